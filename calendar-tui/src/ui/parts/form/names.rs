//! Completing the names of calendars and saved views inside a view expression.

use super::field::Field;

pub(crate) struct Name {
    pub name: String,
    /// What stands beside it in the list.
    pub note: String,
}

#[derive(Default)]
pub(crate) struct Names {
    pub all: Vec<Name>,
    /// While Tab walks the matches: what had been typed, and the match now in its place.
    walk: Option<(String, usize)>,
}

impl Names {
    /// The names that could complete the word before the cursor.
    pub fn matches(&self, field: &Field) -> Vec<&Name> {
        let stem = match &self.walk {
            Some((stem, _)) => stem,
            None => word(field),
        };
        let stem = stem.to_lowercase();
        let fits = |name: &&Name| {
            let name = name.name.to_lowercase();
            name.starts_with(&stem) || name.trim_start_matches('@').starts_with(&stem)
        };
        let in_filter =
            !field.selected && field.halves().0.rfind('[') > field.halves().0.rfind(']');
        self.all
            .iter()
            .filter(|_| !in_filter)
            .filter(fits)
            .collect()
    }

    /// The match that has been put in the field.
    pub fn picked(&self) -> Option<usize> {
        self.walk.as_ref().map(|(_, index)| *index)
    }

    /// Whether the word before the cursor is the beginning of a name, and not yet a whole one.
    pub fn is_unfinished(&self, field: &Field) -> bool {
        let word = word(field).to_lowercase();
        let whole = self.all.iter().any(|name| name.name.to_lowercase() == word);
        !word.is_empty() && !whole && !self.matches(field).is_empty()
    }

    /// Puts the next match in the field, or the previous one.
    pub fn step(&mut self, field: &mut Field, forward: bool) {
        let count = self.matches(field).len().max(1);
        let index = match (self.picked(), forward) {
            (None, true) => 0,
            (Some(index), true) => (index + 1) % count,
            (index, false) => (index.unwrap_or(0) + count - 1) % count,
        };
        self.pick(field, index);
    }

    pub fn pick(&mut self, field: &mut Field, index: usize) {
        let Some(name) = self.matches(field).get(index).map(|name| name.name.clone()) else {
            return;
        };
        let typed = word(field).to_owned();
        field.splice(typed.len(), &name);
        let stem = self.walk.take().map_or(typed, |(stem, _)| stem);
        self.walk = Some((stem, index));
    }

    /// Accepts the match in the field as typed text.
    pub fn end_walk(&mut self) {
        self.walk = None;
    }
}

fn word(field: &Field) -> &str {
    let before = if field.selected { "" } else { field.halves().0 };
    let ends_word = |c: char| c.is_whitespace() || "∪+|{}()[]".contains(c);
    before.rsplit(ends_word).next().unwrap_or_default()
}
