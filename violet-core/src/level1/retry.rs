//! Trying again after an abort.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Platform;

/// The aborts after which work queues for what it reads, as a writer would.
const INSIST_AFTER: u32 = 2;
/// Work is given up when it has been aborted this often, and then for this long.
const MIN_ATTEMPTS: u32 = 8;
const PATIENCE: Duration = Duration::from_secs(30);
/// The longest of the random pauses between attempts.
const MAX_PAUSE_MILLIS: u64 = 64;

/// How the attempts at one piece of work have gone.
#[derive(Default)]
pub(crate) struct Retry {
    aborts: u32,
    since: Option<Instant>,
}

impl Retry {
    /// Whether the next attempt should queue for what it reads.
    pub(crate) fn insists(&self) -> bool {
        self.aborts >= INSIST_AFTER
    }

    /// Counts an abort, and waits until it is time to try again. Returns whether to.
    pub(crate) async fn pause(&mut self, platform: &dyn Platform) -> bool {
        self.aborts += 1;
        if self.aborts >= MIN_ATTEMPTS
            && self.since.get_or_insert_with(Instant::now).elapsed() >= PATIENCE
        {
            return false;
        }
        if let Some(doublings) = self.aborts.checked_sub(INSIST_AFTER + 1) {
            let longest = MAX_PAUSE_MILLIS.min(2 << doublings.min(8));
            sleep(Duration::from_millis(
                1 + platform.random_number() % longest,
            ))
            .await;
        }
        true
    }
}
