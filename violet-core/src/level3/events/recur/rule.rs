//! The value of an `RRULE` or `EXRULE`.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::level3::events::syntax::text::quoted;
use crate::level3::events::syntax::value::Stamp;
use crate::level3::time::seconds::{EARLIEST, LATEST};

/// The names of the days, by their number from Monday.
pub(crate) const WEEKDAYS: [&str; 7] = ["MO", "TU", "WE", "TH", "FR", "SA", "SU"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Frequency {
    Secondly,
    Minutely,
    Hourly,
    #[default]
    Daily,
    Weekly,
    Monthly,
    Yearly,
}

/// A rule's parts. Each list is sorted, and empty if the part is absent.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Rule {
    pub(crate) frequency: Frequency,
    pub(crate) interval: u32,
    pub(crate) count: Option<u64>,
    pub(crate) until: Option<Stamp>,
    pub(crate) week_start: u8,
    pub(crate) seconds: Vec<i16>,
    pub(crate) minutes: Vec<i16>,
    pub(crate) hours: Vec<i16>,
    /// Each with its ordinal first, which is 0 for every such day.
    pub(crate) weekdays: Vec<(i16, u8)>,
    pub(crate) month_days: Vec<i16>,
    pub(crate) year_days: Vec<i16>,
    pub(crate) weeks: Vec<i16>,
    pub(crate) months: Vec<i16>,
    pub(crate) positions: Vec<i16>,
}

const SECONDS: RangeInclusive<i16> = 0..=60;
const MINUTES: RangeInclusive<i16> = 0..=59;
const HOURS: RangeInclusive<i16> = 0..=23;
const MONTHS: RangeInclusive<i16> = 1..=12;
const MONTH_DAYS: RangeInclusive<i16> = -31..=31;
const YEAR_DAYS: RangeInclusive<i16> = -366..=366;
const WEEKS: RangeInclusive<i16> = -53..=53;

impl Rule {
    /// Reads a rule in any case and with stray blanks. A `COUNT` below 1 is kept as 0, for the
    /// caller to judge. The error names the part at fault.
    pub(crate) fn parse(text: &str) -> Result<Rule, String> {
        let text = text
            .to_ascii_uppercase()
            .replace([' ', '\t', '\x0b', '\x0c', '\\'], "");
        let mut rule = Rule {
            interval: 1,
            ..Rule::default()
        };
        let mut has_frequency = false;
        for part in text.split(';').filter(|part| !part.is_empty()) {
            let outcome = match part.split_once('=') {
                Some((_, "")) => Ok(()),
                Some((name, value)) => {
                    has_frequency |= name == "FREQ";
                    rule.set(name, value)
                }
                None => Err("is not of the form NAME=VALUE, as in FREQ=WEEKLY".to_owned()),
            };
            outcome.map_err(|reason| format!("{} {reason}", quoted(part)))?;
        }
        if has_frequency {
            Ok(rule)
        } else {
            Err("it has no FREQ, such as FREQ=WEEKLY".to_owned())
        }
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        match name {
            "FREQ" => self.frequency = frequency(value)?,
            "INTERVAL" => {
                let interval = value.parse().ok().filter(|&interval| interval > 0);
                self.interval = interval.ok_or("needs a number from 1 to 4294967295")?;
            }
            "COUNT" => {
                let count: i128 = value.parse().map_err(|_| "needs a number")?;
                self.count = Some(count.max(0).try_into().unwrap_or(u64::MAX));
            }
            "UNTIL" => {
                self.until = Some(Stamp::parse(value).ok_or("needs a date such as 20261231")?)
            }
            "WKST" => self.week_start = weekday(value).ok_or("needs a day from MO to SU")?,
            "BYSECOND" => self.seconds = numbers(value, SECONDS)?,
            "BYMINUTE" => self.minutes = numbers(value, MINUTES)?,
            "BYHOUR" => self.hours = numbers(value, HOURS)?,
            "BYDAY" => {
                let days = list(value, numbered_weekday);
                self.weekdays = days.ok_or("needs days such as MO, 2TU or -1FR")?;
            }
            "BYMONTHDAY" => self.month_days = numbers(value, MONTH_DAYS)?,
            "BYYEARDAY" => self.year_days = numbers(value, YEAR_DAYS)?,
            "BYWEEKNO" => self.weeks = numbers(value, WEEKS)?,
            "BYMONTH" => self.months = numbers(value, MONTHS)?,
            "BYSETPOS" => self.positions = numbers(value, YEAR_DAYS)?,
            "RSCALE" | "SKIP" if matches!(value, "GREGORIAN" | "OMIT") => {}
            "RSCALE" | "SKIP" => return Err("is an extension that Violet does not follow".into()),
            _ if name.starts_with("X-") => {}
            _ => return Err("is not a part of a repeat rule".into()),
        }
        Ok(())
    }

    /// Whether every part is within the bounds that `parse` keeps.
    pub(crate) fn is_valid(&self) -> bool {
        let lists = [
            (&self.seconds, SECONDS),
            (&self.minutes, MINUTES),
            (&self.hours, HOURS),
            (&self.month_days, MONTH_DAYS),
            (&self.year_days, YEAR_DAYS),
            (&self.weeks, WEEKS),
            (&self.months, MONTHS),
            (&self.positions, YEAR_DAYS),
        ];
        let in_order = |(list, range): &(&Vec<i16>, _)| {
            list.is_sorted_by(|a, b| a < b) && list.iter().all(|&number| fits(number, range))
        };
        self.interval > 0
            && self.week_start < 7
            && self
                .until
                .is_none_or(|until| (EARLIEST..=LATEST).contains(&until.seconds()))
            && lists.iter().all(in_order)
            && self.weekdays.is_sorted_by(|a, b| a < b)
            && self
                .weekdays
                .iter()
                .all(|(nth, day)| WEEKS.contains(nth) && *day < 7)
    }

    /// Whether any part picks days by their place in the month or the year.
    pub(crate) fn picks_dates(&self) -> bool {
        let lists = [&self.month_days, &self.year_days, &self.weeks, &self.months];
        lists.iter().any(|list| !list.is_empty())
    }

    /// Whether any part picks times of day.
    pub(crate) fn picks_times(&self) -> bool {
        !(self.seconds.is_empty() && self.minutes.is_empty() && self.hours.is_empty())
    }
}

/// The text of a rule with one part set or removed, and the others as they were written.
pub(crate) fn with_part(rule: &str, name: &str, value: Option<&str>) -> String {
    let mut new = value.map(|value| format!("{name}={value}"));
    let mut parts = Vec::new();
    for part in rule.split(';').filter(|part| !part.trim().is_empty()) {
        match part.split_once('=') {
            Some((key, _)) if key.trim().eq_ignore_ascii_case(name) => parts.extend(new.take()),
            _ => parts.push(part.to_owned()),
        }
    }
    parts.extend(new);
    parts.join(";")
}

fn frequency(value: &str) -> Result<Frequency, &'static str> {
    Ok(match value {
        "SECONDLY" => Frequency::Secondly,
        "MINUTELY" => Frequency::Minutely,
        "HOURLY" => Frequency::Hourly,
        "DAILY" => Frequency::Daily,
        "WEEKLY" => Frequency::Weekly,
        "MONTHLY" => Frequency::Monthly,
        "YEARLY" => Frequency::Yearly,
        _ => return Err("needs YEARLY, MONTHLY, WEEKLY, DAILY, HOURLY, MINUTELY or SECONDLY"),
    })
}

fn weekday(name: &str) -> Option<u8> {
    (0..7).find(|&day| WEEKDAYS[usize::from(day)] == name)
}

fn numbered_weekday(item: &str) -> Option<(i16, u8)> {
    let (nth, day) = item.split_at_checked(item.len().checked_sub(2)?)?;
    let nth = match nth {
        "" => 0,
        _ => nth.parse().ok().filter(|&nth| fits(nth, &WEEKS))?,
    };
    Some((nth, weekday(day)?))
}

/// Parts that count from either end have no 0.
fn fits(number: i16, range: &RangeInclusive<i16>) -> bool {
    range.contains(&number) && (number != 0 || *range.start() == 0)
}

fn numbers(value: &str, range: RangeInclusive<i16>) -> Result<Vec<i16>, String> {
    let number = |item: &str| item.parse().ok().filter(|&number| fits(number, &range));
    list(value, number).ok_or_else(|| match range.clone().into_inner() {
        (low @ 0.., high) => format!("needs numbers from {low} to {high}"),
        (low, high) => format!("needs numbers from 1 to {high} or from -1 to {low}"),
    })
}

fn list<T: Ord>(value: &str, item: impl Fn(&str) -> Option<T>) -> Option<Vec<T>> {
    let items = value.split(',').filter(|item| !item.is_empty());
    let mut list: Vec<T> = items.map(item).collect::<Option<_>>()?;
    list.sort_unstable();
    list.dedup();
    Some(list)
}
