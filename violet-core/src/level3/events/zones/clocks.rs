//! Times as an event writes them, and the zones that give them meaning.

use std::cell::RefCell;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::table::Table;
use crate::level3::time::seconds::{DAY, EARLIEST, LATEST, midnight};
use crate::level3::time::{Zone, ZoneOverrides};

/// The most zones that one event may name.
pub(super) const MAX_ZONES: usize = 64;

/// Which clock a time is read on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Frame {
    /// None: it is a whole day.
    Date,
    /// That of whoever is looking.
    Floating,
    Utc,
    /// One of the event's [`Clocks`].
    Zoned(u8),
}

impl Frame {
    /// Whether a time in it is the same instant for everyone.
    pub(crate) fn is_anchored(self) -> bool {
        matches!(self, Frame::Utc | Frame::Zoned(_))
    }
}

/// A date or a time, as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Time {
    pub(crate) wall: i64,
    pub(crate) frame: Frame,
}

impl Time {
    /// Another reading of the same clock.
    pub(crate) fn at(self, wall: i64) -> Time {
        Time { wall, ..self }
    }

    pub(crate) fn is_date(self) -> bool {
        self.frame == Frame::Date
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Clock {
    Named(Zone),
    Defined(Arc<Table>),
}

/// The zones of one event, without the names that its file gave them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Clocks(pub(super) Arc<[Clock]>);

impl Clocks {
    /// The same, in the memory of the last that this thread was asked for if those are alike, as
    /// nearly all of a file's are.
    pub(crate) fn shared(&self) -> Clocks {
        thread_local!(static LAST: RefCell<Clocks> = RefCell::default());
        let is_named = |clock: &Clock| matches!(clock, Clock::Named(_));
        if self.0.is_empty() || !self.0.iter().all(is_named) {
            return self.clone();
        }
        LAST.with_borrow_mut(|last| {
            if last != self {
                last.clone_from(self);
            }
            last.clone()
        })
    }

    /// The same, with the rules that `overrides` has for their zones.
    pub(crate) fn under(&self, overrides: &ZoneOverrides) -> Clocks {
        let replace = |clock: &Clock| match clock {
            Clock::Named(zone) => Clock::Named(zone.under(overrides)),
            Clock::Defined(table) => {
                let mut table = table.clone();
                if table.backup.is_some()
                    && let Some(backup) = &mut Arc::make_mut(&mut table).backup
                {
                    backup.zone = backup.zone.under(overrides);
                }
                Clock::Defined(table)
            }
        };
        Clocks(self.0.iter().map(replace).collect())
    }

    /// The zones whose rules they take from the database.
    pub(crate) fn database_zones(&self) -> impl Iterator<Item = &Zone> {
        self.0.iter().filter_map(|clock| match clock {
            Clock::Named(zone) => Some(zone),
            Clock::Defined(table) => Some(&table.backup.as_ref()?.zone),
        })
    }

    fn clock(&self, frame: Frame) -> Option<&Clock> {
        match frame {
            Frame::Zoned(index) => self.0.get(usize::from(index)),
            _ => None,
        }
    }

    /// The instant of a time, with dates and floating times read as UTC.
    pub(crate) fn utc(&self, time: Time) -> i64 {
        match self.clock(time.frame) {
            Some(Clock::Named(zone)) => zone.instant_of(time.wall),
            Some(Clock::Defined(table)) => table.instant_of(time.wall),
            None => time.wall,
        }
    }

    /// The inverse of [`Clocks::utc`], as far as there is one.
    pub(crate) fn wall(&self, instant: i64, frame: Frame) -> i64 {
        match self.clock(frame) {
            Some(Clock::Named(zone)) => zone.wall_of(instant),
            Some(Clock::Defined(table)) => instant + i64::from(table.offset_at(instant)),
            None => instant,
        }
    }

    /// The instant of a time, for a person in `local`.
    pub(crate) fn instant(&self, time: Time, local: &Zone) -> i64 {
        if time.frame.is_anchored() {
            self.utc(time)
        } else {
            local.instant_of(time.wall)
        }
    }

    /// An instant as a time in `frame`, or in UTC if that clock shows it for the second time.
    pub(crate) fn exactly(&self, instant: i64, frame: Frame) -> Time {
        let time = Time {
            wall: self.wall(instant, frame),
            frame,
        };
        if self.utc(time) == instant {
            time
        } else {
            Time {
                wall: instant,
                frame: Frame::Utc,
            }
        }
    }

    /// The start that `time` names in the series that begins at `first`, on that series' clock.
    pub(crate) fn place(&self, first: Time, time: Time) -> Time {
        first.at(match (first.frame, time.frame) {
            (Frame::Date, _) => midnight(time.wall),
            (_, Frame::Date) => time.wall + first.wall.rem_euclid(DAY),
            (own, other) if own != other && own.is_anchored() && other.is_anchored() => {
                self.wall(self.utc(time), own)
            }
            _ => time.wall,
        })
    }

    /// What identifies an instance of the series that begins at `first`, however it is written.
    /// Keys are in the order of time.
    pub(crate) fn key(&self, first: Time, time: Time) -> i64 {
        if first.frame.is_anchored() && time.frame.is_anchored() {
            self.utc(time)
        } else {
            self.utc(self.place(first, time))
        }
    }

    /// Forgets what file-defined zones say of the time outside `range`, which is only computed if
    /// there are any.
    pub(crate) fn reduced(&self, range: impl FnOnce() -> (i64, i64)) -> Option<Clocks> {
        self.0
            .iter()
            .find(|clock| matches!(clock, Clock::Defined(_)))?;
        let (from, to) = range();
        let reduce = |clock: &Clock| match clock {
            Clock::Defined(table) => Clock::Defined(Arc::new(table.between(from, to))),
            Clock::Named(_) => clock.clone(),
        };
        Some(Clocks(self.0.iter().map(reduce).collect()))
    }

    /// Whether these came from a well-behaved writer.
    pub(crate) fn is_valid(&self) -> bool {
        let valid = |clock: &Clock| match clock {
            Clock::Named(zone) => zone.is_iana(),
            Clock::Defined(table) => table.is_valid(),
        };
        self.0.len() <= MAX_ZONES && self.0.iter().all(valid)
    }

    /// Whether a time is within the calendar, and on one of these clocks.
    pub(crate) fn admits(&self, time: Time) -> bool {
        (EARLIEST - DAY..=LATEST + DAY).contains(&time.wall)
            && (self.clock(time.frame).is_some() || !matches!(time.frame, Frame::Zoned(_)))
    }
}
