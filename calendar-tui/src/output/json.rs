//! The JSON forms of times and occurrences, written straight to the output.

use std::io::{self, Write};

use chrono::{DateTime, Datelike, NaiveDate, Timelike, Utc};
use serde::{Serialize, Serializer};
use serde_json::ser::Formatter;
use violet_core::{Row, State, When};

use crate::text;

pub(super) fn write(to: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    let mut serializer = serde_json::Serializer::with_formatter(to, Inert);
    Ok(value.serialize(&mut serializer)?)
}

/// Compact JSON that also escapes what JSON allows in a string but a terminal would act on.
struct Inert;

impl Formatter for Inert {
    fn write_string_fragment<W>(&mut self, to: &mut W, mut fragment: &str) -> io::Result<()>
    where
        W: ?Sized + Write,
    {
        if fragment.bytes().any(|byte| byte >= 0x7f) {
            while let Some((at, c)) = fragment.char_indices().find(|(_, c)| text::is_active(*c)) {
                write!(to, "{}\\u{:04x}", &fragment[..at], u32::from(c))?;
                fragment = &fragment[at + c.len_utf8()..];
            }
        }
        to.write_all(fragment.as_bytes())
    }
}

/// `2026-03-02` or `2026-03-02T09:30:00Z`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stamp {
    Date(NaiveDate),
    Instant(DateTime<Utc>),
}

impl Stamp {
    /// An occurrence's start and end.
    pub(crate) fn ends(when: When) -> (Self, Self) {
        match when {
            When::AllDay { start, end } => (Self::Date(start), Self::Date(end)),
            When::Timed { start, end } => (Self::Instant(start), Self::Instant(end)),
        }
    }
}

impl Serialize for Stamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let instant = match self {
            Self::Date(date) => return serializer.collect_str(date),
            Self::Instant(instant) => instant.naive_utc(),
        };
        let Ok(year @ 0..=9999) = u32::try_from(instant.year()) else {
            return serializer.collect_str(&instant.format("%Y-%m-%dT%H:%M:%SZ"));
        };
        // By hand, since general formatting would be most of the cost of a long list.
        let mut text = *b"0000-00-00T00:00:00Z";
        for (at, pair) in [
            (0, year / 100),
            (2, year % 100),
            (5, instant.month()),
            (8, instant.day()),
            (11, instant.hour()),
            (14, instant.minute()),
            (17, instant.second()),
        ] {
            text[at] += (pair / 10) as u8;
            text[at + 1] += (pair % 10) as u8;
        }
        serializer.serialize_str(str::from_utf8(&text).unwrap_or_default())
    }
}

/// An occurrence as `list --json` gives it.
#[derive(Serialize)]
pub(crate) struct Occurrence<'a> {
    uid: Option<&'a str>,
    title: &'a str,
    start: Stamp,
    end: Stamp,
    location: &'a str,
    description: &'a str,
    calendars: &'a [String],
    state: State,
    author: &'a str,
    alarms: &'a [i64],
    rule: Option<&'a str>,
    zone: Option<&'a str>,
}

impl<'a> From<&'a Row> for Occurrence<'a> {
    fn from(row: &'a Row) -> Self {
        let (start, end) = Stamp::ends(row.when);
        let details = &row.details;
        Self {
            uid: row.uid.as_deref(),
            title: &details.title,
            start,
            end,
            location: &details.location,
            description: &details.description,
            calendars: &row.calendars,
            state: row.state,
            author: &details.author,
            alarms: &details.alarms,
            rule: details.rule.as_deref(),
            zone: details.zone.as_deref(),
        }
    }
}
