//! Which of a file's `VTIMEZONE`s each event means.

use std::collections::HashMap;
use std::sync::Arc;

use super::scan::Found;
use crate::level3::events::syntax::text::{quoted, unescape};
use crate::level3::events::syntax::{Line, lines, property};
use crate::level3::events::zones::{Definition, Resolver, names};
use crate::level3::time::Zone;

/// What one `VTIMEZONE` makes of its name.
enum Meaning {
    /// The name stands for itself.
    Database,
    Broken,
    /// With the length of the suffix that an export gave its name.
    Defined(Arc<Definition>, usize),
}

/// The zones of a file, each under its name, with its `VCALENDAR`, in the order of the file.
pub(super) struct Scope(HashMap<String, Vec<(usize, Meaning)>>);

impl Scope {
    pub(super) fn new(zones: Vec<Found>) -> Scope {
        let mut scope: HashMap<_, Vec<_>> = HashMap::new();
        for zone in zones {
            let Some(name) = property(&zone.text, "TZID").and_then(|line| line.zone()) else {
                continue;
            };
            if Zone::iana(&unescape(name)).is_none() {
                scope
                    .entry(names::key(name))
                    .or_default()
                    .push((zone.calendar, meaning(&zone.text)));
            }
        }
        Scope(scope)
    }

    /// The definitions that an event names: from its own `VCALENDAR`, or else from another.
    /// Names that an export changed are changed back in its text.
    pub(super) fn resolve(
        &self,
        event: &mut Found,
        repairs: &mut Vec<String>,
    ) -> Vec<Arc<Definition>> {
        let mut definitions: Vec<Arc<Definition>> = Vec::new();
        if self.0.is_empty() {
            return definitions;
        }
        let find = |name: &str| {
            let all = self.0.get(&names::key(name))?;
            let own = all.partition_point(|(calendar, _)| *calendar < event.calendar);
            all.get(own).or(all.last()).map(|(_, meaning)| meaning)
        };
        let (mut seen, mut was_renamed) = (Vec::new(), false);
        for name in names::named_in(&event.text) {
            if seen.contains(&name) || seen.len() > Resolver::MAX_NAMES {
                continue;
            }
            seen.push(name);
            match (find(name), || Zone::named(name)) {
                (Some(Meaning::Defined(definition, suffix)), _) => {
                    was_renamed |= *suffix > 0;
                    definitions.push(definition.clone());
                }
                (Some(Meaning::Broken), named) => repairs.extend(named().map(|zone| {
                    format!(
                        "the definition of its time zone {} cannot be read, so {} is used",
                        quoted(name),
                        zone.name()
                    )
                })),
                _ => {}
            }
        }
        if was_renamed {
            event.text = names::renamed(&event.text, |name| match find(name)? {
                Meaning::Defined(_, suffix) => shortened(name, *suffix),
                _ => None,
            });
        }
        definitions
    }
}

fn shortened(name: &str, by: usize) -> Option<String> {
    name.get(..name.len().checked_sub(by)?).map(str::to_owned)
}

fn meaning(text: &str) -> Meaning {
    let first = lines(text).nth(1).and_then(Line::parse);
    let (text, suffix) = match first {
        Some(mark) if mark.is(names::GENERATED) => return Meaning::Database,
        Some(mark) if mark.is(names::SUFFIX) => {
            let unmarked = text.replacen(&format!("{}\n", mark.text()), "", 1);
            let suffix = mark.value().len();
            (
                names::renamed(&unmarked, |name| shortened(name, suffix)).into(),
                suffix,
            )
        }
        _ => (text.into(), 0),
    };
    Definition::of(&text).map_or(Meaning::Broken, |definition| {
        Meaning::Defined(definition, suffix)
    })
}
