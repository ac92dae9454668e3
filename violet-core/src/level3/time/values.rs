//! Plain time values, which carry no zone rules.

use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use serde::{Deserialize, Serialize};

/// A point in time as a person gave it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Moment {
    /// A whole day.
    Date(NaiveDate),
    /// A wall-clock time in the person's zone.
    Local(NaiveDateTime),
    /// An exact instant.
    Utc(DateTime<Utc>),
}

/// A duration. Days are calendar days, so one may last 23 or 25 hours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Length {
    /// Calendar days, added first.
    pub days: u32,
    /// Exact seconds.
    pub seconds: u32,
}

/// The stretch of time that a question is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Window {
    /// The first instant inside.
    pub from: DateTime<Utc>,
    /// The first instant after.
    pub to: DateTime<Utc>,
}

impl Window {
    /// The shortest window that holds both.
    pub(crate) fn hull(self, other: Self) -> Self {
        Self {
            from: self.from.min(other.from),
            to: self.to.max(other.to),
        }
    }
}

/// When one occurrence takes place. Ends are exclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum When {
    /// Whole days, the same in every zone.
    AllDay {
        /// The first day.
        start: NaiveDate,
        /// The day after the last.
        end: NaiveDate,
    },
    /// From one instant to another, which may be the same.
    Timed {
        /// The first instant.
        start: DateTime<Utc>,
        /// The first instant after.
        end: DateTime<Utc>,
    },
}
