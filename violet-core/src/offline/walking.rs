//! The hoard walk: listing the calendars that the user may see, and restocking the cache.

use std::collections::BTreeSet;
use std::time::Duration;

use dfs_server::protocol::{FileName, Lane, Right};
use futures_util::future::join_all;
use tokio::time::timeout;

use super::Offline;
use super::hoarding::Progress;
use super::notes::Listed;
use super::settings::Mode;
use crate::level1::containers::Discovery;
use crate::level1::lock;
use crate::level3::calendars::{Calendars, LOCAL, Name};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::time::Zone;
use crate::level3::views::Resolved;

pub(super) const WALK_INTERVAL: Duration = Duration::from_secs(600);
/// In a container that shows more calendars, a walk looks only at those that it may hoard. Every
/// client would otherwise lock every colleague's calendars, every ten minutes.
const MAX_CATALOGUED: usize = 500;
const DISCOVERY_LIMIT: Duration = Duration::from_secs(2);

impl Offline {
    #[cfg(test)]
    pub(crate) fn last_walk(&self) -> Option<chrono::DateTime<chrono::Utc>> {
        lock(&self.notes).walked
    }

    /// Has the next walk begin as soon as it may.
    pub(crate) fn call_for_walk(&self) {
        {
            let mut notes = lock(&self.notes);
            (notes.walked, notes.calls) = (None, notes.calls + 1);
        }
        self.bell.ring();
    }

    /// Lists the calendars, and has the cache hold what it should. Returns why each container that
    /// was out of reach was so.
    pub(crate) async fn walk(&self, progress: Progress<'_>) -> Result<Vec<String>, Fault> {
        if self.mode() == Mode::Disconnected {
            let error = Error::new(
                ErrorKind::Unavailable,
                "a walk needs the servers, and the mode is `disconnected`",
            );
            return Err(error.hint("`violet mode auto` connects again").into());
        }
        if self.node.user().is_none() {
            return Ok(Vec::new());
        }
        let (began, calls) = (self.node.platform().now(), lock(&self.notes).calls);
        drop(timeout(DISCOVERY_LIMIT, self.node.refresh()).await);
        let at_home = self.default_calendars().await?;
        lock(&self.notes).at_home = at_home;
        let containers = self.node.transactions.containers.all().into_keys();
        let shared: Vec<_> = containers
            .filter(|name| name != LOCAL && name != FileName::SYSTEM)
            .collect();
        let mut missed = Vec::new();
        for listed in join_all(shared.iter().map(|container| self.list(container))).await {
            match listed {
                Err(Fault::Final(error)) if error.kind == ErrorKind::Unavailable => {
                    missed.push(error.message)
                }
                other => other?,
            }
        }
        self.restock(
            &self.candidates(true),
            &BTreeSet::new(),
            Lane::Fetch,
            progress,
        )
        .await?;
        {
            let (copies, notes) = (self.cache.copies(), &mut *lock(&self.notes));
            notes
                .used
                .retain(|file, _| copies.stats().contains_key(file));
            notes.stale_reads.retain(|file, reading| {
                reading.has_changed.is_some() || copies.stats().contains_key(file)
            });
            notes.walked = (notes.calls == calls).then_some(began);
        }
        self.bell.ring();
        self.flush().await?;
        Ok(missed)
    }

    async fn default_calendars(&self) -> Result<BTreeSet<FileName>, Fault> {
        let read = |workspace| async move {
            let mut calendars = Calendars::new(workspace, Zone::utc());
            calendars.workspace.txn().set_lane(Lane::Fetch);
            Ok(Resolved::calendars_of(&mut calendars, None)
                .await?
                .iter()
                .map(|name| name.file().clone())
                .collect())
        };
        self.node.transact(read).await
    }

    /// Brings the catalogue of one container up to date.
    async fn list(&self, container: &str) -> Result<(), Fault> {
        let list = |_| async move {
            let mut calendars = self.begin_bare(&Zone::utc());
            calendars.workspace.txn().set_lane(Lane::Fetch);
            let mut files = calendars.workspace.txn().list(container).await?;
            if files.len() > MAX_CATALOGUED {
                let entries = self.settings().hoard;
                files.retain(|file, right| {
                    // The right to a calendar that is just being made is not known yet.
                    *right == Right::None
                        || self.priority(&entries, file, *right).is_some()
                        || lock(&self.notes).used.contains_key(file)
                });
            }
            let names: Vec<_> = files.keys().filter_map(Name::of_file).collect();
            calendars.lock(&names, &[]).await?;
            let mut found = BTreeSet::new();
            for name in names {
                let stat = calendars
                    .workspace
                    .txn()
                    .stat(name.file())
                    .filter(|stat| stat.right > Right::None)
                    .cloned();
                let Some((version, body)) =
                    stat.and_then(|stat| Some((stat.header.version.number, stat.header.body?)))
                else {
                    continue;
                };
                let known = lock(&self.notes)
                    .catalogue
                    .get(name.file())
                    .filter(|known| known.version == version)
                    .cloned();
                let listed = match known {
                    Some(known) => known,
                    None => Listed {
                        info: calendars.describe(&name.respelt(&body.label)).await?,
                        version,
                        pages: body.size,
                    },
                };
                // Kept at once, so that the walk goes on from here if this attempt is aborted.
                lock(&self.notes)
                    .catalogue
                    .insert(name.file().clone(), listed);
                found.insert(name.file().clone());
            }
            lock(&self.notes)
                .catalogue
                .retain(|file, _| file.container() != container || found.contains(file));
            Ok(())
        };
        self.node.transact(list).await
    }
}
