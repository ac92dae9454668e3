//! A transaction's use of the client's weak representatives.
//!
//! A copy of the very version that a majority has reported saves fetching pages. For chosen
//! containers the copies stand in for the servers altogether; what is read from those is not
//! checked, and cannot be written.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use dfs_server::protocol::{FileName, Header, Lock, Stat, Stored};

use super::{Transaction, Update};
use crate::level1::weak::{Copies, Install, shows_alike};
use crate::level1::{Error, lock};

/// A larger commit is left for the next refresh to fetch, so that its author need not wait.
const MAX_PAGES_TAKEN_IN: usize = 4096;

/// Which copies a transaction has, and where they stand in for the servers.
#[derive(Clone)]
pub(crate) struct Cached {
    pub(crate) copies: Copies,
    pub(crate) stand_in: StandIn,
    /// The files that were wanted from the copies, and whether each was there.
    pub(crate) wanted: Arc<Mutex<BTreeMap<FileName, bool>>>,
}

/// The containers whose servers are not asked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum StandIn {
    For(BTreeSet<String>),
    ForAllBut(&'static str),
}

impl StandIn {
    pub(crate) const NONE: Self = Self::For(BTreeSet::new());

    pub(crate) fn covers(&self, container: &str) -> bool {
        match self {
            Self::For(containers) => containers.contains(container),
            Self::ForAllBut(exception) => container != *exception,
        }
    }
}

impl Transaction {
    /// Call it before anything is opened.
    pub(crate) fn use_copies(&mut self, cached: Cached) {
        self.cached = Some(cached);
    }

    /// The copies, if they stand in for this container's servers.
    pub(super) fn standing_in(&self, container: &str) -> Option<&Cached> {
        self.cached
            .as_ref()
            .filter(|cached| cached.stand_in.covers(container))
    }

    pub(crate) fn is_cached(&self, container: &str) -> bool {
        self.standing_in(container).is_some()
    }

    /// For a file that is read from its copy, a number that stays the same while only this client
    /// changes it.
    pub(crate) fn foreign_version(&self, file: &FileName) -> Option<u64> {
        Some(
            self.standing_in(file.container())?
                .copies
                .foreign_version(file),
        )
    }

    /// Whether some servers are not to be waited for.
    pub(crate) fn is_offline(&self) -> bool {
        self.cached
            .as_ref()
            .is_some_and(|cached| cached.stand_in != StandIn::NONE)
    }

    /// Opens those of the files for which copies stand in. Locks mean nothing there.
    pub(super) fn open_copies(&mut self, files: &[(FileName, Lock)]) -> Result<(), Error> {
        let (mut found, mut missing) = (Vec::new(), BTreeSet::new());
        for (file, _) in files.iter().filter(|(file, _)| !file.is_root()) {
            let Some(cached) = self.standing_in(file.container()) else {
                continue;
            };
            let stat = cached.copies.stats().get(file);
            lock(&cached.wanted).insert(file.clone(), stat.is_some());
            match stat {
                Some(stat) => found.push((file.clone(), stat.clone())),
                None => drop(missing.insert(file.clone())),
            }
        }
        if !missing.is_empty() {
            return Err(Error::NotCached(missing.into_iter().collect()));
        }
        self.copied.extend(found);
        Ok(())
    }

    /// The copies, if they have an opened file just as this transaction sees it.
    pub(super) fn copy_of(&self, file: &FileName) -> Option<&Copies> {
        let (copies, seen) = (&self.cached.as_ref()?.copies, self.stat(file)?);
        let copy = copies.stats().get(file)?;
        (copy.header.version == seen.header.version && shows_alike(copy, seen)).then_some(copies)
    }

    /// Brings the copies up to this transaction's commit.
    pub(super) async fn advance_copies(&self, updates: &BTreeMap<FileName, Update>) {
        let pages: usize = updates.values().map(|update| update.pages.len()).sum();
        let Some(cached) = self.cached.as_ref().filter(|_| pages <= MAX_PAGES_TAKEN_IN) else {
            return;
        };
        let dialer = self.manager.network.dialer();
        let install = |(file, update): (&FileName, &Update)| {
            let is_shared = !self
                .locations
                .get(file.container())?
                .placement
                .includes(dialer.own_server());
            let old = &self.stat(file).filter(|_| is_shared)?.header;
            let version = old.version.next(self.shared.id);
            let rights = update
                .body
                .as_ref()
                .map(|body| body.rights.of(&dialer.principal()));
            let stored = |(number, page): &(_, _)| Stored {
                number: *number,
                written: version.number,
                page: Clone::clone(page),
            };
            Some(Install {
                file: file.clone(),
                stat: Stat {
                    header: Header {
                        version,
                        body: update.body.clone(),
                    },
                    right: rights.unwrap_or_default(),
                },
                since: (old.body.is_some() && update.body.is_some()).then_some(old.version.number),
                pages: update.pages.iter().map(stored).collect(),
            })
        };
        let installs: Vec<_> = updates.iter().filter_map(install).collect();
        if !installs.is_empty() {
            cached.copies.owner.advance(installs).await;
        }
    }
}
