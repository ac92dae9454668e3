//! Durations: `45m`, `1h30`, `1.5 hours`, `2d`, `1:30`, `PT45M`.

use nom::Parser;
use nom::branch::alt;
use nom::character::complete::{char, digit1, one_of};
use nom::combinator::{eof, not, opt, recognize, value, verify};
use nom::multi::fold_many1;
use nom::sequence::{preceded, terminated};
use violet_core::Length;

use super::error::TypedError;
use super::words::{Parsed, digits, spaced, whole, word, word_as};

const DAY_SECONDS: f64 = 86_400.0;
/// A hundred years.
const MAX_DAYS: f64 = 36_525.0;
const EXAMPLE: &str = "45m, 1h30m or 2d";

/// Reads a duration.
pub(crate) fn length(text: &str) -> Result<Length, TypedError> {
    whole(text, any_form)
        .ok_or_else(|| TypedError::about(text, "is not a duration", EXAMPLE))?
        .resolve()
}

/// A duration that is yet to be bounded and rounded.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Amount {
    days: f64,
    seconds: f64,
}

impl Amount {
    fn of_seconds(seconds: f64) -> Self {
        Self { days: 0.0, seconds }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            days: self.days + other.days,
            seconds: self.seconds + other.seconds,
        }
    }

    pub(super) fn is_whole_days(self) -> bool {
        self.seconds == 0.0 && self.days.fract() == 0.0
    }

    pub(super) fn resolve(self) -> Result<Length, TypedError> {
        if (0.0..=MAX_DAYS).contains(&(self.days + self.seconds / DAY_SECONDS)) {
            Ok(Length {
                days: self.days as u32,
                seconds: (self.seconds + self.days.fract() * DAY_SECONDS).round() as u32,
            })
        } else {
            Err(TypedError::new("a duration is at most 100 years", EXAMPLE))
        }
    }
}

fn any_form(input: &str) -> Parsed<'_, Amount> {
    let zero = value(Amount::default(), (char('0'), eof));
    let clock = (digits(1, 4), preceded(char(':'), minutes))
        .map(|(hours, minutes)| Amount::of_seconds(f64::from(hours) * 3600.0).plus(minutes));
    alt((zero, clock, iso, amount)).parse(input)
}

/// A duration with its units.
pub(super) fn amount(input: &str) -> Parsed<'_, Amount> {
    let half_an_hour = (word(&["half"]), word(&["an"]), word(&["hour"]));
    let parts = fold_many1(part, Amount::default, Amount::plus);
    alt((value(Amount::of_seconds(1800.0), half_an_hour), parts)).parse(input)
}

/// RFC 5545's form, in which an `M` before the `T` would be months.
fn iso(input: &str) -> Parsed<'_, Amount> {
    let run = |units: &'static str| {
        let one = (digits(1, 9), one_of(units)).map(|(count, unit)| scaled(count.into(), unit));
        fold_many1(one, Amount::default, Amount::plus)
    };
    let time = || preceded(char('t'), run("hms"));
    let both = (run("wd"), opt(time())).map(|(days, time)| days.plus(time.unwrap_or_default()));
    preceded(char('p'), alt((both, time()))).parse(input)
}

fn part(input: &str) -> Parsed<'_, Amount> {
    let number = recognize((digit1, opt((char('.'), digit1)))).map_res(str::parse);
    let count = alt((spaced(number), value(1.0, word(&["a", "an"]))));
    let (rest, (count, symbol)) = (count, unit).parse(input)?;
    let amount = scaled(count, symbol);
    // The minutes of `1h30` need no unit.
    match terminated(minutes, not(unit)).parse(rest) {
        Ok((rest, minutes)) if symbol == 'h' => Ok((rest, amount.plus(minutes))),
        _ => Ok((rest, amount)),
    }
}

fn unit(input: &str) -> Parsed<'_, char> {
    word_as(|word| match word {
        "w" | "wk" | "wks" | "week" | "weeks" => Some('w'),
        "d" | "day" | "days" => Some('d'),
        "h" | "hr" | "hrs" | "hour" | "hours" => Some('h'),
        "m" | "min" | "mins" | "minute" | "minutes" => Some('m'),
        "s" | "sec" | "secs" | "second" | "seconds" => Some('s'),
        _ => None,
    })
    .parse(input)
}

fn minutes(input: &str) -> Parsed<'_, Amount> {
    verify(digits(2, 2), |minutes| *minutes < 60)
        .map(|minutes| scaled(f64::from(minutes), 'm'))
        .parse(input)
}

fn scaled(count: f64, unit: char) -> Amount {
    let days = |days| Amount { days, seconds: 0.0 };
    match unit {
        'w' => days(count * 7.0),
        'd' => days(count),
        'h' => Amount::of_seconds(count * 3600.0),
        'm' => Amount::of_seconds(count * 60.0),
        _ => Amount::of_seconds(count),
    }
}
