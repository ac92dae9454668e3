//! The days on the screen, their entries and the cursor.
//!
//! New rows never move the cursor or a column: both stay with their entry wherever it now is in the
//! list, and fall back on its neighbour in time if it is gone.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate, NaiveTime, TimeDelta};
use violet_core::{Row, When, Window};

use super::clock::{Clock, in_range, shift};

/// Tells an entry from the others across repaints.
#[derive(Clone, Debug, PartialEq, Eq)]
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

/// One column.
pub(crate) struct Day {
    pub date: NaiveDate,
    /// All-day entries first, then the others by start.
    pub entries: Vec<Row>,
    /// The first entry in sight. Drawing keeps it within bounds.
    pub top: usize,
}

pub(crate) struct Week {
    pub days: Vec<Day>,
    date: NaiveDate,
    entry: usize,
    /// The time of day that the cursor keeps to as it crosses columns.
    height: NaiveTime,
    /// The event to select once it arrives.
    awaited: Option<String>,
    /// Whether drawing should scroll to the cursor: not after the wheel has scrolled away from it.
    pub follows_cursor: bool,
}

impl Week {
    /// The week from Sunday to Saturday that holds `date`, without entries.
    pub fn around(date: NaiveDate) -> Self {
        let date = in_range(date);
        let sunday = shift(date, -i64::from(date.weekday().num_days_from_sunday()));
        let days = (0..7).map(|offset| Day {
            date: shift(sunday, offset),
            entries: Vec::new(),
            top: 0,
        });
        Self {
            days: days.collect(),
            date,
            entry: 0,
            height: NaiveTime::MIN,
            awaited: None,
            follows_cursor: true,
        }
    }

    /// The first and the last day that can be selected.
    pub fn span(&self) -> (NaiveDate, NaiveDate) {
        let date = |day: Option<&Day>| in_range(day.map_or(self.date, |day| day.date));
        (date(self.days.first()), date(self.days.last()))
    }

    pub fn window(&self, clock: &Clock) -> Window {
        let (first, last) = self.span();
        Window {
            from: clock.zone.instant(first.into()),
            to: clock.zone.instant(shift(last, 1).into()),
        }
    }

    /// The selected day.
    pub fn date(&self) -> NaiveDate {
        self.date
    }

    /// The entries of the selected day.
    pub fn entries(&self) -> &[Row] {
        let day = self.days.iter().find(|day| day.date == self.date);
        day.map_or(&[], |day| &day.entries)
    }

    /// The place of the selected entry among them.
    pub fn entry(&self) -> usize {
        self.entry
    }

    pub fn selected(&self) -> Option<&Row> {
        self.entries().get(self.entry)
    }

    /// Selects a day. In another week it has no entries until [`Self::fill`].
    pub fn go_to(&mut self, date: NaiveDate, clock: &Clock) {
        let date = in_range(date);
        if !self.days.iter().any(|day| day.date == date) {
            self.days = Self::around(date).days;
        }
        self.date = date;
        self.awaited = None;
        self.follows_cursor = true;
        self.entry = self.nearest(clock);
    }

    /// Has the next [`Self::fill`] select the event `uid`, at about `time` of the selected day.
    pub fn await_event(&mut self, uid: String, time: Option<NaiveTime>) {
        self.awaited = Some(uid);
        self.height = time.unwrap_or(self.height);
    }

    /// Moves the cursor up or down its column.
    pub fn step(&mut self, by: isize, clock: &Clock) {
        let last = self.entries().len().saturating_sub(1);
        self.settle(self.entry.saturating_add_signed(by).min(last), clock);
        self.follows_cursor = true;
    }

    /// Selects an entry that was clicked.
    pub fn select(&mut self, date: NaiveDate, id: &EntryId, clock: &Clock) {
        self.go_to(date, clock);
        if let Some(entry) = id.find(self.entries()) {
            self.settle(entry, clock);
        }
    }

    pub fn scroll(&mut self, date: NaiveDate, by: isize) {
        if let Some(day) = self.days.iter_mut().find(|day| day.date == date) {
            let last = day.entries.len().saturating_sub(1);
            day.top = day.top.saturating_add_signed(by).min(last);
            self.follows_cursor &= date != self.date;
        }
    }

    /// Replaces the entries. Each row appears on every day that it touches.
    pub fn fill(&mut self, rows: &[Row], clock: &Clock) {
        let selected = self.selected().map(EntryId::of);
        if let Some(row) = self.selected().filter(|_| self.awaited.is_none()) {
            let begins = clock.begins(row.when, self.date);
            self.distribute(rows, clock);
            if !selected.is_some_and(|id| self.follow(&id)) {
                self.height = begins;
                self.entry = self.nearest(clock);
            }
        } else {
            self.distribute(rows, clock);
            self.entry = self.nearest(clock);
            self.awaited = None;
        }
    }

    fn distribute(&mut self, rows: &[Row], clock: &Clock) {
        let spans: Vec<_> = rows.iter().map(|row| clock.days(row.when)).collect();
        for day in &mut self.days {
            let top = day.entries.get(day.top).filter(|_| day.top > 0);
            let top = top.map(EntryId::of);
            day.entries = (rows.iter().zip(&spans))
                .filter(|(_, (first, last))| (*first..=*last).contains(&day.date))
                .map(|(row, _)| row.clone())
                .collect();
            day.entries
                .sort_by_key(|row| matches!(row.when, When::Timed { .. }));
            day.top = top.and_then(|id| id.find(&day.entries)).unwrap_or(day.top);
        }
    }

    /// Puts the cursor on an entry, even if it has moved to another day. False if it is gone.
    fn follow(&mut self, id: &EntryId) -> bool {
        let own_day = self.days.iter().filter(|day| day.date == self.date);
        let found = (own_day.chain(&self.days))
            .find_map(|day| Some((in_range(day.date), id.find(&day.entries)?)));
        if let Some(place) = found {
            (self.date, self.entry) = place;
        }
        found.is_some()
    }

    fn settle(&mut self, entry: usize, clock: &Clock) {
        self.entry = entry;
        if let Some(row) = self.selected() {
            self.height = clock.begins(row.when, self.date);
        }
    }

    fn nearest(&self, clock: &Clock) -> usize {
        let distance = |row: &Row| -> (bool, TimeDelta) {
            let other = self.awaited.is_some() && row.uid.as_deref() != self.awaited.as_deref();
            let begins = clock.begins(row.when, self.date);
            (other, (begins - self.height).abs())
        };
        let entries = self.entries().iter().enumerate();
        let nearest = entries.min_by_key(|(_, row)| distance(row));
        nearest.map_or(0, |(index, _)| index)
    }
}
