//! Views: virtual sets of events, synthesised from calendars.
//!
//! An expression is first [`Resolved`] into a union of [`Part`]s, each either one calendar's
//! events or several calendars' busy time. Fetching reads the parts; updates go to the parts'
//! calendars, on condition that the time is free in those that stand inside braces.

mod alarms;
mod busy;
mod export;
mod free;
mod list;
mod resolve;
mod rows;
mod search;
mod versions;

use serde::{Deserialize, Serialize};

pub(crate) use self::alarms::Timetable;
pub(crate) use self::busy::{busy_blocks, busy_row, busy_times};
pub(crate) use self::export::export_calendar;
pub(crate) use self::resolve::{for_each_name, parse};
pub(crate) use self::versions::rival_rows;
use super::calendars::{Name, fold};
use super::events::Details;

/// A view without saved names or nesting.
#[derive(Clone, Debug)]
pub(crate) struct Resolved {
    /// The expression as it was given, with its own calendars' names in full.
    pub(crate) printed: String,
    pub(crate) parts: Vec<Part>,
    /// Whether it depends on the saved views or the default view.
    pub(crate) is_indirect: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Part {
    source: Source,
    filter: Filter,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Source {
    Events(Name),
    /// In order, without repeats.
    Busy(Vec<Name>),
}

impl Source {
    fn calendars(&self) -> &[Name] {
        match self {
            Self::Events(name) => std::slice::from_ref(name),
            Self::Busy(names) => names,
        }
    }
}

/// Texts, in lower case, all of which an event must contain.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Filter(Vec<String>);

impl Filter {
    fn and(&self, text: &str) -> Self {
        Self(self.0.iter().cloned().chain([fold(text)]).collect())
    }

    fn admits(&self, details: &Details) -> bool {
        let fields = [&details.title, &details.location, &details.description];
        self.0
            .iter()
            .all(|text| fields.iter().any(|field| fold(field).contains(text)))
    }
}

fn in_order<'a>(names: impl Iterator<Item = &'a Name>) -> Vec<Name> {
    let mut names: Vec<_> = names.cloned().collect();
    names.sort();
    names.dedup();
    names
}

impl Resolved {
    /// Every calendar of the view.
    pub(crate) fn calendars(&self) -> Vec<Name> {
        in_order(self.parts.iter().flat_map(|part| part.source.calendars()))
    }

    /// The calendars in which a new time must be free.
    pub(crate) fn scheduled(&self) -> Vec<Name> {
        let busy = self
            .parts
            .iter()
            .filter(|part| matches!(part.source, Source::Busy(_)));
        in_order(busy.flat_map(|part| part.source.calendars()))
    }
}
