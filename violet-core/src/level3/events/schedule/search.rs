//! Finding single occurrences.

use std::ops::Range;

use chrono::{DateTime, Utc};

use super::stretch::ALWAYS;
use super::{Expansion, Instance, Occurrence, Schedule, Take};
use crate::level3::events::recur::{Budget, TooMany};
use crate::level3::time::Zone;
use crate::level3::time::seconds::DAY;

/// The work that looking for one event's nearest occurrence may take, in each direction.
const NEAREST_STEPS: u64 = 1_000_000;

impl Schedule {
    /// The next occurrence that is not over at `now`, or else the last. The work is bounded, so a
    /// rule that hardly ever matches may get an earlier one.
    pub(crate) fn nearest(&self, now: DateTime<Utc>, local: &Zone) -> Option<Occurrence> {
        let mut expansion = Expansion::new(self, local, &mut Budget::new()).ok()?;
        let now = now.timestamp();
        let next = expansion.earliest(now..ALWAYS.end, &mut Budget::of_steps(NEAREST_STEPS));
        if let Ok(Some(next)) = next {
            return Some(next.occurrence);
        }
        // Bisect for the latest instant from which there is still something to come.
        let span = self.span();
        let mut unknown = span.first - DAY..span.last.map_or(now, |last| now.min(last + DAY));
        let (mut last, mut budget) = (None, Budget::of_steps(NEAREST_STEPS));
        let mut probe = unknown.start;
        while !unknown.is_empty() {
            match expansion.earliest(probe..now, &mut budget) {
                Ok(Some(found)) => {
                    last = Some(found.occurrence);
                    unknown.start = found.to.max(found.from + 1);
                }
                Ok(None) => unknown.end = probe,
                Err(_) => break,
            }
            probe = unknown.start.midpoint(unknown.end - 1);
        }
        last
    }
}

impl Expansion<'_> {
    /// The instance that starts first among those that overlap `window`.
    fn earliest(
        &mut self,
        window: Range<i64>,
        budget: &mut Budget,
    ) -> Result<Option<Instance>, TooMany> {
        self.least(window, budget, |instance| (instance.from, instance.key))
    }

    /// Whether any instance is not over at `instant`.
    pub(crate) fn goes_past(&mut self, instant: i64, budget: &mut Budget) -> Result<bool, TooMany> {
        Ok(self.earliest(instant..ALWAYS.end, budget)?.is_some())
    }

    /// The instance that is listed first.
    pub(crate) fn first(&mut self, budget: &mut Budget) -> Result<Option<Instance>, TooMany> {
        self.earliest(ALWAYS, budget)
    }

    /// The instance with the earliest place in the series, wherever it was moved to.
    pub(crate) fn first_in_series(
        &mut self,
        budget: &mut Budget,
    ) -> Result<Option<Instance>, TooMany> {
        self.least(ALWAYS, budget, |instance| (instance.key, instance.from))
    }

    fn least(
        &mut self,
        window: Range<i64>,
        budget: &mut Budget,
        rank: fn(&Instance) -> (i64, i64),
    ) -> Result<Option<Instance>, TooMany> {
        let mut least: Option<Instance> = None;
        self.visit(window, Take::Firsts, budget, &mut |instance| {
            least = least
                .filter(|least| rank(least) <= rank(&instance))
                .or(Some(instance));
        })?;
        Ok(least)
    }
}
