//! What the screen needs to know of a row beyond its text.

use std::sync::Arc;

use chrono::TimeDelta;
use violet_core::{Row, When};

/// Tells an entry from the others across repaints.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct EntryId {
    uid: Option<Arc<str>>,
    when: When,
    calendars: Arc<[String]>,
}

impl EntryId {
    pub fn of(row: &Row) -> Self {
        Self {
            uid: row.uid.clone(),
            when: row.when,
            calendars: row.calendars.clone(),
        }
    }

    /// Where the entry is among `rows`: as it was, or else moved or in other calendars.
    pub fn find(&self, rows: &[Row]) -> Option<usize> {
        let same = |row: &Row| row.uid == self.uid && row.when == self.when;
        let moved = |row: &Row| row.uid.is_some() && row.uid == self.uid && !row.details.in_series;
        let exact = |row: &Row| same(row) && row.calendars == self.calendars;
        (rows.iter().position(exact))
            .or_else(|| rows.iter().position(same))
            .or_else(|| rows.iter().position(moved))
    }
}

/// Whether an entry is set across the top of its days: an event of a day or more. Busy time never
/// is, since the hours that it covers must not look free.
pub(crate) fn is_banner(row: &Row) -> bool {
    match row.when {
        When::AllDay { .. } => true,
        When::Timed { start, end } => row.uid.is_some() && end - start >= TimeDelta::days(1),
    }
}
