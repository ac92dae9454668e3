//! Applying committed records to the pages, in the background.
//!
//! Each write to the pages notes there how far they have come. They are flushed only now and then,
//! since the log can bring them up to date after a crash.

use tokio::time::{Instant, timeout, timeout_at};

use super::bounds::{CHECKPOINT_BYTES, CHECKPOINT_INTERVAL, LEISURE, SLICE_BYTES};
use super::log::{Offset, Record, unpack};
use super::state::{Core, Disk, Errand, State, Write};
use crate::store::{Batch, Contents, Operation, StoreError};

/// The key of the record that says how far the pages have come. No key of a server's begins so.
const POSITION: &[u8] = b"\xffposition";

/// What a page adds to the work of a write, however well it was compressed in the log.
const PAGE_WEIGHT: u64 = 1 << 10;

/// What an operation counts for in a write's time limit, besides its bytes in the log.
fn weight(operation: &Operation) -> u64 {
    match operation {
        Operation::Record(..) => 0,
        // How many pages that drops is not known here.
        Operation::File { size: 0, .. } => SLICE_BYTES,
        Operation::File { pages, .. } => pages.len() as u64 * PAGE_WEIGHT,
    }
}

fn position(offset: Option<Offset>) -> Operation {
    let value = offset.map_or(Vec::new(), |offset| offset.to_le_bytes().into());
    Operation::Record(POSITION.into(), Some(value))
}

/// Takes the position out of what the pages hold. `None` means that a full copy was cut short.
pub(super) fn take_position(contents: &mut Contents) -> Option<Offset> {
    let mut found = contents.records.extract_if(.., |(key, _)| key == POSITION);
    match found.next() {
        Some((_, value)) => value.try_into().ok().map(Offset::from_le_bytes),
        None => Some(0),
    }
}

/// A record is applied only once this member's own log can no longer lose it.
fn applicable(state: &State) -> Offset {
    match state.copy.is_needed {
        true => 0,
        false => state
            .allowed
            .min(state.points.committed)
            .min(state.log.flushed()),
    }
}

struct Applier<'a> {
    core: &'a Core,
    /// How far the log has been read, and the operations of a batch that is not complete there.
    read: Offset,
    unfinished: Vec<Operation>,
    checkpointed: Instant,
    /// The [`weight`] of what was written since then.
    unflushed: u64,
}

impl Core {
    /// Applies records until the member fails or stops.
    pub(super) async fn keep_applying(&self) {
        let mut applier = Applier {
            core: self,
            read: self.state().points.applied,
            unfinished: Vec::new(),
            checkpointed: Instant::now(),
            unflushed: 0,
        };
        while self.setup.role.keeps_pages() && !self.state().is_halted() {
            if let Err(cause) = applier.step().await {
                self.fail(cause);
            }
        }
    }
}

impl Applier<'_> {
    async fn step(&mut self) -> Result<(), StoreError> {
        let (core, read) = (self.core, self.read);
        let is_called = |state: &State| state.is_halted() || state.copy.errand.is_some();
        let has_work = core.until_true(|state| is_called(state) || applicable(state) > read);
        let points = core.state().points;
        if points.stable < points.applied {
            drop(timeout_at(self.checkpointed + CHECKPOINT_INTERVAL, has_work).await);
        } else {
            has_work.await;
        }
        // A pause lets many records share one write.
        let is_urgent = |state: &State| {
            is_called(state) || state.needed > read || applicable(state) >= read + SLICE_BYTES / 4
        };
        drop(timeout(LEISURE, core.until_true(is_urgent)).await);
        let errand = core.update(|state| {
            state.copy.is_busy = state.copy.errand.is_some();
            state.copy.errand.take()
        });
        match errand {
            Some(errand) => self.run(errand).await,
            None => self.apply().await,
        }
    }

    async fn apply(&mut self) -> Result<(), StoreError> {
        let (core, mut operations) = (self.core, Vec::new());
        let (limit, points) = {
            let state = core.state();
            (applicable(&state), state.points)
        };
        let mut applied = points.applied;
        while self.read < limit && applied < points.applied + SLICE_BYTES {
            let records = match core.records(self.read, limit).await {
                // The log was dropped meanwhile, for a full copy.
                _ if core.state().copy.is_needed => return Ok(()),
                records => records?,
            };
            for record in records {
                self.read += record.size();
                match record {
                    Record::View(_) => self.unfinished.clear(),
                    Record::Part { packed, is_last } => {
                        self.unfinished.extend(unpack(&packed)?);
                        if !is_last {
                            continue;
                        }
                        operations.append(&mut self.unfinished);
                    }
                }
                applied = self.read;
            }
            if self.read < limit {
                // Heartbeats must go on during a long batch.
                tokio::task::yield_now().await;
            }
        }
        let is_due = self.checkpointed.elapsed() >= CHECKPOINT_INTERVAL && applied > points.stable;
        let durable = is_due || applied >= points.stable + CHECKPOINT_BYTES;
        if applied > points.applied || durable {
            self.write(operations, Some(applied), durable).await?;
            core.update(|state| {
                state.points.applied = applied;
                if durable {
                    state.points.stable = applied;
                }
            });
        }
        Ok(())
    }

    async fn run(&mut self, errand: Errand) -> Result<(), StoreError> {
        let pages = &self.core.setup.pages;
        let offset = match errand {
            Errand::Wipe => {
                let Contents { records, headers } = pages.contents().await?;
                let records = records
                    .into_iter()
                    .map(|(key, _)| Operation::Record(key, None));
                let files = headers.into_iter().map(|(key, _)| Operation::removal(key));
                self.write(records.chain(files).collect(), None, true)
                    .await?;
                None
            }
            Errand::Write(batch) => self.store(batch, SLICE_BYTES * 4).await.map(|()| None)?,
            Errand::Finish(offset) => {
                self.write(Vec::new(), Some(offset), true).await?;
                Some(offset)
            }
        };
        (self.read, self.unfinished) = (offset.unwrap_or(0), Vec::new());
        self.core.update(|state| {
            state.copy.is_busy = false;
            state.points = Default::default();
            let points = &mut state.points;
            (points.stable, points.applied, points.committed) = (self.read, self.read, self.read);
        });
        Ok(())
    }

    async fn store(&self, batch: Batch, bytes: u64) -> Result<(), StoreError> {
        let (disk, is_flush) = (Disk::Pages, batch.is_durable());
        let kind = Write {
            disk,
            bytes,
            is_flush,
        };
        (self
            .core
            .watch_write(kind, self.core.setup.pages.write(batch)))
        .await
    }

    async fn write(
        &mut self,
        mut operations: Vec<Operation>,
        offset: Option<Offset>,
        durable: bool,
    ) -> Result<(), StoreError> {
        self.unflushed += operations.iter().map(weight).sum::<u64>();
        operations.push(position(offset));
        let batch = Batch::new(operations, durable);
        let stable = self.core.state().points.stable;
        // Wiping the pages takes as long as they are large.
        let bytes = offset.map_or(u64::MAX, |offset| offset.saturating_sub(stable));
        self.store(batch, bytes.saturating_add(self.unflushed))
            .await?;
        if durable {
            (self.checkpointed, self.unflushed) = (Instant::now(), 0);
        }
        Ok(())
    }
}
