//! Keeping the queue to another member short.
//!
//! Leases and signs of life travel with the records, so nothing may wait long behind those. They go
//! in small pieces, and no more is under way than the link has lately delivered in a part of a lease.

use std::collections::VecDeque;
use std::time::Duration;

use super::bounds::{HEARTBEAT, TRUSTED_LEASE};

const PIECE_BYTES: u64 = 16 << 10;
/// What a round trip may take, queue included, for a lease to be renewed before it runs out.
const HORIZON: Duration = TRUSTED_LEASE
    .saturating_sub(HEARTBEAT)
    .saturating_sub(Duration::from_millis(30));

/// What may be under way at first, which is more than most commits have, and at the least.
const FIRST_WINDOW: u64 = 24 << 10;
const LEAST_WINDOW: u64 = 4 << 10;

/// Counts the bytes of pieces.
pub(super) struct Pace {
    sent: u64,
    delivered: u64,
    window: u64,
    /// When `delivered` rose within the horizon, and what it was before.
    recent: VecDeque<(Duration, u64)>,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self {
            sent: 0,
            delivered: 0,
            window: FIRST_WINDOW,
            recent: VecDeque::new(),
        }
    }

    pub(super) fn note_sent(&mut self, bytes: usize) {
        self.sent += bytes as u64;
    }

    /// Takes in that `total` bytes have arrived, the last of which were `sent` at that time.
    pub(super) fn note_delivered(&mut self, total: u64, sent: Duration, now: Duration) {
        if total <= self.delivered {
            return;
        }
        self.recent
            .push_back((now, std::mem::replace(&mut self.delivered, total)));
        while self
            .recent
            .pop_front_if(|(at, _)| *at + HORIZON < now)
            .is_some()
        {}
        let lately = self.recent.front().map_or(0, |(_, before)| total - before);
        self.window = match now > sent + HORIZON {
            true => lately.min(self.window * 3 / 4).max(LEAST_WINDOW),
            false => lately.max(self.window),
        };
    }

    /// How long the next piece may be.
    pub(super) fn room(&self) -> usize {
        let room = (self.delivered + self.window).saturating_sub(self.sent);
        room.min(PIECE_BYTES) as usize
    }
}
