//! A day that comes once a year, as changes of the clocks do.

use chrono::{Datelike, NaiveDate};
use serde::{Deserialize, Serialize};

use crate::level3::events::recur::{WEEKDAYS, weekday_of};
use crate::level3::time::seconds::{self, DAY};

/// A date, or the first given weekday from that date on. The date is counted from the first of a
/// month, so "the last Sunday of March" is the Sunday from seven days before April.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct YearDay {
    month: u8,
    days_later: i8,
    weekday: Option<u8>,
}

pub(super) fn year_of(wall: i64) -> i32 {
    seconds::to_date(wall).year()
}

impl YearDay {
    /// The description that gives all these wall times' days, if they are in consecutive years.
    pub(super) fn fit(walls: &[i64]) -> Option<YearDay> {
        let first = *walls.first()?;
        let (year, month) = (year_of(first), seconds::to_date(first).month() as u8);
        let weekday = Some(weekday_of(first.div_euclid(DAY)));
        let mut candidates = [month, month + 1].into_iter().flat_map(|month| {
            let days = (-14..31).map(move |days_later| (month, days_later));
            days.flat_map(move |(month, days_later)| {
                [None, weekday].map(|weekday| YearDay {
                    month,
                    days_later,
                    weekday,
                })
            })
        });
        candidates.find(|day| {
            let mut years = (year..).zip(walls);
            years.all(|(year, &wall)| day.midnight(year) == Some(seconds::midnight(wall)))
        })
    }

    /// The wall time at which the day begins in `year`.
    pub(super) fn midnight(self, year: i32) -> Option<i64> {
        let first = seconds::of_date(NaiveDate::from_ymd_opt(year, self.month.into(), 1)?);
        let day = first / DAY + i64::from(self.days_later);
        let wait = |wanted| (i64::from(wanted) - i64::from(weekday_of(day))).rem_euclid(7);
        Some((day + self.weekday.map_or(0, wait)) * DAY)
    }

    /// The same as an `RRULE` value, in the plainest form that says it.
    pub(super) fn rule(self) -> Option<String> {
        const COMMON_YEAR: i32 = 2001;
        let YearDay {
            month,
            days_later,
            weekday,
        } = self;
        let date = seconds::to_date(
            YearDay {
                weekday: None,
                ..self
            }
            .midnight(COMMON_YEAR)?,
        );
        let Some(weekday) = weekday else {
            return Some(format!(
                "FREQ=YEARLY;BYMONTH={};BYMONTHDAY={}",
                date.month(),
                date.day()
            ));
        };
        let (day, month) = (WEEKDAYS.get(usize::from(weekday))?, u32::from(month));
        let week = |first: i64| {
            (first..first + 7)
                .map(|day| day.to_string())
                .collect::<Vec<_>>()
                .join(",")
        };
        let days_left = u32::from(date.num_days_in_month()) - date.day0();
        let days = if days_later == -7 || (days_left == 7 && month != 2) {
            format!("BYMONTH={};BYDAY=-1{day}", date.month())
        } else if matches!(days_later, 0 | 7 | 14 | 21) {
            format!("BYMONTH={month};BYDAY={}{day}", days_later / 7 + 1)
        } else if days_later >= 0 && days_left >= 7 {
            format!(
                "BYMONTH={month};BYDAY={day};BYMONTHDAY={}",
                week(date.day().into())
            )
        } else {
            // After February, only the count from the year's end is the same in every year.
            let first = i64::from(date.ordinal()) - if month > 2 { 366 } else { 0 };
            format!("BYDAY={day};BYYEARDAY={}", week(first))
        };
        Some(format!("FREQ=YEARLY;{days}"))
    }
}
