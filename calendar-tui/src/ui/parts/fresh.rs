//! What someone else has just changed, which is marked for a moment.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, TimeDelta, Utc};
use violet_core::Row;

use super::entry::EntryId;
use super::words;

const MARKED_FOR: TimeDelta = TimeDelta::seconds(4);

pub(crate) struct Fresh {
    entries: HashSet<EntryId>,
    /// The change in a line, which also covers what is no longer there to be marked.
    pub summary: String,
    pub until: DateTime<Utc>,
}

impl Fresh {
    /// How two lists of one view and window differ, if they do.
    pub fn between(old: &[Row], new: &[Row], now: DateTime<Utc>) -> Option<Self> {
        let mut gone: HashMap<_, _> = old.iter().map(|row| (EntryId::of(row), row)).collect();
        let differs = |row: &&Row| {
            gone.remove(&EntryId::of(row))
                .is_none_or(|old| old.details != row.details)
        };
        let come: Vec<_> = new.iter().filter(differs).collect();
        let uids = |rows: &'_ [Row]| {
            rows.iter()
                .map(|row| row.uid.clone())
                .collect::<HashSet<_>>()
        };
        let (before, after) = (uids(old), uids(new));
        let touched = || come.iter().chain(gone.values());
        let events: HashSet<_> = touched().map(|row| &row.uid).collect();
        let row = touched().next()?;
        let title = words::quoted(words::title(row));
        let summary = match (before.contains(&row.uid), after.contains(&row.uid)) {
            _ if events.len() > 1 => format!("{} events have just changed.", events.len()),
            _ if row.uid.is_none() => "The busy time has just changed.".into(),
            (false, _) => format!("{title} has just been added."),
            (_, false) => format!("{title} has just been deleted or moved away."),
            _ => format!("{title} has just been changed."),
        };
        Some(Self {
            entries: come.into_iter().map(EntryId::of).collect(),
            summary,
            until: now + MARKED_FOR,
        })
    }

    pub fn has(&self, row: &Row) -> bool {
        self.entries.contains(&EntryId::of(row))
    }
}
