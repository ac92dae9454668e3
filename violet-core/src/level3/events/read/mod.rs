//! Reading iCalendar files as people really have them.
//!
//! A file is taken whole or not at all, unless the caller asks to skip what is invalid. What is
//! untidy but clear is read as meant; a repair that could change a time is reported; and nothing
//! that could hold an event is dropped in silence. `docs/icalendar.md` has the rules.
//!
//! There are two passes, since a zone may be defined after the events that name it: the first
//! cuts the file into components, and the second makes an event of each UID. Both are linear.

mod groups;
mod report;
mod scan;
mod scope;
mod single;
mod sniff;
mod unfold;

use groups::{Group, by_uid};
pub(crate) use report::ReadError;
use report::{Report, event_name};
use scan::Scanner;
use scope::Scope;
pub use single::Unfit;
pub(crate) use single::{is_ambiguous, read_single};
use unfold::{Position, Unfolder};

use super::assemble::{Assembly, SEVERAL_VERSIONS};
use super::error::{EventError, MAX_EVENT_BYTES};
use super::event::Event;
use super::timing::{Fault, TIME_TWICE};

/// How many bytes, and how many events, pass between two reports of progress.
const PROGRESS_BYTES: usize = 1 << 20;
const PROGRESS_EVENTS: usize = 4096;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ReadOptions {
    /// Whether to take the rest of a file that is cut short or has unreadable events.
    pub(crate) skip_invalid: bool,
}

/// What a file holds.
#[derive(Debug)]
pub(crate) struct Reading {
    /// One for each UID, in the order of the file.
    pub(crate) events: Vec<Event>,
    pub(crate) warnings: Vec<String>,
    /// How many `VEVENT`s were left out as invalid.
    pub(crate) skipped: u64,
    /// The UIDs of those, of which `events` may have the other `VEVENT`s.
    pub(crate) unreadable: Vec<String>,
    /// Whether it has a `VCALENDAR`, and nothing is open at its end.
    pub(crate) is_whole: bool,
    /// Whether a time or an occurrence is given in two ways, of which one was chosen.
    is_ambiguous: bool,
}

/// Reads a file. `progress` is told now and then how many of its bytes are dealt with.
pub(crate) fn read(
    bytes: &[u8],
    options: &ReadOptions,
    progress: &mut dyn FnMut(u64),
) -> Result<Reading, ReadError> {
    let not_a_calendar = |message: &str| ReadError {
        line: 1,
        message: message.to_owned(),
        skippable: false,
    };
    if let Some(message) = sniff::binary(bytes) {
        return Err(not_a_calendar(message));
    }
    let size = bytes.len() as u64;
    let bytes = &*unfold::narrowed(bytes);
    // Each pass counts for half of the file.
    let half = |done: usize, of: usize| (u128::from(size) * done as u128 / (2 * of as u128)) as u64;

    let mut report = Report::new(options.skip_invalid);
    let mut scanner = Scanner::new(&mut report);
    let mut last = Position::START;
    let mut lines = Unfolder::new(bytes, Position::START);
    for (position, line) in &mut lines {
        scanner.take(position, &line)?;
        if position.offset / PROGRESS_BYTES > last.offset / PROGRESS_BYTES {
            progress(half(position.offset, bytes.len()));
        }
        last = position;
    }
    if !scanner.has_begun() {
        return Err(not_a_calendar(sniff::other(bytes)));
    }
    scanner.finish(last)?;
    let is_whole = scanner.is_whole();
    let (found, zones, mut unreadable) = (scanner.events, scanner.zones, scanner.spoilt);
    report.guessed = lines.guessed;

    let mut maker = Maker {
        bytes,
        scope: Scope::new(zones),
        report,
        is_ambiguous: false,
    };
    let (total, groups) = by_uid(found);
    let mut events = Vec::with_capacity(total);
    for (done, group) in groups.enumerate() {
        let uid = options.skip_invalid.then(|| group.uid.clone());
        let skipped = maker.report.skipped;
        events.extend(maker.event(group)?);
        unreadable.extend(uid.filter(|_| maker.report.skipped > skipped));
        if (done + 1) % PROGRESS_EVENTS == 0 {
            progress(half(total + done, total));
        }
    }
    progress(size);
    Ok(Reading {
        events,
        unreadable,
        is_whole,
        is_ambiguous: maker.is_ambiguous,
        skipped: maker.report.skipped,
        warnings: maker.report.warnings(),
    })
}

/// The second pass.
struct Maker<'a> {
    bytes: &'a [u8],
    scope: Scope,
    report: Report,
    is_ambiguous: bool,
}

impl Maker<'_> {
    fn event(&mut self, group: Group) -> Result<Option<Event>, ReadError> {
        let Group {
            uid,
            mut first,
            more,
        } = group;
        let (position, mut repairs) = (first.position, Vec::new());
        let event = if more.is_empty() && first.text.len() <= MAX_EVENT_BYTES {
            let definitions = self.scope.resolve(&mut first, &mut repairs);
            match Event::build(uid, first.text, definitions, &mut repairs) {
                Ok(event) => event,
                Err(fault) => return self.invalid(position, &fault).map(|()| None),
            }
        } else {
            let (name, mut assembly) = (event_name(&first.text), Assembly::default());
            for mut part in std::iter::once(first).chain(more) {
                let definitions = self.scope.resolve(&mut part, &mut repairs);
                repairs.sort_unstable();
                repairs.dedup();
                if let Err(fault) = assembly.add(part.text, &definitions) {
                    self.invalid(part.position, &fault)?;
                }
            }
            if assembly.is_empty() {
                return Ok(None);
            }
            match assembly.finish(uid, &mut repairs) {
                Ok(event) => event,
                Err(error) => {
                    let reason = match error {
                        EventError::TooLarge => {
                            "with its overrides it is larger than 16 MiB, the limit for one event"
                                .into()
                        }
                        other => other.to_string(),
                    };
                    return self
                        .report
                        .invalid(position.line, &name, &reason)
                        .map(|()| None);
                }
            }
        };
        for repair in repairs {
            self.is_ambiguous |= [TIME_TWICE, SEVERAL_VERSIONS].contains(&&*repair);
            self.report.repaired(position.line, event.text(), &repair);
        }
        Ok(Some(event))
    }

    /// Reports a fault in the `VEVENT` at `begun`. Line numbers are not kept for the sake of such
    /// rare cases, so it reads that part of the file again.
    fn invalid(&mut self, begun: Position, fault: &Fault) -> Result<(), ReadError> {
        let mut report = Report::new(true);
        let mut scanner = Scanner::new(&mut report);
        let mut line = None;
        for (position, text) in Unfolder::new(self.bytes, begun) {
            scanner.take(position, &text)?;
            if fault.line.as_deref() == Some(&text) {
                line.get_or_insert(position.line);
            }
            if let Some(event) = scanner.events.first() {
                return self.report.invalid(
                    line.unwrap_or(begun.line),
                    &event_name(&event.text),
                    &fault.reason,
                );
            }
        }
        self.report.invalid(begun.line, "an event", &fault.reason)
    }
}
