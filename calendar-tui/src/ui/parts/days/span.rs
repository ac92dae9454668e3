//! Which days a page has.

use chrono::{Datelike, Months, NaiveDate, Weekday};

use crate::settings::Layout;
use crate::ui::parts::clock::shift;

const AGENDA_DAYS: i64 = 28;

/// The first day of the page that shows `date`, and its number of days.
pub(super) fn page(layout: Layout, week_start: Weekday, date: NaiveDate) -> (NaiveDate, i64) {
    match layout {
        Layout::Day => (date, 1),
        Layout::Week | Layout::Columns => (week_of(date, week_start), 7),
        Layout::Month => month_grid(date, week_start),
        Layout::Agenda => (date, AGENDA_DAYS),
    }
}

/// The first day of the whole weeks that cover a date's month, and their number of days.
pub(crate) fn month_grid(date: NaiveDate, week_start: Weekday) -> (NaiveDate, i64) {
    let day = |day: u32| week_of(date.with_day(day).unwrap_or(date), week_start);
    let (first, last) = (day(1), day(date.num_days_in_month().into()));
    (first, (last - first).num_days() + 7)
}

/// The same day of another month, or else its last.
pub(crate) fn months_later(date: NaiveDate, by: i32) -> NaiveDate {
    let months = Months::new(by.unsigned_abs());
    let later = match by {
        0.. => date.checked_add_months(months),
        _ => date.checked_sub_months(months),
    };
    later.unwrap_or(date)
}

fn week_of(date: NaiveDate, week_start: Weekday) -> NaiveDate {
    shift(date, -i64::from(date.weekday().days_since(week_start)))
}
