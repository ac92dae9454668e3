//! The days on the screen, their entries and the cursor.
//!
//! New rows never move the cursor or a column: both stay with their entry wherever it now is in the
//! list, and fall back on its neighbour in time if it is gone.

mod cursor;
mod span;

use chrono::{NaiveDate, NaiveTime, Weekday};
use violet_core::{Row, Window};

pub(crate) use self::span::{month_grid, months_later};
use super::clock::{Clock, in_range, shift};
use super::entry::{EntryId, is_banner};
use crate::settings::{Layout, Settings};

pub(crate) struct Day {
    pub date: NaiveDate,
    /// Banners first, then the others by start.
    pub entries: Vec<Row>,
    /// The first entry in sight, where entries are listed. Drawing keeps it within bounds.
    pub top: usize,
}

/// How far the layouts that scroll as a whole have scrolled. Drawing keeps it within bounds.
#[derive(Default)]
pub(crate) struct Scroll {
    /// The first minute in sight in a grid, once it has been scrolled.
    pub minute: Option<i32>,
    /// The first day in sight in the agenda.
    pub date: Option<NaiveDate>,
    /// The rows by which the wheel has turned since the last frame.
    pub turned: isize,
    /// Whether a row of a grid stands for twice the usual time.
    pub is_zoomed_out: bool,
}

pub(crate) struct Days {
    pub all: Vec<Day>,
    pub scroll: Scroll,
    /// Whether drawing should scroll to the cursor: not after the mouse has had its say.
    pub follows_cursor: bool,
    layout: Layout,
    week_start: Weekday,
    working_hours: (NaiveTime, NaiveTime),
    date: NaiveDate,
    entry: Option<usize>,
    /// The time of day that the cursor keeps to as it crosses days.
    height: NaiveTime,
    /// Whether the person has put the cursor on free time, so that it does not seek an entry.
    is_on_free_time: bool,
    /// The event to select once it arrives.
    awaited: Option<String>,
    /// The direction of a step from entry to entry that waits for this page.
    entering: Option<isize>,
}

impl Days {
    /// The days around `date`, without entries.
    pub fn new(settings: &Settings, date: NaiveDate, height: NaiveTime) -> Self {
        let mut days = Self {
            all: Vec::new(),
            scroll: Scroll::default(),
            follows_cursor: true,
            layout: settings.layout,
            week_start: settings.week_start,
            working_hours: settings.working_hours,
            date: in_range(date),
            entry: None,
            height,
            is_on_free_time: false,
            awaited: None,
            entering: None,
        };
        days.frame();
        days
    }

    /// Shows the page that has the selected day. Days that stay in sight keep their entries.
    fn frame(&mut self) {
        let (first, count) = span::page(self.layout, self.week_start, self.date);
        let mut old = std::mem::take(&mut self.all);
        let days = (0..count).map(|offset| {
            let date = shift(first, offset);
            let kept = old.iter_mut().find(|day| day.date == date);
            let entries = kept.map(|day| std::mem::take(&mut day.entries));
            Day {
                date,
                entries: entries.unwrap_or_default(),
                top: 0,
            }
        });
        self.all = days.collect();
        self.scroll.date = None;
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub fn set_layout(&mut self, layout: Layout, clock: &Clock) {
        self.layout = layout;
        self.is_on_free_time &= layout.is_grid();
        self.follows_cursor = true;
        self.frame();
        self.entry = self.entry.or_else(|| self.seek(clock));
    }

    /// The first and the last day that can be selected.
    pub fn span(&self) -> (NaiveDate, NaiveDate) {
        let date = |day: Option<&Day>| in_range(day.map_or(self.date, |day| day.date));
        (date(self.all.first()), date(self.all.last()))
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
        let day = self.all.iter().find(|day| day.date == self.date);
        day.map_or(&[], |day| &day.entries)
    }

    /// The place of the selected entry among them.
    pub fn entry(&self) -> Option<usize> {
        self.entry
    }

    pub fn selected(&self) -> Option<&Row> {
        self.entries().get(self.entry?)
    }

    /// Selects a day. On another page it has no entries until [`Self::fill`].
    pub fn go_to(&mut self, date: NaiveDate, clock: &Clock) {
        self.date = in_range(date);
        let (first, last) = self.span();
        if self.layout == Layout::Month || !(first..=last).contains(&self.date) {
            self.frame();
        }
        (self.awaited, self.entering) = (None, None);
        self.follows_cursor = true;
        self.entry = self.seek(clock);
    }

    /// The day that is some pages on from the selected one.
    pub fn paged(&self, by: i32) -> NaiveDate {
        match self.layout {
            Layout::Day => shift(self.date, by.into()),
            Layout::Month => months_later(self.date, by),
            Layout::Week | Layout::Agenda | Layout::Columns => shift(self.date, (7 * by).into()),
        }
    }

    /// Selects the event `uid` at about `time` of the selected day, now or at the next
    /// [`Self::fill`].
    pub fn await_event(&mut self, uid: String, time: Option<NaiveTime>, clock: &Clock) {
        self.awaited = Some(uid);
        self.height = time.unwrap_or(self.height);
        self.is_on_free_time = false;
        self.entry = self.seek(clock);
    }

    /// Turns the wheel over a day.
    pub fn turn_wheel(&mut self, date: NaiveDate, by: isize) {
        if !matches!(self.layout, Layout::Columns | Layout::Month) {
            self.scroll.turned += by;
            self.follows_cursor = false;
        } else if let Some(day) = self.all.iter_mut().find(|day| day.date == date) {
            let last = day.entries.len().saturating_sub(1);
            day.top = day.top.saturating_add_signed(by).min(last);
            self.follows_cursor &= date != self.date;
        }
    }

    /// Replaces the entries. Each row appears on every day that it touches.
    pub fn fill(&mut self, rows: &[Row], clock: &Clock) {
        let selected = self.selected().filter(|_| self.awaited.is_none());
        let selected = selected.map(|row| (EntryId::of(row), clock.begins(row.when, self.date)));
        self.distribute(rows, clock);
        match selected {
            _ if self.entering.is_some() => {}
            Some((id, _)) if self.follow(&id) => return,
            Some((_, begins)) => self.height = begins,
            None => {}
        }
        self.entry = self.seek(clock);
        self.awaited = None;
        if let Some(by) = self.entering.take() {
            self.enter(by, clock);
        }
    }

    fn distribute(&mut self, rows: &[Row], clock: &Clock) {
        let spans: Vec<_> = rows.iter().map(|row| clock.days(row.when)).collect();
        for day in &mut self.all {
            let top = day.entries.get(day.top).filter(|_| day.top > 0);
            let top = top.map(EntryId::of);
            day.entries = (rows.iter().zip(&spans))
                .filter(|(_, (first, last))| (*first..=*last).contains(&day.date))
                .map(|(row, _)| row.clone())
                .collect();
            day.entries.sort_by_key(|row| !is_banner(row));
            day.top = top.and_then(|id| id.find(&day.entries)).unwrap_or(day.top);
        }
    }

    /// Puts the cursor on an entry, even if it has moved to another day. False if it is gone.
    fn follow(&mut self, id: &EntryId) -> bool {
        let own_day = self.all.iter().filter(|day| day.date == self.date);
        let found = (own_day.chain(&self.all))
            .find_map(|day| Some((in_range(day.date), Some(id.find(&day.entries)?))));
        if let Some(place) = found {
            (self.date, self.entry) = place;
        }
        found.is_some()
    }
}
