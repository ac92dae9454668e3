//! Which days a rule picks, and which period each falls in. Days count from 1970.

use chrono::{Datelike, NaiveDate};

use super::rule::{Frequency, Rule};
use crate::level3::time::seconds::{self, DAY, LATEST};

/// The day of the week, from Monday as 0.
pub(crate) fn weekday_of(day: i64) -> u8 {
    (day + 3).rem_euclid(7) as u8
}

/// Whether a sorted list has `index` (from 0) of `total`, counted from either end.
fn has_place(list: &[i16], index: u32, total: u32) -> bool {
    places(index, total, 1)
        .iter()
        .any(|place| list.binary_search(place).is_ok())
}

/// Which group of `size` the index is in, from the start and from the end.
fn places(index: u32, total: u32, size: u32) -> [i16; 2] {
    [
        (index / size + 1) as i16,
        -(((total - 1 - index) / size + 1) as i16),
    ]
}

fn days_in_year(date: NaiveDate) -> u32 {
    365 + u32::from(date.leap_year())
}

impl Rule {
    /// The number of the year, month or week that holds `day`.
    pub(super) fn period_of(&self, day: i64) -> i64 {
        let date = || seconds::to_date(day * DAY);
        match self.frequency {
            Frequency::Yearly => i64::from(date().year()),
            Frequency::Monthly => i64::from(date().year()) * 12 + i64::from(date().month0()),
            _ => (day + 3 - i64::from(self.week_start)).div_euclid(7),
        }
    }

    /// The first day of a period, or a day past all that can occur.
    pub(super) fn first_day_of(&self, period: i64) -> i64 {
        let (year, month) = match self.frequency {
            Frequency::Yearly => (period, 1),
            Frequency::Monthly => (period.div_euclid(12), period.rem_euclid(12) as u32 + 1),
            _ => return period * 7 - 3 + i64::from(self.week_start),
        };
        let date = i32::try_from(year)
            .ok()
            .and_then(|year| NaiveDate::from_ymd_opt(year, month, 1));
        date.map_or(LATEST + 1, seconds::of_date) / DAY
    }

    /// 0 if the rule picks `day`; otherwise a number of days that can be skipped.
    pub(super) fn days_to_skip(&self, day: i64) -> i64 {
        let weekday = weekday_of(day);
        let to_weekday = self
            .weekdays
            .iter()
            .map(|(_, wanted)| (wanted + 7 - weekday) % 7);
        if let Some(skip @ 1..) = to_weekday.min() {
            return i64::from(skip);
        }
        if self.frequency < Frequency::Monthly && !self.picks_dates() {
            return 0;
        }
        let date = seconds::to_date(day * DAY);
        let month_length = u32::from(date.num_days_in_month());
        let to_next_month = i64::from(month_length - date.day0());
        if !self.months.is_empty() && !self.months.contains(&(date.month() as i16)) {
            return to_next_month;
        }
        let to_month_day = self
            .month_days
            .iter()
            .map(|&wanted| match i64::from(wanted) {
                wanted @ 1.. => wanted - i64::from(date.day()),
                from_end => to_next_month + from_end,
            });
        match to_month_day
            .map(|skip| if skip < 0 { to_next_month } else { skip })
            .min()
        {
            Some(skip @ 1..) => skip.min(to_next_month),
            _ => i64::from(!self.picks_by_place(day, date)),
        }
    }

    /// Applies `BYYEARDAY`, `BYWEEKNO` and the ordinals of `BYDAY`.
    fn picks_by_place(&self, day: i64, date: NaiveDate) -> bool {
        let weekday = weekday_of(day);
        let in_week = || {
            // A week belongs to the year that holds its fourth day.
            let fourth = day - i64::from((weekday + 7 - self.week_start) % 7) + 3;
            let fourth = seconds::to_date(fourth * DAY);
            let weeks = places(fourth.ordinal0(), days_in_year(fourth), 7);
            weeks.iter().any(|week| self.weeks.contains(week))
        };
        let on_weekday = || {
            let [nth, nth_last] = if self.frequency == Frequency::Yearly && self.months.is_empty() {
                places(date.ordinal0(), days_in_year(date), 7)
            } else {
                places(date.day0(), date.num_days_in_month().into(), 7)
            };
            [0, nth, nth_last]
                .iter()
                .any(|&nth| self.weekdays.contains(&(nth, weekday)))
        };
        (self.year_days.is_empty()
            || has_place(&self.year_days, date.ordinal0(), days_in_year(date)))
            && (self.weeks.is_empty() || in_week())
            && (self.weekdays.is_empty() || self.frequency < Frequency::Monthly || on_weekday())
    }
}
