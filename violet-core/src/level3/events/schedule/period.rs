//! A start with an end or a length, and the same at another start.

use serde::{Deserialize, Serialize};

use crate::level3::events::syntax::value::nominal;
use crate::level3::events::zones::{Clocks, Frame, Time};
use crate::level3::time::seconds::{self, DAY, LATEST};
use crate::level3::time::{Length, When, Zone};

/// The time of one `VEVENT`, or of one `RDATE` period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Period {
    pub(crate) start: Time,
    pub(crate) extent: Extent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Extent {
    Until(Time),
    /// Whole days always take this form.
    For(Length),
}

impl Extent {
    pub(crate) fn end(self) -> Option<Time> {
        match self {
            Extent::Until(end) => Some(end),
            Extent::For(_) => None,
        }
    }
}

/// How long each instance of a period lasts, in seconds.
#[derive(Clone, Copy)]
pub(super) struct Measure {
    /// Added to the wall time first.
    pub(super) on_wall: i64,
    pub(super) exact: i64,
}

impl Period {
    /// As RFC 5545 has it, `DTEND` gives every instance the same exact length, and the days of a
    /// `DURATION` are calendar days.
    pub(super) fn measure(self, clocks: &Clocks) -> Measure {
        let (on_wall, exact) = match self.extent {
            _ if self.start.is_date() => (self.wall_length().max(DAY), 0),
            Extent::For(length) => (i64::from(length.days) * DAY, length.seconds.into()),
            Extent::Until(_) if !self.start.frame.is_anchored() => (self.wall_length(), 0),
            Extent::Until(end) => (0, (clocks.utc(end) - clocks.utc(self.start)).max(0)),
        };
        Measure { on_wall, exact }
    }

    /// The length as the clocks on the wall show it.
    pub(crate) fn wall_length(self) -> i64 {
        match self.extent {
            Extent::Until(end) => (end.wall - self.start.wall).max(0),
            Extent::For(length) => nominal(length),
        }
    }

    /// A period of the same length at another start of the same kind.
    pub(crate) fn at(self, start: Time, clocks: &Clocks) -> Period {
        let extent = match self.extent {
            Extent::Until(_) if start == self.start => self.extent,
            Extent::Until(end) => {
                let Measure { on_wall, exact } = self.measure(clocks);
                // A flight keeps the zone that it lands in.
                let abroad = start.frame.is_anchored()
                    && end.frame != self.start.frame
                    && end.frame != Frame::Utc;
                let frame = if abroad { end.frame } else { start.frame };
                Extent::Until(clocks.exactly(clocks.utc(start) + on_wall + exact, frame))
            }
            Extent::For(_) => self.extent,
        };
        Period { start, extent }
    }

    /// Like [`Period::at`] to within a day, whatever the rules of the zones.
    pub(super) fn roughly_at(self, start: Time) -> Period {
        let extent = match self.extent {
            Extent::Until(_) => Extent::Until(start.at(start.wall + self.wall_length())),
            Extent::For(_) => self.extent,
        };
        Period { start, extent }
    }

    /// When this is, for a person in `local`.
    pub(crate) fn when(self, clocks: &Clocks, local: &Zone) -> When {
        self.measure(clocks).from(self.start, clocks, local).0
    }
}

impl Measure {
    /// When the instance at `start` is, with its first instant and the one after its last.
    pub(super) fn from(self, start: Time, clocks: &Clocks, local: &Zone) -> (When, i64, i64) {
        let first = clocks.instant(start, local);
        let end = start.at((start.wall + self.on_wall).min(LATEST + 1));
        let after = if self.on_wall == 0 {
            first
        } else {
            clocks.instant(end, local)
        };
        let after = (after + self.exact).min(LATEST + DAY).max(first);
        let when = if start.is_date() {
            When::AllDay {
                start: seconds::to_date(start.wall),
                end: seconds::to_date(end.wall),
            }
        } else {
            When::Timed {
                start: seconds::to_instant(first),
                end: seconds::to_instant(after),
            }
        };
        (when, first, after)
    }
}
