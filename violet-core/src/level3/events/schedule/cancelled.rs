//! Occurrences as other programs ask for them, to whom a cancelled one is still there.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::{Expansion, Instance, Schedule, Status, Take};
use crate::level3::events::recur::{Budget, TooMany};
use crate::level3::time::{Window, Zone};

impl Schedule {
    /// The `VEVENT`s that have an occurrence in the window, which may be as long as time itself.
    pub(crate) fn parts_in(
        &self,
        window: Window,
        local: &Zone,
        budget: &mut Budget,
    ) -> Result<BTreeSet<u32>, TooMany> {
        let mut parts = BTreeSet::new();
        let mut note = |one: Instance| _ = parts.insert(one.occurrence.part);
        let seconds = window.from.timestamp()..window.to.timestamp();
        let schedule = self.uncancelled();
        Expansion::new(&schedule, local, budget)?.visit(
            seconds,
            Take::Firsts,
            budget,
            &mut note,
        )?;
        Ok(parts)
    }

    pub(in crate::level3::events) fn instances(
        &self,
        window: Window,
        local: &Zone,
        budget: &mut Budget,
        found: &mut dyn FnMut(Instance),
    ) -> Result<(), TooMany> {
        let seconds = window.from.timestamp()..window.to.timestamp();
        let schedule = self.uncancelled();
        Expansion::new(&schedule, local, budget)?.visit(seconds, Take::All, budget, found)
    }

    fn uncancelled(&self) -> Cow<'_, Self> {
        let overrides = self.overrides().iter().map(|one| &one.entry);
        let mut entries = self.master.iter().chain(overrides);
        if entries.all(|entry| entry.status != Status::Cancelled) {
            return Cow::Borrowed(self);
        }
        let mut copy = self.clone();
        let overrides = copy.series.iter_mut().flat_map(|one| &mut one.overrides);
        let overrides = overrides.map(|one| &mut one.entry);
        for entry in copy.master.iter_mut().chain(overrides) {
            entry.status = Status::Free;
        }
        Cow::Owned(copy)
    }
}
