//! Putting the `VEVENT`s of one UID together, in whatever order and number they came.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::error::{EventError, MAX_EVENT_BYTES};
use super::event::Event;
use super::syntax::{self, Line, property};
use super::timing::{Fault, TimeReader};
use super::zones::{Definition, Resolver, Time, names};

pub(super) const SEVERAL_VERSIONS: &str = "it is there in several versions, and the one with the highest SEQUENCE, or else the last, is used";

/// The `VEVENT`s of one UID that have been read so far.
#[derive(Default)]
pub(super) struct Assembly {
    zones: Resolver,
    parts: Vec<Part>,
}

struct Part {
    text: String,
    start: Time,
    id: Option<Time>,
    sequence: i64,
}

/// The revision that a `SEQUENCE` gives, which is 0 if it is absent or no number.
pub(super) fn sequence(line: Option<Line>) -> i64 {
    line.and_then(|line| line.value().trim().parse().ok())
        .unwrap_or(0)
}

impl Assembly {
    /// Adds one `VEVENT` with the definitions that it was written for, unless its time is unreadable.
    pub(super) fn add(
        &mut self,
        mut text: String,
        definitions: &[Arc<Definition>],
    ) -> Result<(), Fault> {
        for definition in definitions {
            if let Some(suffix) = self.adopt(definition) {
                let rename = |name: &str| {
                    (names::key(name) == definition.key).then(|| format!("{name}{suffix}"))
                };
                text = names::renamed(&text, rename);
            }
        }
        let timing = TimeReader {
            zones: &mut self.zones,
            repairs: &mut Vec::new(),
        }
        .timing(&text)?;
        let (start, id) = (timing.entry.period.start, timing.id.map(|(id, _)| id));
        let sequence = sequence(property(&text, "SEQUENCE"));
        self.parts.push(Part {
            text,
            start,
            id,
            sequence,
        });
        Ok(())
    }

    /// Takes a definition in, and returns the suffix that it needs if its name has another meaning.
    fn adopt(&mut self, definition: &Arc<Definition>) -> Option<String> {
        let known = &mut self.zones.definitions;
        let (mut candidate, mut suffix) = (definition.clone(), None);
        for nth in 2..=Resolver::MAX_NAMES {
            match known.iter().find(|known| known.key == candidate.key) {
                Some(known) if known.means_the_same(&candidate) => break,
                Some(_) => {
                    candidate = Arc::new(definition.with_suffix(suffix.insert(names::suffix(nth))))
                }
                None => {
                    if known.len() <= Resolver::MAX_NAMES {
                        known.push(candidate);
                    }
                    break;
                }
            }
        }
        suffix
    }

    pub(super) fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// Makes the event. Of two parts for one slot it keeps the higher `SEQUENCE`, then the later.
    pub(super) fn finish(
        self,
        uid: String,
        repairs: &mut Vec<String>,
    ) -> Result<Event, EventError> {
        let masters = self.parts.iter().filter(|part| part.id.is_none());
        let first = masters
            .max_by_key(|part| part.sequence)
            .map(|master| master.start);
        let mut by_slot: BTreeMap<Option<i64>, Part> = BTreeMap::new();
        let mut differ = false;
        for part in self.parts {
            let key = part
                .id
                .map(|id| self.zones.clocks.key(first.unwrap_or(id), id));
            let rival = by_slot.get(&key);
            differ |= rival.is_some_and(|rival| rival.text != part.text);
            if rival.is_none_or(|rival| rival.sequence <= part.sequence) {
                by_slot.insert(key, part);
            }
        }
        if differ {
            repairs.push(SEVERAL_VERSIONS.into());
        }
        if by_slot.values().map(|part| part.text.len()).sum::<usize>() > MAX_EVENT_BYTES {
            return Err(EventError::TooLarge);
        }
        let text = by_slot.into_values().map(|part| part.text).collect();
        Ok(Event::build(uid, text, self.zones.definitions, repairs)?)
    }
}

/// The event that two files' versions of one UID would make in one file.
pub(crate) fn combine(earlier: &Event, later: &Event) -> Result<Event, EventError> {
    let mut assembly = Assembly::default();
    for event in [earlier, later] {
        let definitions = event.zones();
        for part in syntax::parts(event.text()) {
            assembly.add(part.to_owned(), &definitions)?;
        }
    }
    assembly.finish(later.uid().to_owned(), &mut Vec::new())
}
