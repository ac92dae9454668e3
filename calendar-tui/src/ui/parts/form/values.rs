//! Between an event's values and the text of a form's fields.

use chrono::{NaiveDate, NaiveDateTime, Timelike};
use violet_core::{End, Length, Moment, Repeat, Row, When};

use super::field::Kind;
use crate::text;
use crate::typed::{self, TypedError};
use crate::ui::parts::clock::{Clock, shift};
use crate::ui::parts::words;

/// The rules that have a word, which reads back as the same rule.
const NAMED_RULES: [&str; 5] = ["daily", "weekdays", "weekly", "monthly", "yearly"];

/// What a field shows for an entry. The end shows as a length, because moving the start keeps that.
pub(super) fn shown(kind: Kind, row: &Row, clock: &Clock) -> String {
    let details = &row.details;
    match (kind, row.when) {
        (Kind::Title, _) => details.title.clone(),
        (Kind::Place, _) => details.location.clone(),
        (Kind::Description, _) => details.description.clone(),
        (Kind::Start, When::AllDay { start, .. }) => start.to_string(),
        (Kind::Start, When::Timed { start, .. }) => wall(clock.zone.wall(start)),
        (Kind::End, When::AllDay { start, end }) => text::length(Length {
            days: u32::try_from((end - start).num_days()).unwrap_or(1),
            seconds: 0,
        }),
        (Kind::End, When::Timed { start, end }) => words::seconds((end - start).num_seconds()),
        (Kind::Repeat, _) => {
            let rule = details.rule.as_deref().unwrap_or_default();
            let means_it =
                |name: &&str| matches!(typed::repeat(name), Ok(Repeat::Rule(it)) if it == rule);
            let named = NAMED_RULES.into_iter().find(means_it);
            named.unwrap_or(rule).to_owned()
        }
        (Kind::Alarm, _) => {
            let alarms = details.alarms.iter().map(|&before| {
                let sign = if before < 0 { "-" } else { "" };
                format!("{sign}{}", words::lead(before))
            });
            alarms.collect::<Vec<_>>().join(", ")
        }
        (Kind::View | Kind::Date, _) => String::new(),
    }
}

pub(super) fn wall(wall: NaiveDateTime) -> String {
    match wall.second() {
        0 => wall.format("%Y-%m-%d %H:%M").to_string(),
        _ => wall.format("%Y-%m-%d %H:%M:%S").to_string(),
    }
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
pub(super) fn end_in_words(start: Moment, end: End, clock: &Clock) -> String {
    let from = clock.wall(start);
    let to = match end {
        End::At(end) => clock.wall(end),
        End::After(length) => {
            let start = clock.zone.resolve(start);
            clock.zone.wall(clock.zone.after(start, length))
        }
    };
    match start {
        Moment::Date(_) => format!("through {}", words::day(shift(to.date(), -1))),
        _ if to.date() == from.date() => format!("until {}", words::time(to)),
        _ => format!("until {} {}", words::day(to.date()), words::time(to)),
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

fn sentence(error: TypedError) -> String {
    words::sentence(&error.to_string())
}
