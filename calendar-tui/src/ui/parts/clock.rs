//! The person's zone and the time now, and date arithmetic that stays within years 1 to 9999.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Utc};
use violet_core::{End, Length, Moment, When, Zone};

use crate::settings::Dial;

const FIRST_DAY: NaiveDate = NaiveDate::from_ymd_opt(1, 1, 1).expect("a date");
const LAST_DAY: NaiveDate = NaiveDate::from_ymd_opt(9999, 12, 31).expect("a date");

/// Where and when the person is.
#[derive(Clone)]
pub(crate) struct Clock {
    pub zone: Zone,
    pub now: DateTime<Utc>,
    pub dial: Dial,
}

impl Clock {
    pub fn wall_now(&self) -> NaiveDateTime {
        self.zone.wall(self.now)
    }

    pub fn today(&self) -> NaiveDate {
        self.wall_now().date()
    }

    /// What the wall clock shows at a moment; a whole day counts from its midnight.
    pub fn wall(&self, moment: Moment) -> NaiveDateTime {
        match moment {
            Moment::Date(date) => date.into(),
            Moment::Local(wall) => wall,
            Moment::Utc(instant) => self.zone.wall(instant),
        }
    }

    /// The same clock in another zone.
    pub fn in_zone(&self, zone: Zone) -> Self {
        Self { zone, ..*self }
    }

    /// Whether the clock ever shows this time, and does not skip it.
    pub fn exists(&self, wall: NaiveDateTime) -> bool {
        self.zone.wall(self.zone.instant(wall)) == wall
    }

    /// An instant as a time on the wall clock, unless that would name the first of two.
    pub fn moment(&self, instant: DateTime<Utc>) -> Moment {
        match self.zone.wall(instant) {
            wall if self.zone.instant(wall) == instant => Moment::Local(wall),
            _ => Moment::Utc(instant),
        }
    }

    /// When a new event with this start and end would be.
    pub fn when(&self, start: Moment, end: Option<End>) -> When {
        let from = self.zone.resolve(start);
        let to = match (end, start) {
            (Some(End::At(end)), _) => self.zone.resolve(end),
            (Some(End::After(length)), _) => self.zone.after(from, length),
            (None, Moment::Date(_)) => from,
            (None, _) => from + TimeDelta::hours(1),
        };
        match start {
            Moment::Date(start) => {
                let end = self.zone.wall(to).date().max(shift(start, 1));
                When::AllDay { start, end }
            }
            _ => When::Timed {
                start: from,
                end: to.max(from),
            },
        }
    }

    /// The first and the last day that an occurrence touches.
    pub fn days(&self, when: When) -> (NaiveDate, NaiveDate) {
        let (first, last) = match when {
            When::AllDay { start, end } => (start, shift(end, -1)),
            When::Timed { start, end } => {
                let inside = end.checked_sub_signed(TimeDelta::nanoseconds(1));
                let last = self.zone.wall(inside.unwrap_or(end));
                (self.zone.wall(start).date(), last.date())
            }
        };
        (first, last.max(first))
    }

    /// The time of day at which an occurrence begins on `day`, which it touches.
    pub fn begins(&self, when: When, day: NaiveDate) -> NaiveTime {
        self.wall(start_of(when)).max(day.into()).time()
    }
}

/// The moment that names an occurrence in requests.
pub(crate) fn start_of(when: When) -> Moment {
    match when {
        When::AllDay { start, .. } => Moment::Date(start),
        When::Timed { start, .. } => Moment::Utc(start),
    }
}

/// A length that is the same whatever the clocks do.
pub(crate) fn exact(length: TimeDelta) -> Length {
    let seconds = u32::try_from(length.num_seconds().unsigned_abs()).unwrap_or(u32::MAX);
    Length { days: 0, seconds }
}

/// The date `days` later.
pub(crate) fn shift(date: NaiveDate, days: i64) -> NaiveDate {
    TimeDelta::try_days(days)
        .and_then(|days| date.checked_add_signed(days))
        .unwrap_or(date)
}

/// The nearest date that can be selected.
pub(crate) fn in_range(date: NaiveDate) -> NaiveDate {
    date.clamp(FIRST_DAY, LAST_DAY)
}
