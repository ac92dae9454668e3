//! The one source of randomness, and the trace of what it led to.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use crate::level1::lock;

pub(crate) struct Chance {
    generator: Mutex<fastrand::Rng>,
    began: Instant,
    trace: Mutex<DefaultHasher>,
    /// Whether the trace is printed as well.
    pub(crate) is_loud: bool,
}

impl Chance {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            generator: Mutex::new(fastrand::Rng::with_seed(seed)),
            began: Instant::now(),
            trace: Mutex::default(),
            is_loud: std::env::var_os("VIOLET_TRACE").is_some(),
        }
    }

    pub(crate) fn below(&self, bound: usize) -> usize {
        lock(&self.generator).usize(..bound)
    }

    pub(crate) fn one_in(&self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub(crate) fn millis(&self, range: RangeInclusive<u64>) -> Duration {
        Duration::from_millis(lock(&self.generator).u64(range))
    }

    pub(crate) fn bytes(&self) -> [u8; 16] {
        lock(&self.generator).u128(..).to_le_bytes()
    }

    pub(crate) fn pick<T: Clone>(&self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    /// Up to `count` different ones, in any order.
    pub(crate) fn some<T: Clone>(&self, options: &[T], count: usize) -> Vec<T> {
        let mut all = options.to_vec();
        lock(&self.generator).shuffle(&mut all);
        all.truncate(count);
        all
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }

    /// Adds an event to the trace: `essence` to its digest, and `text` to what is printed.
    pub(crate) fn trace(&self, essence: impl Hash, text: impl FnOnce() -> String) {
        (self.elapsed(), essence).hash(&mut *lock(&self.trace));
        if self.is_loud {
            println!("{:9.3} {}", self.elapsed().as_secs_f64(), text());
        }
    }

    pub(crate) fn note(&self, text: String) {
        self.trace(&text, || format!("## {text}"));
    }

    pub(crate) fn digest(&self) -> u64 {
        lock(&self.trace).finish()
    }
}
