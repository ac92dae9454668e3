//! Times of day and ranges of them: `9:30`, `2pm`, `noon`, `09:30:15+01:00`, `12-1pm`.

use chrono::{NaiveTime, TimeDelta};
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::character::complete::{char, digit1, one_of};
use nom::combinator::{consumed, eof, opt, peek, value, verify};
use nom::sequence::{preceded, separated_pair, terminated};

use super::error::TypedError;
use super::words::{Parsed, digits, spaced, until, whole, word, word_as};

const EXAMPLE: &str = "09:30 or 2pm";
/// A bare hour before this one is more likely meant as the afternoon, so it is not guessed.
const FIRST_SURE_HOUR: u32 = 8;

/// Reads the hours of a day, such as `09:00-17:00`. Midnight is `00:00` at either end.
pub(crate) fn hours(text: &str) -> Result<(NaiveTime, NaiveTime), TypedError> {
    let (opens, closes) = whole(text, |input| {
        separated_pair(clock, until, clock).parse(input)
    })
    .filter(|(opens, closes)| opens.offset.is_none() && closes.offset.is_none())
    .ok_or_else(|| TypedError::about(text, "is not a range of hours", "09:00-17:00"))?;
    let (opens, closes) = resolve_range(opens, closes)?;
    Ok((NaiveTime::MIN + opens, NaiveTime::MIN + closes))
}

/// A time of day as typed, which may be no real time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    hour: u32,
    minute: u32,
    second: u32,
    form: Form,
    /// How far ahead of UTC it is, if that was said.
    pub(super) offset: Option<TimeDelta>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// `9`: a number that only its context makes a time.
    Bare,
    /// `9:30`: on the 24-hour clock, unless the other end of a range has am or pm.
    Open,
    /// `09:30`, `noon`: on the 24-hour clock.
    Fixed,
    Am,
    Pm,
}

impl Clock {
    pub(super) fn new(hour: u32, minute: u32, second: u32, offset: Option<TimeDelta>) -> Self {
        Self {
            hour,
            minute,
            second,
            form: Form::Fixed,
            offset,
        }
    }

    pub(super) fn is_bare(&self) -> bool {
        self.form == Form::Bare
    }

    /// Settles an open time by words such as "tonight".
    pub(super) fn in_half(self, half: Option<Form>) -> Self {
        let form = half.filter(|_| self.could_be_either_half());
        Self {
            form: form.unwrap_or(self.form),
            ..self
        }
    }

    fn has_half(&self) -> bool {
        matches!(self.form, Form::Am | Form::Pm)
    }

    fn could_be_either_half(&self) -> bool {
        matches!(self.form, Form::Bare | Form::Open) && (1..=12).contains(&self.hour)
    }

    /// The distance from the day's start, up to 24 hours.
    pub(super) fn resolve(self) -> Result<TimeDelta, TypedError> {
        let hour = self.hour;
        if self.is_bare() && (1..FIRST_SURE_HOUR).contains(&hour) {
            return Err(TypedError::new(
                format!("{hour} could be in the morning or the afternoon"),
                &format!("{hour}am or {hour}pm"),
            ));
        }
        self.literally()
    }

    fn literally(self) -> Result<TimeDelta, TypedError> {
        let Self {
            hour,
            minute,
            second,
            ..
        } = self;
        let (hours, half) = match self.form {
            Form::Am => (hour % 12, "am"),
            Form::Pm => (hour % 12 + 12, "pm"),
            _ => (hour, ""),
        };
        let time = TimeDelta::seconds((hours * 3600 + minute * 60 + second).into());
        let hour_is_real = !self.has_half() || (1..=12).contains(&hour);
        // RFC 3339 allows a leap second.
        let second_is_real = second < 60 || (second == 60 && self.offset.is_some());
        if hour_is_real && minute < 60 && second_is_real && time <= TimeDelta::days(1) {
            return Ok(time);
        }
        let seconds = (second > 0).then(|| format!(":{second:02}"));
        let typed = format!("{hour}:{minute:02}{}{half}", seconds.unwrap_or_default());
        Err(TypedError::about(&typed, "is not a time of day", EXAMPLE))
    }
}

/// Both ends as distances from the start of the first day. An end that lacks am or pm takes the
/// one that makes the range shorter, and an end before the start is on the next day.
pub(super) fn resolve_range(from: Clock, to: Clock) -> Result<(TimeDelta, TimeDelta), TypedError> {
    let shortest = |start: TimeDelta, end: TimeDelta| {
        let half_day = 12 * 3600;
        TimeDelta::seconds(((end - start).num_seconds() - 1).rem_euclid(half_day) + 1)
    };
    let day = TimeDelta::days(1);
    let end = to.literally()?;
    if from.could_be_either_half() && to.has_half() {
        let start = end - shortest(from.literally()?, end);
        return Ok(if start < TimeDelta::zero() {
            (start + day, end + day)
        } else {
            (start, end)
        });
    }
    let start = from.resolve()?;
    let on_twelve_hour_clock = from.has_half() || (from.could_be_either_half() && to.is_bare());
    Ok(if to.could_be_either_half() && on_twelve_hour_clock {
        (start, start + shortest(start, end))
    } else if end < start {
        (start, end + day)
    } else {
        (start, end)
    })
}

/// A time of day, or a bare number that could be one.
pub(super) fn clock(input: &str) -> Parsed<'_, Clock> {
    let named = word_as(|word| match word {
        "noon" | "midday" => Some(Clock::new(12, 0, 0, None)),
        "midnight" => Some(Clock::new(24, 0, 0, None)),
        _ => None,
    });
    alt((named, numeric)).parse(input)
}

fn numeric(input: &str) -> Parsed<'_, Clock> {
    let two = || digits(2, 2);
    let (rest, (typed, hour)) = spaced(consumed(digits(1, 2))).parse(input)?;
    let second = terminated(preceded(char(':'), two()), opt((char('.'), digit1)));
    let dotted = terminated(preceded(char('.'), two()), peek(half));
    let (rest, smaller) = opt(alt((
        (preceded(char(':'), two()), opt(second)),
        dotted.map(|minute| (minute, None)),
    )))
    .parse(rest)?;
    let (rest, half) = opt(half).parse(rest)?;
    let form = half.unwrap_or(match smaller {
        None => Form::Bare,
        Some(_) if typed.starts_with('0') => Form::Fixed,
        Some(_) => Form::Open,
    });
    let (rest, offset) = opt(utc).parse(rest)?;
    let (minute, second) = smaller.unwrap_or_default();
    let clock = Clock::new(hour, minute, second.unwrap_or(0), offset);
    Ok((rest, Clock { form, ..clock }))
}

fn half(input: &str) -> Parsed<'_, Form> {
    alt((
        value(
            Form::Am,
            alt((word(&["am"]), value((), spaced(tag("a.m."))))),
        ),
        value(
            Form::Pm,
            alt((word(&["pm"]), value((), spaced(tag("p.m."))))),
        ),
    ))
    .parse(input)
}

pub(super) fn utc(input: &str) -> Parsed<'_, TimeDelta> {
    value(TimeDelta::zero(), word(&["z", "utc", "gmt"])).parse(input)
}

/// `+01:00`, `-0800` or `+02`.
pub(super) fn offset(input: &str) -> Parsed<'_, TimeDelta> {
    let joined = digits(4, 4).map(|both| (both / 100, both % 100));
    let apart = (
        digits(2, 2),
        alt((preceded(char(':'), digits(2, 2)), value(0, eof))),
    );
    let size = verify(alt((joined, apart)), |&(h, m)| h < 24 && m < 60)
        .map(|(hours, minutes)| TimeDelta::minutes((hours * 60 + minutes).into()));
    (spaced(one_of("+-")), size)
        .map(|(sign, size)| if sign == '-' { -size } else { size })
        .parse(input)
}
