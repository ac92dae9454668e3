//! Which colour each calendar has.
//!
//! The settings come first, and then the calendar's own colour. Any other calendar gets the colour
//! that the fewest others have when it is first seen, and keeps it. Colours that followed from names
//! would need no memory, but of five calendars two would usually look alike.

use std::collections::{BTreeMap, BTreeSet};

use violet_core::CalendarInfo;

use crate::settings::{HUES, nearest_hue};

/// Calendars' names in lower case, each with its place in [`HUES`].
pub(crate) type Hues = BTreeMap<String, usize>;

pub(crate) struct Colours {
    /// By the settings.
    chosen: Hues,
    /// By the calendars' owners.
    own: Hues,
    pub given: Hues,
}

impl Colours {
    pub fn new(chosen: &[(String, usize)]) -> Self {
        Self {
            chosen: chosen.iter().cloned().collect(),
            own: Hues::new(),
            given: Hues::new(),
        }
    }

    pub fn of(&self, name: &str) -> Option<usize> {
        let name = name.to_lowercase();
        let sources = [&self.chosen, &self.own, &self.given];
        sources.iter().find_map(|hues| hues.get(&name)).copied()
    }

    pub fn learn(&mut self, calendars: &[CalendarInfo]) {
        let own = |info: &CalendarInfo| {
            Some((
                info.name.to_lowercase(),
                nearest_hue(info.colour.as_ref()?)?,
            ))
        };
        self.own = calendars.iter().filter_map(own).collect();
    }

    /// Gives colours to those of `names` that have none, in order. False if all had one.
    pub fn meet<'a>(&mut self, names: impl Iterator<Item = &'a String>) -> bool {
        let mut seen = BTreeSet::new();
        let names: Vec<_> = names.filter(|name| seen.insert(*name)).collect();
        // A colour's users among these names weigh more than those among all ever seen.
        let mut uses = [(0, 0); HUES.len()];
        for hue in names.iter().filter_map(|name| self.of(name)) {
            uses[hue].0 += 1;
        }
        for hue in [&self.chosen, &self.own, &self.given]
            .into_iter()
            .flat_map(Hues::values)
        {
            uses[*hue].1 += 1;
        }
        let before = self.given.len();
        for name in names {
            if self.of(name).is_none() {
                let hue = (0..HUES.len()).min_by_key(|hue| uses[*hue]).unwrap_or(0);
                uses[hue].0 += 1;
                self.given.insert(name.to_lowercase(), hue);
            }
        }
        self.given.len() > before
    }
}
