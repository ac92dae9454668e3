//! Which colour each calendar has.
//!
//! A calendar that is seen for the first time gets the colour that the fewest others have, and
//! keeps it. Colours that followed from names would need no memory, but of five calendars two would
//! usually look alike.

use std::collections::{BTreeMap, BTreeSet};

use crate::settings::HUES;

/// Calendars' names in lower case, each with its place in [`HUES`].
pub(crate) type Hues = BTreeMap<String, usize>;

pub(crate) struct Colours {
    /// By the settings.
    chosen: Hues,
    pub given: Hues,
}

impl Colours {
    pub fn new(chosen: &[(String, usize)]) -> Self {
        Self {
            chosen: chosen.iter().cloned().collect(),
            given: Hues::new(),
        }
    }

    pub fn of(&self, name: &str) -> Option<usize> {
        let name = name.to_lowercase();
        self.chosen.get(&name).or(self.given.get(&name)).copied()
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
        for hue in self.chosen.values().chain(self.given.values()) {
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
