//! What people read and set in an event.

use serde::{Deserialize, Serialize};

use crate::level3::time::{Length, Moment};

/// What an occurrence says about itself. Absent text is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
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
    /// Whether it leaves its time free: the opposite of `Fields::busy`.
    pub transparent: bool,
    /// `tentative` or `confirmed`, where it says so.
    pub status: String,
    /// The organiser's name, or else address.
    pub organizer: String,
    /// Who is invited.
    pub attendees: Vec<Attendee>,
    /// A link to more about it.
    pub url: String,
    /// Its categories.
    pub categories: Vec<String>,
}

/// Someone who is invited to an event.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Attendee {
    /// The name, or else the address.
    pub name: String,
    /// The address, without `mailto:`.
    pub address: String,
    /// `accepted`, `declined`, `tentative`, `delegated` or `needs-action`, where the event says.
    pub answer: String,
}

impl Details {
    /// The bytes of text that it holds, counting each entry of a list as one more.
    pub(crate) fn bytes(&self) -> usize {
        let Self {
            title,
            location,
            description,
            author,
            status,
            organizer,
            url,
            ..
        } = self;
        let people = self
            .attendees
            .iter()
            .flat_map(|one| [&one.name, &one.address, &one.answer]);
        let texts = [title, location, description, author, status, organizer, url];
        let texts = texts
            .into_iter()
            .chain(&self.rule)
            .chain(&self.categories)
            .chain(people);
        let entries = self.alarms.len() + self.attendees.len() + self.categories.len();
        texts.map(String::len).sum::<usize>() + entries
    }
}

/// The fields to give a new event, or to change in an old one. `None` leaves a field alone.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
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
