//! What people read and set in an event.

use serde::{Deserialize, Serialize};

use crate::level3::time::{Length, Moment};

/// What an occurrence says about itself. Absent text is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Details {
    /// The title.
    pub title: String,
    /// The place.
    pub location: String,
    /// Free text, possibly of several lines.
    pub description: String,
    /// Who made the event, or else its organiser.
    pub author: String,
    /// When each alarm fires, in seconds before the start; negative is after it.
    pub alarms: Vec<i64>,
    /// The name of the zone that the start is written in.
    pub zone: Option<String>,
    /// The series' `RRULE` value.
    pub rule: Option<String>,
    /// Whether the occurrence is one of several, by a rule, listed dates or overrides.
    pub in_series: bool,
}

/// The fields to give a new event, or to change in an old one. `None` leaves a field alone.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fields {
    /// The title.
    pub title: Option<String>,
    /// The start; a date makes an all-day event. Moving it alone keeps the length.
    pub start: Option<Moment>,
    /// The end. A new event lasts an hour, or a day, without one.
    pub end: Option<End>,
    /// The recurrence.
    pub repeat: Option<Repeat>,
    /// The place; empty removes it.
    pub location: Option<String>,
    /// The description; empty removes it.
    pub description: Option<String>,
    /// All alarms, each as its distance before the start.
    pub alarms: Option<Vec<Length>>,
    /// The zone to write the times in, and to read wall-clock times in, in place of the person's.
    pub zone: Option<String>,
    /// Whether the event makes its time unavailable. New events do.
    pub busy: Option<bool>,
}

/// How an event's end is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum End {
    /// The first moment after the event.
    At(Moment),
    /// The distance from the start.
    After(Length),
}

/// Whether and how an event recurs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Repeat {
    /// It happens once.
    Never,
    /// An RFC 5545 rule, such as `FREQ=WEEKLY;COUNT=4`.
    Rule(String),
}

/// The occurrences that a change is meant for, each named by its start as listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Scope {
    /// The whole event.
    All,
    /// The whole series, with `Fields::start` and `Fields::end` given for this one occurrence:
    /// the series moves by as much as that occurrence would. Otherwise the same as `All`.
    Every(Moment),
    /// One occurrence.
    Only(Moment),
    /// One occurrence and all later ones.
    Following(Moment),
}
