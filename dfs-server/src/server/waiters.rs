//! The transactions that have an unanswered `Open`.
//!
//! One that has met an obstacle sleeps until that may be gone. A commit to a bulletin board makes
//! thousands wait at once, and no message may cost a look at each of them.

use std::collections::{BTreeMap, BTreeSet};

use crate::protocol::{FileName, TxnId};

#[derive(Debug, Default)]
pub(super) struct Waiters {
    awake: BTreeSet<TxnId>,
    /// The others, by the file that they wait for, and the reverse.
    asleep: BTreeMap<FileName, BTreeSet<TxnId>>,
    wanted: BTreeMap<TxnId, FileName>,
}

impl Waiters {
    pub(super) fn is_empty(&self) -> bool {
        self.awake.is_empty() && self.asleep.is_empty()
    }

    /// Those that are to be looked at. Each must then be put to sleep or woken again, if it waits on.
    pub(super) fn take_awake(&mut self) -> BTreeSet<TxnId> {
        std::mem::take(&mut self.awake)
    }

    pub(super) fn sleep(&mut self, txn: TxnId, file: FileName) {
        self.remove(txn);
        self.asleep.entry(file.clone()).or_default().insert(txn);
        self.wanted.insert(txn, file);
    }

    pub(super) fn wake(&mut self, txn: TxnId) {
        self.remove(txn);
        self.awake.insert(txn);
    }

    pub(super) fn wake_for(&mut self, file: &FileName) {
        for txn in self.asleep.remove(file).unwrap_or_default() {
            self.wanted.remove(&txn);
            self.awake.insert(txn);
        }
    }

    pub(super) fn wake_all(&mut self) {
        self.asleep.clear();
        self.awake
            .extend(std::mem::take(&mut self.wanted).into_keys());
    }

    pub(super) fn remove(&mut self, txn: TxnId) {
        self.awake.remove(&txn);
        if let Some(file) = self.wanted.remove(&txn)
            && let Some(others) = self.asleep.get_mut(&file)
            && others.remove(&txn)
            && others.is_empty()
        {
            self.asleep.remove(&file);
        }
    }
}
