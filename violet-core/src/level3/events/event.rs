//! An event: its text, and the schedule that follows from it.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::details::{text_of, uid_of};
use super::error::{EventError, MAX_EVENT_BYTES};
use super::recur::Budget;
use super::schedule::{Override, Repetition, Schedule, Series};
use super::syntax::{self, property};
use super::timing::{Fault, TimeReader};
use super::zones::{Definition, Resolver, names};
use crate::level3::time::{Zone, ZoneOverrides};

/// The property that names the series which a "following" edit split off.
pub(super) const CONTINUED_IN: &str = "X-VIOLET-CONTINUED-IN";
/// The work spent on finding where an event's `COUNT`s end: about 25 years of a daily rule.
const COUNTING_STEPS: u64 = 10_000;

/// All the `VEVENT`s of one UID in their own words, with the definitions of the zones they name.
///
/// The master comes first, if there is one, and then the overrides in the order of their slots.
#[derive(Clone, Debug)]
pub(crate) struct Event(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    uid: Box<str>,
    text: Box<str>,
    definitions: Box<[Arc<str>]>,
    schedule: Schedule,
}

impl Event {
    pub(crate) fn uid(&self) -> &str {
        &self.0.uid
    }

    /// The content lines, unfolded, each ended by a line feed.
    pub(crate) fn text(&self) -> &str {
        &self.0.text
    }

    /// The `VTIMEZONE`s that the text depends on.
    pub(crate) fn definitions(&self) -> &[Arc<str>] {
        &self.0.definitions
    }

    pub(crate) fn schedule(&self) -> &Schedule {
        &self.0.schedule
    }

    /// The UID of the series that a "following" edit split off this one.
    pub(crate) fn continued_in(&self) -> Option<String> {
        property(self.text(), CONTINUED_IN).map(|line| text_of(Some(line)))
    }

    /// Remakes an event from its text and definitions, without trusting them.
    pub(crate) fn from_stored(
        text: String,
        definitions: Vec<Arc<str>>,
    ) -> Result<Event, EventError> {
        let unreadable = |reason: &str| EventError::Unreadable(reason.to_owned());
        if text.len() > MAX_EVENT_BYTES {
            return Err(EventError::TooLarge);
        }
        if !syntax::is_well_formed(&text, "VEVENT") {
            return Err(unreadable("its text is not iCalendar"));
        }
        let uid = uid_of(&text);
        if uid.is_empty() || syntax::parts(&text).skip(1).any(|part| uid_of(part) != uid) {
            return Err(unreadable("it does not have one UID"));
        }
        let definitions = definitions
            .iter()
            .map(Definition::of)
            .collect::<Option<_>>();
        let definitions =
            definitions.ok_or_else(|| unreadable("one of its time zones is damaged"))?;
        Event::build(uid, text, definitions, &mut Vec::new())
            .map_err(|fault| unreadable(&fault.reason))
    }

    /// Makes an event of well-formed text whose parts are in order. Unused definitions are dropped.
    pub(super) fn build(
        uid: String,
        text: String,
        mut definitions: Vec<Arc<Definition>>,
        repairs: &mut Vec<String>,
    ) -> Result<Event, Fault> {
        if !definitions.is_empty() {
            let mut used: Vec<String> = names::named_in(&text).map(names::key).collect();
            used.sort_unstable();
            definitions.retain(|definition| used.binary_search(&definition.key).is_ok());
            definitions.sort_by(|a, b| a.key.cmp(&b.key));
            definitions.dedup_by(|a, b| a.key == b.key);
        }
        let texts = definitions
            .iter()
            .map(|definition| definition.text.clone())
            .collect();
        let schedule = schedule_of(&text, &mut Resolver::new(definitions), repairs)?.reduced();
        Ok(Event(Arc::new(Inner {
            uid: uid.into(),
            text: text.into(),
            definitions: texts,
            schedule,
        })))
    }

    /// The same event with the rules that `overrides` has for its zones. It is for comparing times,
    /// and not to be stored.
    pub(crate) fn under(&self, overrides: &ZoneOverrides) -> Event {
        Event(Arc::new(Inner {
            uid: self.0.uid.clone(),
            text: self.0.text.clone(),
            definitions: self.0.definitions.clone(),
            schedule: self.0.schedule.clone().under(overrides),
        }))
    }

    /// The zones that it names and does not define, as spelt, with repeats.
    pub(super) fn undefined_zones(&self) -> impl Iterator<Item = &str> {
        let definitions = self.zones();
        names::named_in(self.text())
            .filter(move |name| definitions.iter().all(|one| one.key != names::key(name)))
    }

    /// Whether it names a zone that neither it nor the baseline defines.
    pub(crate) fn lacks_a_definition(&self) -> bool {
        let is_unknown = |name| Zone::baseline_named(&syntax::text::unescape(name)).is_none();
        self.undefined_zones().any(is_unknown)
    }

    /// The same text, with definitions of the zones that only a later database explains.
    pub(crate) fn with_recent_zones_defined(&self) -> Result<Event, EventError> {
        let (mut definitions, since) = (self.zones(), self.schedule().span().first);
        let names = BTreeSet::from_iter(self.undefined_zones());
        definitions
            .extend((names.iter()).filter_map(|name| Definition::of_recent_zone(name, since)));
        let (uid, text) = (self.uid().to_owned(), self.text().to_owned());
        Event::build(uid, text, definitions, &mut Vec::new())
            .map_err(|fault| EventError::Unreadable(fault.reason))
    }

    /// The definitions, ready for use.
    pub(super) fn zones(&self) -> Vec<Arc<Definition>> {
        self.definitions()
            .iter()
            .filter_map(Definition::of)
            .collect()
    }
}

/// The schedule of an event's text, on the clocks of `zones`.
pub(super) fn schedule_of(
    text: &str,
    zones: &mut Resolver,
    repairs: &mut Vec<String>,
) -> Result<Schedule, Fault> {
    let mut reader = TimeReader { zones, repairs };
    let (mut master, mut series) = (None, Series::default());
    for (index, part) in syntax::parts(text).enumerate() {
        let timing = reader.timing(part)?;
        if let Some((id, onward)) = timing.id {
            series.overrides.push(Override {
                id,
                onward,
                entry: timing.entry,
            });
            continue;
        }
        if index > 0 {
            return Err(Fault {
                line: None,
                reason: "its master is not its first part".into(),
            });
        }
        let (start, budget) = (
            timing.entry.period.start,
            &mut Budget::of_steps(COUNTING_STEPS),
        );
        series.rules.extend(
            timing
                .rules
                .into_iter()
                .map(|rule| Repetition::including(rule, start, budget)),
        );
        series.exrules.extend(
            timing
                .exrules
                .into_iter()
                .map(|rule| Repetition::excluding(rule, start, budget)),
        );
        (master, series.dates, series.exdates) = (Some(timing.entry), timing.dates, timing.exdates);
    }
    let series = (series != Series::default()).then(|| Box::new(series));
    Ok(Schedule {
        clocks: zones.clocks.shared(),
        master,
        series,
    })
}

impl PartialEq for Event {
    fn eq(&self, other: &Event) -> bool {
        self.text() == other.text() && self.definitions() == other.definitions()
    }
}

impl Eq for Event {}

impl Serialize for Event {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.text(), self.definitions()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Event {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Event, D::Error> {
        let (text, definitions) = Deserialize::deserialize(deserializer)?;
        Event::from_stored(text, definitions).map_err(de::Error::custom)
    }
}
