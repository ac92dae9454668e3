//! Days: `2026-03-02`, `2 March`, `Mon, March 2nd, 2026`, `next fri`, `in 3 days`.

use chrono::{Datelike, Days, Month, Months, NaiveDate, TimeDelta, Weekday};
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::character::complete::{char, one_of, satisfy};
use nom::combinator::{not, opt, value, verify};
use nom::sequence::{delimited, preceded, terminated};

use super::clock::clock;
use super::error::TypedError;
use super::words::{Parsed, digits, spaced, until, word, word_as};

const EXAMPLE: &str = "2026-03-02 or 2 March 2026";
/// How far apart two 29ths of February can be.
const MOST_YEARS_TO_A_LEAP_DAY: i32 = 8;

/// What incomplete dates are counted from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Anchor {
    /// For `tomorrow` and `next fri`.
    pub(super) today: NaiveDate,
    /// The day of a time alone, and the first that a weekday alone can be.
    pub(super) day: NaiveDate,
    /// The first that a date without a year can be.
    pub(super) earliest: NaiveDate,
}

impl Anchor {
    pub(super) fn new(today: NaiveDate, day: NaiveDate) -> Self {
        Self {
            today,
            day,
            earliest: day,
        }
    }
}

/// A day as typed, which may be no real day.
#[derive(Clone, Copy, Debug)]
pub(super) enum Day {
    /// A date, and the weekday that it was said to be.
    Date(Date, Option<Weekday>),
    /// `01/02/2026`, with its day and month in an unknown order.
    Slashed(u32, u32, Option<u32>),
    /// `26/03/02`, in which any number could be the year.
    ShortYear,
    Coming(Weekday),
    Next(Weekday),
    Last(Weekday),
    /// A day of the week that is so many weeks away; weeks begin on Monday.
    OfWeek(i64, Weekday),
    InDays(i64),
    InMonths(i64),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Date {
    pub(super) year: Option<u32>,
    pub(super) month: u32,
    pub(super) day: u32,
}

impl Day {
    pub(super) fn of(year: Option<u32>, month: u32, day: u32) -> Self {
        Self::Date(Date { year, month, day }, None)
    }

    pub(super) fn resolve(self, anchor: Anchor) -> Result<NaiveDate, TypedError> {
        let Anchor { today, day, .. } = anchor;
        let shifted = |from: NaiveDate, days| from.checked_add_signed(TimeDelta::try_days(days)?);
        let wait = |from: NaiveDate, weekday: Weekday| weekday.days_since(from.weekday());
        let date = match self {
            Self::Date(date, weekday) => Some(date.resolve(anchor.earliest, weekday)?),
            Self::Slashed(a, b, year) if a == b || a > 12 || b > 12 => {
                return Self::of(year, a.min(b), a.max(b)).resolve(anchor);
            }
            Self::Slashed(a, b, _) => {
                return Err(TypedError::new(
                    format!("{a}/{b} is ambiguous: the day or the month could come first"),
                    EXAMPLE,
                ));
            }
            Self::ShortYear => {
                return Err(TypedError::new(
                    "a year of two digits is ambiguous",
                    EXAMPLE,
                ));
            }
            Self::Coming(weekday) => day.checked_add_days(Days::new(wait(day, weekday).into())),
            Self::Next(weekday) => shifted(today, i64::from(wait(today, weekday.pred())) + 1),
            Self::Last(weekday) => shifted(today, i64::from(wait(today, weekday)) - 7),
            Self::OfWeek(weeks, weekday) => {
                let number = |weekday: Weekday| i64::from(weekday.num_days_from_monday());
                shifted(today, weeks * 7 + number(weekday) - number(today.weekday()))
            }
            Self::InDays(days) => shifted(today, days),
            Self::InMonths(months) => {
                let size = Months::new(months.unsigned_abs().try_into().unwrap_or(u32::MAX));
                if months < 0 {
                    today.checked_sub_months(size)
                } else {
                    today.checked_add_months(size)
                }
            }
        };
        date.filter(in_range).ok_or_else(TypedError::out_of_range)
    }
}

pub(super) fn in_range(date: &impl Datelike) -> bool {
    (1..=9999).contains(&date.year())
}

impl Date {
    fn resolve(self, earliest: NaiveDate, said: Option<Weekday>) -> Result<NaiveDate, TypedError> {
        let Self { year, month, day } = self;
        let Some(name) = u8::try_from(month)
            .ok()
            .and_then(|m| Month::try_from(m).ok())
        else {
            return Err(TypedError::new(
                format!("there is no month {month}"),
                EXAMPLE,
            ));
        };
        let in_year = |year| NaiveDate::from_ymd_opt(year, month, day);
        let date = match year {
            Some(year) => in_year(year.cast_signed()),
            None => (0..=MOST_YEARS_TO_A_LEAP_DAY)
                .filter_map(|ahead| in_year(earliest.year() + ahead))
                .find(|date| *date >= earliest),
        };
        let Some(date) = date else {
            let year = year.map(|year| format!(" {year}")).unwrap_or_default();
            let cause = format!("{}{year} has no day {day}", name.name());
            return Err(TypedError::new(cause, EXAMPLE));
        };
        match said {
            Some(said) if said != date.weekday() => Err(TypedError::new(
                format!("{date} is a {}, not a {said}", date.weekday()),
                "it without the weekday",
            )),
            _ => Ok(date),
        }
    }
}

pub(super) fn day(input: &str) -> Parsed<'_, Day> {
    let dated = (opt(terminated(weekday, opt(char(',')))), date)
        .map(|(weekday, date)| Day::Date(date, weekday));
    let short_year = (
        digits(1, 2),
        char('/'),
        digits(1, 2),
        char('/'),
        digits(2, 2),
    );
    alt((
        dated,
        value(Day::ShortYear, spaced(short_year)),
        slashed,
        relative,
    ))
    .parse(input)
}

fn date(input: &str) -> Parsed<'_, Date> {
    let small = || digits(1, 2);
    let year_first = (digits(4, 4), one_of("-/."), small(), one_of("-/."), small())
        .map(|(year, _, month, _, day)| (Some(year), month, day));
    let dotted = (small(), char('.'), small(), char('.'), digits(4, 4))
        .map(|(day, _, month, _, year)| (Some(year), month, day));
    let day_first =
        (ordinal, month_after_day, opt(year)).map(|(day, month, year)| (year, month, day));
    let month_first = (month, ordinal, opt(year)).map(|(month, day, year)| (year, month, day));
    alt((spaced(year_first), spaced(dotted), day_first, month_first))
        .map(|(year, month, day)| Date { year, month, day })
        .parse(input)
}

fn slashed(input: &str) -> Parsed<'_, Day> {
    let small = || digits(1, 2);
    let slashes = (
        small(),
        preceded(char('/'), small()),
        opt(preceded(char('/'), digits(4, 4))),
    );
    let dashes = (
        small(),
        preceded(char('-'), small()),
        preceded(char('-'), digits(4, 4)).map(Some),
    );
    spaced(alt((slashes, dashes)))
        .map(|(a, b, year)| Day::Slashed(a, b, year))
        .parse(input)
}

fn relative(input: &str) -> Parsed<'_, Day> {
    let named = word_as(|word| match word {
        "today" => Some(Day::InDays(0)),
        "tomorrow" => Some(Day::InDays(1)),
        "yesterday" => Some(Day::InDays(-1)),
        _ => None,
    });
    let count = || alt((spaced(digits(1, 9)).map(i64::from), value(1, word(&["a"]))));
    let step = || alt((value(1, word(&["next"])), value(-1, word(&["last"]))));
    let week = || terminated(alt((step(), value(0, word(&["this"])))), word(&["week"]));
    let steps = |(count, (make, size)): (i64, Unit)| make(count * size);
    alt((
        named,
        (week(), weekday).map(|(weeks, weekday)| Day::OfWeek(weeks, weekday)),
        (weekday, week()).map(|(weekday, weeks)| Day::OfWeek(weeks, weekday)),
        preceded(word(&["next"]), weekday).map(Day::Next),
        preceded(word(&["last"]), weekday).map(Day::Last),
        preceded(opt(word(&["this"])), weekday).map(Day::Coming),
        (step(), unit).map(steps),
        preceded(word(&["in"]), (count(), unit)).map(steps),
        terminated((count().map(|count| -count), unit), word(&["ago"])).map(steps),
    ))
    .parse(input)
}

/// Days or months, and how many of them.
type Unit = (fn(i64) -> Day, i64);

fn unit(input: &str) -> Parsed<'_, Unit> {
    word_as(|word| -> Option<Unit> {
        match word {
            "d" | "day" | "days" => Some((Day::InDays, 1)),
            "w" | "week" | "weeks" => Some((Day::InDays, 7)),
            "month" | "months" => Some((Day::InMonths, 1)),
            "year" | "years" => Some((Day::InMonths, 12)),
            _ => None,
        }
    })
    .parse(input)
}

pub(super) fn weekday(input: &str) -> Parsed<'_, Weekday> {
    word_as(|word| match word {
        "tues" => Some(Weekday::Tue),
        "weds" => Some(Weekday::Wed),
        "thur" | "thurs" => Some(Weekday::Thu),
        _ => word.parse().ok(),
    })
    .parse(input)
}

pub(super) fn month(input: &str) -> Parsed<'_, u32> {
    word_as(|word| match word {
        "sept" => Some(9),
        _ => word.parse().ok().map(|m: Month| m.number_from_month()),
    })
    .parse(input)
}

/// A month that has no day of its own, as that of "Sprint 12 March 2" has.
pub(super) fn month_after_day(input: &str) -> Parsed<'_, u32> {
    let own_day = (verify(clock, |clock| clock.is_bare()), not(until));
    delimited(opt(word(&["of"])), month, not(own_day)).parse(input)
}

/// The day of a month, which is not the hour of `2pm` or `2:30`.
pub(super) fn ordinal(input: &str) -> Parsed<'_, u32> {
    let suffix = alt((tag("st"), tag("nd"), tag("rd"), tag("th")));
    let time = verify(clock, |clock| !clock.is_bare());
    preceded(
        (not(time), opt(word(&["the"]))),
        terminated(spaced(digits(1, 2)), opt(suffix)),
    )
    .parse(input)
}

pub(super) fn year(input: &str) -> Parsed<'_, u32> {
    let number = terminated(digits(4, 4), not(satisfy(char::is_alphanumeric)));
    preceded(opt(char(',')), spaced(number)).parse(input)
}
