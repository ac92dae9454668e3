//! A rule within an event: where it ends, and what it gives on the event's clock.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::level3::events::recur::{Budget, Pattern, Rule, TooMany};
use crate::level3::events::syntax::value::Stamp;
use crate::level3::events::zones::{Clocks, Time};
use crate::level3::time::seconds::{DAY, EARLIEST, LATEST, midnight};

/// A rule whose `COUNT` has been turned into a last instance, if that was cheap. If it was not,
/// each expansion counts from the start as far as it has to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Repetition {
    rule: Rule,
    last: Option<i64>,
}

impl Repetition {
    /// An `RRULE`, for whose `COUNT` the start is the first instance whether it matches or not.
    pub(crate) fn including(rule: Rule, start: Time, budget: &mut Budget) -> Repetition {
        let mut repetition = Repetition { rule, last: None };
        repetition.rule.count = repetition.rule.count.map(|count| count.saturating_sub(1));
        repetition.resolve(start, budget)
    }

    /// An `EXRULE`, which counts only the instances that match.
    pub(crate) fn excluding(rule: Rule, start: Time, budget: &mut Budget) -> Repetition {
        let at_start = |budget: &mut Budget| {
            Pattern::new(&rule, start.wall, budget)?.count(start.wall..=start.wall, budget)
        };
        let at_start = if rule.count.is_some() {
            at_start(&mut Budget::new()).unwrap_or(0)
        } else {
            0
        };
        let mut repetition = Repetition { rule, last: None };
        repetition.rule.count = repetition
            .rule
            .count
            .map(|count| count.saturating_sub(at_start));
        repetition.resolve(start, budget)
    }

    /// From here on, the count is of the instances after the start.
    fn resolve(mut self, start: Time, budget: &mut Budget) -> Repetition {
        let last = match self.rule.count {
            None => return self,
            Some(0) => Ok(Some(start.wall)),
            Some(count) => Pattern::new(&self.rule, start.wall, budget)
                .and_then(|mut pattern| pattern.nth(start.wall + 1..=LATEST, count - 1, budget)),
        };
        if let Ok(last) = last {
            (self.rule.count, self.last) = (None, last);
        }
        self
    }

    /// A wall time, right to within a day, after which there is no instance.
    pub(super) fn end(&self) -> Option<i64> {
        self.rule
            .until
            .map(last_second)
            .into_iter()
            .chain(self.last)
            .min()
    }

    pub(super) fn is_valid(&self) -> bool {
        self.rule.is_valid()
            && self
                .last
                .is_none_or(|last| (EARLIEST..=LATEST).contains(&last))
    }
}

/// A date includes its whole day.
fn last_second(until: Stamp) -> i64 {
    until.seconds()
        + if matches!(until, Stamp::Date(_)) {
            DAY - 1
        } else {
            0
        }
}

/// A [`Repetition`] at work.
pub(crate) struct Repeater<'a> {
    pattern: Pattern,
    clocks: &'a Clocks,
    start: Time,
    last_wall: i64,
    last_instant: Option<i64>,
    closing: Option<i64>,
    /// For a `COUNT` that is not resolved: the first wall time not yet counted, and what is left.
    counting: Option<(i64, u64)>,
}

impl<'a> Repeater<'a> {
    pub(crate) fn new(
        repetition: &Repetition,
        start: Time,
        clocks: &'a Clocks,
        budget: &mut Budget,
    ) -> Result<Repeater<'a>, TooMany> {
        let Repetition { rule, last } = repetition;
        let (until, last_instant) = match rule.until {
            Some(Stamp::Utc(instant)) if start.frame.is_anchored() => {
                (instant + DAY, Some(instant))
            }
            until => (until.map_or(LATEST, last_second), None),
        };
        Ok(Repeater {
            pattern: Pattern::new(rule, start.wall, budget)?,
            clocks,
            start,
            last_wall: until.min(last.unwrap_or(LATEST)),
            last_instant,
            closing: rule
                .until
                .filter(|until| matches!(until, Stamp::Date(_)) && !start.is_date())
                .map(last_second),
            counting: rule.count.map(|count| (start.wall + 1, count)),
        })
    }

    /// The first instance among `walls`. In a series of whole days, each day counts once.
    pub(crate) fn first(
        &mut self,
        walls: RangeInclusive<i64>,
        budget: &mut Budget,
    ) -> Result<Option<i64>, TooMany> {
        let (mut from, mut to) = walls.into_inner();
        if self.start.is_date() {
            (from, to) = (midnight(from + DAY - 1), midnight(to) + DAY - 1);
        }
        while let Some(wall) = self.pattern.nth(from..=to.min(self.last_wall), 0, budget)? {
            self.count_to(wall, budget)?;
            if wall > self.last_wall {
                break;
            }
            let too_late = |last| wall > last - DAY && self.clocks.utc(self.start.at(wall)) > last;
            if !self.last_instant.is_some_and(too_late) {
                return Ok(Some(if self.start.is_date() {
                    midnight(wall)
                } else {
                    wall
                }));
            }
            // A skipped time is later than the times just after the gap, which may still be due.
            if self
                .clocks
                .wall(self.clocks.utc(self.start.at(wall)), self.start.frame)
                == wall
            {
                break;
            }
            from = wall + 1;
        }
        Ok(None)
    }

    /// The end of the day that a date `UNTIL` names in a timed series. RFC 5545 gives that form no
    /// meaning. It is read as the series' last day, past which no shift carries an instance.
    pub(super) fn closing(&self) -> Option<i64> {
        self.closing
    }

    pub(crate) fn gives(&mut self, wall: i64, budget: &mut Budget) -> Result<bool, TooMany> {
        Ok(self.first(wall..=wall, budget)?.is_some())
    }

    fn count_to(&mut self, wall: i64, budget: &mut Budget) -> Result<(), TooMany> {
        let Some((from, left)) = self.counting.filter(|&(from, _)| from <= wall) else {
            return Ok(());
        };
        let counted = self.pattern.count(from..=wall, budget)?;
        if counted < left {
            self.counting = Some((wall + 1, left - counted));
        } else {
            let last = self
                .pattern
                .nth(from..=wall, left.saturating_sub(1), budget)?;
            self.last_wall = self.last_wall.min(last.unwrap_or(wall));
            self.counting = None;
        }
        Ok(())
    }
}
