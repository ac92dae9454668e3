//! What a misspelt name was meant to be.

use std::time::Duration;

use dfs_server::protocol::{FileName, Lock};
use futures_util::future::join_all;
use tokio::time::timeout;

use super::{Calendars, Name, fold};
use crate::level1::transactions::Transactions;
use crate::level3::error::Fault;

/// How alike two names must be for one to be suggested for the other.
const LIKENESS: f64 = 0.8;
/// How long a hint waits for the names in a container other than the one that was named.
const PATIENCE: Duration = Duration::from_millis(400);

/// The candidate that is most like `typed`, if any is like it. Of equals, the last is taken.
fn nearest<T>(
    typed: &str,
    candidates: impl Iterator<Item = T>,
    text: impl Fn(&T) -> String,
) -> Option<T> {
    let rated = candidates.map(|one| (strsim::jaro_winkler(&text(&one), typed), one));
    let near = rated.filter(|(likeness, _)| *likeness >= LIKENESS);
    near.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, one)| one)
}

/// The calendar of a container whose object is most like `name`'s. It is found in a transaction
/// of its own, so that the caller's does not come to depend on that container.
async fn nearest_in(manager: &Transactions, container: &str, name: &Name) -> Option<Name> {
    let mut txn = manager.begin(manager.age());
    let files = txn.list(container).await.ok()?;
    let others = files
        .keys()
        .filter_map(Name::of_file)
        .filter(|other| other != name);
    let near = nearest(name.file().name(), others, |other| {
        other.file().name().into()
    })?;
    txn.open(&[(near.file().clone(), Lock::Read)]).await.ok()?;
    Some(near.respelt(&txn.stat(near.file())?.header.body.as_ref()?.label))
}

impl Calendars {
    /// A hint that names the calendar most like this one, in any group. Of equals, the one whose
    /// group is most alike is taken.
    pub(super) async fn suggestion(&mut self, name: &Name) -> Option<String> {
        let (manager, own) = (
            &self.workspace.txn().manager().clone(),
            name.file().container(),
        );
        let mut groups: Vec<_> = manager.containers.all().into_keys().collect();
        groups.retain(|group| group != FileName::SYSTEM && !self.workspace.txn().is_cached(group));
        groups
            .sort_by(|a, b| strsim::jaro_winkler(a, own).total_cmp(&strsim::jaro_winkler(b, own)));
        let search = groups.iter().map(|group| async move {
            let found = nearest_in(manager, group, name);
            if group == own {
                found.await
            } else {
                timeout(PATIENCE, found).await.ok()?
            }
        });
        let found = join_all(search).await.into_iter().flatten();
        let near = nearest(name.file().name(), found, |other| {
            other.file().name().into()
        })?;
        Some(format!("did you mean {near}?"))
    }

    pub(crate) async fn no_such_view(&mut self, name: &str) -> Fault {
        let saved = self.saved_views().await.unwrap_or_default();
        let hint = match nearest(&fold(name), saved.into_iter(), |view| fold(&view.name)) {
            Some(near) => format!("did you mean @{}?", near.name),
            None => "`violet view list` shows the saved views".into(),
        };
        Fault::failed(format!("there is no saved view named @{name}"), hint)
    }
}
