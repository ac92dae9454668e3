//! Laying the pending edits over a calendar, in a transaction's private buffers.
//!
//! The pages that result are remembered, so that a command pays only for the edits made since the
//! last, however long the log is.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use dfs_server::protocol::{FileName, Version};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::log::Contents;
use super::marks::Accounts;
use super::records::Backlog;
use crate::level1::lock;
use crate::level2::Layer;
use crate::level3::calendars::{Calendars, Name, Overlay};
use crate::level3::changes::Deferred;
use crate::level3::error::Fault;

/// The pages that some records make of one version of a calendar.
struct Laid {
    version: Version,
    /// The records are those of a backlog that had been growing since then, up to the id `last`.
    growing_since: u64,
    last: u64,
    pages: Layer,
}

#[derive(Clone, Default)]
pub(super) struct Overlays(Arc<Mutex<Known>>);

#[derive(Default)]
struct Known {
    laid: BTreeMap<FileName, Arc<Laid>>,
    /// The pending records that a calendar was seen to have had.
    applied: BTreeSet<u64>,
}

impl Overlays {
    /// Whether a record is known to be applied, perhaps by another copy of this home.
    pub(super) fn has_seen_applied(&self, id: u64) -> bool {
        lock(&self.0).applied.contains(&id)
    }

    /// `None` if nothing is pending.
    pub(super) fn of(&self, log: &Arc<Contents>) -> Option<Arc<dyn Overlay>> {
        if log.records.count_pending() == 0 {
            *lock(&self.0) = Known::default();
            return None;
        }
        Some(Arc::new(PendingEdits {
            log: log.clone(),
            known: self.clone(),
        }))
    }
}

struct PendingEdits {
    log: Arc<Contents>,
    known: Overlays,
}

impl PendingEdits {
    /// The calendar's backlog, and the id of its last record that writes the calendar.
    fn to(&self, name: &Name) -> Option<(&Backlog, u64)> {
        let backlog = self.log.records.backlog(name)?;
        Some((backlog, backlog.last_writer()?))
    }

    async fn write(&self, calendars: &mut Calendars, name: &Name) -> Result<(), Fault> {
        let Some((backlog, last)) = self.to(name) else {
            return Ok(());
        };
        let (file, growing_since) = (name.file(), backlog.growing_since);
        let version = calendars
            .workspace
            .txn()
            .stat(file)
            .map(|stat| stat.header.version)
            .unwrap_or_default();
        let known = lock(&self.known.0).laid.get(file).cloned();
        let known = known.filter(|laid| {
            (laid.version, laid.growing_since) == (version, growing_since) && laid.last <= last
        });
        if let Some(laid) = &known {
            calendars.workspace.put_on(file, laid.pages.clone());
        }
        let (mut accounts, mut unapplied) = (Accounts::default(), Vec::new());
        let later = Vec::from_iter(backlog.writers(known.map_or(0, |laid| laid.last + 1)));
        for (id, record) in later {
            let Some(mark) = record.mark(name) else {
                continue;
            };
            if accounts.has(calendars, mark).await? == Some(true) {
                lock(&self.known.0).applied.insert(id);
            } else {
                unapplied.push(&record.work);
            }
        }
        Deferred::show(&unapplied, name, &mut calendars.calendar(name).await?).await?;
        let pages = calendars.workspace.layer(file);
        lock(&self.known.0).laid.insert(
            file.clone(),
            Arc::new(Laid {
                version,
                growing_since,
                last,
                pages,
            }),
        );
        Ok(())
    }
}

impl Overlay for PendingEdits {
    fn covers(&self, name: &Name) -> bool {
        self.to(name).is_some()
    }

    fn lay<'a>(
        &'a self,
        calendars: &'a mut Calendars,
        name: &'a Name,
    ) -> BoxFuture<'a, Result<(), Fault>> {
        self.write(calendars, name).boxed()
    }
}
