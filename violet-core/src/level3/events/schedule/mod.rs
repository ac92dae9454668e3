//! When an event takes place, with nothing about what it is.
//!
//! A [`Schedule`] holds numbers and IANA zone names alone, so it can be shown to someone who may
//! see only that a calendar is busy. Times stay as they were written, so a stored schedule follows
//! later changes to its zone's rules. Any schedule, even from hostile bytes, expands within its
//! [`Budget`] and without overflow.

mod cancelled;
mod expand;
mod period;
mod repeater;
mod rule_changes;
mod search;
mod span;
mod stretch;

use serde::{Deserialize, Serialize};

pub(super) use expand::{Expansion, Take};
pub(super) use period::{Extent, Period};
pub(super) use repeater::{Repeater, Repetition};
pub(crate) use span::Span;
pub(super) use stretch::Instance;

use super::error::EventError;
use super::recur::{Budget, TooMany};
use super::zones::{Clocks, Time};
use crate::level3::time::{When, Window, Zone};

/// The most `RRULE`s and `EXRULE`s in one event.
pub(super) const MAX_RULES: usize = 64;
/// The first byte of a stored schedule.
const FORMAT: u8 = 1;

/// All that is needed to list an event's occurrences.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Schedule {
    pub(super) clocks: Clocks,
    /// The first `VEVENT`, unless the event has only overrides.
    pub(super) master: Option<Entry>,
    pub(super) series: Option<Box<Series>>,
}

/// What one `VEVENT` says of its own time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) period: Period,
    pub(super) status: Status,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Status {
    Busy,
    Free,
    Cancelled,
}

/// What makes an event more than one occurrence.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Series {
    pub(super) rules: Vec<Repetition>,
    pub(super) exrules: Vec<Repetition>,
    pub(super) dates: Vec<Listed>,
    pub(super) exdates: Vec<Time>,
    /// In the order of their `VEVENT`s.
    pub(super) overrides: Vec<Override>,
}

/// One value of an `RDATE`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Listed {
    pub(super) start: Time,
    /// Given if it is a period.
    pub(super) extent: Option<Extent>,
}

/// A `VEVENT` with a `RECURRENCE-ID`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Override {
    pub(super) id: Time,
    /// Whether it has `RANGE=THISANDFUTURE`.
    pub(super) onward: bool,
    pub(super) entry: Entry,
}

/// One time at which an event takes place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Occurrence {
    pub(crate) when: When,
    /// Which of the event's `VEVENT`s gives its text.
    pub(crate) part: u32,
    /// Whether it makes its time unavailable.
    pub(crate) busy: bool,
}

impl Schedule {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(48);
        bytes.push(FORMAT);
        // Writing plain data to memory has no way to fail.
        postcard::to_extend(self, bytes).unwrap_or_default()
    }

    /// Reads what [`Schedule::to_bytes`] wrote, without trusting it.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Schedule, EventError> {
        let body = bytes.strip_prefix(&[FORMAT]);
        match body.map(postcard::take_from_bytes::<Schedule>) {
            Some(Ok((schedule, []))) if schedule.is_valid() => Ok(schedule),
            _ => Err(EventError::Unreadable(
                "its outline is damaged, or from a newer Violet".into(),
            )),
        }
    }

    /// Appends the occurrences that overlap `window` and are not cancelled, in no order. `local`
    /// is the zone in which floating times and whole days are read.
    pub(crate) fn occurrences(
        &self,
        window: Window,
        local: &Zone,
        budget: &mut Budget,
        out: &mut Vec<Occurrence>,
    ) -> Result<(), TooMany> {
        self.keyed(window, local, budget, |_, one| out.push(one))
    }

    /// Passes on the same occurrences, each with a key that stays its own when it alone is moved.
    pub(crate) fn keyed(
        &self,
        window: Window,
        local: &Zone,
        budget: &mut Budget,
        mut found: impl FnMut(i64, Occurrence),
    ) -> Result<(), TooMany> {
        let to = window.to.timestamp() + i64::from(window.to.timestamp_subsec_nanos() > 0);
        let mut expansion = Expansion::new(self, local, budget)?;
        expansion.visit(
            window.from.timestamp()..to,
            Take::All,
            budget,
            &mut |instance| found(instance.key, instance.occurrence),
        )
    }

    /// Whether it can have more than one occurrence.
    pub(crate) fn is_series(&self) -> bool {
        self.series.is_some()
    }

    pub(super) fn overrides(&self) -> &[Override] {
        self.series.as_ref().map_or(&[], |series| &series.overrides)
    }

    /// The start that `time` names, on the master's clock.
    fn on_series_clock(&self, time: Time) -> Time {
        self.master
            .map_or(time, |master| self.clocks.place(master.period.start, time))
    }

    /// Every time that the schedule mentions, apart from those in rules.
    fn times(&self) -> impl Iterator<Item = Time> {
        let series = self.series.as_deref().into_iter();
        let periods = self
            .periods()
            .flat_map(|period| [Some(period.start), period.extent.end()]);
        let exdates = series.flat_map(|series| series.exdates.iter().copied());
        periods
            .flatten()
            .chain(exdates)
            .chain(self.overrides().iter().map(|one| one.id))
    }

    /// The periods of the master, its `RDATE`s and the overrides.
    fn periods(&self) -> impl Iterator<Item = Period> {
        let listed = self.master.into_iter().flat_map(|master| {
            let dates = self.series.iter().flat_map(|series| &series.dates);
            let period = move |date: &Listed| match date.extent {
                Some(extent) => Period {
                    start: date.start,
                    extent,
                },
                None => master.period.roughly_at(date.start),
            };
            std::iter::once(master.period).chain(dates.map(period))
        });
        listed.chain(self.overrides().iter().map(|one| one.entry.period))
    }

    fn is_valid(&self) -> bool {
        let admitted = |time| self.clocks.admits(time);
        let period =
            |period: Period| admitted(period.start) && period.extent.end().is_none_or(admitted);
        let listed = |date: &Listed| {
            admitted(date.start) && date.extent.and_then(Extent::end).is_none_or(admitted)
        };
        let series = |series: &Series| {
            series.rules.len() + series.exrules.len() <= MAX_RULES
                && series
                    .rules
                    .iter()
                    .chain(&series.exrules)
                    .all(Repetition::is_valid)
                && series.dates.iter().all(listed)
                && series.exdates.iter().copied().all(admitted)
                && series
                    .overrides
                    .iter()
                    .all(|one| admitted(one.id) && period(one.entry.period))
        };
        self.clocks.is_valid()
            && self
                .master
                .map_or(!self.overrides().is_empty(), |master| period(master.period))
            && self.series.as_deref().is_none_or(series)
    }
}
