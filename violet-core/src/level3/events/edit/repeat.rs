//! The repeat rules that people give, which are held to RFC 5545 more strictly than a file's.

use crate::level3::events::draft::Draft;
use crate::level3::events::error::EventError;
use crate::level3::events::fields::Repeat;
use crate::level3::events::recur::{Frequency, Rule, with_part};
use crate::level3::events::schedule::Schedule;
use crate::level3::events::syntax::text::quoted;
use crate::level3::events::syntax::value::Stamp;
use crate::level3::events::zones::{Clocks, Frame, Time};
use crate::level3::time::seconds::{DAY, EARLIEST, LATEST, midnight};

fn tidied(text: &str) -> String {
    let text: String = text.to_ascii_uppercase().split_whitespace().collect();
    text.strip_prefix("RRULE:")
        .unwrap_or(&text)
        .trim_matches(';')
        .to_owned()
}

/// Whether the event already repeats as asked.
pub(super) fn is_current(
    draft: &mut Draft,
    schedule: &Schedule,
    asked: &Repeat,
) -> Result<bool, EventError> {
    let (Repeat::Rule(text), Some(master)) = (asked, schedule.master) else {
        return Ok(*asked == Repeat::Never && schedule.series.is_none());
    };
    let first = master.period.start;
    let spellings = [Ok(tidied(text)), checked(text, first, &draft.zones.clocks)];
    let is_asked = |own: &str| {
        spellings
            .iter()
            .flatten()
            .any(|text| Rule::parse(text) == Rule::parse(own))
    };
    Ok(matches!(&draft.rules("RRULE", first)?[..], [(own, _)] if is_asked(own)))
}

/// The rule as it is to be written for a series that begins at `first`.
pub(super) fn checked(text: &str, first: Time, clocks: &Clocks) -> Result<String, EventError> {
    let refusal = |reason: &str| EventError::Invalid(format!("bad repeat rule: {reason}"));
    let text = tidied(text);
    let mut names = Vec::new();
    for part in text.split(';') {
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"=,+-:".contains(&byte);
        let name = part.split('=').next();
        if !part.bytes().all(plain) || part.ends_with(['=', ',']) {
            return Err(refusal(&format!(
                "{} is not of the form NAME=VALUE",
                quoted(part)
            )));
        }
        if names.contains(&name) {
            return Err(refusal(&format!(
                "{} repeats an earlier part",
                quoted(part)
            )));
        }
        names.push(name);
    }
    let rule = Rule::parse(&text).map_err(|reason| refusal(&reason))?;
    if let Some(reason) = contradiction(&rule, first) {
        return Err(refusal(reason));
    }
    let Some(until) = rule.until else {
        return Ok(text);
    };
    let last = match until {
        Stamp::Date(day) => clocks.utc(first.at(day + DAY - 1)),
        Stamp::Local(wall) => clocks.utc(first.at(wall)),
        Stamp::Utc(instant) => instant,
    };
    if last < clocks.utc(first) {
        return Err(refusal("UNTIL is before the start"));
    }
    Ok(ending_at(&text, first.frame, last))
}

fn contradiction(rule: &Rule, first: Time) -> Option<&'static str> {
    let numbered = rule.weekdays.iter().any(|&(nth, _)| nth != 0);
    let picks = rule.picks_dates() || rule.picks_times() || !rule.weekdays.is_empty();
    Some(match rule {
        Rule { count: Some(0), .. } => "COUNT must be at least 1",
        Rule {
            count: Some(_),
            until: Some(_),
            ..
        } => "give COUNT or UNTIL, not both",
        _ if numbered && rule.frequency < Frequency::Monthly => {
            "a numbered BYDAY needs FREQ=MONTHLY or FREQ=YEARLY"
        }
        _ if !rule.positions.is_empty() && !picks => "BYSETPOS needs another BY part to pick from",
        _ if first.is_date() && (rule.frequency < Frequency::Daily || rule.picks_times()) => {
            "an all-day event cannot repeat by hours, minutes or seconds; give the start a time of day"
        }
        _ => return None,
    })
}

/// A rule whose last instance has at most the key `last`, with `UNTIL` in the form that RFC 5545
/// prescribes for the series' frame.
pub(super) fn ending_at(rule: &str, frame: Frame, last: i64) -> String {
    let last = last.clamp(EARLIEST, LATEST);
    let until = match frame {
        Frame::Date => Stamp::Date(midnight(last)),
        Frame::Floating => Stamp::Local(last),
        Frame::Utc | Frame::Zoned(_) => Stamp::Utc(last),
    };
    with_part(rule, "UNTIL", Some(&until.to_string()))
}
