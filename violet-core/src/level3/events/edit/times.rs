//! From the start, end and zone that a person gave to the period that is written.
//!
//! A new event is written in the person's zone, so that a series keeps its wall time. A moved one
//! stays in its own. An instant that the zone's clock shows for the second time is written in UTC.

use sha2::{Digest, Sha256};

use super::Editor;
use crate::level3::events::error::EventError;
use crate::level3::events::fields::{End, Fields};
use crate::level3::events::schedule::{Extent, Period};
use crate::level3::events::syntax::value::nominal;
use crate::level3::events::zones::{Clocks, Definition, Frame, Resolver, Time, vtimezone};
use crate::level3::time::seconds::{self, DAY, EARLIEST, LATEST};
use crate::level3::time::{Length, Moment, Zone};

const AN_HOUR: Length = Length {
    days: 0,
    seconds: 3600,
};
const A_DAY: Length = Length {
    days: 1,
    seconds: 0,
};
/// Early in 1601, from when a zone that needs a definition is written out, as Outlook does it.
const UNNAMED_ZONES_SINCE: i64 = -11_640_000_000;

/// The period that was asked for.
#[derive(Clone, Copy)]
pub(super) struct Asked {
    pub(super) period: Period,
    /// The clock that it should be on, though its start may have had to be written in UTC.
    frame: Frame,
}

impl Asked {
    /// The period for a master, which must be on the intended clock if it repeats.
    pub(super) fn for_master(self, repeats: bool, clocks: &Clocks) -> Period {
        let Asked { period, frame } = self;
        if !repeats || period.start.frame != Frame::Utc || !frame.is_anchored() {
            return period;
        }
        period.at(
            Time {
                wall: clocks.wall(period.start.wall, frame),
                frame,
            },
            clocks,
        )
    }
}

/// Applies the time fields to a period, or makes one. `new_series` puts a time in UTC on the
/// person's clock, since its repeats are meant to follow that.
pub(super) fn ask(
    zones: &mut Resolver,
    old: Option<Period>,
    fields: &Fields,
    by: &Editor,
    new_series: bool,
) -> Result<Asked, EventError> {
    let chosen = fields
        .zone
        .as_deref()
        .map(|name| named_frame(zones, name))
        .transpose()?;
    let given = match chosen {
        Some(frame) => frame,
        None => frame_of(zones, &by.zone)?,
    };
    let frame = match old.map(|old| old.start.frame) {
        Some(own @ (Frame::Zoned(_) | Frame::Floating)) if chosen.is_none() => own,
        Some(Frame::Utc) if chosen.is_none() && !new_series => Frame::Utc,
        _ => given,
    };
    let reader = Reader {
        clocks: &zones.clocks,
        given,
        frame,
    };
    let start = match (fields.start, old) {
        (Some(start), _) => reader.time(start, old.map(|old| old.start)),
        (None, Some(old)) => reader.rezoned(old.start),
        (None, None) => return Err(EventError::invalid("an event needs a start")),
    };
    within_calendar(start.wall)?;
    let same_kind = old.filter(|old| old.start.is_date() == start.is_date());
    let kept = same_kind.map(|old| old.at(start, reader.clocks));
    let period = match (fields.end, kept) {
        (None, Some(kept)) => kept,
        (None, None) => reader.ending(
            start,
            End::After(if start.is_date() { A_DAY } else { AN_HOUR }),
            None,
        )?,
        (Some(end), _) => {
            let new = reader.ending(start, end, kept)?;
            let when = |period: Period| period.when(reader.clocks, &by.zone);
            kept.filter(|&kept| when(kept) == when(new)).unwrap_or(new)
        }
    };
    if Some(period) != old {
        within_calendar(start.wall + period.wall_length())?;
    }
    Ok(Asked { period, frame })
}

fn within_calendar(wall: i64) -> Result<(), EventError> {
    match wall {
        EARLIEST..=LATEST => Ok(()),
        _ => Err(EventError::invalid(
            "an event must start and end within the years 1 to 9999",
        )),
    }
}

/// Turns moments into times of one event.
struct Reader<'a> {
    clocks: &'a Clocks,
    /// The clock that the person's wall times are on.
    given: Frame,
    /// The clock to write on.
    frame: Frame,
}

impl Reader<'_> {
    /// The time for a moment, which is `old` if that says the same.
    fn time(&self, moment: Moment, old: Option<Time>) -> Time {
        let time = match moment {
            Moment::Date(date) => {
                return Time {
                    wall: seconds::of_date(date),
                    frame: Frame::Date,
                };
            }
            Moment::Local(wall) => Time {
                wall: seconds::of_wall(wall),
                frame: self.given,
            },
            Moment::Utc(instant) => Time {
                wall: instant.timestamp(),
                frame: Frame::Utc,
            },
        };
        let old =
            old.filter(|old| old.frame == self.frame && self.instant(*old) == self.instant(time));
        old.unwrap_or_else(|| self.rezoned(time))
    }

    fn instant(&self, time: Time) -> i64 {
        let frame = if time.frame.is_anchored() {
            time.frame
        } else {
            self.given
        };
        self.clocks.utc(Time { frame, ..time })
    }

    /// The same time on the clock to write on.
    fn rezoned(&self, time: Time) -> Time {
        match (time.frame, self.frame) {
            (own, wanted) if own == wanted || own == Frame::Date => time,
            (own, frame @ Frame::Floating) => {
                let shown = if own == self.given {
                    time
                } else {
                    self.clocks.exactly(self.instant(time), self.given)
                };
                if shown.frame == self.given {
                    Time { frame, ..shown }
                } else {
                    shown
                }
            }
            (_, frame) => self.clocks.exactly(self.instant(time), frame),
        }
    }

    fn ending(&self, start: Time, end: End, old: Option<Period>) -> Result<Period, EventError> {
        let had_duration = old.is_some_and(|old| matches!(old.extent, Extent::For(_)));
        let extent = match end {
            End::At(end) if matches!(end, Moment::Date(_)) != start.is_date() => {
                return Err(EventError::invalid(
                    "the start and the end must both be dates, or both have a time of day",
                ));
            }
            End::At(end) => {
                let end = self.time(end, None);
                within_calendar(end.wall)?;
                if self.instant(end) < self.instant(start) {
                    return Err(EventError::invalid("the end is before the start"));
                }
                if start.is_date() {
                    whole_days(end.wall - start.wall)?
                } else {
                    Extent::Until(end)
                }
            }
            End::After(length) if start.is_date() => whole_days(nominal(length))?,
            End::After(length) if length.days > 0 || had_duration || !start.frame.is_anchored() => {
                Extent::For(length)
            }
            End::After(length) => Extent::Until(
                self.clocks
                    .exactly(self.instant(start) + nominal(length), self.frame),
            ),
        };
        Ok(Period { start, extent })
    }
}

fn whole_days(seconds: i64) -> Result<Extent, EventError> {
    if seconds % DAY != 0 {
        return Err(EventError::invalid(
            "an all-day event lasts whole days; give the start a time of day, or a length such as 2d",
        ));
    }
    if seconds <= 0 {
        return Err(EventError::invalid(
            "an all-day event lasts at least a day; its end is the day after its last",
        ));
    }
    Ok(Extent::For(Length {
        days: (seconds / DAY).try_into().unwrap_or(u32::MAX),
        seconds: 0,
    }))
}

fn named_frame(zones: &mut Resolver, name: &str) -> Result<Frame, EventError> {
    if zones.definition(name).is_some() {
        return zones
            .frame(name, &mut Vec::new())
            .map_err(EventError::Invalid);
    }
    frame_of(
        zones,
        &Zone::named(name).map_err(|error| EventError::Invalid(error.to_string()))?,
    )
}

/// The frame for a zone. One without an IANA name is given a definition, named after its rules.
/// One whose name other clients may not know is given a definition under that name.
fn frame_of(zones: &mut Resolver, zone: &Zone) -> Result<Frame, EventError> {
    let mut name = zone.name().to_owned();
    if matches!(&*name, "UTC" | "Etc/UTC") {
        return Ok(Frame::Utc);
    }
    if !zone.is_iana() {
        let unnamed = vtimezone(zone, "", UNNAMED_ZONES_SINCE);
        let digest: String = Sha256::digest(&unnamed)[..4]
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        name = format!("Local-{digest}");
        let text = unnamed.replacen("TZID:", &format!("TZID:{name}"), 1);
        let unusable = || {
            EventError::invalid(
                "the local time zone cannot be written down; set TZ to a name such as Europe/Berlin",
            )
        };
        if zones.definition(&name).is_none() {
            zones
                .definitions
                .push(Definition::of(&text.into()).ok_or_else(unusable)?);
        }
    } else if !zone.is_in_baseline() && zones.definition(&name).is_none() {
        let definition =
            Definition::generated(zone, &name, UNNAMED_ZONES_SINCE).ok_or_else(|| {
                EventError::invalid(format!(
                    "the rules of the time zone {name} cannot be written down; choose another zone"
                ))
            })?;
        zones.definitions.push(definition);
    }
    zones
        .frame(&name, &mut Vec::new())
        .map_err(EventError::Invalid)
}
