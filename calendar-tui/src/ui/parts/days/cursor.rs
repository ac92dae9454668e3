//! Moving the cursor.
//!
//! It seeks the entry nearest to its time of day. In a grid it can also be put on a free hour, and
//! then keeps that hour from day to day.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};
use violet_core::Row;

use super::Days;
use crate::settings::Layout;
use crate::ui::parts::clock::{Clock, in_range, shift};
use crate::ui::parts::entry::{EntryId, is_banner};

/// How much of an hour must be free for the cursor to stop there.
const LEAST_GAP: TimeDelta = TimeDelta::minutes(30);

impl Days {
    /// The free time that the cursor is on, in a grid.
    pub fn slot(&self) -> Option<NaiveDateTime> {
        let time = match self.is_on_free_time {
            true => self.height,
            false => hour(
                self.height
                    .num_seconds_from_midnight()
                    .div_ceil(3600)
                    .min(23),
            ),
        };
        (self.entry.is_none() && self.layout.is_grid()).then(|| self.date.and_time(time))
    }

    /// That time, if the person has chosen it.
    pub fn chosen_slot(&self) -> Option<NaiveDateTime> {
        self.slot().filter(|_| self.is_on_free_time)
    }

    /// Moves the cursor up (-1) or down (1) the screen.
    pub fn step(&mut self, by: isize, clock: &Clock) {
        self.follows_cursor = true;
        match self.layout {
            Layout::Day | Layout::Week => self.step_in_grid(by, clock),
            Layout::Month => self.go_to(shift(self.date, 7 * by.signum() as i64), clock),
            Layout::Agenda => self.step_to_entry(by, clock),
            Layout::Columns => {
                let last = self.entries().len().saturating_sub(1);
                if let Some(entry) = self.entry {
                    self.settle(entry.saturating_add_signed(by).min(last), clock);
                }
            }
        }
    }

    fn step_in_grid(&mut self, by: isize, clock: &Clock) {
        let entries = self.entries().iter().enumerate();
        let mut stops: Vec<_> = entries
            .map(|(index, row)| {
                let begins = (!is_banner(row)).then(|| clock.begins(row.when, self.date));
                (begins, Some(index))
            })
            .collect();
        let is_free = |time: &NaiveTime| {
            let wall = self.date.and_time(*time);
            clock.exists(wall) && self.entry_within(wall, LEAST_GAP, clock).is_none()
        };
        stops.extend(
            (0..24)
                .map(hour)
                .filter(is_free)
                .map(|time| (Some(time), None)),
        );
        stops.sort();
        let here = match self.entry {
            Some(_) => stops.iter().copied().find(|stop| stop.1 == self.entry),
            None => self.slot().map(|slot| (Some(slot.time()), None)),
        };
        let mut stops = stops.into_iter();
        let next = match by {
            0.. => stops.find(|stop| Some(*stop) > here),
            _ => stops.rfind(|stop| Some(*stop) < here),
        };
        match next {
            Some((_, Some(entry))) => self.settle(entry, clock),
            Some((Some(time), None)) => self.rest_at(time),
            _ => {}
        }
    }

    /// Selects the entry before (-1) or after (1), on whatever day of the page, or else turns it.
    pub fn step_to_entry(&mut self, by: isize, clock: &Clock) {
        let rows = self.entries();
        let here = match self.entry {
            Some(entry) => entry
                .checked_add_signed(by)
                .filter(|next| *next < rows.len()),
            None => {
                let is_earlier = |row: &&Row| clock.begins(row.when, self.date) < self.height;
                let earlier = rows.iter().filter(is_earlier).count();
                earlier
                    .checked_add_signed(by.min(0))
                    .filter(|next| *next < rows.len())
            }
        };
        let mut days = (self.all.iter())
            .filter(|day| !day.entries.is_empty() && in_range(day.date) == day.date);
        let elsewhere = match by {
            0.. => days
                .find(|day| day.date > self.date)
                .map(|day| (day.date, 0)),
            _ => (days.rfind(|day| day.date < self.date))
                .map(|day| (day.date, day.entries.len() - 1)),
        };
        if let Some((date, entry)) = here.map(|entry| (self.date, entry)).or(elsewhere) {
            self.go_to(date, clock);
            return self.settle(entry, clock);
        }
        let (first, last) = self.span();
        self.is_on_free_time = false;
        self.go_to(
            if by < 0 {
                shift(first, -1)
            } else {
                shift(last, 1)
            },
            clock,
        );
        self.entering = Some(by);
    }

    /// Ends a step that has turned the page, on the nearest entry in its direction.
    pub(super) fn enter(&mut self, by: isize, clock: &Clock) {
        let mut days = self.all.iter().filter(|day| {
            let is_of_page = self.layout != Layout::Month || day.date.month() == self.date.month();
            is_of_page && !day.entries.is_empty() && in_range(day.date) == day.date
        });
        let found = match by {
            0.. => days.find(|day| day.date >= self.date),
            _ => days.rfind(|day| day.date <= self.date),
        };
        if let Some(day) = found {
            let entry = if by < 0 { day.entries.len() - 1 } else { 0 };
            self.date = day.date;
            self.settle(entry, clock);
        }
    }

    /// Selects an entry that the person has pointed at.
    pub fn select(&mut self, date: NaiveDate, id: &EntryId, clock: &Clock) {
        self.go_to(date, clock);
        if let Some(entry) = id.find(self.entries()) {
            self.settle(entry, clock);
        }
    }

    /// Puts the cursor on free time of the selected day.
    pub fn rest_at(&mut self, time: NaiveTime) {
        (self.entry, self.height, self.is_on_free_time) = (None, time, true);
        self.awaited = None;
    }

    fn settle(&mut self, entry: usize, clock: &Clock) {
        (self.entry, self.is_on_free_time) = (Some(entry), false);
        self.awaited = None;
        if let Some(row) = self.selected().filter(|row| !is_banner(row)) {
            self.height = clock.begins(row.when, self.date);
        }
    }

    /// The first entry of the selected day that takes any of the time `length` from `wall`.
    pub fn entry_within(
        &self,
        wall: NaiveDateTime,
        length: TimeDelta,
        clock: &Clock,
    ) -> Option<usize> {
        let from = clock.zone.instant(wall);
        self.entries().iter().position(|row| {
            let time = clock.zone.bounds(row.when);
            !is_banner(row) && time.from - from < length && (time.to > from || time.from == from)
        })
    }

    /// The entry for the cursor to be on, on a day or among entries that are new to it.
    pub(super) fn seek(&self, clock: &Clock) -> Option<usize> {
        if self.is_on_free_time {
            return self.entry_within(
                self.date.and_time(self.height),
                TimeDelta::seconds(1),
                clock,
            );
        }
        let distance = |row: &Row| {
            let other = self.awaited.is_some() && row.uid.as_deref() != self.awaited.as_deref();
            let begins = clock.begins(row.when, self.date);
            (other, is_banner(row), (begins - self.height).abs())
        };
        // Passing over a day must not scroll a grid to that day's night.
        let (opens, closes) = self.working_hours;
        let at = |time| clock.zone.instant(self.date.and_time(time));
        let (from, to) = (at(opens.min(self.height)), at(closes.max(self.height)));
        let takes_any = !self.layout.is_grid() || self.awaited.is_some() || closes <= opens;
        let is_near = |row: &Row| {
            let time = clock.zone.bounds(row.when);
            takes_any || time.from <= to && from <= time.to
        };
        let entries = self
            .entries()
            .iter()
            .enumerate()
            .filter(|(_, row)| is_near(row));
        let nearest = entries.min_by_key(|(_, row)| distance(row));
        nearest.map(|(index, _)| index)
    }
}

fn hour(hour: u32) -> NaiveTime {
    NaiveTime::from_hms_opt(hour, 0, 0).unwrap_or_default()
}
