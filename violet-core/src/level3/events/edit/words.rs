//! Changing the fields that are not about time.

use crate::level3::events::alarms::LONGEST_LEAD;
use crate::level3::events::details::{Times, details_of};
use crate::level3::events::error::{EventError, MAX_EVENT_BYTES};
use crate::level3::events::fields::{Details, Fields};
use crate::level3::events::syntax::Component;
use crate::level3::events::syntax::text::{escape, unescape};
use crate::level3::events::syntax::value::{duration, nominal};
use crate::level3::time::Length;

/// The values of those fields in one `VEVENT`.
pub(super) struct Words {
    details: Details,
    busy: bool,
}

impl Words {
    pub(super) fn of(part: &Component) -> Words {
        let mut details = details_of(&part.text());
        details.alarms.sort_unstable();
        details.alarms.dedup();
        let busy = !part
            .get("TRANSP")
            .is_some_and(|line| line.says("TRANSPARENT"));
        Words { details, busy }
    }

    /// Those of a series' new fields that reach an override: the ones it had not changed.
    pub(super) fn reaching(&self, series: &Words, fields: &Fields) -> Fields {
        let (own, old) = (&self.details, &series.details);
        Fields {
            title: fields.title.clone().filter(|_| own.title == old.title),
            location: fields
                .location
                .clone()
                .filter(|_| own.location == old.location),
            description: fields
                .description
                .clone()
                .filter(|_| own.description == old.description),
            alarms: fields.alarms.clone().filter(|_| own.alarms == old.alarms),
            busy: fields.busy.filter(|_| self.busy == series.busy),
            ..Fields::default()
        }
    }
}

/// Writes the fields that are given and differ.
pub(super) fn write(part: &mut Component, fields: &Fields) -> Result<(), EventError> {
    let Words { details: old, busy } = Words::of(part);
    // A richer copy of the old value would hide the new one in the program that wrote it.
    let texts: [(&str, _, _, &[&str]); 3] = [
        ("SUMMARY", &fields.title, &old.title, &[]),
        (
            "LOCATION",
            &fields.location,
            &old.location,
            &["X-APPLE-STRUCTURED-LOCATION"],
        ),
        (
            "DESCRIPTION",
            &fields.description,
            &old.description,
            &["X-ALT-DESC"],
        ),
    ];
    for (name, new, old, copies) in texts {
        let Some(new) = new else { continue };
        if new.len() > MAX_EVENT_BYTES {
            return Err(EventError::TooLarge);
        }
        let value = escape(new);
        if unescape(&value) == **old {
            continue;
        }
        if name == "SUMMARY" && new.trim().is_empty() {
            return Err(EventError::invalid("an event needs a title"));
        }
        part.replace(name, (!value.is_empty()).then(|| format!("{name}:{value}")));
        part.remove(copies);
    }
    if fields.busy.is_some_and(|new| new != busy) {
        part.put(format!(
            "TRANSP:{}",
            if busy { "TRANSPARENT" } else { "OPAQUE" }
        ));
        part.remove(&["X-MICROSOFT-CDO-BUSYSTATUS"]);
    }
    match &fields.alarms {
        Some(alarms) => write_alarms(part, &old.alarms, alarms),
        None => Ok(()),
    }
}

/// Keeps the `VALARM`s that are still wanted as they are, and adds the others.
fn write_alarms(part: &mut Component, old: &[i64], wanted: &[Length]) -> Result<(), EventError> {
    let mut leads: Vec<i64> = wanted.iter().copied().map(nominal).collect();
    leads.sort_unstable();
    leads.dedup();
    if (leads.iter()).any(|lead| *lead > LONGEST_LEAD && !old.contains(lead)) {
        return Err(EventError::invalid(
            "an alarm can be at most 366 days before the start",
        ));
    }
    if leads == old {
        return Ok(());
    }
    let times = Times::of(&part.text());
    let lead_of = |alarm: &str| times?.lead_of(&format!("{alarm}\n"));
    let kept = part
        .all("VALARM")
        .filter(|alarm| lead_of(alarm).is_some_and(|lead| leads.contains(&lead)));
    let mut alarms: Vec<String> = kept.map(str::to_owned).collect();
    let mut present = old.to_vec();
    for &length in wanted {
        if !present.contains(&nominal(length)) {
            present.push(nominal(length));
            let trigger = duration(length);
            alarms.push(format!(
                "BEGIN:VALARM\nACTION:DISPLAY\nDESCRIPTION:Reminder\nTRIGGER:-{trigger}\nEND:VALARM"
            ));
        }
    }
    part.replace("VALARM", alarms);
    Ok(())
}
