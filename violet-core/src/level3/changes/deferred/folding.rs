//! Letting a later transaction stand for an earlier one that it overwrites.
//!
//! The two must each be one change to the very same events, so no transaction is ever split, and
//! none comes to share the fate of edits that it had nothing to do with.

use std::collections::{BTreeMap, BTreeSet};

use super::Deferred;
use crate::level3::calendars::Name;
use crate::level3::changes::Change;
use crate::level3::changes::events::{EventChange, EventChanges};
use crate::level3::events::Event;

impl EventChange {
    fn is_about(&self, calendar: &Name, uid: &str) -> bool {
        self.uid == uid && self.calendar == *calendar
    }

    fn keeps_its_times(&self) -> bool {
        let times = |event: &Option<Event>| event.as_ref().map(|event| event.schedule().to_bytes());
        times(&self.base) == times(&self.new)
    }
}

impl EventChanges {
    fn keeps_its_times(&self) -> bool {
        self.changes.iter().all(EventChange::keeps_its_times)
    }

    /// The first change to each event, by calendar and UID.
    fn by_event(&self) -> BTreeMap<(&Name, &str), &EventChange> {
        let mut events = BTreeMap::new();
        for change in &self.changes {
            let event = (&change.calendar, &*change.uid);
            events.entry(event).or_insert(change);
        }
        events
    }

    /// Whether it may be applied after `other` instead of before, to the same effect.
    fn can_pass(&self, other: &Deferred) -> bool {
        let (written, changes) = (other.written(), &self.changes);
        let needs_free: BTreeSet<_> = other
            .0
            .iter()
            .flat_map(Change::parts)
            .flat_map(|part| &part.free_in)
            .collect();
        let frees_its_slot = |change: &EventChange| {
            change.base.is_some()
                && !change.keeps_its_times()
                && needs_free.contains(&change.calendar)
        };
        // Its new times have been checked against this one's, if they were all booked beside them.
        let stands_aside = || {
            let is_beside = |part: &EventChanges| {
                part.keeps_its_times()
                    || !part.books()
                    || changes
                        .iter()
                        .all(|change| part.free_in.contains(&change.calendar))
            };
            other
                .0
                .iter()
                .all(|change| matches!(change, Change::Events(part) if is_beside(part)))
        };
        let own = self.by_event();
        !(other.edits()).any(|edit| own.contains_key(&(edit.calendar, edit.uid)))
            && !changes.iter().any(frees_its_slot)
            && (!self.free_in.iter().any(|name| written.contains(name)) || stands_aside())
    }

    /// The one change that does what `self` and then `later` do.
    fn then(&self, later: &Self) -> Option<Self> {
        let own = self.by_event();
        let join = |second: &EventChange| {
            let first = own.get(&(&second.calendar, &*second.uid))?;
            (first.new == second.base).then(|| EventChange {
                base: first.base.clone(),
                ..second.clone()
            })
        };
        let mut changes = later.changes.iter().map(join).collect::<Option<Vec<_>>>()?;
        let free_in = match (self.keeps_its_times(), later.keeps_its_times()) {
            _ if changes.len() != self.changes.len() => return None,
            _ if !later.books() || self.free_in == later.free_in => &later.free_in,
            (true, _) => &later.free_in,
            (_, true) => &self.free_in,
            (false, false) => return None,
        };
        changes.retain(|change| change.base != change.new);
        Some(Self {
            changes,
            free_in: free_in.clone(),
            through: None,
        })
    }
}

impl Deferred {
    fn single(&self) -> Option<&EventChanges> {
        match &self.0[..] {
            [Change::Events(part)] => Some(part),
            [Change::Together(parts)] if parts.len() == 1 => parts.first(),
            _ => None,
        }
    }

    /// The least of its events, if it is of the kind that can stand for another or be stood for.
    /// Two such transactions write the same events, so they have the same key.
    pub(crate) fn folding_key(&self) -> Option<(&Name, &str)> {
        let changes = self.single()?.changes.iter();
        changes.map(|change| (&change.calendar, &*change.uid)).min()
    }

    /// Whether it does nothing.
    pub(crate) fn is_empty(&self) -> bool {
        self.edits().next().is_none()
    }

    /// Finds the transaction of `earlier` that this one overwrites, and returns its index with one
    /// transaction that, in this one's place, does the work of both.
    pub(crate) fn fold(&self, earlier: &[&Self]) -> Option<(usize, Self)> {
        let later = self.single()?;
        let one = later.changes.first()?;
        let is_last_word = |other: &&Self| {
            other
                .edits()
                .any(|edit| one.is_about(edit.calendar, edit.uid))
        };
        let index = earlier.iter().rposition(is_last_word)?;
        let (first, between) = earlier.get(index..)?.split_first()?;
        let first = first
            .single()
            .filter(|first| between.iter().all(|other| first.can_pass(other)))?;
        let both = first.then(later)?;
        // An undo may return an event to a time at which its own copy elsewhere is busy.
        let is_undo = [self, earlier.get(index)?]
            .iter()
            .any(|one| matches!(one.0[..], [Change::Together(_)]));
        Some((
            index,
            Self(vec![if is_undo {
                Change::Together(vec![both])
            } else {
                Change::Events(both)
            }]),
        ))
    }
}
