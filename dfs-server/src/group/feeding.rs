//! Sending the log to another member as it grows.
//!
//! Records leave as soon as they are appended, without waiting for earlier ones to be acknowledged
//! or for this member's own flush, and all that are ready share a message.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tokio::time::timeout;

use super::bounds::{HEARTBEAT, SUSPICION, WINDOW_BYTES};
use super::log::Offset;
use super::messages::{Ack, Feed, Line, Message, Mouth, Parting, Urge, out_of_turn};
use super::state::{Core, State};

impl Core {
    /// Sends the records after `start`, or with `None` only heartbeats, until the other member is
    /// lost or `on_ack` has a result.
    pub(super) async fn feed<T>(
        &self,
        Line { mouth, ear, .. }: &mut Line,
        start: Option<Offset>,
        mut on_ack: impl FnMut(Ack, &Mouth) -> Option<T>,
    ) -> Result<T, Parting> {
        let flushed = AtomicU64::new(start.unwrap_or(0));
        let receive = async {
            loop {
                let Message::Ack(ack) = ear.hear(SUSPICION).await? else {
                    return Err(out_of_turn());
                };
                flushed.fetch_max(ack.flushed, Relaxed);
                if let Some(result) = on_ack(ack, mouth) {
                    return Ok(result);
                }
            }
        };
        tokio::select! {
            biased;
            ended = receive => ended,
            failed = self.keep_sending(mouth, start, &flushed) => Err(failed),
        }
    }

    async fn keep_sending(
        &self,
        mouth: &Mouth,
        mut sent: Option<Offset>,
        flushed: &AtomicU64,
    ) -> Parting {
        let (mut urged, mut bulletin) = (Urge::default(), Arc::default());
        loop {
            let has_room = |state: &State, sent: Offset| {
                sent < state.log.top() && sent < flushed.load(Relaxed) + WINDOW_BYTES
            };
            let next = sent.filter(|&sent| has_room(&self.state(), sent));
            let records = match next {
                Some(after) => match self.own(self.records(after, Offset::MAX).await) {
                    Ok(records) => records,
                    Err(why) => return why,
                },
                None => Vec::new(),
            };
            sent = sent.map(|sent| sent + records.iter().map(|record| record.size()).sum::<u64>());
            let feed = {
                let state = self.state();
                if !Arc::ptr_eq(&bulletin, &state.bulletin) {
                    bulletin = state.bulletin.clone();
                    mouth.say(&Message::Bulletin((*bulletin).clone()));
                }
                urged = if sent.is_some() { state.urge } else { urged };
                Feed {
                    records,
                    sent: self.now(),
                    committed: state.points.committed,
                    applied: state.points.applied,
                    global: state.points.global,
                    urge: urged,
                }
            };
            mouth.say(&Message::Feed(feed));
            let has_news = |state: &State| {
                sent.is_some_and(|sent| has_room(state, sent) || state.urge != urged)
            };
            drop(timeout(HEARTBEAT, self.until_true(has_news)).await);
        }
    }
}
