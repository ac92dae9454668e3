//! Telling a calendar's own past from that of a copy which went another way.
//!
//! Serial numbers cannot do that: a store that is restored from an old copy gives the same numbers
//! to other changes. So every commit that changes events records its random transaction id, and a
//! sync token holds a [`Position`], which names the last of those commits. The position is in this
//! calendar's past only if the calendar has recorded that same commit at the same place.
//!
//! The latest commits share a page with the summary, which each of them writes anyway. They move in
//! batches to a ring of fixed size, so a position expires after about 10,000 commits.
//!
//! Violet 0.1 keeps these records but adds none. A position after its changes therefore also holds a
//! digest of the last change. That tells two histories apart unless they end in the same change, or
//! that event has been changed again since.

use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::tuples::postcard_tuple;

/// How many commits move to the ring at a time.
const BATCH_COMMITS: u64 = 16;
const RING_BATCHES: u64 = if cfg!(test) { 8 } else { 625 };
/// Beside the summary's key, which is empty and the only one that Violet 0.1 looks up in its table.
const RECENT_KEY: [u8; 1] = [1];

/// A commit that changed events.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Commit {
    /// Part of its transaction's id.
    id: [u8; 8],
    /// The serial number of its first change.
    first_serial: u64,
}

/// The commits that have not moved to the ring yet.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Recent {
    /// How many batches have moved there.
    batches: u64,
    commits: Vec<Commit>,
    /// The calendar's next serial number after the last of them.
    next_serial: u64,
}
postcard_tuple!(Recent, table 0, Outline, key [u8; 1]);

/// Earlier commits, under the batch's place in the ring.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Batch(Vec<Commit>);
postcard_tuple!(Batch, table 18, Outline, key [u8; 8]);

/// A state that a calendar's events have been in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Position {
    pub(super) next_serial: u64,
    /// How many commits had been recorded.
    pub(super) commits: u64,
    /// The id of the last of them, or 0.
    pub(super) last_commit: u64,
    /// A digest of the last change if its commit is not recorded, or 0.
    pub(super) last_change: u64,
}

impl Recent {
    /// How many commits have ever been recorded.
    fn count(&self) -> u64 {
        self.batches * BATCH_COMMITS + self.commits.len() as u64
    }

    fn last_id(&self) -> u64 {
        let last = self.commits.last();
        last.map_or(0, |commit| u64::from_be_bytes(commit.id))
    }
}

fn ring_key(batch: u64) -> [u8; 8] {
    (batch % RING_BATCHES).to_be_bytes()
}

impl<P: Pages> Calendar<P> {
    /// Has the changes that follow recorded as those of this transaction.
    pub(super) fn write_as(&mut self, transaction: [u8; 16]) {
        self.commit = Some(Commit {
            id: std::array::from_fn(|index| transaction[index]),
            first_serial: self.summary.next_serial,
        });
    }

    /// Records that this transaction has made the changes up to the summary's next serial number.
    pub(super) async fn record_commit(&mut self) -> Result<(), Error> {
        let Some(commit) = self.commit else {
            return Ok(());
        };
        let mut recent = self.recent().await?;
        if recent.commits.last().map(|last| last.id) != Some(commit.id) {
            if recent.commits.len() as u64 == BATCH_COMMITS {
                let batch = Batch(std::mem::take(&mut recent.commits));
                let key = ring_key(recent.batches);
                self.store.set(key, Some(batch)).await?;
                recent.batches += 1;
            }
            recent.commits.push(commit);
        }
        recent.next_serial = self.summary.next_serial;
        self.store.set(RECENT_KEY, Some(recent)).await
    }

    /// The id of the last recorded commit, or 0.
    pub(super) async fn last_commit(&mut self) -> Result<u64, Error> {
        Ok(self.recent().await?.last_id())
    }

    /// The current position. The digest of a change is left out unless the user `may_read` events.
    pub(super) async fn position(&mut self, may_read: bool) -> Result<Position, Error> {
        let (recent, next_serial) = (self.recent().await?, self.summary.next_serial);
        let last_change = match may_read && next_serial > recent.next_serial {
            true => self.digest_of_change(next_serial - 1).await?,
            false => None,
        };
        Ok(Position {
            next_serial,
            commits: recent.count(),
            last_commit: recent.last_id(),
            last_change: last_change.unwrap_or(0),
        })
    }

    /// Whether this calendar is known to have been at `position`.
    pub(super) async fn has_passed(&mut self, position: Position) -> Result<bool, Error> {
        let recent = self.recent().await?;
        if position.next_serial > self.summary.next_serial {
            return Ok(false);
        }
        if let Some(index) = position.commits.checked_sub(1) {
            let last = self.commit_at(index, &recent).await?;
            if last.is_none_or(|last| last.id != position.last_commit.to_be_bytes()) {
                return Ok(false);
            }
        }
        // A commit that the position does not know must not have used its serial numbers.
        if position.commits < recent.count() {
            let next = self.commit_at(position.commits, &recent).await?;
            if next.is_none_or(|next| next.first_serial < position.next_serial) {
                return Ok(false);
            }
        }
        match position.next_serial.checked_sub(1) {
            Some(serial) if position.last_change != 0 => {
                let own = self.digest_of_change(serial).await?;
                Ok(own.is_none_or(|own| own == position.last_change))
            }
            _ => Ok(true),
        }
    }

    /// The commit that `index` others were recorded before, unless it is to come or forgotten.
    async fn commit_at(&mut self, index: u64, recent: &Recent) -> Result<Option<Commit>, Error> {
        let (batch, within) = (index / BATCH_COMMITS, (index % BATCH_COMMITS) as usize);
        Ok(match recent.batches.checked_sub(batch) {
            Some(0) => recent.commits.get(within).copied(),
            Some(1..=RING_BATCHES) => {
                let stored = self.store.get(&ring_key(batch)).await?;
                stored.and_then(|Batch(commits)| commits.get(within).copied())
            }
            _ => None,
        })
    }

    async fn recent(&mut self) -> Result<Recent, Error> {
        let recent: Recent = self.store.get(&RECENT_KEY).await?.unwrap_or_default();
        let is_sound = recent.commits.len() as u64 <= BATCH_COMMITS
            && recent.batches <= recent.next_serial / BATCH_COMMITS
            && recent.next_serial <= self.summary.next_serial;
        match is_sound {
            true => Ok(recent),
            false => Err(self.store.damaged("its record of commits is wrong")),
        }
    }

    /// Verifies that the ring has every batch that it should.
    pub(super) async fn check_history(&mut self) -> Result<(), Error> {
        let expected = self.recent().await?.batches.min(RING_BATCHES);
        let stored = self.store.all::<Batch>().await?;
        let sizes = stored.iter().map(|(key, it)| (*key, it.0.len() as u64));
        match sizes.eq((0..expected).map(|batch| (ring_key(batch), BATCH_COMMITS))) {
            true => Ok(()),
            false => Err(self.store.damaged("its record of commits has a gap")),
        }
    }
}
