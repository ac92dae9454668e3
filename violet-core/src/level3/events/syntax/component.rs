//! A `VEVENT` taken apart so that single properties can be replaced.

use super::{Line, items};

/// The lines and nested components of one `VEVENT`, in their order and spelling.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Component {
    /// Each without its last line feed.
    items: Vec<String>,
}

/// The name of an item: that of the property, or of the nested component.
pub(crate) fn name_of(item: &str) -> &str {
    Line::leading_name(item.strip_prefix("BEGIN:").unwrap_or(item))
}

fn is_named(item: &str, name: &str) -> bool {
    name_of(item).eq_ignore_ascii_case(name)
}

impl Component {
    pub(crate) fn parse(text: &str) -> Component {
        let items = items(text).map(|item| item.trim_end_matches('\n').to_owned());
        Component {
            items: items.collect(),
        }
    }

    pub(crate) fn text(&self) -> String {
        let mut text = String::from("BEGIN:VEVENT\n");
        text.extend(self.items().flat_map(|item| [item, "\n"]));
        text + "END:VEVENT\n"
    }

    pub(crate) fn items(&self) -> impl Iterator<Item = &str> {
        self.items.iter().map(String::as_str)
    }

    /// The items of this name.
    pub(crate) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.items().filter(move |item| is_named(item, name))
    }

    /// The first property of this name.
    pub(crate) fn get(&self, name: &str) -> Option<Line<'_>> {
        self.items()
            .filter_map(Line::parse)
            .find(|line| line.is(name))
    }

    /// Puts `new` in the place of the items called `name`.
    pub(crate) fn replace(&mut self, name: &str, new: impl IntoIterator<Item = String>) {
        let old_place = self.items().position(|item| is_named(item, name));
        self.remove(&[name]);
        let new: Vec<String> = new.into_iter().collect();
        let is_nested = |item: &str| item.starts_with("BEGIN:");
        // The grammar wants properties before nested components.
        let place = old_place.or_else(|| match new.first() {
            Some(item) if !is_nested(item) => self.items().position(is_nested),
            _ => None,
        });
        let place = place.unwrap_or(self.items.len());
        self.items.splice(place..place, new);
    }

    /// Makes `line` the only property of its name.
    pub(crate) fn put(&mut self, line: String) {
        let name = name_of(&line).to_owned();
        self.replace(&name, [line]);
    }

    /// Adds a property after those of its name.
    pub(crate) fn add(&mut self, line: String) {
        match self
            .items
            .iter()
            .rposition(|item| is_named(item, name_of(&line)))
        {
            Some(last) => self.items.insert(last + 1, line),
            None => self.put(line),
        }
    }

    pub(crate) fn remove(&mut self, names: &[&str]) {
        self.items
            .retain(|item| !names.iter().any(|name| is_named(item, name)));
    }
}

impl FromIterator<String> for Component {
    fn from_iter<I: IntoIterator<Item = String>>(items: I) -> Component {
        Component {
            items: items.into_iter().collect(),
        }
    }
}
