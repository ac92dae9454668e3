//! When an event's alarms are due.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};

use super::recur::{Budget, TooMany};
use super::schedule::{Occurrence, Schedule};
use super::syntax::value::{Stamp, nominal, parse_duration};
use super::syntax::{items, parts, property};
use crate::level3::time::seconds::{DAY, to_instant};
use crate::level3::time::{Length, Window, Zone};

/// How long before its occurrence an alarm can be due, and how long after.
pub(super) const LONGEST_LEAD: i64 = 366 * DAY;
const LONGEST_LAG: i64 = 7 * DAY;
/// How late an alarm may fire although its occurrence has ended.
const GRACE: i64 = 300;
/// The repetitions of one alarm that are heeded.
const MAX_REPEATS: i64 = 1000;
/// How far past its exceptions an endless series is searched for any one alarm.
const SEARCHED: i64 = 10 * 366 * DAY;

/// One firing of an alarm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ring {
    pub(crate) occurrence: Occurrence,
    /// It is due from the start of this, and of no use after its end: the occurrence is over, or
    /// the alarm's next repetition is due.
    pub(crate) due: Window,
}

/// The `VALARM`s of an event, each with the part that holds it.
pub(crate) struct Alarms(Vec<(u32, Trigger)>);

struct Trigger {
    time: Time,
    repeats: i64,
    interval: i64,
    /// Another program has dealt with all that was due up to this instant (RFC 9074).
    acknowledged: i64,
}

#[derive(Clone, Copy)]
enum Time {
    Relative {
        length: Length,
        sign: i64,
        from_end: bool,
    },
    Absolute(Stamp),
}

impl Trigger {
    fn read(alarm: &str) -> Option<Self> {
        let value = |name| property(alarm, name).map(|line| line.value().trim());
        // Apple marks "no alarm" with one that does nothing.
        if property(alarm, "ACTION").is_some_and(|action| action.says("NONE")) {
            return None;
        }
        let trigger = property(alarm, "TRIGGER")?;
        let time = match parse_duration(trigger.value()) {
            Some((length, negative)) => Time::Relative {
                length,
                sign: if negative { -1 } else { 1 },
                from_end: trigger.has("RELATED", "END"),
            },
            None => Time::Absolute(Stamp::parse(trigger.value())?),
        };
        let interval = value("DURATION")
            .and_then(parse_duration)
            .map_or(0, |(length, _)| nominal(length));
        let repeats = value("REPEAT")
            .and_then(|count| count.parse().ok())
            .filter(|_| interval > 0);
        Some(Self {
            time,
            repeats: repeats.unwrap_or(0_i64).clamp(0, MAX_REPEATS),
            interval,
            acknowledged: value("ACKNOWLEDGED")
                .and_then(Stamp::parse)
                .map_or(i64::MIN, Stamp::seconds),
        })
    }

    /// Whether one of the firings that begin at `first` lies in `window`.
    fn fires_in(&self, first: i64, window: Window) -> bool {
        let (from, to) = (window.from.timestamp(), window.to.timestamp());
        let mut times = (0..=self.repeats).map(|count| first + count * self.interval);
        times.any(|time| (from..to).contains(&time))
    }

    /// Whether it is ever due in `window` for an occurrence of `part`, acknowledged or not.
    fn is_due_in(
        &self,
        part: u32,
        schedule: &Schedule,
        window: Window,
        zone: &Zone,
        budget: &mut Budget,
    ) -> Result<bool, TooMany> {
        let (length, sign, from_end) = match self.time {
            Time::Absolute(Stamp::Utc(instant)) => return Ok(self.fires_in(instant, window)),
            Time::Absolute(wall) => {
                return Ok(self.fires_in(zone.instant_of(wall.seconds()), window));
            }
            Time::Relative {
                length,
                sign,
                from_end,
            } => (length, sign, from_end),
        };
        let (offset, span) = (sign * nominal(length), schedule.span());
        let near = widened(window, offset + self.repeats * self.interval, -offset);
        let mut from = near.from.timestamp().max(span.first - DAY);
        let end = (near.to.timestamp()).min(from.max(span.last_listed) + SEARCHED);
        // In ever longer steps, since the window may be endless and the first firing is enough.
        let mut step = DAY;
        while from < end {
            let (mut found, to) = (Vec::new(), end.min(from + step));
            let stretch = Window {
                from: to_instant(from),
                to: to_instant(to),
            };
            schedule.occurrences(stretch, zone, budget, &mut found)?;
            for occurrence in found.iter().filter(|one| one.part == part) {
                budget.work(self.repeats as usize)?;
                let bounds = zone.bounds(occurrence.when);
                let anchor = if from_end { bounds.to } else { bounds.from };
                if self.fires_in(shifted(anchor, length, sign, zone), window) {
                    return Ok(true);
                }
            }
            (from, step) = (to, step * 4);
        }
        Ok(false)
    }

    /// The firings that begin at `first` and are of use at some time in `window`.
    fn rings(
        &self,
        first: i64,
        occurrence: Occurrence,
        window: Window,
        zone: &Zone,
    ) -> impl Iterator<Item = Ring> {
        let end = zone.bounds(occurrence.when).to.timestamp();
        let times = (0..=self.repeats).map(move |count| (count, first + count * self.interval));
        let times = times.take_while(move |&(_, from)| from < window.to.timestamp());
        times.filter_map(move |(count, from)| {
            let next = if count < self.repeats {
                from + self.interval
            } else {
                i64::MAX
            };
            let to = end.max(from + GRACE).min(next);
            let due = Window {
                from: to_instant(from),
                to: to_instant(to),
            };
            (from > self.acknowledged && due.to > window.from).then_some(Ring { occurrence, due })
        })
    }
}

impl Alarms {
    /// `None` if the stored text has no alarm.
    pub(crate) fn of(text: &str) -> Option<Self> {
        const BEGIN: &str = "BEGIN:VALARM\n";
        memchr::memmem::find(text.as_bytes(), BEGIN.as_bytes())?;
        let triggers = parts(text).zip(0..).flat_map(|(part, index)| {
            let alarms = items(part).filter(|item| item.starts_with(BEGIN));
            alarms.filter_map(move |alarm| Some((index, Trigger::read(alarm)?)))
        });
        Some(Self(triggers.collect())).filter(|alarms| !alarms.0.is_empty())
    }

    /// The parts that have an alarm which is due in `window`.
    pub(super) fn parts_due_in(
        &self,
        schedule: &Schedule,
        window: Window,
        zone: &Zone,
        budget: &mut Budget,
    ) -> Result<BTreeSet<u32>, TooMany> {
        let mut parts = BTreeSet::new();
        for (part, trigger) in &self.0 {
            if !parts.contains(part) && trigger.is_due_in(*part, schedule, window, zone, budget)? {
                parts.insert(*part);
            }
        }
        Ok(parts)
    }

    /// The stretch that holds the occurrences whose alarms can matter in `window`.
    pub(crate) fn reach(window: Window) -> Window {
        widened(window, LONGEST_LAG, LONGEST_LEAD)
    }

    /// The firings that are of use at some time in `window`. Days are counted on `zone`'s clock.
    pub(crate) fn rings(
        &self,
        schedule: &Schedule,
        window: Window,
        zone: &Zone,
    ) -> Result<Vec<Ring>, TooMany> {
        let (mut rings, budget) = (Vec::new(), &mut Budget::new());
        for (part, trigger) in &self.0 {
            match trigger.time {
                // It fires once, even in a series: for the occurrence that is next by then.
                Time::Absolute(stamp) => {
                    let first = match stamp {
                        Stamp::Utc(instant) => instant,
                        wall => zone.instant_of(wall.seconds()),
                    };
                    if let Some(occurrence) = schedule.nearest(to_instant(first), zone) {
                        rings.extend(trigger.rings(first, occurrence, window, zone));
                    }
                }
                Time::Relative {
                    length,
                    sign,
                    from_end,
                } => {
                    let offset = sign * nominal(length);
                    let lag = (offset + trigger.repeats * trigger.interval).clamp(0, LONGEST_LAG);
                    let mut found = Vec::new();
                    let wide = widened(window, lag, (-offset).clamp(0, LONGEST_LEAD));
                    schedule.occurrences(wide, zone, budget, &mut found)?;
                    for occurrence in found.into_iter().filter(|one| one.part == *part) {
                        let bounds = zone.bounds(occurrence.when);
                        let anchor = if from_end { bounds.to } else { bounds.from };
                        rings.extend(trigger.rings(
                            shifted(anchor, length, sign, zone),
                            occurrence,
                            window,
                            zone,
                        ));
                    }
                }
            }
        }
        Ok(rings)
    }
}

/// The margin covers the grace, and days that the clocks make longer.
fn widened(window: Window, before: i64, after: i64) -> Window {
    let margin = TimeDelta::hours(3).num_seconds();
    Window {
        from: to_instant(window.from.timestamp() - before - margin),
        to: to_instant(window.to.timestamp() + after + margin),
    }
}

fn shifted(anchor: DateTime<Utc>, length: Length, sign: i64, zone: &Zone) -> i64 {
    let day = match i64::from(length.days) {
        0 => anchor.timestamp(),
        days => zone.instant_of(zone.wall_of(anchor.timestamp()) + sign * days * DAY),
    };
    day + sign * i64::from(length.seconds)
}
