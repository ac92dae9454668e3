//! How many bytes may be under way.
//!
//! What has been written can no longer be overtaken, and a slow link may have minutes of it queued
//! in a modem or a tunnel, where no socket option reaches. So the sender asks for receipts, and
//! keeps under way only what the link delivers in one idle round trip and a margin. That fills a
//! link of any speed and length, and leaves the rest in the lanes.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The queueing that fetch and replay may cause.
const BACKGROUND_MARGIN: Duration = Duration::from_millis(200);
/// The same for a person's work alone, which yields less readily to other programs. Signs of life
/// are delayed by as much, so it is well under the lock time-out.
const INTERACTIVE_MARGIN: Duration = Duration::from_millis(500);

/// The smallest turn is a tenth of a second at 38.4 kbit/s, and the largest fits a TLS record.
const MIN_TURN_BYTES: usize = 512;
pub(super) const MAX_TURN_BYTES: usize = 16_000;
const TURNS_PER_WINDOW: usize = 8;

const MIN_WINDOW_BYTES: usize = 2 * MIN_TURN_BYTES;
const FIRST_WINDOW_BYTES: usize = 4 * MIN_TURN_BYTES;
const MAX_WINDOW_BYTES: usize = 64 << 20;
/// The most by which a window grows in one round trip.
const MAX_GROWTH: f64 = 8.0;
/// After a pause the link may be another, so no more than this is assumed of it.
const RESTED_WINDOW_BYTES: usize = 32 << 10;
const PAUSE: Duration = Duration::from_secs(1);

/// How often the round trip is measured while little is sent.
const PROBE_INTERVAL: Duration = Duration::from_secs(2);
/// A round trip within one machine or one building.
const NEAR: Duration = Duration::from_millis(2);
const MAX_QUESTIONS: usize = 256;

/// A request for a receipt.
struct Question {
    asked: Instant,
    /// The bytes since the question before.
    covers: usize,
    /// All that were under way, and so have been delivered when the receipt comes.
    under_way: usize,
    margin: Duration,
}

pub(super) struct Pace {
    window: usize,
    under_way: usize,
    /// The bytes under way that no question covers yet.
    uncovered: usize,
    questions: VecDeque<Question>,
    /// The round trip with nothing queued.
    idle_trip: Option<Duration>,
    last_asked: Option<Instant>,
    last_busy: Instant,
    last_receipt: Instant,
}

impl Pace {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            window: FIRST_WINDOW_BYTES,
            under_way: 0,
            uncovered: 0,
            questions: VecDeque::new(),
            idle_trip: None,
            last_asked: None,
            last_busy: now,
            last_receipt: now,
        }
    }

    /// Whether more may be sent now.
    pub(super) fn has_room(&mut self, now: Instant) -> bool {
        if self.questions.is_empty() && now >= self.last_busy + PAUSE {
            self.window = self.window.min(RESTED_WINDOW_BYTES);
            (self.under_way, self.uncovered, self.last_busy) = (0, 0, now);
        }
        self.under_way < self.window || self.questions.is_empty()
    }

    /// How much a lane may send when it wins.
    pub(super) fn turn_bytes(&self) -> usize {
        (self.window / TURNS_PER_WINDOW).clamp(MIN_TURN_BYTES, MAX_TURN_BYTES)
    }

    /// Whether compressing would cost more time than it saves.
    pub(super) fn is_fast(&self) -> bool {
        self.window >= RESTED_WINDOW_BYTES && self.idle_trip.is_some_and(|trip| trip < NEAR)
    }

    /// Since when a receipt has been awaited in vain.
    pub(super) fn waiting_since(&self) -> Option<Instant> {
        Some(self.questions.front()?.asked.max(self.last_receipt))
    }

    /// Counts a frame. Returns whether it is to ask for a receipt.
    pub(super) fn send(&mut self, bytes: usize, has_background: bool, now: Instant) -> bool {
        self.under_way += bytes;
        self.uncovered += bytes;
        let is_bulk = self.uncovered >= MIN_TURN_BYTES.max(self.window / TURNS_PER_WINDOW);
        let is_due = self
            .last_asked
            .is_none_or(|last| now >= last + PROBE_INTERVAL);
        if !(is_bulk || is_due) || self.questions.len() >= MAX_QUESTIONS {
            return false;
        }
        self.last_asked = Some(now);
        self.questions.push_back(Question {
            asked: now,
            covers: std::mem::take(&mut self.uncovered),
            under_way: self.under_way,
            margin: match has_background {
                true => BACKGROUND_MARGIN,
                false => INTERACTIVE_MARGIN,
            },
        });
        true
    }

    /// Takes the receipt for the oldest question. Returns whether there was one.
    pub(super) fn receive(&mut self, now: Instant) -> bool {
        let Some(question) = self.questions.pop_front() else {
            return false;
        };
        self.under_way -= question.covers;
        self.last_receipt = now;
        let trip = (now - question.asked).max(Duration::from_micros(1));
        let is_probe = question.under_way < MIN_TURN_BYTES;
        let idle_trip = match self.idle_trip {
            // Only a trip that met no queue of ours can show that the path has become longer.
            Some(idle) if trip > idle && is_probe => idle + (trip - idle) / 2,
            Some(idle) => idle.min(trip),
            None => trip,
        };
        self.idle_trip = Some(idle_trip);
        if !is_probe {
            self.last_busy = now;
            let scale = (idle_trip + question.margin).div_duration_f64(trip);
            // Until a queue shows, a long link is filled no more slowly than TCP would.
            let is_clear = trip < idle_trip + question.margin / 8;
            let growth = scale.clamp(if is_clear { 2.0 } else { 0.0 }, MAX_GROWTH);
            let fitting = (question.under_way as f64 * growth) as usize;
            let window = match scale >= 1.0 {
                true => self.window.max(fitting),
                false => self.window.min(fitting),
            };
            self.window = window.clamp(MIN_WINDOW_BYTES, MAX_WINDOW_BYTES);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Senders that always have more, and one queue without a bound in front of their link.
    struct Bottleneck {
        senders: Vec<Pace>,
        now: Instant,
    }

    /// How a stretch of time went.
    #[derive(Debug)]
    struct Figures {
        usage: f64,
        longest_queue_millis: u128,
    }

    impl Bottleneck {
        fn new(senders: usize) -> Self {
            let now = Instant::now();
            let senders = (0..senders).map(|_| Pace::new(now)).collect();
            Self { senders, now }
        }

        /// Each sends a heartbeat and has it answered.
        fn rest(&mut self, trip_millis: u64) {
            self.now += PROBE_INTERVAL;
            let (asked, trip) = (self.now, Duration::from_millis(trip_millis));
            self.now += trip;
            for pace in &mut self.senders {
                assert!(pace.has_room(asked) && pace.send(10, false, asked));
                assert!(pace.receive(self.now));
            }
        }

        /// Sends for twenty round trips or five seconds to settle, and as long again to measure.
        fn run(&mut self, bytes_per_second: f64, trip_millis: u64) -> Figures {
            let trip = Duration::from_millis(trip_millis);
            let span = (trip * 20).max(Duration::from_secs(5));
            let (start, end) = (self.now + span, self.now + span * 2);
            let (mut free_at, mut receipts) = (self.now, VecDeque::new());
            let (mut busy, mut longest) = (Duration::ZERO, Duration::ZERO);
            loop {
                for (index, pace) in self.senders.iter_mut().enumerate() {
                    while self.now < end && pace.has_room(self.now) {
                        let bytes = pace.turn_bytes();
                        let takes = Duration::from_secs_f64(bytes as f64 / bytes_per_second);
                        free_at = free_at.max(self.now);
                        if (start..end).contains(&free_at) {
                            (busy, longest) = (busy + takes, longest.max(free_at - self.now));
                        }
                        free_at += takes;
                        if pace.send(bytes, true, self.now) {
                            receipts.push_back((free_at + trip, index));
                        }
                    }
                }
                let Some((due, index)) = receipts.pop_front() else {
                    return Figures {
                        usage: busy.div_duration_f64(span),
                        longest_queue_millis: longest.as_millis(),
                    };
                };
                self.now = due;
                assert!(self.senders[index].receive(due));
            }
        }
    }

    #[test]
    fn any_link_is_kept_full_and_its_queue_short() {
        for rate in [4800.0, 125e3, 1e6, 100e6] {
            for (trip, senders) in [(1, 1), (1, 3), (40, 3), (400, 1), (400, 3)] {
                let mut link = Bottleneck::new(senders);
                link.rest(trip);
                let figures = link.run(rate, trip);
                // Three of the smallest windows are two thirds of a second at the lowest rate.
                let limit = if senders == 1 { 300 } else { 700 };
                assert!(
                    figures.usage > 0.95 && figures.longest_queue_millis < limit,
                    "{senders} at {rate} B/s and {trip} ms: {figures:?}"
                );
            }
        }
    }

    #[test]
    fn a_link_that_has_become_slower_or_longer_is_learnt_anew() {
        let mut link = Bottleneck::new(1);
        link.rest(1);
        link.run(100e6, 1);
        assert!(link.senders[0].is_fast());
        (0..5).for_each(|_| link.rest(400));
        assert!(!link.senders[0].is_fast());
        let slow = link.run(4800.0, 400);
        assert!(
            slow.usage > 0.9 && slow.longest_queue_millis < 400,
            "{slow:?}"
        );
        assert!(link.run(1e6, 400).usage > 0.95);
    }
}
