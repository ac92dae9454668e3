//! An event in the hand: moved and resized on the screen, and sent as one change when it is put down.

use chrono::{NaiveDate, TimeDelta};
use violet_core::{End, Fields, Length, Moment, Row, When};

use super::clock::{Clock, exact, in_range, shift};
use super::input::Spot;

/// How far one key moves a timed event, or its end.
pub(crate) const NUDGE: TimeDelta = TimeDelta::minutes(15);

pub(crate) struct Placing {
    /// The entry as it is. `None` while a new one is being dragged out.
    pub row: Option<Row>,
    /// Where it would be.
    pub when: When,
}

impl Placing {
    pub fn of(row: Row) -> Self {
        Self {
            when: row.when,
            row: Some(row),
        }
    }

    /// The new event that covers two spots, if they are of one kind.
    pub fn between(from: Spot, to: Spot) -> Option<Self> {
        let when = match (from, to) {
            (Spot::Time(a), Spot::Time(b)) => When::Timed {
                start: a.from.min(b.from),
                end: a.to.max(b.to),
            },
            (Spot::Day(a), Spot::Day(b)) => When::AllDay {
                start: a.min(b),
                end: shift(a.max(b), 1),
            },
            _ => return None,
        };
        Some(Self { row: None, when })
    }

    /// Moves it by days, keeping its time on the clock.
    pub fn move_days(&mut self, days: i64, clock: &Clock) {
        let first = clock.days(self.when).0;
        let days = (in_range(shift(first, days)) - first).num_days();
        self.when = match self.when {
            _ if days == 0 => return,
            When::AllDay { start, end } => When::AllDay {
                start: shift(start, days),
                end: shift(end, days),
            },
            When::Timed { start, end } => {
                let moved = clock
                    .zone
                    .instant(clock.zone.wall(start) + TimeDelta::days(days));
                When::Timed {
                    start: moved,
                    end: moved + (end - start),
                }
            }
        };
    }

    /// Moves a timed event by an exact time.
    pub fn move_by(&mut self, by: TimeDelta) {
        if let When::Timed { start, end } = &mut self.when {
            (*start, *end) = (*start + by, *end + by);
        }
    }

    /// Moves the end one step earlier (-1) or later (1), but not up to the start.
    pub fn resize(&mut self, by: i32) {
        match &mut self.when {
            When::AllDay { start, end } => *end = shift(*end, by.into()).max(shift(*start, 1)),
            When::Timed { start, end } if *end + NUDGE * by > *start => *end += NUDGE * by,
            When::Timed { .. } => {}
        }
    }

    /// Moves it as far as the pointer has gone since it was pressed.
    pub fn drag(&mut self, from: Spot, to: Spot, clock: &Clock) {
        self.when = self.row.as_ref().map_or(self.when, |row| row.when);
        match (from, to, self.when) {
            (Spot::Time(from), Spot::Time(to), When::Timed { .. }) => {
                self.move_by(to.from - from.from)
            }
            _ => self.move_days((to.date(clock) - from.date(clock)).num_days(), clock),
        }
    }

    /// Has it end with the spot under the pointer.
    pub fn drag_end(&mut self, to: Spot) {
        if let (When::Timed { start, end }, Spot::Time(to)) = (&mut self.when, to)
            && to.to > *start
        {
            *end = to.to;
        }
    }

    /// The day on which it begins.
    pub fn date(&self, clock: &Clock) -> NaiveDate {
        clock.days(self.when).0
    }

    /// What has changed.
    pub fn fields(&self, clock: &Clock) -> Fields {
        let (start, length) = start_and_length(self.when, clock);
        let old = self
            .row
            .as_ref()
            .map(|row| start_and_length(row.when, clock));
        amended!(Fields {
            start: (old.map(|old| old.0) != Some(start)).then_some(start),
            end: (old.map(|old| old.1) != Some(length)).then_some(End::After(length)),
            ..Fields::default()
        })
    }
}

pub(crate) fn start_and_length(when: When, clock: &Clock) -> (Moment, Length) {
    match when {
        When::AllDay { start, end } => {
            let days = u32::try_from((end - start).num_days()).unwrap_or(1);
            (Moment::Date(start), Length { days, seconds: 0 })
        }
        When::Timed { start, end } => (clock.moment(start), exact(end - start)),
    }
}
