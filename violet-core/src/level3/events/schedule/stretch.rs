//! From a slot in a series to the instance that is shown, and from a window back to slots.

use std::ops::{Range, RangeInclusive};

use super::period::Measure;
use super::{Entry, Extent, Occurrence, Period, Schedule, Status};
use crate::level3::events::zones::{Clocks, Frame, Time};
use crate::level3::time::Zone;
use crate::level3::time::seconds::{DAY, EARLIEST, LATEST, midnight};

/// A window that holds every occurrence.
pub(super) const ALWAYS: Range<i64> = EARLIEST - 2 * DAY..LATEST + 2 * DAY;

/// An occurrence, with what editing needs to know of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Instance {
    pub(crate) occurrence: Occurrence,
    pub(crate) key: i64,
    /// Its place in the series: the value for a `RECURRENCE-ID`.
    pub(crate) slot: Time,
    start: Time,
    /// The period that it takes its length from.
    like: Period,
    /// Whether it is an override's own.
    pub(crate) overridden: bool,
    /// Its first instant.
    pub(crate) from: i64,
    /// The instant after its last.
    pub(crate) to: i64,
}

impl Instance {
    pub(crate) fn period(&self, clocks: &Clocks) -> Period {
        self.like.at(self.start, clocks)
    }

    /// The same, as the own instance of the override for `slot`.
    pub(super) fn overriding(self, slot: Time) -> Instance {
        Instance {
            slot,
            overridden: true,
            ..self
        }
    }

    pub(super) fn overlaps(&self, window: &Range<i64>) -> bool {
        self.from < window.end && (self.to > window.start || self.from >= window.start)
    }
}

/// A start that `DTSTART`, a rule or an `RDATE` gives.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub(super) key: i64,
    pub(super) time: Time,
    /// Given if it is an `RDATE` period.
    pub(super) extent: Option<Extent>,
}

/// The slots that one `VEVENT` governs.
pub(super) struct Stretch<'a> {
    schedule: &'a Schedule,
    local: &'a Zone,
    pub(super) keys: Range<i64>,
    pub(super) part: u32,
    pub(super) entry: Entry,
    measure: Measure,
    /// The clock that its instances are on, and how far they are from their slots.
    shift: Option<(Frame, i64)>,
}

impl<'a> Stretch<'a> {
    /// One that leaves every slot where it is.
    pub(super) fn new(
        schedule: &'a Schedule,
        local: &'a Zone,
        part: u32,
        entry: Entry,
    ) -> Stretch<'a> {
        let measure = entry.period.measure(&schedule.clocks);
        Stretch {
            schedule,
            local,
            keys: ALWAYS,
            part,
            entry,
            measure,
            shift: None,
        }
    }

    /// That of a `THISANDFUTURE` override, which moves the later slots as far as it moved its own.
    pub(super) fn onward_from(self, key: i64, id: Time) -> Stretch<'a> {
        let (id, start) = (self.schedule.on_series_clock(id), self.entry.period.start);
        let shift = match start.frame {
            Frame::Date => (Frame::Date, start.wall - midnight(id.wall)),
            own if own.is_anchored() && id.frame.is_anchored() => (
                id.frame,
                self.schedule.on_series_clock(start).wall - id.wall,
            ),
            own => (own, start.wall - id.wall),
        };
        Stretch {
            keys: key..ALWAYS.end,
            shift: Some(shift),
            ..self
        }
    }

    /// How far its instances are from their slots, on the wall clock.
    pub(super) fn shift(&self) -> i64 {
        self.shift.map_or(0, |(_, shift)| shift)
    }

    /// The wall times of the slots whose instances could overlap the window.
    pub(super) fn walls_reaching(&self, window: &Range<i64>) -> RangeInclusive<i64> {
        let (frame, shift) = self.shift.unwrap_or((self.entry.period.start.frame, 0));
        // The clocks may change near the window's edge, so every offset around it is tried.
        let readings = |instant: i64| {
            [-DAY, 0, DAY].map(|nearby| match frame {
                Frame::Date | Frame::Floating => self.local.wall_of(instant + nearby) - nearby,
                _ => self.schedule.clocks.wall(instant + nearby, frame) - nearby,
            })
        };
        let earliest = readings(window.start - self.measure.exact)
            .into_iter()
            .fold(i64::MAX, i64::min);
        let latest = readings(window.end).into_iter().fold(i64::MIN, i64::max);
        let rest_of_day = if frame == Frame::Date { DAY } else { 0 };
        earliest - self.measure.on_wall - shift..=latest + rest_of_day - shift
    }

    pub(super) fn instance(&self, slot: Slot) -> Instance {
        let (clocks, place) = (
            &self.schedule.clocks,
            self.schedule.on_series_clock(slot.time),
        );
        let start = match self.shift {
            None => slot.time,
            Some((frame @ Frame::Date, shift)) => Time {
                wall: midnight(place.wall) + shift,
                frame,
            },
            Some((frame, shift)) => Time {
                wall: place.wall + shift,
                frame,
            },
        };
        let (like, measure) = match slot
            .extent
            .filter(|_| start.is_date() == slot.time.is_date())
        {
            Some(extent) => {
                let period = Period {
                    start: slot.time,
                    extent,
                };
                (period, period.measure(clocks))
            }
            None => (self.entry.period, self.measure),
        };
        let (when, from, to) = measure.from(start, clocks, self.local);
        let occurrence = Occurrence {
            when,
            part: self.part,
            busy: self.entry.status == Status::Busy,
        };
        // A listed time may be one that the series' clock shows twice.
        let is_exact = place == slot.time || clocks.utc(place) == slot.key;
        Instance {
            occurrence,
            key: slot.key,
            slot: if is_exact { place } else { slot.time },
            start,
            like,
            overridden: false,
            from,
            to,
        }
    }
}
