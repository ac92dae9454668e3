//! The values that several commands take, checked before the agent is asked.

use chrono::{NaiveDate, NaiveDateTime};
use views_grammar::{CalendarName, ParseError, View};
use violet_core::{Error, Length, Moment, Right, Scope, Window, Zone};

use super::context::Context;
use super::failure::misuse;
use crate::output::phrase;
use crate::typed::{self, TypedError};

const WEEK: Length = Length {
    days: 7,
    seconds: 0,
};

pub(super) fn view(text: String) -> Result<String, Error> {
    match text.parse::<View>() {
        Ok(_) => Ok(text),
        Err(error) => Err(syntax("view", &error)),
    }
}

/// `None` stands for the default view.
pub(super) fn optional_view(text: Option<String>) -> Result<Option<String>, Error> {
    text.map(view).transpose()
}

pub(super) fn calendar(text: String) -> Result<String, Error> {
    match text.parse::<CalendarName>() {
        Ok(name) => Ok(name.to_string()),
        Err(error) => Err(syntax("calendar name", &error)),
    }
}

/// One calendar, or several joined by `+`.
pub(super) fn calendars(text: String) -> Result<String, Error> {
    match text.parse() {
        Ok(View::Union(terms)) if terms.iter().all(|term| matches!(term, View::Calendar(_))) => {
            Ok(text)
        }
        _ => calendar(text),
    }
}

pub(super) fn saved_name(text: &str) -> Result<String, Error> {
    let name = views_grammar::saved_name(text).map_err(|error| syntax("view name", &error))?;
    Ok(name.to_owned())
}

fn syntax(what: &str, error: &ParseError) -> Error {
    let pointer = error.pointer().replace('\n', "\n  ");
    misuse(format!("bad {what} at {error}\n  {pointer}"))
}

pub(super) fn zone(name: &str) -> Result<Zone, Error> {
    Zone::named(name).map_err(|error| misuse(format!("--zone: {error}")))
}

pub(super) fn right(text: &str) -> Result<Right, &'static str> {
    let rights = [
        Right::None,
        Right::Busy,
        Right::Read,
        Right::Write,
        Right::Owner,
    ];
    let found = rights
        .into_iter()
        .find(|right| right.to_string().eq_ignore_ascii_case(text));
    found.ok_or("the rights are none, busy, read, write and owner")
}

/// Names the flag in the error for its value.
pub(super) fn flag<T>(name: &str, value: Result<T, TypedError>) -> Result<T, Error> {
    value.map_err(|error| misuse(format!("{name}: {}", error.cause)).hint(error.advice))
}

pub(super) fn day_of(moment: Moment, zone: &Zone) -> NaiveDate {
    match moment {
        Moment::Date(date) => date,
        Moment::Local(wall) => wall.date(),
        Moment::Utc(instant) => zone.wall(instant).date(),
    }
}

// The window of `list`, `watch` and `free`.
#[derive(clap::Args)]
pub(super) struct WindowFlags {
    /// The first moment, such as 2026-03-02, mon or "tomorrow 2pm" [default: today]
    #[arg(long, value_name = "WHEN")]
    from: Option<String>,
    /// The first moment after the window [default: seven days on]
    #[arg(long, value_name = "WHEN")]
    to: Option<String>,
}

impl WindowFlags {
    /// The window, which starts today unless told.
    pub(super) fn read(&self, context: &Context) -> Result<Window, Error> {
        self.read_from(Moment::Date(context.now().date()), context)
    }

    pub(super) fn read_from(&self, default: Moment, context: &Context) -> Result<Window, Error> {
        let (zone, now) = (context.zone(), context.now());
        let start = match &self.from {
            Some(text) => flag("--from", typed::moment_near(text, now))?,
            None => default,
        };
        let from = zone.resolve(start);
        let to = match &self.to {
            Some(text) => {
                let end = typed::moment_after(text, now, day_of(start, zone));
                zone.resolve(flag("--to", end)?)
            }
            None => zone.after(from, WEEK),
        };
        if to <= from {
            let (from, to) = (point(zone.wall(from)), point(zone.wall(to)));
            let error = misuse(format!("--to ({to}) is not after --from ({from})"));
            return Err(error.hint("--to is exclusive: for one whole day, give the next day"));
        }
        Ok(Window { from, to })
    }
}

pub(super) fn point(wall: NaiveDateTime) -> String {
    let (day, clock) = (phrase::day(wall.date()), phrase::clock(wall.time()));
    format!("{day} {clock}")
}

// The occurrences that `edit` and `delete` act on.
#[derive(clap::Args)]
pub(super) struct ScopeFlags {
    /// Only the occurrence that starts then
    #[arg(long, value_name = "WHEN")]
    occurrence: Option<String>,
    /// That occurrence and all later ones
    #[arg(long, requires = "occurrence")]
    following: bool,
}

impl ScopeFlags {
    /// The scope, and the day of the occurrence if it names one.
    pub(super) fn read(&self, context: &Context) -> Result<(Scope, Option<NaiveDate>), Error> {
        let Some(text) = &self.occurrence else {
            return Ok((Scope::All, None));
        };
        let start = flag("--occurrence", typed::moment_near(text, context.now()))?;
        let scope = if self.following {
            Scope::Following(start)
        } else {
            Scope::Only(start)
        };
        Ok((scope, Some(day_of(start, context.zone()))))
    }
}
