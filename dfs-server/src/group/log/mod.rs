//! A member's log and vows: changed in memory at once, and written to a [`LogDisk`] in that order.

mod disk;
mod outline;
mod records;
mod redb;
mod vows;

use std::collections::VecDeque;

pub use self::disk::{LogDisk, LogEntry, LogWrite, MemoryLog};
pub(super) use self::outline::{Offset, Outline, View};
pub(super) use self::records::{Record, damaged, pack, unpack};
pub use self::redb::RedbLog;
pub(super) use self::vows::{Lapse, Vows};
use super::bounds::{PARCEL_BYTES, SLICE_BYTES};
use crate::store::StoreError;

/// The format of the head and of the records.
const FORMAT: u8 = 1;

#[derive(Default)]
pub(super) struct Log {
    vows: Vows,
    outline: Outline,
    /// The last records, each with its end. All that are not flushed are here.
    tail: VecDeque<(Offset, Record)>,
    /// The disk has this log up to here.
    flushed: Offset,
    /// The disk has records beyond here that are no longer part of it.
    cut: Option<Offset>,
    /// Counts changes: all, those that are on the disk, and those that someone waits for.
    revision: u64,
    saved: u64,
    demanded: u64,
}

/// What a write will have achieved.
pub(super) struct Flush {
    top: Offset,
    revision: u64,
}

impl Log {
    /// The log whose disk has this head.
    pub(super) fn recover(head: Option<&[u8]>) -> Result<Self, StoreError> {
        let (vows, outline): (_, Outline) = match head.map(<[u8]>::split_first) {
            None => Default::default(),
            Some(Some((&FORMAT, rest))) => postcard::from_bytes(rest).map_err(|_| damaged())?,
            Some(Some((&found, _))) if found > FORMAT => {
                let [found, known] = [found, FORMAT].map(u32::from);
                return Err(StoreError::Newer { found, known });
            }
            Some(_) => return Err(damaged()),
        };
        Ok(Self {
            vows,
            flushed: outline.top,
            outline,
            ..Self::default()
        })
    }

    /// Goes on from memory after a write that may have failed, since that may hold records which
    /// were acknowledged. Returns whether the disk, with the log `found`, still has the rest.
    pub(super) fn resume(&mut self, found: &Self) -> bool {
        self.discard(self.flushed, self.flushed);
        found.top() >= self.flushed
    }

    pub(super) fn vows(&self) -> &Vows {
        &self.vows
    }

    pub(super) fn outline(&self) -> &Outline {
        &self.outline
    }

    pub(super) fn top(&self) -> Offset {
        self.outline.top
    }

    pub(super) fn flushed(&self) -> Offset {
        self.flushed
    }

    /// The bytes of the records that are kept.
    pub(super) fn len(&self) -> u64 {
        self.outline.top - self.outline.base
    }

    pub(super) fn vow(&mut self, change: impl FnOnce(&mut Vows)) {
        let before = self.vows;
        change(&mut self.vows);
        self.revision += u64::from(self.vows != before);
    }

    /// Returns the record's end.
    pub(super) fn append(&mut self, record: Record) -> Offset {
        if let Record::View(view) = record {
            self.outline.begin(view);
        }
        self.outline.top += record.size();
        self.tail.push_back((self.top(), record));
        self.revision += 1;
        self.top()
    }

    /// Drops the records beyond `top`, which no view has committed.
    pub(super) fn truncate(&mut self, top: Offset) {
        if top < self.top() {
            self.outline.cut(top);
            self.tail.retain(|(end, _)| *end <= top);
            self.discard(top, top);
        }
    }

    /// Drops all records, and stands for a committed part of another log instead.
    pub(super) fn reset(&mut self, outline: Outline) {
        self.discard(outline.top, 0);
        self.outline = outline;
        self.tail.clear();
    }

    fn discard(&mut self, beyond: Offset, intact: Offset) {
        self.flushed = self.flushed.min(intact);
        self.cut = Some(self.cut.map_or(beyond, |cut| cut.min(beyond)));
        self.revision += 1;
    }

    /// Drops the records up to `base`, which both copies of the pages have.
    pub(super) fn trim(&mut self, base: Offset) {
        if base > self.outline.base && base <= self.flushed {
            self.outline.trim(base);
            self.revision += 1;
        }
    }

    /// Where the records in memory begin.
    pub(super) fn tail_start(&self) -> Offset {
        let first = self.tail.front();
        first.map_or(self.top(), |(end, record)| end - record.size())
    }

    /// A parcel of the records in memory that follow `after`, and end at `through` or before.
    pub(super) fn recent(&self, after: Offset, through: Offset) -> Vec<Record> {
        let records = self.between(after, through, PARCEL_BYTES);
        records.map(|(_, record)| record.clone()).collect()
    }

    fn between(
        &self,
        after: Offset,
        through: Offset,
        bytes: u64,
    ) -> impl Iterator<Item = &(Offset, Record)> {
        let first = self.tail.partition_point(|(end, _)| *end <= after);
        let fits = move |(end, record): &&(Offset, Record)| {
            *end <= through && end - record.size() < after + bytes
        };
        self.tail.range(first..).take_while(fits)
    }

    /// Asks for all changes so far to be written at once. See [`Self::has_saved`].
    pub(super) fn demand(&mut self) -> u64 {
        self.demanded = self.revision;
        self.revision
    }

    /// The same, with a write even if nothing has changed.
    pub(super) fn touch(&mut self) {
        self.revision += 1;
        self.demand();
    }

    /// The same, unless the records up to `offset` are flushed.
    pub(super) fn demand_up_to(&mut self, offset: Offset) {
        if offset > self.flushed {
            self.demand();
        }
    }

    pub(super) fn has_saved(&self, revision: u64) -> bool {
        self.saved >= revision
    }

    pub(super) fn is_dirty(&self) -> bool {
        self.saved < self.revision
    }

    pub(super) fn is_demanded(&self) -> bool {
        self.saved < self.demanded
    }

    /// The next write. It leaves the disk with a log that this one has been, or begins with.
    pub(super) fn start_flush(&mut self) -> (LogWrite, Flush) {
        let after = self.flushed.max(self.outline.base);
        let encode = |(end, record): &_| (*end, postcard::to_stdvec(record).unwrap_or_default());
        let slice = self.between(after, Offset::MAX, SLICE_BYTES);
        let records: Vec<_> = slice.map(encode).collect();
        let mut outline = self.outline.clone();
        outline.cut(records.last().map_or(after, |(end, _)| *end));
        let is_whole = outline.top == self.top();
        let flush = Flush {
            top: outline.top,
            revision: if is_whole { self.revision } else { self.saved },
        };
        let write = LogWrite {
            cut: self.cut.take(),
            base: outline.base,
            head: postcard::to_extend(&(self.vows, outline), vec![FORMAT]).unwrap_or_default(),
            records,
        };
        (write, flush)
    }

    pub(super) fn finish_flush(&mut self, flush: &Flush) {
        // What was dropped meanwhile has left `flushed` where the disk is still right.
        if self.cut.is_none() {
            self.flushed = flush.top;
        }
        self.saved = flush.revision;
        let kept = self.flushed.min(self.top().saturating_sub(SLICE_BYTES));
        let old = self
            .tail
            .partition_point(|(end, _)| *end <= kept.max(self.outline.base));
        self.tail.drain(..old);
    }
}
