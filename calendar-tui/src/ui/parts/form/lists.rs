//! The lists that a form can have under its field: who is to meet, and what a search has found.

use chrono::{DateTime, Utc};
use violet_core::{Row, Zone};

use super::names::Name;

/// The calendars that are ticked for a meeting.
#[derive(Clone, Default)]
pub(crate) struct Guests {
    pub ticked: Vec<String>,
    /// The place of the highlighted one among those that match what is typed.
    pub at: usize,
}

impl Guests {
    /// The calendars whose name has `typed` in it, those that begin with it first.
    pub fn matches<'a>(names: &'a [Name], typed: &str) -> Vec<&'a Name> {
        let typed = typed.trim().to_lowercase();
        let calendars = names.iter().filter(|name| !name.name.starts_with('@'));
        let mut matches: Vec<_> = calendars
            .filter_map(|name| Some((name.name.to_lowercase().find(&typed)? > 0, name)))
            .collect();
        matches.sort_by_key(|(is_inside, _)| *is_inside);
        matches.into_iter().map(|(_, name)| name).collect()
    }

    pub fn toggle(&mut self, name: &str) {
        match self.ticked.iter().position(|ticked| ticked == name) {
            Some(index) => drop(self.ticked.remove(index)),
            None => self.ticked.push(name.to_owned()),
        }
    }
}

/// The answer to a search.
#[derive(Clone, Default)]
pub(crate) struct Results {
    /// What was looked for.
    pub text: String,
    /// What is still to come, soonest first, and then the past, latest first.
    pub rows: Vec<Row>,
    pub at: usize,
}

impl Results {
    pub fn new(text: String, mut rows: Vec<Row>, now: DateTime<Utc>, zone: &Zone) -> Self {
        rows.sort_by_cached_key(|row| {
            let time = zone.bounds(row.when);
            (time.to < now, (time.from - now).abs())
        });
        Self { text, rows, at: 0 }
    }
}

/// A place in a list of `count` lines, moved by `by` as far as the list goes.
pub(super) fn moved(at: usize, by: isize, count: usize) -> usize {
    at.saturating_add_signed(by).min(count.saturating_sub(1))
}
