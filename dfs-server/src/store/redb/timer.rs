//! Runs an action once a store has been left alone for a while.
//!
//! It uses a thread, since the actions block on the disk and a store may be used on a runtime
//! without timers. The thread exists only while the timer is set.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

pub(super) struct Timer(Arc<Shared>);

struct Shared {
    delay: Duration,
    /// `None` unless the timer is set.
    deadline: Mutex<Option<Instant>>,
    action: Box<dyn Fn() + Send + Sync>,
}

impl Timer {
    pub(super) fn new(delay: Duration, action: impl Fn() + Send + Sync + 'static) -> Self {
        Self(Arc::new(Shared {
            delay,
            deadline: Mutex::default(),
            action: Box::new(action),
        }))
    }

    /// Starts the delay afresh. Returns `false` if the system has no thread to spare.
    pub(super) fn set(&self) -> bool {
        let mut deadline = self.0.deadline();
        if deadline.is_none() {
            let shared = self.0.clone();
            let thread = thread::Builder::new().name("store-timer".into());
            if thread.spawn(move || shared.wait_and_act()).is_err() {
                return false;
            }
        }
        *deadline = Some(Instant::now() + self.0.delay);
        true
    }

    /// Starts the delay afresh if the timer is set.
    pub(super) fn postpone(&self) {
        if let Some(deadline) = &mut *self.0.deadline() {
            *deadline = Instant::now() + self.0.delay;
        }
    }
}

impl Shared {
    fn deadline(&self) -> MutexGuard<'_, Option<Instant>> {
        self.deadline.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_and_act(&self) {
        let mut left = self.delay;
        while !left.is_zero() {
            thread::sleep(left);
            let mut deadline = self.deadline();
            left = deadline.map_or(Duration::ZERO, |deadline| {
                deadline.saturating_duration_since(Instant::now())
            });
            if left.is_zero() {
                *deadline = None;
            }
        }
        (self.action)();
    }
}
