//! Sending the log to another member as it grows.
//!
//! Records leave as soon as they are appended, without waiting for earlier ones to be acknowledged
//! or for this member's own flush, and all that are ready share a message.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_bytes::ByteBuf;
use tokio::time::timeout;

use super::bounds::{HEARTBEAT, SUSPICION, WINDOW_BYTES};
use super::log::{Offset, Record};
use super::messages::{Ack, Cargo, Feed, Line, Message, Mouth, Parting, Urge, out_of_turn};
use super::pacing::Pace;
use super::state::{Core, State};

/// What the other member has said of itself.
struct Receiver {
    flushed: Offset,
    pace: Pace,
}

struct Feeder<'a> {
    core: &'a Core,
    receiver: &'a Mutex<Receiver>,
    /// How far the log has been made into cargo; `None` for a member that gets no records.
    loaded: Option<Offset>,
    bulletin: Arc<ByteBuf>,
    cargo: VecDeque<u8>,
    urged: Urge,
}

fn lock(receiver: &Mutex<Receiver>) -> MutexGuard<'_, Receiver> {
    receiver.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Core {
    /// Sends the records after `start`, or with `None` no records, until the other member is lost or
    /// `on_ack` has a result.
    pub(super) async fn feed<T>(
        &self,
        Line { mouth, ear, .. }: &mut Line,
        start: Option<Offset>,
        mut on_ack: impl FnMut(Ack, &Mouth) -> Option<T>,
    ) -> Result<T, Parting> {
        let receiver = Mutex::new(Receiver {
            flushed: start.unwrap_or(0),
            pace: Pace::new(),
        });
        let receive = async {
            loop {
                let Message::Ack(ack) = ear.hear(SUSPICION).await? else {
                    return Err(out_of_turn());
                };
                self.update(|_| {
                    let receiver = &mut *lock(&receiver);
                    receiver.flushed = receiver.flushed.max(ack.flushed);
                    receiver.pace.note_delivered(
                        ack.delivered,
                        ack.echo.unwrap_or_default(),
                        self.now(),
                    );
                });
                if let Some(result) = on_ack(ack, mouth) {
                    return Ok(result);
                }
            }
        };
        let (bulletin, cargo, urged) = Default::default();
        let mut feeder = Feeder {
            core: self,
            receiver: &receiver,
            loaded: start,
            bulletin,
            cargo,
            urged,
        };
        let send = async {
            loop {
                feeder.load().await?;
                mouth.say(&Message::Feed(feeder.next_feed()));
                drop(timeout(HEARTBEAT, self.until_true(|state| feeder.has_news(state))).await);
            }
        };
        tokio::select! {
            biased;
            ended = receive => ended,
            failed = send => failed,
        }
    }
}

impl Feeder<'_> {
    /// Where the records begin that are waiting, and that the other has the memory for.
    fn waiting(&self, state: &State) -> Option<Offset> {
        let limit = state
            .log
            .top()
            .min(lock(self.receiver).flushed + WINDOW_BYTES);
        self.loaded.filter(|&loaded| loaded < limit)
    }

    fn has_news(&self, state: &State) -> bool {
        let has_cargo = !self.cargo.is_empty() || self.waiting(state).is_some();
        (has_cargo && lock(self.receiver).pace.room() > 0)
            || (self.loaded.is_some() && state.urge != self.urged)
    }

    async fn load(&mut self) -> Result<(), Parting> {
        let (after, bulletin) = {
            let state = self.core.state();
            (self.waiting(&state), state.bulletin.clone())
        };
        let cargo = match after {
            _ if !self.cargo.is_empty() => return Ok(()),
            Some(after) => {
                let records = self.core.own(self.core.records(after, Offset::MAX).await)?;
                self.loaded = Some(after + records.iter().map(Record::size).sum::<u64>());
                Cargo::Records(records)
            }
            None if Arc::ptr_eq(&bulletin, &self.bulletin) => return Ok(()),
            None => {
                self.bulletin = bulletin.clone();
                Cargo::Bulletin(bulletin)
            }
        };
        // Postcard fails only on sequences of unknown length.
        self.cargo = postcard::to_stdvec(&cargo).unwrap_or_default().into();
        Ok(())
    }

    fn next_feed(&mut self) -> Feed {
        let (state, sent) = (self.core.state(), self.core.now());
        let pace = &mut lock(self.receiver).pace;
        let length = self.cargo.len().min(pace.room());
        pace.note_sent(length);
        let piece = ByteBuf::from(&self.cargo.make_contiguous()[..length]);
        self.cargo.drain(..length);
        if self.loaded.is_some() {
            self.urged = state.urge;
        }
        Feed {
            piece,
            is_last: length > 0 && self.cargo.is_empty(),
            sent,
            committed: state.points.committed,
            applied: state.points.applied,
            global: state.points.global,
            urge: self.urged,
        }
    }
}
