//! From the `TZID`s of one event to its clocks, and back.

use std::sync::Arc;

use super::clocks::{Clock, Clocks, Frame, MAX_ZONES, Time};
use super::table::Table;
use super::{Definition, names};
use crate::level3::events::syntax::text::{quoted, unescape};
use crate::level3::events::syntax::value::{Stamp, parse_offset};
use crate::level3::time::Zone;

/// The zones that an event has named so far.
#[derive(Clone, Debug, Default)]
pub(crate) struct Resolver {
    pub(crate) definitions: Vec<Arc<Definition>>,
    pub(crate) clocks: Clocks,
    names: Vec<(String, Frame)>,
}

impl Resolver {
    /// The most zones that one event may name.
    pub(crate) const MAX_NAMES: usize = MAX_ZONES;

    pub(crate) fn new(definitions: Vec<Arc<Definition>>) -> Resolver {
        Resolver {
            definitions,
            ..Resolver::default()
        }
    }

    /// The definition that the event has for a name.
    pub(crate) fn definition(&self, name: &str) -> Option<&Arc<Definition>> {
        self.definitions.first()?;
        let key = names::key(name);
        self.definitions
            .iter()
            .find(|definition| definition.key == key)
    }

    /// The frame that a `TZID` stands for. What had to be guessed is added to `repairs`.
    pub(crate) fn frame(&mut self, name: &str, repairs: &mut Vec<String>) -> Result<Frame, String> {
        if let Some((_, frame)) = self.names.iter().find(|(known, _)| known == name) {
            return Ok(*frame);
        }
        if self.names.len() == MAX_ZONES {
            return Err(format!(
                "it names more than {MAX_ZONES} time zones, the limit for one event"
            ));
        }
        let frame = self.clock(name, repairs).map_or(Frame::Floating, |clock| {
            let clocks = &mut self.clocks.0;
            let index = clocks
                .iter()
                .position(|known| *known == clock)
                .unwrap_or(clocks.len());
            if index == clocks.len() {
                *clocks = clocks.iter().cloned().chain([clock]).collect();
            }
            Frame::Zoned(index as u8)
        });
        self.names.push((name.to_owned(), frame));
        Ok(frame)
    }

    fn clock(&self, name: &str, repairs: &mut Vec<String>) -> Option<Clock> {
        let mut note = |what: &str| repairs.push(format!("its time zone {} {what}", quoted(name)));
        if let Some(definition) = self.definition(name) {
            if definition.damaged {
                note("has rules that cannot be read, which were left out");
            }
            return Some(Clock::Defined(definition.table.clone()));
        }
        if let Some(zone) = Zone::baseline_named(&unescape(name)) {
            if name.starts_with('(') {
                note(&format!(
                    "is not defined, and was taken for {}",
                    zone.name()
                ));
            }
            return Some(Clock::Named(zone));
        }
        let offset = offset_in(name);
        note(match offset {
            Some(_) => "is not defined, and was taken for a fixed offset from UTC",
            None => "is unknown and not defined, so its times are read as local time",
        });
        Some(Clock::Defined(Arc::new(Table::fixed(offset?))))
    }

    /// A line that gives `name` the value `time`, with `rest` after it.
    pub(crate) fn line(&self, name: &str, time: Time, rest: &str) -> String {
        let Time { wall, frame } = time;
        let zone = self
            .names
            .iter()
            .find(|(_, known)| *known == frame)
            .map(|(name, _)| name);
        let (parameter, stamp) = match (frame, zone) {
            (Frame::Date, _) => (";VALUE=DATE".to_owned(), Stamp::Date(wall)),
            (Frame::Utc, _) => (String::new(), Stamp::Utc(wall)),
            (Frame::Zoned(_), Some(zone)) if zone.contains([':', ';', ',']) => {
                (format!(";TZID=\"{zone}\""), Stamp::Local(wall))
            }
            (Frame::Zoned(_), Some(zone)) => (format!(";TZID={zone}"), Stamp::Local(wall)),
            _ => (String::new(), Stamp::Local(wall)),
        };
        format!("{name}{parameter}:{stamp}{rest}")
    }
}

/// The offset in a name such as `UTC+11`, `GMT-3:30` or `+0200`.
fn offset_in(name: &str) -> Option<i32> {
    let offset = name
        .trim_start_matches("UTC")
        .trim_start_matches("GMT")
        .trim();
    let (sign, digits) = offset.split_at_checked(1)?;
    let padding = if digits.split(':').next()?.len() == 1 {
        "0"
    } else {
        ""
    };
    parse_offset(&format!("{sign}{padding}{digits}"))
}
