//! What the protocols need of the machine, besides timers and connections.

use std::sync::{Mutex, MutexGuard, PoisonError};

use chrono::{DateTime, Utc};
use futures_util::future::BoxFuture;
use sha2::{Digest, Sha256};
use tokio::runtime::Handle;
use tokio::task::AbortHandle;

/// Tasks, randomness and the date.
pub(crate) trait Platform: Send + Sync + 'static {
    /// Runs `work` in the background.
    fn spawn(&self, work: BoxFuture<'static, ()>) -> Task;

    /// The same for work that may compute for long, and must not hold up the links meanwhile.
    fn spawn_heavy(&self, work: BoxFuture<'static, ()>) -> Task {
        self.spawn(work)
    }

    /// Bytes that nobody can predict.
    fn random(&self) -> [u8; 16];

    /// The date and time. It may jump, and nothing safe depends on it.
    fn now(&self) -> DateTime<Utc>;

    fn random_number(&self) -> u64 {
        u128::from_le_bytes(self.random()) as u64
    }
}

/// A background task, which stops when this is dropped.
#[derive(Debug)]
#[must_use]
pub(crate) struct Task(pub(crate) AbortHandle);

impl Drop for Task {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// The real machine.
pub(crate) struct Machine {
    runtime: Handle,
    heavy: Handle,
    /// A secret from the system and a counter. Hashing them cannot fail, as asking again could.
    entropy: Mutex<([u8; 32], u64)>,
}

impl Machine {
    pub(crate) fn new(runtime: Handle) -> Result<Self, getrandom::Error> {
        let mut secret = [0; 32];
        getrandom::fill(&mut secret)?;
        Ok(Self {
            heavy: runtime.clone(),
            runtime,
            entropy: Mutex::new((secret, 0)),
        })
    }

    /// One whose randomness is the same in every run.
    #[cfg(test)]
    pub(crate) fn seeded(runtime: Handle) -> Self {
        Self {
            heavy: runtime.clone(),
            runtime,
            entropy: Mutex::default(),
        }
    }

    pub(crate) fn with_heavy_work_on(self, heavy: Handle) -> Self {
        Self { heavy, ..self }
    }
}

impl Platform for Machine {
    fn spawn(&self, work: BoxFuture<'static, ()>) -> Task {
        Task(self.runtime.spawn(work).abort_handle())
    }

    fn spawn_heavy(&self, work: BoxFuture<'static, ()>) -> Task {
        Task(self.heavy.spawn(work).abort_handle())
    }

    fn random(&self) -> [u8; 16] {
        let (secret, counter) = &mut *lock(&self.entropy);
        *counter += 1;
        let digest = Sha256::new()
            .chain_update(secret)
            .chain_update(counter.to_le_bytes())
            .finalize();
        std::array::from_fn(|index| digest[index])
    }

    fn now(&self) -> DateTime<Utc> {
        Utc::now()
    }
}

/// Locks a mutex. One session's panic must not stop the others, so poison is ignored.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
