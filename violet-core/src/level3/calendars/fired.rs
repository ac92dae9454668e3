//! The alarms that have fired, kept in a file of the container `local`.
//!
//! Listeners claim an alarm in a transaction, so just one of each kind gets it, whichever agent
//! serves it.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use dfs_server::protocol::{Body, FileName, Lock};
use serde::{Deserialize, Serialize};

use super::index::{Digest, digest};
use super::{Calendars, LOCAL};
use crate::level3::error::Fault;
use crate::level3::time::seconds::DAY;
use crate::level3::tuples::{TupleStore, postcard_tuple};

/// How long a firing is remembered after it has ceased to be of use.
const MEMORY: i64 = 30 * DAY;

/// Names one firing. An occurrence that moves has new ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RingId(Digest);

impl RingId {
    pub(crate) fn new(uid: &str, start: DateTime<Utc>, due: DateTime<Utc>) -> Self {
        Self(digest(&format!(
            "{} {} {uid}",
            start.timestamp(),
            due.timestamp()
        )))
    }
}

#[derive(Serialize, Deserialize)]
struct Fired {
    /// One bit for each kind of listener that has had it.
    kinds: u8,
    useful_until: i64,
}

postcard_tuple!(Fired, table 0, Detail, key Digest);

impl Calendars {
    /// Notes firings, each with the end of its use, as had by the kind of listener with this bit.
    /// Returns those that it had not had.
    pub(crate) async fn claim(
        &mut self,
        rings: &[(RingId, DateTime<Utc>)],
        kind: u8,
    ) -> Result<Vec<RingId>, Fault> {
        // No calendar can have this name.
        let (file, now) = (FileName::new(LOCAL, "@alarms"), self.now().timestamp());
        self.workspace
            .open(&[(file.clone(), Lock::IntentionWrite)])
            .await?;
        if self.workspace.body(&file).is_none() {
            let label = "the record of alarms".into();
            self.workspace.set_body(
                &file,
                Some(Body {
                    label,
                    ..Body::default()
                }),
            );
        }
        let mut store = TupleStore::open(self.workspace.file(&file)).await?;
        let known: BTreeMap<_, _> = store.all::<Fired>().await?.into_iter().collect();
        let old = known
            .iter()
            .filter(|(_, fired)| fired.useful_until < now - MEMORY);
        let mut changes: Vec<_> = old.map(|(key, _)| (*key, None)).collect();
        let mut claimed = Vec::new();
        for &(id, until) in rings {
            let kinds = known.get(&id.0).map_or(0, |fired| fired.kinds);
            if kinds & kind == 0 {
                let (kinds, useful_until) = (kinds | kind, until.timestamp());
                changes.push((
                    id.0,
                    Some(Fired {
                        kinds,
                        useful_until,
                    }),
                ));
                claimed.push(id);
            }
        }
        if !claimed.is_empty() {
            store.apply(changes).await?;
        }
        Ok(claimed)
    }
}
