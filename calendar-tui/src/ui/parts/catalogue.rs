//! The calendars and saved views that there are, and editing a view by ticking them.

use views_grammar::{MAX_DEPTH, View};
use violet_core::{CalendarInfo, Right, SavedView};

#[derive(Default)]
pub(crate) struct Catalogue {
    /// By group, and by name within it.
    pub calendars: Vec<CalendarInfo>,
    pub saved: Vec<SavedView>,
    /// The default view.
    pub default: String,
}

/// A line of the side panel that can be chosen.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Item {
    Calendar(String),
    Saved(String),
    /// The braces around the whole view.
    Busy,
}

/// `Object` and `Group`.
pub(crate) fn split_name(name: &str) -> (&str, &str) {
    name.rsplit_once('.').unwrap_or((name, "local"))
}

/// The view of the busy time of some calendars.
pub(crate) fn busy_view(calendars: &[String]) -> String {
    format!("{{{}}}", calendars.join(" ∪ "))
}

impl Catalogue {
    pub fn set_calendars(&mut self, mut calendars: Vec<CalendarInfo>) {
        calendars.sort_by_cached_key(|calendar| {
            let (object, group) = split_name(&calendar.name);
            (
                group != "local",
                group.to_lowercase(),
                object.to_lowercase(),
            )
        });
        self.calendars = calendars;
    }

    pub fn items(&self) -> Vec<Item> {
        let calendars = self
            .calendars
            .iter()
            .map(|it| Item::Calendar(it.name.clone()));
        let saved = self.saved.iter().map(|it| Item::Saved(it.name.clone()));
        calendars.chain(saved).chain([Item::Busy]).collect()
    }

    /// A calendar that is not listed yet gets the benefit of the doubt.
    pub fn may_write(&self, name: &str) -> bool {
        (self.calendars.iter()).all(|it| it.name != name || it.may_write())
    }

    pub fn is_own(&self, name: &str) -> bool {
        (self.calendars.iter()).any(|it| it.name == name && it.right == Right::Owner)
    }

    /// Of some calendars, the first that may be written: one's own before others', and those of the
    /// default view before the rest.
    pub fn most_own<'a>(&self, names: impl Iterator<Item = &'a String>) -> Option<String> {
        let usual = self.members(&self.default);
        let open = names.filter(|name| self.may_write(name));
        open.min_by_key(|name| (!self.is_own(name), !usual.contains(name)))
            .cloned()
    }

    /// The calendars that a view reads.
    pub fn members(&self, view: &str) -> Vec<String> {
        let mut members = Vec::new();
        let mut open: Vec<_> = self.expand(view).into_iter().collect();
        while let Some(view) = open.pop() {
            match view {
                View::Calendar(name) if members.contains(&name.to_string()) => {}
                View::Calendar(name) => members.push(name.to_string()),
                View::Union(views) => open.extend(views.into_iter().rev()),
                View::Busy(view) | View::Filter(view, _) => open.push(*view),
                View::Saved(_) => {}
            }
        }
        members
    }

    /// Whether the whole view is in braces.
    pub fn is_busy(&self, view: &str) -> bool {
        matches!(self.expand(view), Some(View::Busy(_)))
    }

    /// Whether any of it is, so that a new event is a booking.
    pub fn has_braces(&self, view: &str) -> bool {
        fn has(view: &View) -> bool {
            match view {
                View::Busy(_) => true,
                View::Union(views) => views.iter().any(has),
                View::Filter(view, _) => has(view),
                View::Calendar(_) | View::Saved(_) => false,
            }
        }
        self.expand(view).as_ref().is_some_and(has)
    }

    /// The view after an item is ticked or unticked; `None` if nothing would be left of it.
    pub fn toggled(&self, view: &str, item: &Item) -> Option<String> {
        let tree = self.expand(view);
        let toggled = match item {
            Item::Saved(name) => View::Saved(name.clone()),
            Item::Busy => match tree? {
                View::Busy(inner) => *inner,
                plain => View::Busy(Box::new(plain)),
            },
            Item::Calendar(name) if self.members(view).contains(name) => {
                let other = |leaf: View| (leaf.to_string() != *name).then_some(leaf);
                rebuild(tree?, &mut { other })?
            }
            Item::Calendar(name) => {
                let new = name.parse().ok()?;
                match tree {
                    Some(View::Busy(inner)) => View::Busy(Box::new(union([*inner, new])?)),
                    tree => union(tree.into_iter().chain([new]))?,
                }
            }
        };
        Some(toggled.to_string())
    }

    /// The view with saved views written out, and without the calendars that no longer exist.
    fn expand(&self, view: &str) -> Option<View> {
        // Saved views can name each other, so the work is bounded in all and not by depth.
        let mut budget = MAX_DEPTH;
        self.expand_within(view, &mut budget)
    }

    fn expand_within(&self, view: &str, budget: &mut usize) -> Option<View> {
        rebuild(view.parse().ok()?, &mut |leaf| match &leaf {
            View::Saved(name) if *budget > 0 => {
                let same = |saved: &&SavedView| saved.name.to_lowercase() == name.to_lowercase();
                *budget -= 1;
                match self.saved.iter().find(same) {
                    Some(saved) => self.expand_within(&saved.view, budget),
                    None => Some(leaf),
                }
            }
            View::Calendar(name) if !self.calendars.is_empty() => {
                let full = name.with_group(name.group().unwrap_or("local"));
                let full = full.to_string().to_lowercase();
                let listed = (self.calendars.iter()).find(|it| it.name.to_lowercase() == full);
                listed?.name.parse().ok()
            }
            _ => Some(leaf),
        })
    }
}

/// A view with each name replaced or taken out.
fn rebuild(view: View, leaf: &mut dyn FnMut(View) -> Option<View>) -> Option<View> {
    match view {
        View::Union(views) => union(views.into_iter().filter_map(|view| rebuild(view, leaf))),
        View::Busy(view) => Some(View::Busy(Box::new(rebuild(*view, leaf)?))),
        View::Filter(view, text) => Some(View::Filter(Box::new(rebuild(*view, leaf)?), text)),
        View::Calendar(_) | View::Saved(_) => leaf(view),
    }
}

fn union(views: impl IntoIterator<Item = View>) -> Option<View> {
    let flat = views.into_iter().flat_map(|view| match view {
        View::Union(members) => members,
        other => vec![other],
    });
    let mut flat: Vec<_> = flat.collect();
    if flat.len() > 1 {
        Some(View::Union(flat))
    } else {
        flat.pop()
    }
}
