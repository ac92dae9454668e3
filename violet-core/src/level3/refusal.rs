//! Why a change was refused, in a form that a front end can offer a way out of.

use serde::{Deserialize, Serialize};

use super::time::Window;

/// What stands in the way of a change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Refusal {
    /// The time is not free.
    Taken(Taken),
    /// The person may not write some of the calendars that the change goes to.
    ReadOnly {
        /// Those calendars.
        calendars: Vec<String>,
        /// The others, possibly none. Joined by ` + ` they are an `into` that books in the rest.
        rest: Vec<String>,
    },
    /// Someone else has since changed, deleted or created the event.
    Edited {
        /// The calendar in which they did.
        calendar: String,
    },
    /// There are more occurrences, or more work on rules, than one answer may take.
    TooMany,
}

/// A slot that is taken.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Taken {
    /// The calendars in which the time must be free, as a view `{…}` to give to `Free`.
    pub view: String,
    /// The first occurrence that does not fit.
    pub wanted: Window,
    /// Whether the change takes other times too, which the next free slot says nothing about.
    pub is_one_of_several: bool,
    /// Each calendar that is busy, by name, with its first busy time that is in the way.
    pub by: Vec<(String, Window)>,
}
