//! The stretch of time that a whole schedule covers.

use super::{Period, Schedule};
use crate::level3::time::seconds::{DAY, LATEST};

/// Bounds on all occurrences, from start to end, in wall times. They do not depend on the rules of
/// any zone, and so each is right only to within a day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub(crate) first: i64,
    /// `None` if the series is endless, or its end is too costly to find.
    pub(crate) last: Option<i64>,
    /// The latest end among `DTSTART`, the `RDATE`s and the overrides.
    pub(crate) last_listed: i64,
}

/// How far apart two zones' readings of one instant can be.
const ZONE_SLACK: i64 = 2 * DAY;

fn end_of(period: Period) -> i64 {
    (period.start.wall + period.wall_length())
        .min(LATEST + 1)
        .max(period.start.wall)
}

impl Schedule {
    pub(crate) fn span(&self) -> Span {
        let (mut first, mut last_listed) = (i64::MAX, i64::MIN);
        for period in self.periods() {
            first = first.min(period.start.wall);
            last_listed = last_listed.max(end_of(period));
        }
        let (Some(master), Some(series)) = (self.master, &self.series) else {
            return Span {
                first,
                last: Some(last_listed),
                last_listed,
            };
        };
        let start = master.period.start;
        if series
            .dates
            .iter()
            .any(|date| date.start.is_date() != start.is_date())
        {
            // Such a value names a day, and the instance has the series' time of day.
            (first, last_listed) = (first - DAY, last_listed + DAY);
        }
        let ruled = series
            .rules
            .iter()
            .try_fold(start.wall, |last, rule| Some(last.max(rule.end()?)));
        let mut last =
            ruled.map(|ruled| last_listed.max(end_of(master.period.roughly_at(start.at(ruled)))));
        let unshifted = last;
        for range in series.overrides.iter().filter(|one| one.onward) {
            let period = range.entry.period;
            let reach = period.start.wall - range.id.wall + period.wall_length() + 2 * ZONE_SLACK;
            first = first.min(period.start.wall - ZONE_SLACK);
            last = last.max(unshifted.map(|last| (last + reach).min(LATEST + 1)));
        }
        Span {
            first,
            last,
            last_listed,
        }
    }

    /// Keeps only what is needed of the zones that the file defined.
    pub(crate) fn reduced(mut self) -> Schedule {
        let range = || {
            let span = self.span();
            let bounds = (span.first, span.last.unwrap_or(LATEST));
            let (from, to) = self.times().fold(bounds, |(from, to), time| {
                (from.min(time.wall), to.max(time.wall))
            });
            (from - 2 * ZONE_SLACK, to + 2 * ZONE_SLACK)
        };
        if let Some(clocks) = self.clocks.reduced(range) {
            self.clocks = clocks;
        }
        self
    }
}
