//! The lock table: who holds which file, and how.
//!
//! | held \ wanted   | Read | Intention-write | Commit |
//! |-----------------|------|-----------------|--------|
//! | Read            | yes  | yes             | no     |
//! | Intention-write | yes  | no              | no     |
//! | Commit          | no   | no              | no     |
//!
//! The table only records and reports, and wakes those who wait for a lock that it frees. Who
//! waits and who is aborted is decided by its callers.

use std::collections::{BTreeMap, BTreeSet};

use super::waiters::Waiters;
use crate::protocol::{FileName, TxnId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    Read,
    /// The read lock of a committing transaction, which cannot be broken.
    FirmRead,
    IntentionWrite,
    Commit,
}

impl Mode {
    const ALL: [Self; 4] = [
        Self::Read,
        Self::FirmRead,
        Self::IntentionWrite,
        Self::Commit,
    ];

    fn admits(self, wanted: Self) -> bool {
        !matches!(
            (self, wanted),
            (Self::Commit, _) | (_, Self::Commit) | (Self::IntentionWrite, Self::IntentionWrite)
        )
    }

    /// Whether it can make an `Open` wait.
    fn is_waited_for(self) -> bool {
        !self.admits(Self::IntentionWrite)
    }

    /// Whether its holder is committing, and so can only be waited for.
    pub(super) fn is_firm(self) -> bool {
        matches!(self, Self::FirmRead | Self::Commit)
    }
}

#[derive(Debug, Default)]
pub(super) struct Locks {
    /// For each locked file, those in each of [`Mode::ALL`].
    holders: BTreeMap<FileName, [BTreeSet<TxnId>; 4]>,
    pub(super) waiters: Waiters,
}

impl Locks {
    /// The other transactions whose locks keep `txn` from having `wanted`.
    pub(super) fn conflicts(
        &self,
        file: &FileName,
        txn: TxnId,
        wanted: Mode,
    ) -> impl Iterator<Item = (TxnId, Mode)> + use<'_> {
        self.obstacles(file, wanted)
            .filter(move |&(holder, _)| holder != txn)
    }

    /// All transactions whose locks do not admit `wanted`.
    pub(super) fn obstacles(
        &self,
        file: &FileName,
        wanted: Mode,
    ) -> impl Iterator<Item = (TxnId, Mode)> + use<'_> {
        let holders = self
            .holders
            .get(file)
            .into_iter()
            .flat_map(|sets| sets.iter().zip(Mode::ALL));
        holders
            .filter(move |(_, held)| !held.admits(wanted))
            .flat_map(|(set, held)| set.iter().map(move |&holder| (holder, held)))
    }

    /// The files under a commit lock.
    pub(super) fn committed_files(&self) -> impl Iterator<Item = &FileName> {
        self.holders
            .iter()
            .filter(|(_, [.., committers])| !committers.is_empty())
            .map(|(file, _)| file)
    }

    /// Gives `txn` this lock on the file, in place of any other.
    pub(super) fn grant(&mut self, file: &FileName, txn: TxnId, mode: Mode) {
        let sets = self.holders.entry(file.clone()).or_default();
        for (set, held) in sets.iter_mut().zip(Mode::ALL) {
            if held == mode {
                set.insert(txn);
            } else if set.remove(&txn) && held.is_waited_for() {
                self.waiters.wake_for(file);
            }
        }
    }

    pub(super) fn release(&mut self, file: &FileName, txn: TxnId) {
        let Some(sets) = self.holders.get_mut(file) else {
            return;
        };
        for (set, held) in sets.iter_mut().zip(Mode::ALL) {
            if set.remove(&txn) && held.is_waited_for() {
                self.waiters.wake_for(file);
            }
        }
        if sets.iter().all(BTreeSet::is_empty) {
            self.holders.remove(file);
        }
    }
}
