//! A transaction of changes to events that is to be applied later.
//!
//! It keeps only what must still hold then: the events that it was based on, and the calendars in
//! which its times must be free.

mod folding;
mod mending;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

pub(crate) use self::mending::Dispute;
use super::events::{EventChange, EventChanges};
use super::{Change, Filing, Noting, conclude};
use crate::level2::Pages;
use crate::level3::calendars::{Calendar, Calendars, Name};
use crate::level3::error::Fault;
use crate::level3::events::Event;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Deferred(Vec<Change>);

/// One event of one calendar, as a transaction found it and left it.
pub(crate) struct Edit<'a> {
    pub(crate) calendar: &'a Name,
    pub(crate) uid: &'a str,
    pub(crate) base: Option<&'a Event>,
    pub(crate) new: Option<&'a Event>,
    /// `None` for an imported event, which replaces whatever is there.
    change: Option<&'a EventChange>,
}

impl Change {
    fn parts(&self) -> &[EventChanges] {
        match self {
            Self::Events(part) => std::slice::from_ref(part),
            Self::Together(parts) => parts,
            _ => &[],
        }
    }

    fn parts_mut(&mut self) -> &mut [EventChanges] {
        match self {
            Self::Events(part) => std::slice::from_mut(part),
            Self::Together(parts) => parts,
            _ => &mut [],
        }
    }

    fn edits(&self) -> impl Iterator<Item = Edit<'_>> {
        let changes = self.parts().iter().flat_map(|part| &part.changes);
        let edited = changes.filter(|change| change.writes()).map(|change| Edit {
            calendar: &change.calendar,
            uid: &change.uid,
            base: change.base.as_ref(),
            new: change.new.as_ref(),
            change: Some(change),
        });
        let import = match self {
            Self::Import { calendar, events } => Some((calendar, events)),
            _ => None,
        };
        let imported = import.into_iter().flat_map(|(calendar, events)| {
            events.iter().map(move |event| Edit {
                calendar,
                uid: event.uid(),
                base: None,
                new: Some(event),
                change: None,
            })
        });
        edited.chain(imported)
    }

    /// Whether it is about events alone, and so can wait.
    pub(crate) fn is_deferrable(&self) -> bool {
        matches!(
            self,
            Self::Events(_) | Self::Together(_) | Self::Import { .. }
        )
    }

    /// The calendars that it writes.
    pub(crate) fn written(&self) -> Vec<&Name> {
        match self {
            Self::Events(_) | Self::Together(_) => {
                let mut names = Vec::from_iter(self.edits().map(|edit| edit.calendar));
                names.dedup();
                names
            }
            Self::Import { calendar: name, .. }
            | Self::CreateCalendar { name, .. }
            | Self::DeleteCalendar { name }
            | Self::SetProperties { name, .. }
            | Self::File(Filing { calendar: name, .. })
            | Self::Note(Noting { calendar: name, .. })
            | Self::Share { name, .. } => vec![name],
            Self::RenameCalendar { old, new } => vec![old, new],
            Self::Restore { calendars, .. } => calendars.iter().map(|one| &one.name).collect(),
            Self::SaveView { .. } | Self::DeleteView { .. } => Vec::new(),
        }
    }

    /// The calendars that it writes, and those in which it needs free time.
    pub(crate) fn touched(&self) -> impl Iterator<Item = &Name> {
        let booking = self.parts().iter().filter(|part| part.books());
        self.written()
            .into_iter()
            .chain(booking.flat_map(|part| &part.free_in))
    }
}

impl EventChanges {
    fn books(&self) -> bool {
        self.changes.iter().any(|change| change.new.is_some())
    }
}

impl Deferred {
    /// `None` unless all the changes can wait.
    pub(crate) fn new(changes: &[Change]) -> Option<Self> {
        let mut changes = changes
            .iter()
            .all(Change::is_deferrable)
            .then(|| changes.to_vec())?;
        for part in changes.iter_mut().flat_map(Change::parts_mut) {
            part.through = None;
            part.changes.retain(EventChange::writes);
            if !part.books() {
                part.free_in.clear();
            }
        }
        Some(Self(changes))
    }

    pub(crate) fn edits(&self) -> impl Iterator<Item = Edit<'_>> {
        self.0.iter().flat_map(Change::edits)
    }

    pub(crate) fn written(&self) -> BTreeSet<Name> {
        self.0.iter().flat_map(Change::written).cloned().collect()
    }

    pub(crate) fn touched(&self) -> BTreeSet<Name> {
        self.0.iter().flat_map(Change::touched).cloned().collect()
    }

    /// The calendars in which its times must be free.
    pub(crate) fn free_in(&self) -> impl Iterator<Item = &Name> {
        self.0
            .iter()
            .flat_map(Change::parts)
            .flat_map(|part| &part.free_in)
    }

    /// Whether it books time through `{…}`.
    pub(crate) fn is_booking(&self) -> bool {
        self.free_in().next().is_some()
    }

    /// Bases each imported event that replaces another on that other. So an import merges or
    /// conflicts with later edits as any edit does, and does not undo them.
    ///
    /// The transaction must be known to apply to `calendars`, which are of no use afterwards: only
    /// the changes that an import has to see are made in them.
    pub(crate) async fn grounded(self, mut calendars: Calendars) -> Result<Self, Fault> {
        let is_import = |change: &Change| matches!(change, Change::Import { .. });
        let last_import = self.0.iter().rposition(is_import).unwrap_or_default();
        let mut grounded = Vec::new();
        for (index, change) in self.0.iter().enumerate() {
            match change {
                Change::Import { calendar, events } => {
                    grounded.extend(split_import(&mut calendars, calendar, events).await?)
                }
                other => grounded.push(other.clone()),
            }
            if index < last_import {
                change.attempt(&mut calendars).await?;
            }
        }
        Ok(Self(grounded))
    }

    pub(crate) fn has_import(&self) -> bool {
        self.0
            .iter()
            .any(|change| matches!(change, Change::Import { .. }))
    }

    /// The part that writes the wanted calendars, without its conditions.
    pub(crate) fn within(&self, is_wanted: impl Fn(&Name) -> bool) -> Self {
        let mut changes = self.0.clone();
        for part in changes.iter_mut().flat_map(Change::parts_mut) {
            part.changes.retain(|change| is_wanted(&change.calendar));
            part.free_in.clear();
        }
        changes.retain(|change| change.written().into_iter().any(&is_wanted));
        Self(changes)
    }

    /// Applies it to the transaction's buffers, whole or not at all.
    pub(crate) async fn apply(&self, calendars: &mut Calendars) -> Result<(), Fault> {
        let applied = async {
            for change in &self.0 {
                without_needless_deletions(change, calendars)
                    .await?
                    .attempt(calendars)
                    .await?;
            }
            Ok(())
        };
        let applied = applied.await;
        conclude(calendars, applied).await
    }

    /// Writes what some transactions do to one calendar, in one pass and whatever their conditions.
    /// An edit that clashes with the calendar is left out.
    pub(crate) async fn show(
        all: &[&Self],
        name: &Name,
        calendar: &mut Calendar<impl Pages>,
    ) -> Result<(), Fault> {
        let edits = || {
            let edits = all.iter().flat_map(|one| one.edits());
            edits.filter(|edit| edit.calendar == name)
        };
        // The stored event matters only where the first edit of it has a base.
        let mut bases = BTreeMap::new();
        edits().for_each(|edit| _ = bases.entry(edit.uid).or_insert(edit.base));
        let wanted = Vec::from_iter(bases.into_iter().filter(|(_, base)| base.is_some()));
        let uids = wanted.iter().map(|(uid, _)| *uid);
        let stored = BTreeMap::from_iter(uids.zip(calendar.find_all(&wanted).await?));
        let mut events = BTreeMap::<&str, Option<Event>>::new();
        for edit in edits() {
            let current = events.get(edit.uid).or_else(|| stored.get(edit.uid));
            let next = match edit.change.filter(|_| edit.base.is_some()) {
                Some(change) => change.merge(current.and_then(Option::as_ref)),
                None => Ok(edit.new.cloned()),
            };
            events.extend(next.map(|next| (edit.uid, next)));
        }
        for (uid, _) in events.iter().filter(|(_, event)| event.is_none()) {
            calendar.remove(uid).await?;
        }
        calendar
            .put(&events.into_values().flatten().collect::<Vec<_>>())
            .await?;
        Ok(())
    }
}

/// An import as edits of the events that it changes, and an import of those that are new.
async fn split_import(
    calendars: &mut Calendars,
    calendar: &Name,
    events: &[Event],
) -> Result<Vec<Change>, Fault> {
    calendars.lock(&[], std::slice::from_ref(calendar)).await?;
    let name = calendars.require(calendar, Right::Write).await?;
    let wanted = Vec::from_iter(events.iter().map(|event| (event.uid(), Some(event))));
    let stored = calendars.calendar(&name).await?.find_all(&wanted).await?;
    let (mut changes, mut new) = (Vec::new(), Vec::new());
    for (event, stored) in events.iter().zip(stored) {
        match stored {
            None => new.push(event.clone()),
            Some(base) if base == *event => {}
            base => changes.push(EventChange {
                calendar: name.clone(),
                uid: event.uid().into(),
                base,
                new: Some(event.clone()),
            }),
        }
    }
    let edits = (!changes.is_empty()).then(|| {
        Change::Events(EventChanges {
            changes,
            free_in: Vec::new(),
            through: None,
        })
    });
    let import = (!new.is_empty()).then(|| Change::Import {
        calendar: name,
        events: new.into(),
    });
    Ok(edits.into_iter().chain(import).collect())
}

/// Two people who have deleted the same event do not disagree.
async fn without_needless_deletions<'a>(
    change: &'a Change,
    calendars: &mut Calendars,
) -> Result<Cow<'a, Change>, Fault> {
    if change.parts().iter().all(EventChanges::books) {
        return Ok(Cow::Borrowed(change));
    }
    let mut change = change.clone();
    for part in change.parts_mut().iter_mut().filter(|part| !part.books()) {
        part.lock(calendars).await?;
        calendars.require_writable(&part.names(true)).await?;
        for one in &mut part.changes {
            if calendars
                .calendar(&one.calendar)
                .await?
                .key_of(&one.uid)
                .await?
                .is_none()
            {
                one.base = None;
            }
        }
    }
    Ok(Cow::Owned(change))
}
