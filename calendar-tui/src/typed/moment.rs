//! A day, a time, or both in either order.

use chrono::{Days, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};
use nom::Parser;
use nom::branch::alt;
use nom::character::complete::char;
use nom::combinator::{eof, not, opt, value, verify};
use nom::sequence::{preceded, terminated};
use violet_core::Moment;

use super::clock::{Clock, clock, offset, utc};
use super::day::{Anchor, Day, day, in_range};
use super::error::TypedError;
use super::length::{Amount, amount};
use super::words::{Parsed, digits, spaced, until, whole, word};

const EXAMPLE: &str = "2026-03-02T09:30, tomorrow 2pm or 2 March";
const HALF_A_YEAR: Days = Days::new(182);

/// Reads a moment. A time alone is today; a weekday, or a date without a year, is the first such
/// day from today on.
pub(crate) fn moment(text: &str, now: NaiveDateTime) -> Result<Moment, TypedError> {
    read(text)?.resolve(now, Anchor::new(now.date(), now.date()))
}

/// As [`moment`], for looking things up: a date without a year is the nearest such date.
pub(crate) fn moment_near(text: &str, now: NaiveDateTime) -> Result<Moment, TypedError> {
    let today = now.date();
    let anchor = Anchor {
        earliest: today.checked_sub_days(HALF_A_YEAR).unwrap_or(today),
        ..Anchor::new(today, today)
    };
    read(text)?.resolve(now, anchor)
}

/// As [`moment`], for the end of what starts on `first`: a time alone, a weekday and a date
/// without a year count from that day.
pub(crate) fn moment_after(
    text: &str,
    now: NaiveDateTime,
    first: NaiveDate,
) -> Result<Moment, TypedError> {
    read(text)?.resolve(now, Anchor::new(now.date(), first))
}

/// Whether the text is a time that names no day.
pub(crate) fn is_time_alone(text: &str) -> bool {
    matches!(read(text), Ok(Point::Time(_)))
}

fn read(text: &str) -> Result<Point, TypedError> {
    whole(text, any_form).ok_or_else(|| TypedError::about(text, "is not a date or time", EXAMPLE))
}

/// A moment as typed.
#[derive(Clone, Copy, Debug)]
pub(super) enum Point {
    Day(Day),
    Time(Clock),
    Both(Day, Clock),
    Ahead(Amount),
    Ago(Amount),
}

impl Point {
    pub(super) fn resolve(self, now: NaiveDateTime, anchor: Anchor) -> Result<Moment, TypedError> {
        let from_now = |amount: Amount, sign: i32| {
            let length = amount.resolve()?;
            let distance =
                TimeDelta::days(length.days.into()) + TimeDelta::seconds(length.seconds.into());
            let minute = TimeDelta::minutes((now.hour() * 60 + now.minute()).into());
            at(now.date(), minute + distance * sign, None)
        };
        match self {
            Self::Day(day) => day.resolve(anchor).map(Moment::Date),
            Self::Time(clock) => at(anchor.day, clock.resolve()?, clock.offset),
            Self::Both(day, clock) => at(day.resolve(anchor)?, clock.resolve()?, clock.offset),
            Self::Ahead(amount) => from_now(amount, 1),
            Self::Ago(amount) => from_now(amount, -1),
        }
    }
}

/// The moment `time` after the start of `day`, on a clock that is `offset` ahead of UTC.
pub(super) fn at(
    day: NaiveDate,
    time: TimeDelta,
    offset: Option<TimeDelta>,
) -> Result<Moment, TypedError> {
    let wall = day
        .and_time(NaiveTime::MIN)
        .checked_add_signed(time - offset.unwrap_or_default())
        .filter(in_range)
        .ok_or_else(TypedError::out_of_range)?;
    Ok(match offset {
        Some(_) => Moment::Utc(wall.and_utc()),
        None => Moment::Local(wall),
    })
}

fn any_form(input: &str) -> Parsed<'_, Point> {
    // Without a `T`, the end of `09:00-10:00` is no offset, but that of `09:00:00-10:00` is.
    let not_a_range = not((spaced(digits(1, 2)), opt((char(':'), digits(2, 2))), until));
    let with_offset = (day, not_a_range, zoned_time, eof);
    alt((
        compact,
        with_offset.map(|(day, _, clock, _)| Point::Both(day, clock)),
        terminated(point, eof),
        from_now,
    ))
    .parse(input)
}

/// iCalendar's `20260302T093000Z`.
fn compact(input: &str) -> Parsed<'_, Point> {
    let date = digits(8, 8).map(|n| Day::of(Some(n / 10_000), n / 100 % 100, n % 100));
    let time = (char('t'), digits(6, 6), opt(utc))
        .map(|(_, n, offset)| Clock::new(n / 10_000, n / 100 % 100, n % 100, offset));
    (date, opt(time))
        .map(|(day, time)| time.map_or(Point::Day(day), |time| Point::Both(day, time)))
        .parse(input)
}

/// A day, a time or both. A numeric offset is read only after a `T`, since elsewhere `-15:00`
/// may be the end of a range.
pub(super) fn point(input: &str) -> Parsed<'_, Point> {
    let comma = || opt(char(','));
    let day = || preceded(opt(word(&["on"])), day);
    let stamp = preceded(char('t'), zoned_time);
    alt((
        (day(), opt(alt((stamp, preceded(comma(), time)))))
            .map(|(day, time)| time.map_or(Point::Day(day), |time| Point::Both(day, time))),
        (time, opt(preceded(comma(), day())))
            .map(|(time, day)| day.map_or(Point::Time(time), |day| Point::Both(day, time))),
    ))
    .parse(input)
}

/// A time of day; a bare hour needs an `at`.
pub(super) fn time(input: &str) -> Parsed<'_, Clock> {
    let at = alt((word(&["at"]), value((), spaced(char('@')))));
    alt((preceded(at, clock), verify(clock, |c| !c.is_bare()))).parse(input)
}

fn zoned_time(input: &str) -> Parsed<'_, Clock> {
    let (rest, (mut clock, offset)) = (time, opt(offset)).parse(input)?;
    clock.offset = offset.or(clock.offset);
    Ok((rest, clock))
}

/// `now`, `in 2 hours` or `10 minutes ago`. Whole days are a [`Day`] instead.
pub(super) fn from_now(input: &str) -> Parsed<'_, Point> {
    let amount = || verify(amount, |amount| !amount.is_whole_days());
    alt((
        value(Point::Ahead(Amount::default()), word(&["now"])),
        preceded(word(&["in"]), amount()).map(Point::Ahead),
        terminated(amount(), word(&["ago"])).map(Point::Ago),
    ))
    .parse(input)
}
