//! The first pass over a file: from content lines to the stored text of events and zones.

use super::report::{ReadError, Report, event_name};
use super::unfold::Position;
use crate::level3::events::details::uid_of;
use crate::level3::events::error::MAX_EVENT_BYTES;
use crate::level3::events::syntax::{Line, MAX_NESTING, text::quoted};
use crate::level3::events::timing::TIME_PROPERTIES;

/// The longest name of a component.
const MAX_NAME_BYTES: usize = 64;
const STANDARD_COMPONENTS: [&str; 9] = [
    "VCALENDAR",
    "VEVENT",
    "VTIMEZONE",
    "VALARM",
    "VTODO",
    "VJOURNAL",
    "VFREEBUSY",
    "STANDARD",
    "DAYLIGHT",
];

/// A `VEVENT` or `VTIMEZONE` of the file.
pub(super) struct Found {
    pub(super) text: String,
    pub(super) position: Position,
    /// Which `VCALENDAR` it is in.
    pub(super) calendar: usize,
}

/// Takes a file line by line. Components other than events and zones are only counted.
pub(super) struct Scanner<'a> {
    report: &'a mut Report,
    pub(super) events: Vec<Found>,
    pub(super) zones: Vec<Found>,
    /// The UIDs of the events that were left out.
    pub(super) spoilt: Vec<String>,
    pub(super) calendars: usize,
    /// The line that began the open `VCALENDAR`.
    calendar: Option<u64>,
    /// The names of the open components inside it, outermost first.
    open: Vec<String>,
    /// Where the outermost began, its text so far, and the first reason why it cannot be used.
    begun: Position,
    text: String,
    fault: Option<(u64, String)>,
    /// The line of a `DTSTART` that was in no component.
    stray_start: Option<u64>,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(report: &'a mut Report) -> Scanner<'a> {
        let (events, zones, open, text) = Default::default();
        Scanner {
            report,
            events,
            zones,
            spoilt: Vec::new(),
            calendars: 0,
            calendar: None,
            open,
            begun: Position::START,
            text,
            fault: None,
            stray_start: None,
        }
    }

    /// Whether anything so far has been iCalendar.
    pub(super) fn has_begun(&self) -> bool {
        self.calendars > 0 || !self.events.is_empty() || self.report.skipped > 0 || self.in_event()
    }

    pub(super) fn is_whole(&self) -> bool {
        self.calendars > 0 && self.calendar.is_none() && self.open.is_empty()
    }

    fn in_event(&self) -> bool {
        self.open.first().is_some_and(|name| name == "VEVENT")
    }

    pub(super) fn take(&mut self, at: Position, text: &str) -> Result<(), ReadError> {
        match Line::parse(text) {
            Some(line) if line.is("BEGIN") || line.is("END") => match component_name(line) {
                Some(name) if line.is("BEGIN") => self.begin(at, name)?,
                Some(name) => self.end(at, &name)?,
                None => self.malformed(at, text),
            },
            Some(line) if self.open.is_empty() => {
                if line.is("DTSTART") {
                    self.stray_start.get_or_insert(at.line);
                }
            }
            Some(_) => self.keep(&[text]),
            None => self.malformed(at, text),
        }
        Ok(())
    }

    /// Ends the file, whose last content line was at `last`.
    pub(super) fn finish(&mut self, last: Position) -> Result<(), ReadError> {
        let unfinished = match (self.open.first(), self.calendar) {
            (Some(_), _) if self.in_event() => {
                self.report.skipped += 1;
                format!(
                    "{}, begun on line {}, has no END:VEVENT",
                    event_name(&self.text),
                    self.begun.line
                )
            }
            (_, Some(_)) => "it has no END:VCALENDAR".to_owned(),
            (Some(name), None) => format!("it has no END:{name}"),
            (None, None) => return Ok(()),
        };
        self.report
            .fault(last.line, format!("the file is cut short: {unfinished}"))
    }

    fn keep(&mut self, pieces: &[&str]) {
        if self.text.len() + pieces.iter().map(|piece| piece.len()).sum::<usize>()
            >= MAX_EVENT_BYTES
        {
            self.spoil(
                self.begun.line,
                "it is larger than 16 MiB, the limit for one event".into(),
            );
        } else {
            self.text.extend(pieces.iter().copied());
            self.text.push('\n');
        }
    }

    fn spoil(&mut self, line: u64, reason: String) {
        self.fault.get_or_insert((line, reason));
    }

    fn malformed(&mut self, at: Position, text: &str) {
        let name = Line::leading_name(text);
        // A broken-off line of prose, such as "Duration of the talk", is no property.
        let is_prose = text[name.len()..]
            .strip_prefix(' ')
            .is_some_and(|rest| rest.starts_with(char::is_lowercase));
        let about_time = TIME_PROPERTIES
            .iter()
            .any(|known| known.eq_ignore_ascii_case(name))
            && !is_prose;
        if about_time && self.in_event() && self.open.len() == 1 {
            self.spoil(at.line, format!("the line {} is malformed", quoted(text)));
        } else if !self.open.is_empty() && !text.is_empty() {
            self.report.malformed(at.line);
        }
    }

    fn begin(&mut self, at: Position, name: String) -> Result<(), ReadError> {
        if matches!(&*name, "VCALENDAR" | "VEVENT" | "VTIMEZONE") {
            self.abandon(at)?;
        } else if self.open.is_empty() && self.calendar.is_none() && !self.has_begun() {
            return Ok(());
        }
        if name == "VCALENDAR" {
            self.calendars += 1;
            return match self.calendar.replace(at.line) {
                Some(line) => self.report.fault(
                    at.line,
                    format!(
                        "the calendar begun on line {line} is cut short: it has no END:VCALENDAR"
                    ),
                ),
                None => Ok(()),
            };
        }
        if self.open.is_empty() {
            self.text.clear();
            (self.begun, self.fault, self.stray_start) = (at, None, None);
        }
        if self.open.len() == MAX_NESTING {
            self.spoil(
                at.line,
                format!("its components nest deeper than {MAX_NESTING}, the limit"),
            );
        } else {
            self.keep(&["BEGIN:", &name]);
            self.open.push(name);
        }
        Ok(())
    }

    fn end(&mut self, at: Position, name: &str) -> Result<(), ReadError> {
        // A misspelt name ends what is open, but one that stops early is where the file was cut.
        let misspells = |open: &str| {
            name.starts_with('V') && !STANDARD_COMPONENTS.contains(&name) && !open.starts_with(name)
        };
        if let Some(depth) = self.open.iter().rposition(|open| open == name) {
            self.close_to(depth)
        } else if self.open.last().is_some_and(|open| misspells(open)) {
            self.close_to(self.open.len() - 1)
        } else if name == "VCALENDAR" || (self.open.is_empty() && misspells("VCALENDAR")) {
            self.calendar = None;
            self.abandon(at)
        } else if name == "VEVENT"
            && let Some(line) = self.stray_start.take()
        {
            self.report
                .invalid(line, "an event", "it has no BEGIN:VEVENT")
        } else if name == "VEVENT" && !self.open.is_empty() {
            self.open.clear();
            self.report.invalid(
                self.begun.line,
                "an event",
                "it does not begin with BEGIN:VEVENT",
            )
        } else {
            Ok(())
        }
    }

    /// Closes what is open at a line that cannot be inside it.
    fn abandon(&mut self, at: Position) -> Result<(), ReadError> {
        if self.in_event() {
            self.spoil(
                at.line,
                format!(
                    "it begins on line {} and is cut short, with no END:VEVENT",
                    self.begun.line
                ),
            );
        }
        self.close_to(0)
    }

    fn close_to(&mut self, depth: usize) -> Result<(), ReadError> {
        while self.open.len() > depth
            && let Some(name) = self.open.pop()
        {
            self.keep(&["END:", &name]);
            if !self.open.is_empty() {
                continue;
            }
            let found = || Found {
                text: self.text.clone(),
                position: self.begun,
                calendar: self.calendars,
            };
            match (&*name, self.fault.take()) {
                ("VEVENT", None) => self.events.push(found()),
                ("VEVENT", Some((line, reason))) => {
                    self.spoilt.push(uid_of(&self.text));
                    self.report
                        .invalid(line, &event_name(&self.text), &reason)?
                }
                ("VTIMEZONE", None) => self.zones.push(found()),
                _ => self.report.other(&name),
            }
        }
        Ok(())
    }
}

/// The name in a `BEGIN` or `END` line, unless the line is stray prose such as `End: noon`.
fn component_name(line: Line) -> Option<String> {
    let value = line
        .value()
        .trim_matches(|character: char| character.is_whitespace() || character.is_control());
    let is_name = value.len() <= MAX_NAME_BYTES
        && value.starts_with(|first: char| first.is_ascii_alphabetic())
        && Line::leading_name(value) == value;
    let name = is_name.then(|| value.to_ascii_uppercase())?;
    (!line.value().starts_with(' ') || STANDARD_COMPONENTS.contains(&&*name)).then_some(name)
}
