//! One schedule under different releases of the zone database.

use super::{Extent, Schedule};
use crate::level3::events::zones::Time;
use crate::level3::time::ZoneOverrides;

impl Schedule {
    /// The same wall times, with the rules that `overrides` has for their zones.
    pub(crate) fn under(mut self, overrides: &ZoneOverrides) -> Schedule {
        if !overrides.is_empty() {
            self.clocks = self.clocks.under(overrides);
        }
        self
    }

    /// Whether it has only the name of a zone that is not in the baseline. Violet 0.1.0 stored such
    /// schedules if it was built with later zone data.
    pub(crate) fn names_a_recent_zone(&self) -> bool {
        self.clocks.database_zones().any(|it| !it.is_in_baseline())
    }

    /// Whether `overrides` has rules for one of its zones.
    pub(crate) fn is_affected_by(&self, overrides: &ZoneOverrides) -> bool {
        self.clocks
            .database_zones()
            .any(|it| overrides.has(it.name()))
    }

    /// Whether one text could give both schedules, under different rules. An end in another zone
    /// than its start is dropped if it comes before the start, and only that depends on the rules.
    pub(crate) fn differs_only_by_rules(mut self, mut other: Schedule) -> bool {
        let crosses_zones =
            |start: Time, extent: Extent| extent.end().is_some_and(|end| end.frame != start.frame);
        let dropped = Extent::For(Default::default());
        for ((start, mine), (_, theirs)) in self.extents().zip(other.extents()) {
            if (*mine == dropped && crosses_zones(start, *theirs))
                || (*theirs == dropped && crosses_zones(start, *mine))
            {
                *mine = *theirs;
            }
        }
        self == other
    }

    /// Every extent that is written out, with its start.
    fn extents(&mut self) -> impl Iterator<Item = (Time, &mut Extent)> {
        let (dates, overrides) = match self.series.as_deref_mut() {
            Some(series) => (&mut series.dates[..], &mut series.overrides[..]),
            None => Default::default(),
        };
        let entries = (self.master.iter_mut()).chain(overrides.iter_mut().map(|it| &mut it.entry));
        let listed = (dates.iter_mut()).filter_map(|it| Some((it.start, it.extent.as_mut()?)));
        entries
            .map(|entry| (entry.period.start, &mut entry.period.extent))
            .chain(listed)
    }
}
