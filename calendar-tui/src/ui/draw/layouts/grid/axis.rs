//! The minutes that run down a grid, which its days share.
//!
//! They are the wall clock's. If the clocks go back on one of the days, the repeated hour is on the
//! axis twice, and the other days have no time at its second pass. If they go forward, that day has
//! no time at the skipped hour.

use chrono::{DateTime, NaiveDate, NaiveTime, TimeDelta, Timelike, Utc};
use violet_core::{Window, Zone};

use crate::ui::parts::clock::shift;

const DAY: i32 = 24 * 60;
/// Every change of the clocks is at a multiple of this.
const PROBE: TimeDelta = TimeDelta::minutes(15);

pub(super) struct Axis<'a> {
    zone: &'a Zone,
    /// The minute of the day at which the clocks go back.
    fold: i32,
    /// By how many minutes; 0 if they do not.
    repeat: i32,
}

pub(super) fn minute_of(time: NaiveTime) -> i32 {
    (time.hour() * 60 + time.minute()).cast_signed()
}

impl<'a> Axis<'a> {
    pub fn new(zone: &'a Zone, mut dates: impl Iterator<Item = NaiveDate>) -> Self {
        let fold = dates.find_map(|date| {
            let day = bounds(zone, date);
            let probes = std::iter::successors(Some(day.from), |at| Some(*at + PROBE));
            let is_long = day.to - day.from > TimeDelta::days(1);
            probes
                .take_while(|at| is_long && *at < day.to)
                .find_map(|at| {
                    let expected = zone.wall(at) + PROBE;
                    let back =
                        i32::try_from((expected - zone.wall(at + PROBE)).num_minutes()).ok()?;
                    let fold =
                        i32::try_from((expected - date.and_time(NaiveTime::MIN)).num_minutes());
                    (back > 0).then_some((fold.ok()?, back))
                })
        });
        let (fold, repeat) = fold.unwrap_or((DAY, 0));
        Self { zone, fold, repeat }
    }

    pub fn length(&self) -> i32 {
        DAY + self.repeat
    }

    /// Where a time of day is, at its first pass.
    pub fn of_time(&self, time: NaiveTime) -> i32 {
        let minute = minute_of(time);
        minute + if minute >= self.fold { self.repeat } else { 0 }
    }

    pub fn of_instant(&self, instant: DateTime<Utc>) -> i32 {
        let wall = self.zone.wall(instant);
        let is_second_pass = self.zone.instant(wall).timestamp() != instant.timestamp();
        self.of_time(wall.time()) + if is_second_pass { self.repeat } else { 0 }
    }

    /// The first minute of the part of `time` that is on a day, and the first after it.
    pub fn part(&self, time: Window, day: Window) -> Option<(i32, i32)> {
        let (from, to) = (time.from.max(day.from), time.to.min(day.to));
        let first = self.of_instant(from);
        if from < to {
            Some((first, self.of_instant(to - TimeDelta::seconds(1)) + 1))
        } else {
            (time.from == time.to && (day.from..day.to).contains(&time.from))
                .then_some((first, first))
        }
    }

    /// What the wall clock shows at a minute.
    pub fn time(&self, minute: i32) -> NaiveTime {
        let minute = minute - if minute >= self.fold { self.repeat } else { 0 };
        NaiveTime::MIN + TimeDelta::minutes(minute.into())
    }

    /// The instant at a minute of a day, if that day has one there.
    pub fn instant(&self, date: NaiveDate, minute: i32) -> Option<DateTime<Utc>> {
        let wall = date.and_time(self.time(minute));
        let is_second_pass = (self.fold..self.fold + self.repeat).contains(&minute);
        let later = TimeDelta::minutes(if is_second_pass {
            self.repeat.into()
        } else {
            0
        });
        Some(self.zone.instant(wall) + later).filter(|instant| self.zone.wall(*instant) == wall)
    }
}

/// The instants of a day.
pub(super) fn bounds(zone: &Zone, date: NaiveDate) -> Window {
    Window {
        from: zone.instant(date.into()),
        to: zone.instant(shift(date, 1).into()),
    }
}
