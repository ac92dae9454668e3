//! One client's commits, through `violet batch`.

use std::time::{Duration, Instant};

use tests::{Home, Live};

use crate::timing::median_of;

/// A latency is the median, over rounds, of each round's median over commits.
pub const ROUNDS: usize = 15;
pub const COMMITS: usize = 100;

pub struct Committer {
    batch: Live,
    calendar: String,
    added: u32,
}

impl Committer {
    /// Creates the calendar `NAME.CSL`.
    pub fn new(home: &Home, name: &str) -> Self {
        let calendar = format!("{name}.CSL");
        home.ok(&["calendar", "create", &calendar]);
        Self {
            batch: Live::start(&mut home.command(&["batch", "--json"])),
            calendar,
            added: 0,
        }
    }

    /// Adds an event, and returns the time from the line `commit` to its answer.
    pub fn commit(&mut self) -> Duration {
        self.added += 1;
        let (year, month, day) = (
            2026 + self.added / 336,
            1 + self.added / 28 % 12,
            1 + self.added % 28,
        );
        let start = format!("{}-{month:02}-{day:02}T09:00", year.min(9000));
        self.batch
            .ok(&format!("add {} Meeting --start {start}", self.calendar));
        let began = Instant::now();
        assert_eq!(self.batch.ok("commit")["state"], "committed");
        began.elapsed()
    }

    pub fn latency(&mut self) -> Duration {
        median_of(COMMITS, || self.commit())
    }
}
