//! One client's commits, through `violet batch`.

use std::time::Duration;

use tests::{Home, Live};

use crate::timing::{median_of, timed};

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
        Self::on(home, &calendar)
    }

    /// Writes to a calendar that is there.
    pub fn on(home: &Home, calendar: &str) -> Self {
        Self {
            batch: home.spawn(&["batch", "--json"]),
            calendar: calendar.into(),
            added: 0,
        }
    }

    /// Adds an event, and returns the time from the line `commit` to its answer.
    pub fn commit(&mut self) -> Duration {
        self.edit();
        timed(|| self.finish())
    }

    /// Adds an event to the draft.
    pub fn edit(&mut self) {
        self.added += 1;
        let (year, month, day) = (
            2026 + self.added / 336,
            1 + self.added / 28 % 12,
            1 + self.added % 28,
        );
        let start = format!("{}-{month:02}-{day:02}T09:00", year.min(9000));
        self.batch
            .ok(&format!("add {} Meeting --start {start}", self.calendar));
    }

    /// Commits the draft.
    pub fn finish(&mut self) {
        assert_eq!(self.batch.ok("commit")["state"], "committed");
    }

    pub fn latency(&mut self) -> Duration {
        median_of(COMMITS, || self.commit())
    }
}
