//! Times as plain counts of seconds, in which arithmetic cannot leave the calendar.
//!
//! An *instant* counts from 1970 in UTC. A *wall time* counts the same way, from the reading of a
//! wall clock. Conversions back to dates saturate.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};

/// Seconds in a day on the wall clock.
pub(crate) const DAY: i64 = 86_400;
/// The first second of the year 1.
pub(crate) const EARLIEST: i64 = -62_135_596_800;
/// The last second of the year 9999.
pub(crate) const LATEST: i64 = 253_402_300_799;

/// The wall time that a clock reading stands for.
pub(crate) fn of_wall(wall: NaiveDateTime) -> i64 {
    wall.and_utc().timestamp()
}

/// The wall time at which a date begins.
pub(crate) fn of_date(date: NaiveDate) -> i64 {
    of_wall(date.and_time(NaiveTime::MIN))
}

/// The wall time at which the day of `wall` begins.
pub(crate) fn midnight(wall: i64) -> i64 {
    wall - wall.rem_euclid(DAY)
}

/// The instant that `seconds` counts to.
pub(crate) fn to_instant(seconds: i64) -> DateTime<Utc> {
    DateTime::from_timestamp(seconds, 0).unwrap_or(if seconds < 0 {
        DateTime::<Utc>::MIN_UTC
    } else {
        DateTime::<Utc>::MAX_UTC
    })
}

/// The clock reading of a wall time.
pub(crate) fn to_wall(seconds: i64) -> NaiveDateTime {
    to_instant(seconds).naive_utc()
}

/// The date of a wall time.
pub(crate) fn to_date(seconds: i64) -> NaiveDate {
    to_wall(seconds).date()
}
