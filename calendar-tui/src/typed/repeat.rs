//! Recurrence in words, or as an RFC 5545 rule, which is checked where it is used.

use chrono::Weekday;
use nom::Parser;
use nom::branch::alt;
use nom::character::complete::char;
use nom::combinator::{opt, value, verify};
use nom::multi::separated_list1;
use nom::sequence::preceded;
use violet_core::Repeat;

use super::day::weekday;
use super::error::TypedError;
use super::words::{Parsed, digits, spaced, whole, word, word_as};

const EXAMPLE: &str = "daily, weekdays, weekly, biweekly, monthly, yearly or FREQ=WEEKLY;COUNT=4";
const WORKING_DAYS: [Weekday; 5] = [
    Weekday::Mon,
    Weekday::Tue,
    Weekday::Wed,
    Weekday::Thu,
    Weekday::Fri,
];

/// Reads how an event recurs.
pub(crate) fn repeat(text: &str) -> Result<Repeat, TypedError> {
    let upper = text.trim().to_ascii_uppercase();
    let rule = upper.strip_prefix("RRULE:").unwrap_or(&upper);
    if matches!(rule, "NONE" | "NEVER") {
        return Ok(Repeat::Never);
    }
    if rule.contains('=') && rule.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(Repeat::Rule(rule.to_owned()));
    }
    whole(text, |input| alt((adverb, every)).parse(input))
        .map(|every| every.rule())
        .ok_or_else(|| TypedError::about(text, "is not a way to repeat", EXAMPLE))
}

/// A recurrence in words.
#[derive(Clone, Debug)]
pub(super) struct Every {
    frequency: &'static str,
    interval: u32,
    /// The only weekdays that it falls on, if it names any.
    pub(super) weekdays: Vec<Weekday>,
}

impl Every {
    fn new(frequency: &'static str, interval: u32, weekdays: &[Weekday]) -> Self {
        Self {
            frequency,
            interval,
            weekdays: weekdays.to_vec(),
        }
    }

    pub(super) fn rule(&self) -> Repeat {
        let mut rule = format!("FREQ={}", self.frequency);
        if self.interval > 1 {
            rule += &format!(";INTERVAL={}", self.interval);
        }
        for (i, weekday) in self.weekdays.iter().enumerate() {
            rule += if i == 0 { ";BYDAY=" } else { "," };
            rule.extend(weekday.to_string().to_ascii_uppercase().chars().take(2));
        }
        Repeat::Rule(rule)
    }
}

fn adverb(input: &str) -> Parsed<'_, Every> {
    word_as(|word| match word {
        "daily" => Some(Every::new("DAILY", 1, &[])),
        "weekdays" => Some(Every::new("WEEKLY", 1, &WORKING_DAYS)),
        "weekly" => Some(Every::new("WEEKLY", 1, &[])),
        "biweekly" | "fortnightly" => Some(Every::new("WEEKLY", 2, &[])),
        "monthly" => Some(Every::new("MONTHLY", 1, &[])),
        "quarterly" => Some(Every::new("MONTHLY", 3, &[])),
        "yearly" | "annually" => Some(Every::new("YEARLY", 1, &[])),
        _ => None,
    })
    .parse(input)
}

/// `every day`, `every 3 weeks`, `every other fri`, `every mon and thu`.
pub(super) fn every(input: &str) -> Parsed<'_, Every> {
    let interval = alt((
        verify(spaced(digits(1, 4)), |count| *count > 0),
        value(2, word(&["other"])),
    ));
    let unit = word_as(|word| match word.strip_suffix('s').unwrap_or(word) {
        "day" => Some(("DAILY", Vec::new())),
        "weekday" => Some(("WEEKLY", WORKING_DAYS.to_vec())),
        "week" => Some(("WEEKLY", Vec::new())),
        "month" => Some(("MONTHLY", Vec::new())),
        "year" => Some(("YEARLY", Vec::new())),
        _ => None,
    });
    let and = alt((word(&["and"]), value((), char(','))));
    let weekdays = separated_list1(and, weekday).map(|days| ("WEEKLY", days));
    preceded(word(&["every"]), (opt(interval), alt((unit, weekdays))))
        .map(|(interval, (frequency, days))| Every::new(frequency, interval.unwrap_or(1), &days))
        .parse(input)
}
