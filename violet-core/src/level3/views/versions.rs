//! Showing two versions of an event side by side.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::{DateTime, TimeDelta};

use crate::level3::answers::{Row, State};
use crate::level3::calendars::Name;
use crate::level3::events::{self, Budget, Details, Event, Scope};
use crate::level3::time::{When, Window, Zone};

type Shown = (When, Arc<Details>);
/// By their places in the series.
type Occurrences = BTreeMap<i64, Shown>;

/// From the first start to the last exception of any version.
fn window(versions: &[Option<&Event>]) -> Option<Window> {
    let spans = versions
        .iter()
        .flatten()
        .map(|event| event.schedule().span());
    let instant = |seconds, days| {
        DateTime::from_timestamp(seconds, 0)?.checked_add_signed(TimeDelta::days(days))
    };
    Some(Window {
        from: instant(spans.clone().map(|span| span.first).min()?, -2)?,
        to: instant(spans.map(|span| span.last_listed).max()?, 2)?,
    })
}

fn occurrences(event: &Event, window: Window, zone: &Zone) -> Occurrences {
    let details: Vec<_> = events::details(event.text())
        .into_iter()
        .map(Arc::new)
        .collect();
    let mut found = Occurrences::new();
    // Those found before the budget ran out will do.
    let _ = event
        .schedule()
        .keyed(window, zone, &mut Budget::new(), |key, one| {
            let text = details.get(one.part as usize).cloned();
            found.extend(text.map(|text| (key, (one.when, text))));
        });
    found
}

/// The first occurrence in which both sides differ from the base and from each other. A side may
/// lack it only by having deleted it, and not by having moved the whole event.
fn disputed(base: &Occurrences, sides: &[Occurrences; 2]) -> Option<i64> {
    let has_only_lost = |side: &Occurrences| {
        let is_known = |key| base.contains_key(key) || sides.iter().all(|it| it.contains_key(key));
        !side.is_empty() && side.keys().all(is_known)
    };
    let may_lack = sides.each_ref().map(has_only_lost);
    let keys: BTreeSet<_> = sides.iter().flat_map(Occurrences::keys).collect();
    keys.into_iter().copied().find(|key| {
        let is_changed = |(side, may_lack): (&Occurrences, bool)| match side.get(key) {
            None => may_lack && (base.is_empty() || base.contains_key(key)),
            own => own != base.get(key),
        };
        sides[0].get(key) != sides[1].get(key) && sides.iter().zip(may_lack).all(is_changed)
    })
}

/// A row for each of two versions, at one occurrence if they are at odds over one, and else each at
/// the first that sets it apart. `None` stands for a deleted event or occurrence.
pub(crate) fn rival_rows(
    base: Option<&Event>,
    sides: [(Option<&Event>, State); 2],
    calendar: &Name,
    zone: &Zone,
) -> [Option<Row>; 2] {
    let window = window(&[base, sides[0].0, sides[1].0]);
    let expand = |event: Option<&Event>| {
        let found = event
            .zip(window)
            .map(|(event, window)| occurrences(event, window, zone));
        found.unwrap_or_default()
    };
    let (base, all) = (expand(base), sides.map(|(event, _)| expand(event)));
    let key = disputed(&base, &all);
    [0, 1].map(|side| {
        let (event, state) = (sides[side].0?, sides[side].1);
        let is_own = |(key, own): &(&i64, &Shown)| {
            [&base, &all[1 - side]]
                .iter()
                .all(|other| other.get(key) != Some(own))
        };
        let first = || {
            let (when, details) = event.locate(Scope::All, zone).ok()??;
            Some((when, Arc::new(details)))
        };
        let (when, details) = match key {
            Some(key) => all[side].get(&key).cloned(),
            None => all[side]
                .iter()
                .find(is_own)
                .map(|(_, own)| own.clone())
                .or_else(first),
        }?;
        Some(Row {
            uid: Some(event.uid().into()),
            when,
            details,
            calendars: Arc::from([calendar.to_string()]),
            state,
        })
    })
}
