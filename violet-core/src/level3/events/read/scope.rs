//! Which of a file's `VTIMEZONE`s each event means.

use std::collections::HashMap;
use std::sync::Arc;

use super::scan::Found;
use crate::level3::events::syntax::text::{quoted, unescape};
use crate::level3::events::syntax::value::Stamp;
use crate::level3::events::syntax::{Line, lines, property};
use crate::level3::events::zones::{Definition, Resolver, first_year, names};
use crate::level3::time::{Zone, ZoneDatabase};

/// What one `VTIMEZONE` makes of its name.
enum Meaning {
    /// The name stands for itself.
    Database,
    Broken,
    /// With the length of the suffix that an export gave its name.
    Defined(Arc<Definition>, usize),
}

/// The zones of a file, each under its name, with its `VCALENDAR`, in the order of the file.
pub(super) struct Scope {
    meanings: HashMap<String, Vec<(usize, Meaning)>>,
    /// The definitions made so far for zones that are not in the baseline, by name and first year.
    /// `None` if the database has no such zones.
    recent: Option<Generated>,
}

type Generated = HashMap<(String, i32), Option<Arc<Definition>>>;

impl Scope {
    pub(super) fn new(zones: Vec<Found>) -> Scope {
        let mut scope: HashMap<_, Vec<_>> = HashMap::new();
        for zone in zones {
            let Some(name) = property(&zone.text, "TZID").and_then(|line| line.zone()) else {
                continue;
            };
            if Zone::baseline_iana(&unescape(name)).is_none() {
                scope
                    .entry(names::key(name))
                    .or_default()
                    .push((zone.calendar, meaning(name, &zone.text)));
            }
        }
        Scope {
            meanings: scope,
            recent: (!ZoneDatabase::current().is_baseline()).then(HashMap::new),
        }
    }

    /// The definitions that an event names: from its own `VCALENDAR`, or else from another.
    /// Names that an export changed are changed back in its text.
    pub(super) fn resolve(
        &mut self,
        event: &mut Found,
        repairs: &mut Vec<String>,
    ) -> Vec<Arc<Definition>> {
        let mut definitions: Vec<Arc<Definition>> = Vec::new();
        if self.meanings.is_empty() && self.recent.is_none() {
            return definitions;
        }
        let find = |name: &str| {
            let all = self.meanings.get(&names::key(name))?;
            let own = all.partition_point(|(calendar, _)| *calendar < event.calendar);
            all.get(own).or(all.last()).map(|(_, meaning)| meaning)
        };
        let (mut seen, mut was_renamed) = (Vec::new(), false);
        for name in names::named_in(&event.text) {
            if seen.contains(&name) || seen.len() > Resolver::MAX_NAMES {
                continue;
            }
            seen.push(name);
            if let Some(recent) = &mut self.recent
                && !matches!(find(name), Some(Meaning::Defined(..)))
                && Zone::baseline_named(&unescape(name)).is_none()
            {
                let since = start_of(&event.text);
                let known = recent.entry((name.to_owned(), first_year(since)));
                let made = known.or_insert_with(|| Definition::of_recent_zone(name, since));
                definitions.extend(made.clone());
            }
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

/// The wall time at which a `VEVENT` starts, or 1970 if that cannot be read.
fn start_of(text: &str) -> i64 {
    let stamp = property(text, "DTSTART").and_then(|line| Stamp::parse(line.value()));
    stamp.map_or(0, |stamp| stamp.seconds())
}

fn shortened(name: &str, by: usize) -> Option<String> {
    name.get(..name.len().checked_sub(by)?).map(str::to_owned)
}

fn meaning(name: &str, text: &str) -> Meaning {
    let first = lines(text).nth(1).and_then(Line::parse);
    let without = |mark: Line| text.replacen(&format!("{}\n", mark.text()), "", 1);
    let (text, suffix) = match first {
        Some(mark) if mark.is(names::GENERATED) => match Zone::baseline_named(&unescape(name)) {
            Some(_) => return Meaning::Database,
            // The exporter's database had a zone that other clients may lack.
            None => (without(mark).into(), 0),
        },
        Some(mark) if mark.is(names::SUFFIX) => {
            let unmarked = without(mark);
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
