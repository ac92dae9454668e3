//! What the reader has to say about a file.

use std::collections::BTreeMap;

use crate::level3::events::details::text_of;
use crate::level3::events::syntax::{property, text::quoted};

/// The most warnings of each sort that are spelt out. The rest are counted.
const MAX_WARNINGS: usize = 20;
/// The most kinds of other components that are named.
const MAX_KINDS: usize = 8;

/// Why nothing was taken from a file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
pub(crate) struct ReadError {
    /// The physical line, from 1.
    pub(crate) line: u64,
    pub(crate) message: String,
    /// Whether skipping what is invalid would get past it.
    pub(crate) skippable: bool,
}

#[derive(Default)]
struct Capped {
    shown: Vec<(u64, String)>,
    more: u64,
}

impl Capped {
    fn add(&mut self, line: u64, message: impl FnOnce() -> String) {
        if self.shown.len() < MAX_WARNINGS {
            self.shown.push((line, message()));
        } else {
            self.more += 1;
        }
    }

    fn finish(mut self, sort: &str, warnings: &mut Vec<String>) {
        self.shown.sort_by_key(|(line, _)| *line);
        warnings.extend(
            self.shown
                .iter()
                .map(|(line, message)| format!("line {line}: {message}")),
        );
        if self.more > 0 {
            warnings.push(format!("and {} more {sort}", self.more));
        }
    }
}

/// The first line of some sort, and how many there were.
#[derive(Default)]
pub(super) struct Lines(Option<(u64, u64)>);

impl Lines {
    pub(super) fn add(&mut self, line: u64) {
        self.0.get_or_insert((line, 0)).1 += 1;
    }
}

#[derive(Default)]
pub(super) struct Report {
    skip_invalid: bool,
    faults: Capped,
    repairs: Capped,
    others: BTreeMap<String, u64>,
    malformed: Lines,
    /// The lines whose encoding was guessed.
    pub(super) guessed: Lines,
    /// How many events were left out.
    pub(super) skipped: u64,
}

/// How a message names the event whose text this is, or begins.
pub(super) fn event_name(text: &str) -> String {
    let [title, uid] = ["SUMMARY", "UID"].map(|name| text_of(property(text, name)));
    match (title.is_empty(), uid.is_empty()) {
        (false, false) => format!("event {} (UID {})", quoted(&title), quoted(&uid)),
        (false, true) => format!("event {}", quoted(&title)),
        (true, false) => format!("event {}", quoted(&uid)),
        (true, true) => "an event".to_owned(),
    }
}

impl Report {
    pub(super) fn new(skip_invalid: bool) -> Report {
        Report {
            skip_invalid,
            ..Report::default()
        }
    }

    /// Stops the reading, or notes the fault if invalid things are to be skipped.
    pub(super) fn fault(&mut self, line: u64, message: String) -> Result<(), ReadError> {
        if !self.skip_invalid {
            return Err(ReadError {
                line,
                message,
                skippable: true,
            });
        }
        self.faults.add(line, || message);
        Ok(())
    }

    /// A fault for which an event has to be left out.
    pub(super) fn invalid(
        &mut self,
        line: u64,
        event: &str,
        reason: &str,
    ) -> Result<(), ReadError> {
        self.skipped += 1;
        let outcome = if self.skip_invalid {
            "was skipped"
        } else {
            "cannot be read"
        };
        self.fault(line, format!("{event} {outcome}: {reason}"))
    }

    pub(super) fn repaired(&mut self, line: u64, text: &str, repair: &str) {
        self.repairs
            .add(line, || format!("{}: {repair}", event_name(text)));
    }

    pub(super) fn malformed(&mut self, line: u64) {
        self.malformed.add(line);
    }

    /// Counts a component that is not an event.
    pub(super) fn other(&mut self, name: &str) {
        let listed = self.others.len() < MAX_KINDS || self.others.contains_key(name);
        *self
            .others
            .entry(if listed { name } else { "other" }.to_owned())
            .or_default() += 1;
    }

    pub(super) fn warnings(self) -> Vec<String> {
        let mut warnings = Vec::new();
        self.faults.finish("that were skipped", &mut warnings);
        self.repairs.finish("repairs", &mut warnings);
        match self.malformed.0 {
            Some((line, 1)) => warnings.push(format!("line {line}: skipped a malformed line")),
            Some((line, count)) => warnings.push(format!(
                "line {line}: skipped the first of {count} malformed lines"
            )),
            None => {}
        }
        if let Some((line, count)) = self.guessed.0 {
            let which = match count {
                1 => "this line is not UTF-8, and was".to_owned(),
                _ => format!("{count} lines from here on are not UTF-8, and were"),
            };
            warnings.push(format!(
                "line {line}: {which} read as Windows-1252; if text looks wrong, convert the \
                 file with iconv and import it again"
            ));
        }
        let kinds: Vec<String> = self
            .others
            .iter()
            .map(|(name, count)| format!("{count} {name}"))
            .collect();
        match self.others.values().sum() {
            0_u64 => {}
            1 => warnings.push(format!(
                "left out 1 component that is not an event ({})",
                kinds.join(", ")
            )),
            all => warnings.push(format!(
                "left out {all} components that are not events ({})",
                kinds.join(", ")
            )),
        }
        warnings
    }
}
