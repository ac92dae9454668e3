//! Showing one version of an event beside others.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta};

use crate::level3::answers::{Row, State};
use crate::level3::calendars::Name;
use crate::level3::events::{self, Budget, Details, Event, Scope};
use crate::level3::time::{When, Window, Zone};

/// The occurrences that are compared.
const MAX_COMPARED: usize = 2000;

/// The occurrences up to the last exception of any version, with their text.
fn shown(event: &Event, window: Window, zone: &Zone) -> Vec<(When, Arc<Details>)> {
    let details: Vec<_> = events::details(event.text())
        .into_iter()
        .map(Arc::new)
        .collect();
    let mut found = Vec::new();
    // Those found before the budget ran out will do.
    let _ = event
        .schedule()
        .occurrences(window, zone, &mut Budget::new(), &mut found);
    found.sort_by_key(|one| zone.bounds(one.when));
    let with_text =
        |one: &events::Occurrence| Some((one.when, details.get(one.part as usize)?.clone()));
    found
        .iter()
        .take(MAX_COMPARED)
        .filter_map(with_text)
        .collect()
}

/// The first occurrence of `event` that none of the `others` has just so, or else its first of all.
pub(crate) fn distinctive_row(
    event: &Event,
    others: &[&Event],
    calendar: &Name,
    zone: &Zone,
    state: State,
) -> Option<Row> {
    let spans = others
        .iter()
        .chain([&event])
        .map(|event| event.schedule().span());
    let instant = |seconds, days| {
        DateTime::from_timestamp(seconds, 0)?.checked_add_signed(TimeDelta::days(days))
    };
    let distinctive = || {
        let window = Window {
            from: instant(spans.clone().map(|span| span.first).min()?, -2)?,
            to: instant(spans.clone().map(|span| span.last_listed).max()?, 2)?,
        };
        let theirs: Vec<_> = others
            .iter()
            .flat_map(|other| shown(other, window, zone))
            .collect();
        shown(event, window, zone)
            .into_iter()
            .find(|own| !theirs.contains(own))
    };
    let first = || {
        event
            .locate(Scope::All, zone)
            .ok()
            .flatten()
            .map(|(when, details)| (when, Arc::new(details)))
    };
    let (when, details) = distinctive().or_else(first)?;
    Some(Row {
        uid: Some(event.uid().into()),
        when,
        details,
        calendars: Arc::from([calendar.to_string()]),
        state,
    })
}
