//! Tests through the module's interface, and the shorthand that they share.
//!
//! In the shorthand, `|` ends a content line.

mod editing;
mod expanding;
mod fuzzing;
mod merging;
mod models;
mod reading;
mod rescheduling;
mod writing;
mod zones;

use chrono::{DateTime, Utc};
use test_inputs::config;

use super::edit::Edited;
use super::read::Reading;
use super::syntax::value::Stamp;
use super::*;
use crate::level3::time::seconds::{self, EARLIEST, LATEST};
use crate::level3::time::{Length, Moment, When, Window, Zone};

/// A zone that changes its clocks as the European Union does, from one hour east.
const OFFICE_ZONE: &str = "BEGIN:VTIMEZONE|TZID:Office|\
    BEGIN:STANDARD|DTSTART:16010101T030000|TZOFFSETFROM:+0200|TZOFFSETTO:+0100|\
    RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=10|END:STANDARD|\
    BEGIN:DAYLIGHT|DTSTART:16010101T020000|TZOFFSETFROM:+0100|TZOFFSETTO:+0200|\
    RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=3|END:DAYLIGHT|END:VTIMEZONE|";

fn fixed_zone(name: &str, offset: &str) -> String {
    format!(
        "BEGIN:VTIMEZONE|TZID:{name}|BEGIN:STANDARD|DTSTART:16010101T000000|\
         TZOFFSETFROM:{offset}|TZOFFSETTO:{offset}|END:STANDARD|END:VTIMEZONE|"
    )
}

fn file(body: &str) -> String {
    format!("BEGIN:VCALENDAR|{body}END:VCALENDAR|").replace('|', "\r\n")
}

fn vevent(uid: &str, lines: &str) -> String {
    format!("BEGIN:VEVENT|UID:{uid}|{lines}|END:VEVENT|")
}

fn try_read(bytes: impl AsRef<[u8]>, skip_invalid: bool) -> Result<Reading, ReadError> {
    read(bytes.as_ref(), &ReadOptions { skip_invalid }, &mut |_| {})
}

fn reading(body: &str) -> Reading {
    try_read(file(body), false).unwrap()
}

/// The event of these `VEVENT`s, which may name the zone `Office`.
fn event(parts: &[&str]) -> Event {
    let parts: String = parts.iter().map(|lines| vevent("a", lines)).collect();
    reading(&format!("{OFFICE_ZONE}{parts}")).events.remove(0)
}

fn zone(name: &str) -> Zone {
    Zone::named(name).unwrap()
}

fn instant(text: &str) -> DateTime<Utc> {
    seconds::to_instant(Stamp::parse(text).unwrap().seconds())
}

fn moment(text: &str) -> Moment {
    match Stamp::parse(text).unwrap() {
        Stamp::Date(wall) => Moment::Date(seconds::to_date(wall)),
        Stamp::Local(wall) => Moment::Local(seconds::to_wall(wall)),
        Stamp::Utc(instant) => Moment::Utc(seconds::to_instant(instant)),
    }
}

fn window(from: &str, to: &str) -> Window {
    Window {
        from: instant(from),
        to: instant(to),
    }
}

fn always() -> Window {
    Window {
        from: seconds::to_instant(EARLIEST),
        to: seconds::to_instant(LATEST),
    }
}

fn minutes(minutes: u32) -> Length {
    Length {
        days: 0,
        seconds: minutes * 60,
    }
}

/// The occurrences in order with their details, from the schedule as it would be stored.
fn occurrences(event: &Event, window: Window, local: &Zone) -> Vec<(When, Details)> {
    let schedule = Schedule::from_bytes(&event.schedule().to_bytes()).unwrap();
    let (mut found, details) = (Vec::new(), details(event.text()));
    schedule
        .occurrences(window, local, &mut Budget::new(), &mut found)
        .unwrap();
    found.sort_by_key(|one| (local.bounds(one.when), one.part));
    found
        .iter()
        .map(|one| (one.when, details[one.part as usize].clone()))
        .collect()
}

fn show(when: When) -> String {
    match when {
        When::AllDay { start, end } => {
            format!("{} {}d", &start.to_string()[5..], (end - start).num_days())
        }
        When::Timed { start, end } => format!(
            "{} {}m",
            &start.to_string()[5..16],
            (end - start).num_minutes()
        ),
    }
}

/// Each occurrence as its start in UTC without the year, its length, its title and its place.
fn rows_in(event: &Event, window: Window) -> Vec<String> {
    let row = |(when, details): (When, Details)| {
        format!("{} {} {}", show(when), details.title, details.location)
    };
    occurrences(event, window, &Zone::utc())
        .into_iter()
        .map(|one| row(one).trim().to_owned())
        .collect()
}

fn rows(event: &Event) -> Vec<String> {
    rows_in(event, always())
}

fn export(events: &[Event]) -> String {
    let mut writer = Writer::new("Seminars");
    events.iter().for_each(|event| writer.survey(event));
    let mut body = writer.begin();
    events.iter().for_each(|event| body.push(event));
    body.finish()
}

fn editor(zone: Zone) -> Editor {
    Editor {
        author: "Gifford".into(),
        zone,
        now: instant("20260101T120000"),
    }
}

fn in_utc() -> Editor {
    editor(Zone::utc())
}

fn titled(title: &str) -> Fields {
    Fields {
        title: Some(title.into()),
        ..Fields::default()
    }
}

fn placed(place: &str) -> Fields {
    Fields {
        location: Some(place.into()),
        ..Fields::default()
    }
}

fn starting(start: &str) -> Fields {
    Fields {
        start: Some(moment(start)),
        ..Fields::default()
    }
}

fn repeating(rule: &str) -> Fields {
    Fields {
        repeat: Some(Repeat::Rule(rule.into())),
        ..Fields::default()
    }
}

fn lasting(length: Length) -> Fields {
    Fields {
        end: Some(End::After(length)),
        ..Fields::default()
    }
}

fn only(start: &str) -> Scope {
    Scope::Only(moment(start))
}

fn following(start: &str) -> Scope {
    Scope::Following(moment(start))
}

fn edited(event: &Event, scope: Scope, fields: Fields) -> Event {
    event.edit(scope, &fields, &in_utc(), "b").unwrap().event
}

fn deleted(event: &Event, scope: Scope) -> Event {
    event.delete(scope, &in_utc()).unwrap().unwrap()
}

/// Four Mondays from 2 March 2026, at 09:00 UTC for an hour.
const MONDAYS: &str = "DTSTART:20260302T090000Z|DTEND:20260302T100000Z|RRULE:FREQ=WEEKLY;BYDAY=MO;COUNT=4|SUMMARY:Sync";
