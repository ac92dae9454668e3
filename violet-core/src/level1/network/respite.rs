//! Leaving a silent server in peace, so that one which is overloaded can recover.
//!
//! Each attempt costs a server a handshake, and thousands of clients lose it at the same moment.
//! So after an attempt has met silence, the next waits a random time, which grows with the silence.
//! The unanswered call stays open meanwhile, so a server that wakes is found at once, and whatever a
//! person asks for is tried without delay.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dfs_server::protocol::ServerId;
use tokio::time::Instant;

use crate::level1::{Platform, lock};

pub(super) const LONGEST: Duration = Duration::from_secs(20);
/// A respite comes to at most this part of the time that the silence has lasted.
const PART_OF_SILENCE: u32 = 4;
/// A link that is lost sooner than this has not ended the silence before it.
const RECOVERY: Duration = Duration::from_secs(10);
/// A server that was silent this lately is not worth a person's wait.
const RECENT: Duration = Duration::from_secs(2);

pub(crate) struct Respite {
    platform: Arc<dyn Platform>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Servers are few and must find each other quickly, so only clients give any.
    is_given: bool,
    /// How many requests of people are under way.
    requests: usize,
    silences: BTreeMap<ServerId, Silence>,
}

struct Silence {
    since: Instant,
    /// When an attempt last met it.
    met: Instant,
    /// When the server began to answer again, if only to refuse.
    broken: Option<Instant>,
    next_attempt: Instant,
}

impl Silence {
    fn is_left_alone(&self) -> bool {
        Instant::now() < self.next_attempt
    }
}

/// No server has a respite for as long as this lives.
pub(crate) struct Urgency {
    respite: Arc<Respite>,
    /// The servers that had had one for a while, and so may be back unnoticed.
    pub(crate) spared: Vec<ServerId>,
}

impl Drop for Urgency {
    fn drop(&mut self) {
        lock(&self.respite.state).requests -= 1;
    }
}

impl Respite {
    pub(super) fn new(platform: Arc<dyn Platform>) -> Self {
        let state = Mutex::default();
        Self { platform, state }
    }

    /// Until this is called, no server has a respite.
    pub(crate) fn give(&self) {
        lock(&self.state).is_given = true;
    }

    /// Whether the server is not to be dialled now.
    pub(crate) fn covers(&self, server: ServerId) -> bool {
        let state = lock(&self.state);
        let silence = state.silences.get(&server);
        state.requests == 0 && silence.is_some_and(Silence::is_left_alone)
    }

    pub(crate) fn urge(self: &Arc<Self>) -> Urgency {
        let mut state = lock(&self.state);
        let is_spared = |it: &Silence| it.is_left_alone() && it.met.elapsed() >= RECENT;
        let spared = state.silences.iter().filter(|(_, it)| is_spared(it));
        let spared = spared.map(|(&server, _)| server).collect();
        state.requests += 1;
        drop(state);
        self.end();
        let respite = self.clone();
        Urgency { respite, spared }
    }

    /// Lets every server be tried once more.
    pub(super) fn end(&self) {
        for silence in lock(&self.state).silences.values_mut() {
            silence.next_attempt = silence.since;
        }
    }

    pub(super) fn note_answer(&self, server: ServerId) {
        if let Some(silence) = lock(&self.state).silences.get_mut(&server) {
            silence.broken.get_or_insert_with(Instant::now);
            silence.next_attempt = silence.since;
        }
    }

    pub(super) fn note_silence(&self, server: ServerId) {
        let (mut state, now) = (lock(&self.state), Instant::now());
        if !state.is_given {
            return;
        }
        let goes_on = |it: &&Silence| it.broken.is_none_or(|broken| now - broken < RECOVERY);
        let earlier = state.silences.get(&server).filter(goes_on);
        let since = earlier.map_or(now, |silence| silence.since);
        let longest = ((now - since) / PART_OF_SILENCE).min(LONGEST).as_millis() as u64;
        let pause = Duration::from_millis(self.platform.random_number() % (longest + 1));
        let silence = Silence {
            since,
            met: now,
            broken: None,
            next_attempt: now + pause,
        };
        state.silences.insert(server, silence);
    }
}
