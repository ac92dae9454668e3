//! Dates, times, durations and offsets as iCalendar writes them.

use chrono::{Datelike, NaiveDate, Timelike};
use serde::{Deserialize, Serialize};

use crate::level3::time::Length;
use crate::level3::time::seconds::{self, DAY, EARLIEST, LATEST};

/// A date or time as written, before any `TZID` is applied. Each holds seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stamp {
    Date(i64),
    Local(i64),
    Utc(i64),
}

impl Stamp {
    /// Reads `20260302`, `20260302T093000` or `20260302T093000Z`, and also ISO 8601's spellings
    /// with separators, without seconds, or with an offset.
    pub(crate) fn parse(text: &str) -> Option<Stamp> {
        let mut rest = Cursor(text.trim().as_bytes());
        let year = rest.digits(4)?;
        let month = rest.field(b"-")?;
        let date = NaiveDate::from_ymd_opt(year as i32, month, rest.field(b"-")?)?;
        let midnight = seconds::of_date(date);
        let stamp = if matches!(rest.0, [] | b"Z" | b"z" | b"T" | b"t") {
            Stamp::Date(midnight)
        } else {
            rest.skip(b"Tt ");
            let wall = midnight + rest.time_of_day()?;
            match rest.0 {
                [] => Stamp::Local(wall),
                b"Z" | b"z" => Stamp::Utc(wall),
                _ => Stamp::Utc(wall - i64::from(rest.offset()?)),
            }
        };
        (EARLIEST..=LATEST)
            .contains(&stamp.seconds())
            .then_some(stamp)
    }

    pub(crate) fn seconds(self) -> i64 {
        let (Stamp::Date(seconds) | Stamp::Local(seconds) | Stamp::Utc(seconds)) = self;
        seconds
    }
}

impl std::fmt::Display for Stamp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let at = seconds::to_wall(self.seconds());
        write!(f, "{:04}{:02}{:02}", at.year(), at.month(), at.day())?;
        let suffix = match self {
            Stamp::Date(_) => return Ok(()),
            Stamp::Local(_) => "",
            Stamp::Utc(_) => "Z",
        };
        write!(
            f,
            "T{:02}{:02}{:02}{suffix}",
            at.hour(),
            at.minute(),
            at.second()
        )
    }
}

/// Reads a duration such as `-P1DT2H`, of up to 10,000 years, and whether it is negative.
pub(crate) fn parse_duration(text: &str) -> Option<(Length, bool)> {
    let mut rest = Cursor(text.trim().as_bytes());
    rest.skip(b"+");
    let mut negative = rest.skip(b"-");
    if !rest.skip(b"Pp") || rest.0.is_empty() {
        return None;
    }
    let (mut days, mut exact, mut timed) = (0, 0, false);
    while !rest.0.is_empty() {
        if rest.skip(b"Tt") {
            timed = true;
            continue;
        }
        negative |= rest.skip(b"-");
        let width = rest
            .0
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count();
        let number = i64::from(rest.digits(width.max(1))?);
        let unit;
        (unit, rest.0) = rest.0.split_first()?;
        match unit.to_ascii_uppercase() {
            b'W' => days += 7 * number,
            b'D' => days += number,
            b'H' => (exact, timed) = (exact + 3600 * number, true),
            // Before the `T` it would mean months, which iCalendar does not have.
            b'M' if timed => exact += 60 * number,
            b'S' => exact += number,
            _ => return None,
        }
        if days * DAY + exact > LATEST - EARLIEST {
            return None;
        }
    }
    if u32::try_from(exact).is_err() {
        (days, exact) = (days + exact / DAY, exact % DAY);
    }
    let (days, seconds) = (days.try_into().ok()?, exact.try_into().ok()?);
    Some((Length { days, seconds }, negative))
}

/// Writes a duration such as `P1DT2H`.
pub(crate) fn duration(length: Length) -> String {
    let Length { days, seconds } = length;
    let date = if days > 0 {
        format!("{days}D")
    } else {
        String::new()
    };
    // The grammar lets no unit be left out between two that are there.
    let time = match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
        (0, 0, 0) if days > 0 => String::new(),
        (0, 0, s) => format!("T{s}S"),
        (0, m, 0) => format!("T{m}M"),
        (h, 0, 0) => format!("T{h}H"),
        (h, m, 0) => format!("T{h}H{m}M"),
        (h, m, s) => format!("T{h}H{m}M{s}S"),
    };
    format!("P{date}{time}")
}

/// A length in seconds, with days of 24 hours.
pub(crate) fn nominal(length: Length) -> i64 {
    i64::from(length.days) * DAY + i64::from(length.seconds)
}

/// Reads an offset from UTC such as `+0530`, of less than a day, in seconds.
pub(crate) fn parse_offset(text: &str) -> Option<i32> {
    Cursor(text.trim().as_bytes()).offset()
}

/// Writes an offset from UTC.
pub(crate) fn offset(seconds: i32) -> String {
    let (sign, size) = (if seconds < 0 { '-' } else { '+' }, seconds.abs());
    let text = format!("{sign}{:02}{:02}", size / 3600, size / 60 % 60);
    match size % 60 {
        0 => text,
        odd => format!("{text}{odd:02}"),
    }
}

/// The bytes that are yet to be read.
struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    fn skip(&mut self, one_of: &[u8]) -> bool {
        let found = self.0.first().is_some_and(|byte| one_of.contains(byte));
        self.0 = &self.0[usize::from(found)..];
        found
    }

    fn digits(&mut self, width: usize) -> Option<u32> {
        let (digits, rest) = self.0.split_at_checked(width)?;
        let number = digits.iter().try_fold(0_u32, |number, &digit| {
            number
                .checked_mul(10)?
                .checked_add(char::from(digit).to_digit(10)?)
        })?;
        self.0 = rest;
        Some(number)
    }

    /// Two digits, after a separator that may be left out.
    fn field(&mut self, separator: &[u8]) -> Option<u32> {
        self.skip(separator);
        self.digits(2)
    }

    fn time_of_day(&mut self) -> Option<i64> {
        let (hour, minute) = (self.digits(2)?, self.field(b":")?);
        let second = self.field(b":").unwrap_or(0);
        if self.skip(b".") {
            while self.skip(b"0123456789") {}
        }
        // A leap second counts as the one before it, and 24:00 is the next midnight.
        let time = i64::from(hour * 3600 + minute * 60 + second.min(59));
        (minute < 60 && second <= 60 && time <= DAY).then_some(time)
    }

    fn offset(&mut self) -> Option<i32> {
        let sign = if self.0.first() == Some(&b'-') { -1 } else { 1 };
        if !self.skip(b"+-") {
            return None;
        }
        let hours = self.digits(2)?;
        let (minutes, seconds) = (self.field(b":").unwrap_or(0), self.field(b":").unwrap_or(0));
        let valid = self.0.is_empty() && hours < 24 && minutes < 60 && seconds < 60;
        valid.then_some(sign * (hours * 3600 + minutes * 60 + seconds) as i32)
    }
}
