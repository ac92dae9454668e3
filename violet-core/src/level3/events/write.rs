//! Writing events as iCalendar files.
//!
//! Every zone that an event names is defined once, and every event keeps its meaning. Reading the
//! file gives the same events again: a generated definition and a suffix to a zone's name are both
//! marked, and the reader undoes them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::event::Event;
use super::syntax::{lines, text};
use super::zones::{Definition, first_year, names, vtimezone};
use crate::level3::time::Zone;

/// The stored text with which every file begins, and that with which it ends.
pub(super) const BEGINNING: &str = "BEGIN:VCALENDAR\nVERSION:2.0\nPRODID:-//Violet//Violet//EN\n";
pub(super) const END: &str = "END:VCALENDAR\n";

/// Writes a file in two passes over its events, so that they need not be held in memory. The first
/// pass finds their zones, which the file defines before any event.
pub(crate) struct Writer {
    name: String,
    /// The events' own definitions, in order of first use, and the same as a set.
    definitions: Vec<Arc<str>>,
    seen: HashSet<Arc<str>>,
    /// The zones named without a definition, as spelt, each with its earliest use.
    undefined: BTreeMap<String, i64>,
}

impl Writer {
    pub(crate) fn new(calendar_name: &str) -> Writer {
        Writer {
            name: calendar_name.to_owned(),
            definitions: Vec::new(),
            seen: HashSet::new(),
            undefined: BTreeMap::new(),
        }
    }

    /// Takes note of the zones of an event that is to be written.
    pub(crate) fn survey(&mut self, event: &Event) {
        let first = event.schedule().span().first;
        for name in event.undefined_zones() {
            match self.undefined.get_mut(name) {
                Some(since) => *since = first.min(*since),
                None => _ = self.undefined.insert(name.to_owned(), first),
            }
        }
        let new = (event.definitions().iter()).filter(|&text| self.seen.insert(text.clone()));
        self.definitions.extend(new.cloned());
    }

    /// Ends the first pass, and writes all that comes before the events.
    pub(crate) fn begin(self) -> Body {
        let mut out = String::new();
        let name = text::escape(&self.name);
        write(&format!("{BEGINNING}X-WR-CALNAME:{name}\n"), &mut out);
        for (name, &since) in &self.undefined {
            out += &generated(name, since);
        }
        let suffixes = self.write_definitions(&mut out);
        Body { out, suffixes }
    }

    /// Writes the events' own definitions. Returns the key and the suffix of each that needed one.
    fn write_definitions(&self, out: &mut String) -> HashMap<Arc<str>, (String, String)> {
        let definitions = Vec::from_iter(self.definitions.iter().filter_map(Definition::of));
        // How many meanings each name has had.
        let mut uses: HashMap<String, usize> =
            definitions.iter().map(|one| (one.key.clone(), 0)).collect();
        uses.extend(self.undefined.keys().map(|name| (names::key(name), 1)));
        let mut suffixes = HashMap::new();
        for definition in definitions {
            let key = &definition.key;
            let mut nth = uses.get(key).map_or(1, |uses| uses + 1);
            while nth > 1 && uses.contains_key(&format!("{key}{}", names::suffix(nth))) {
                nth += 1;
            }
            uses.insert(key.clone(), nth);
            if nth == 1 {
                write(&definition.text, out);
            } else {
                let suffix = names::suffix(nth);
                write(
                    &marked(
                        &definition.with_suffix(&suffix).text,
                        names::SUFFIX,
                        &suffix,
                    ),
                    out,
                );
                suffixes.insert(definition.text.clone(), (key.clone(), suffix));
            }
        }
        suffixes
    }
}

/// The second pass of a [`Writer`], which takes the events that the first has surveyed.
pub(crate) struct Body {
    /// The text that has not been taken yet.
    out: String,
    suffixes: HashMap<Arc<str>, (String, String)>,
}

impl Body {
    pub(crate) fn push(&mut self, event: &Event) {
        let definitions = event.definitions().iter();
        let renamed = Vec::from_iter(definitions.filter_map(|text| self.suffixes.get(text)));
        if renamed.is_empty() {
            return write(event.text(), &mut self.out);
        }
        let rename = |name: &str| {
            let (_, suffix) = renamed.iter().find(|(key, _)| *key == names::key(name))?;
            Some(format!("{name}{suffix}"))
        };
        write(&names::renamed(event.text(), rename), &mut self.out);
    }

    /// Takes the text so far, if it has so many bytes.
    pub(crate) fn take_at_least(&mut self, bytes: usize) -> Option<String> {
        (self.out.len() >= bytes).then(|| std::mem::take(&mut self.out))
    }

    /// The rest of the file.
    pub(crate) fn finish(mut self) -> String {
        write(END, &mut self.out);
        self.out
    }
}

/// Writes events each as a file of its own, which depends on nothing but that event.
#[derive(Default)]
pub(crate) struct SingleWriter {
    /// By the zone's name and the first year, since making a definition takes far longer than the rest.
    generated: HashMap<(String, i32), String>,
}

impl SingleWriter {
    pub(crate) fn file(&mut self, event: &Event) -> String {
        let (mut out, first) = (String::new(), event.schedule().span().first);
        write(BEGINNING, &mut out);
        for name in BTreeSet::from_iter(event.undefined_zones()) {
            let known = self.generated.entry((name.into(), first_year(first)));
            out += known.or_insert_with(|| generated(name, first));
        }
        let definitions = event.definitions().iter().map(|text| &**text);
        for stored in definitions.chain([event.text(), END]) {
            write(stored, &mut out);
        }
        out
    }
}

/// The lines that define a zone of the database from `since` on; none if there is no such zone.
fn generated(name: &str, since: i64) -> String {
    let (name, mut out) = (text::unescape(name), String::new());
    if let Ok(zone) = Zone::named(&name) {
        let definition = vtimezone(&zone, &text::escape(&name), since);
        write(&marked(&definition, names::GENERATED, "TRUE"), &mut out);
    }
    out
}

/// A definition with one more property, as its first.
fn marked(definition: &str, name: &str, value: &str) -> String {
    definition.replacen('\n', &format!("\n{name}:{value}\n"), 1)
}

pub(super) fn write(stored: &str, out: &mut String) {
    lines(stored).for_each(|line| text::fold(line, out));
}
