//! A full copy of the pages, for a member that the log cannot bring up to date.
//!
//! The primary goes on serving, so the copy is of no one moment. But every page that changes
//! meanwhile is in a later record, and once the log has been applied from where the copy began, the
//! pages are exact. The receiver has no vote until then.

use super::applying::take_position;
use super::bounds::{PARCEL_BYTES, PARCEL_LIMIT, PARCEL_PAGES};
use super::log::{Offset, Outline, pack, unpack};
use super::messages::{Line, Message, Parting, out_of_turn};
use super::state::{Core, Errand};
use crate::protocol::{Cursor, PageNo, Stored};
use crate::store::{Batch, FileKey, Operation, StoreError, parcels};

/// The messages of a copy that may be unanswered.
const WINDOW_PARCELS: usize = 4;
/// A read from a cold disk blocks, and heartbeats must go on between two.
const PAGES_PER_READ: usize = 8;
/// The receiver flushes after so many, to bound what its store holds in memory.
const PARCELS_PER_FLUSH: usize = 64;

struct Shipment<'a> {
    line: &'a mut Line,
    unanswered: usize,
}

impl Shipment<'_> {
    async fn send(&mut self, message: &Message) -> Result<(), Parting> {
        self.line.mouth.say(message);
        self.unanswered += 1;
        self.drain_to(WINDOW_PARCELS).await
    }

    async fn ship(&mut self, operations: Vec<Operation>) -> Result<(), Parting> {
        for parcel in parcels(operations, PARCEL_BYTES as usize) {
            self.send(&Message::Copy(pack(&parcel))).await?;
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    async fn drain_to(&mut self, unanswered: usize) -> Result<(), Parting> {
        while self.unanswered > unanswered {
            let Message::Copied = self.line.ear.hear(PARCEL_LIMIT).await? else {
                return Err(out_of_turn());
            };
            self.unanswered -= 1;
        }
        Ok(())
    }
}

impl Core {
    /// Sends all pages, and returns the place in the log from which they are to be mended.
    pub(super) async fn send_copy(&self, line: &mut Line) -> Result<Offset, Parting> {
        tracing::info!(role = %line.role, "sending a member a full copy of the pages");
        let outline = {
            let state = self.state();
            state.log.outline().at(state.points.applied)
        };
        let mut shipment = Shipment {
            line,
            unanswered: 0,
        };
        shipment
            .send(&Message::Wipe(self.standing().outline))
            .await?;
        let mut contents = self.own(self.setup.pages.contents().await)?;
        take_position(&mut contents);
        let record = |(key, value)| Operation::Record(key, Some(value));
        let mut operations: Vec<_> = contents.records.into_iter().map(record).collect();
        for (key, header) in contents.headers {
            let mut next = Some(Cursor::after(0));
            while let Some(after) = next {
                let pages;
                (pages, next) = self.own(self.pages_after(key, after).await)?;
                operations.push(Operation::File {
                    key,
                    header: Some(header.clone()),
                    size: PageNo::MAX,
                    pages,
                });
                if next.is_some() || operations.len() >= WINDOW_PARCELS {
                    shipment.ship(std::mem::take(&mut operations)).await?;
                }
            }
        }
        shipment.ship(operations).await?;
        shipment.drain_to(0).await?;
        let start = outline.top;
        line.mouth.say(&Message::Reset(outline));
        match line.ear.hear(PARCEL_LIMIT).await? {
            Message::Copied => Ok(start),
            _ => Err(out_of_turn()),
        }
    }

    /// A parcel of a file's pages, and where the next begins if there may be one.
    async fn pages_after(
        &self,
        file: FileKey,
        after: Cursor,
    ) -> Result<(Vec<Stored>, Option<Cursor>), StoreError> {
        let store = &self.setup.pages;
        let cursors = store.changes(file, after, PARCEL_PAGES).await?.cursors;
        let numbers: Vec<_> = cursors.iter().map(|cursor| cursor.number).collect();
        let next = cursors.get(PARCEL_PAGES - 1).copied();
        let mut pages = Vec::new();
        for numbers in numbers.chunks(PAGES_PER_READ) {
            pages.extend(store.read(file, numbers).await?);
            tokio::task::yield_now().await;
        }
        Ok((pages, next))
    }

    /// Receives what follows `Wipe`.
    pub(super) async fn receive_copy(
        &self,
        line: &mut Line,
        source: &Outline,
    ) -> Result<(), Parting> {
        self.update(|state| {
            state.defend(
                state
                    .log
                    .outline()
                    .is_contradicted(state.points.applied, source),
            )
        })?;
        tracing::info!("taking a full copy of the pages");
        self.announce(|state| {
            state.copy.is_needed = true;
            (state.allowed, state.heard) = (0, source.top);
            state.log.vow(|vows| vows.has_vote = false);
            state.log.reset(Outline::default());
        });
        self.save().await;
        self.send_on(Errand::Wipe).await;
        for count in 1.. {
            line.mouth.say(&Message::Copied);
            match line.ear.hear(PARCEL_LIMIT).await? {
                Message::Copy(packed) => {
                    let operations = unpack(&packed).map_err(|_| out_of_turn())?;
                    let batch = Batch::new(operations, count % PARCELS_PER_FLUSH == 0);
                    self.send_on(Errand::Write(batch)).await;
                }
                Message::Reset(outline) => {
                    self.send_on(Errand::Finish(outline.top)).await;
                    self.update(|state| {
                        state.log.reset(outline);
                        state.copy.is_needed = false;
                    });
                    break;
                }
                _ => return Err(out_of_turn()),
            }
        }
        self.save().await;
        line.mouth.say(&Message::Copied);
        Ok(())
    }

    /// Has the applier run an errand, and waits for that.
    async fn send_on(&self, errand: Errand) {
        self.update(|state| state.copy.errand = Some(errand));
        self.until_true(|state| state.copy.errand.is_none() && !state.copy.is_busy)
            .await;
    }

    /// Turns a failure of this member's own disk into the end of its duty.
    pub(super) fn own<T>(&self, result: Result<T, StoreError>) -> Result<T, Parting> {
        result.map_err(|cause| {
            self.fail(cause.clone());
            cause.to_string()
        })
    }
}
