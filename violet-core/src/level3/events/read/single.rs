//! Reading a file that is to stand for one event, and to be given back as it is.
//!
//! Other programs will read those very bytes, so nothing in them may be left out or made up here.

use serde::{Deserialize, Serialize};

use super::unfold::{Position, Unfolder};
use super::{ReadOptions, read};
use crate::level3::events::event::Event;
use crate::level3::events::syntax::Line;

/// Why a file cannot be stored as one event.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Unfit {
    /// It is not iCalendar, or its event cannot be read.
    #[error("{0}")]
    Invalid(String),
    /// It holds a component of this name, which is no event.
    #[error("a calendar holds events alone, and this has a {0}")]
    Unsupported(String),
    /// It does not hold exactly one UID, or has two series under it.
    #[error(
        "a file must hold one event: its VEVENTs need one UID, and all but one a RECURRENCE-ID"
    )]
    NotOne,
}

pub(crate) fn read_single(file: &str) -> Result<Event, Unfit> {
    let reading = read(file.as_bytes(), &ReadOptions::default(), &mut |_| ());
    let mut events = reading
        .map_err(|error| Unfit::Invalid(error.to_string()))?
        .events;
    let (mut depth, mut calendars, mut lacks_uid) = (0_usize, 0, false);
    let (mut masters, mut is_master) = (0, false);
    for (at, text) in Unfolder::new(file.as_bytes(), Position::START) {
        let line = Line::parse(&text);
        let begins = |name| line.is_some_and(|line| line.is("BEGIN") && line.says(name));
        calendars += usize::from(begins("VCALENDAR"));
        if calendars > 1 || (depth == 0 && !begins("VCALENDAR") && !text.trim().is_empty()) {
            let reason = format!("line {}: all must lie in one VCALENDAR", at.line);
            return Err(Unfit::Invalid(reason));
        }
        let mut others = ["VTODO", "VJOURNAL", "VFREEBUSY", "VAVAILABILITY"].into_iter();
        if let Some(other) = others.find(|name| begins(name)) {
            return Err(Unfit::Unsupported(other.into()));
        }
        match line {
            Some(line) if line.is("BEGIN") => {
                is_master |= begins("VEVENT");
                (depth, lacks_uid) = (depth + 1, lacks_uid || begins("VEVENT"));
            }
            Some(line) if line.is("END") => {
                masters += usize::from(depth == 2 && std::mem::take(&mut is_master));
                depth = depth.saturating_sub(1);
            }
            Some(line) if line.is("RECURRENCE-ID") && depth == 2 => is_master &= line.says(""),
            Some(line) if line.is("UID") && depth == 2 => lacks_uid &= line.says(""),
            _ => {}
        }
    }
    let is_one = events.len() == 1 && masters <= 1 && !lacks_uid;
    events.pop().filter(|_| is_one).ok_or(Unfit::NotOne)
}

/// Whether the file gives a time or an occurrence in two ways, so that another program may take
/// the one that Violet does not.
pub(crate) fn is_ambiguous(file: &str) -> bool {
    let reading = read(file.as_bytes(), &ReadOptions::default(), &mut |_| ());
    reading.is_ok_and(|reading| reading.is_ambiguous)
}
