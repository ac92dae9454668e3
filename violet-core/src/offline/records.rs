//! The records of the replay log, indexed so that a commit's cost does not grow with their number.
//!
//! Every transaction keeps the log as it found it, so the maps are persistent: a copy shares all
//! that has not changed.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use rpds::{RedBlackTreeMapSync, RedBlackTreeSetSync};
use serde::{Deserialize, Serialize};

use super::marks::Mark;
use super::reports::ConflictKind;
use crate::level3::calendars::Name;
use crate::level3::changes::{Deferred, Dispute};
use crate::level3::refusal::Taken;
use crate::level3::time::Zone;

/// A transaction that is acknowledged, and not known to be at the servers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) made: DateTime<Utc>,
    pub(super) summary: String,
    /// The zone of its author.
    pub(super) zone: Zone,
    pub(super) work: Deferred,
    /// The calendars that it writes or needs free time in.
    pub(super) touched: BTreeSet<Name>,
    /// One for each calendar that it writes.
    pub(super) marks: Vec<Mark>,
    /// Those of the records that it stands for, which a copy of this home may still hold.
    pub(super) absorbed: Vec<Mark>,
    pub(super) parked: Option<Parked>,
}

impl Record {
    /// Its mark for a calendar, if it writes that.
    pub(super) fn mark(&self, calendar: &Name) -> Option<&Mark> {
        self.marks.iter().find(|mark| mark.calendar == *calendar)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Parked {
    pub(super) kind: ConflictKind,
    pub(super) reason: String,
    pub(super) dispute: Dispute,
    pub(super) taken: Option<Taken>,
    /// The parked records that it builds on.
    pub(super) after: BTreeSet<u64>,
    /// The calendars in which those needed free time. If they are dropped, this one still does.
    pub(super) free_in: BTreeSet<Name>,
}

/// By id, which is the order of replay.
#[derive(Clone, Default)]
pub(super) struct Records {
    all: RedBlackTreeMapSync<u64, Arc<Record>>,
    pending: RedBlackTreeMapSync<u64, Arc<Record>>,
    backlogs: RedBlackTreeMapSync<Name, Backlog>,
    /// The folding keys of the pending records that a later one might stand for, and their ids.
    foldable: RedBlackTreeSetSync<(Name, Arc<str>, u64)>,
}

/// The pending records that touch one calendar. There is at least one.
#[derive(Clone)]
pub(super) struct Backlog {
    count: usize,
    /// Those that write it.
    writers: RedBlackTreeMapSync<u64, Arc<Record>>,
    /// The version of the log in which it last changed.
    pub(super) changed: u64,
    /// The version since which it has only been added to.
    pub(super) growing_since: u64,
}

impl Backlog {
    /// The records that write the calendar, from the id `first` on.
    pub(super) fn writers(&self, first: u64) -> impl Iterator<Item = (u64, &Arc<Record>)> {
        self.writers.range(first..).map(by_id)
    }

    pub(super) fn last_writer(&self) -> Option<u64> {
        self.writers.last().map(|(&id, _)| id)
    }
}

fn by_id<'a>((id, record): (&u64, &'a Arc<Record>)) -> (u64, &'a Arc<Record>) {
    (*id, record)
}

fn foldable(id: u64, record: &Record) -> impl Iterator<Item = (Name, Arc<str>, u64)> {
    let key = record.work.folding_key().into_iter();
    key.map(move |(calendar, uid)| (calendar.clone(), uid.into(), id))
}

impl Records {
    pub(super) fn get(&self, id: u64) -> Option<&Arc<Record>> {
        self.all.get(&id)
    }

    /// The records from the id `first` on, parked or not.
    pub(super) fn all(&self, first: u64) -> impl Iterator<Item = (u64, &Arc<Record>)> {
        self.all.range(first..).map(by_id)
    }

    /// The same without those that are parked.
    pub(super) fn pending(&self, first: u64) -> impl Iterator<Item = (u64, &Arc<Record>)> {
        self.pending.range(first..).map(by_id)
    }

    pub(super) fn count(&self) -> usize {
        self.all.size()
    }

    pub(super) fn count_pending(&self) -> usize {
        self.pending.size()
    }

    pub(super) fn backlog(&self, calendar: &Name) -> Option<&Backlog> {
        self.backlogs.get(calendar)
    }

    /// The calendars that have a backlog.
    pub(super) fn awaited(&self) -> impl Iterator<Item = &Name> {
        self.backlogs.keys()
    }

    /// The id of the only pending record that `work` might stand for.
    pub(super) fn overwritten_by(&self, work: &Deferred) -> Option<u64> {
        let (calendar, uid) = work.folding_key()?;
        let [first, last] = [0, u64::MAX].map(|id| (calendar.clone(), Arc::from(uid), id));
        let (.., id) = self.foldable.range(first..=last).next_back()?;
        Some(*id)
    }

    /// Adds, replaces or removes a record, as a change in this version of the log.
    pub(super) fn set(&mut self, id: u64, record: Option<Record>, version: u64) {
        if let Some(old) = self.pending.get(&id).cloned() {
            self.leave(id, &old, version);
        }
        let Some(record) = record.map(Arc::new) else {
            self.all.remove_mut(&id);
            return;
        };
        if record.parked.is_none() {
            self.join(id, &record, version);
        }
        self.all.insert_mut(id, record);
    }

    fn join(&mut self, id: u64, record: &Arc<Record>, version: u64) {
        self.pending.insert_mut(id, record.clone());
        foldable(id, record).for_each(|key| self.foldable.insert_mut(key));
        for name in &record.touched {
            let mut backlog = self.backlog(name).cloned().unwrap_or_else(|| Backlog {
                count: 0,
                writers: RedBlackTreeMapSync::default(),
                changed: version,
                growing_since: version,
            });
            if backlog.last_writer() > Some(id) {
                backlog.growing_since = version;
            }
            if record.mark(name).is_some() {
                backlog.writers.insert_mut(id, record.clone());
            }
            (backlog.count, backlog.changed) = (backlog.count + 1, version);
            self.backlogs.insert_mut(name.clone(), backlog);
        }
    }

    fn leave(&mut self, id: u64, record: &Record, version: u64) {
        self.pending.remove_mut(&id);
        foldable(id, record).for_each(|key| _ = self.foldable.remove_mut(&key));
        for name in &record.touched {
            match self.backlogs.get_mut(name).filter(|it| it.count > 1) {
                Some(backlog) => {
                    backlog.count -= 1;
                    backlog.writers.remove_mut(&id);
                    (backlog.changed, backlog.growing_since) = (version, version);
                }
                None => _ = self.backlogs.remove_mut(name),
            }
        }
    }
}
