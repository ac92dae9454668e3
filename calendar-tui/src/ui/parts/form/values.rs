//! Between an event's values and the text of a form's fields.

use chrono::{NaiveDate, Timelike};
use violet_core::{End, Length, Moment, Repeat, Row, When};

use super::field::{BUSY, FREE, Kind};
use crate::text;
use crate::typed::{self, TypedError};
use crate::ui::parts::clock::{Clock, shift};
use crate::ui::parts::placing::start_and_length;
use crate::ui::parts::words;

/// The rules that have a word, which reads back as the same rule.
const NAMED_RULES: [&str; 5] = ["daily", "weekdays", "weekly", "monthly", "yearly"];

/// What a field shows for an entry. The end shows as a length, because moving the start keeps that.
pub(super) fn shown(kind: Kind, row: &Row, clock: &Clock) -> String {
    let details = &row.details;
    match kind {
        Kind::Title => details.title.clone(),
        Kind::Place => details.location.clone(),
        Kind::Description => details.description.clone(),
        Kind::Start => start_text(row.when, clock),
        Kind::End => length_text(row.when, clock),
        Kind::Repeat => rule_text(details.rule.as_deref().unwrap_or_default(), clock),
        Kind::ShowAs => if details.transparent { FREE } else { BUSY }.into(),
        Kind::Alarm => {
            let alarms = details.alarms.iter().map(|&before| {
                let sign = if before < 0 { "-" } else { "" };
                format!("{sign}{}", words::lead(before))
            });
            alarms.collect::<Vec<_>>().join(", ")
        }
        _ => String::new(),
    }
}

pub(super) fn start_text(when: When, clock: &Clock) -> String {
    match start_and_length(when, clock).0 {
        Moment::Date(date) => date.to_string(),
        Moment::Utc(instant) => instant.format("%Y-%m-%dT%H:%M:%SZ").to_string(),
        Moment::Local(wall) if wall.second() > 0 => wall.format("%Y-%m-%d %H:%M:%S").to_string(),
        Moment::Local(wall) => format!("{} {}", wall.date(), words::time(wall.time(), clock)),
    }
}

pub(super) fn length_text(when: When, clock: &Clock) -> String {
    text::length(start_and_length(when, clock).1)
}

/// A rule in words that read back as the same rule, or else as it is.
pub(super) fn rule_text(rule: &str, clock: &Clock) -> String {
    let worded = words::rule(rule, clock).unwrap_or_default();
    let short = worded.replace("every week on", "every");
    let means_it = |name: &&str| matches!(typed::repeat(name), Ok(Repeat::Rule(it)) if it == rule);
    NAMED_RULES
        .into_iter()
        .chain([&*short, &*worded])
        .find(means_it)
        .unwrap_or(rule)
        .to_owned()
}

/// A start. A time alone is on `day`, while `tomorrow` and `fri` count from now.
pub(super) fn start(text: &str, day: NaiveDate, clock: &Clock) -> Result<Moment, String> {
    let now = match typed::is_time_alone(text) {
        true => day.into(),
        false if text.trim().is_empty() => return Err("Say when it starts.".into()),
        false => clock.wall_now(),
    };
    typed::moment(text, now).map_err(sentence)
}

/// An end: the next such time of day after the start, a length, a moment, or the last day.
pub(super) fn end(text: &str, start: Moment, clock: &Clock) -> Result<End, String> {
    let all_day = matches!(start, Moment::Date(_));
    let from = clock.wall(start);
    let after = |day| typed::moment_after(text, clock.wall_now(), day).map_err(sentence);
    let end = match typed::length(text) {
        _ if text.trim().is_empty() => return Err("Say how long it lasts, such as 1h.".into()),
        _ if typed::is_time_alone(text) => End::At(match after(from.date())? {
            end if clock.wall(end) < from => after(shift(from.date(), 1))?,
            end => end,
        }),
        Ok(length) => End::After(length),
        Err(_) => End::At(match after(from.date())? {
            Moment::Date(last) if all_day => Moment::Date(shift(last, 1)),
            Moment::Date(last) => Moment::Local(shift(last, 1).into()),
            end => end,
        }),
    };
    match end {
        End::At(Moment::Local(_) | Moment::Utc(_)) | End::After(Length { seconds: 1.., .. })
            if all_day =>
        {
            Err("An all-day event lasts whole days: give days here, or the start a time.".into())
        }
        End::At(end) if clock.wall(end) < from || end == start && all_day => {
            Err("The end is before the start.".into())
        }
        _ => Ok(end),
    }
}

/// A day to look at.
pub(super) fn date(text: &str, clock: &Clock) -> Result<NaiveDate, String> {
    let moment = typed::moment_near(text, clock.wall_now()).map_err(sentence)?;
    Ok(clock.wall(moment).date())
}

/// How an end was understood, in words.
pub(super) fn end_in_words(when: When, clock: &Clock) -> String {
    let (first, last) = clock.days(when);
    let When::Timed { end, .. } = when else {
        return format!("through {}", words::day(last));
    };
    let end = clock.zone.wall(end);
    match words::time(end.time(), clock) {
        time if end.date() == first => format!("until {time}"),
        time => format!("until {} {time}", words::day(end.date())),
    }
}

pub(super) fn repeat(text: &str) -> Result<Repeat, String> {
    match text.trim() {
        "" => Ok(Repeat::Never),
        text => typed::repeat(text).map_err(sentence),
    }
}

pub(super) fn alarms(text: &str) -> Result<Vec<Length>, String> {
    let alarm = |text: &str| match text.starts_with('-') {
        true => Err(format!(
            "Only alarms before the start can be set: remove {text}."
        )),
        false => typed::length(text).map_err(sentence),
    };
    let parts = text.split(',').map(str::trim);
    parts.filter(|part| !part.is_empty()).map(alarm).collect()
}

pub(super) fn sentence(error: TypedError) -> String {
    words::sentence(&error.to_string())
}
