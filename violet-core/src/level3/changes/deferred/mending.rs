//! Finding what a transaction that cannot be applied is in dispute over, and revising it.

use std::collections::{BTreeMap, BTreeSet};

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use super::{Deferred, Edit};
use crate::level3::calendars::{Calendars, Name};
use crate::level3::changes::Change;
use crate::level3::changes::events::EventChange;
use crate::level3::changes::planning::fresh_uid;
use crate::level3::error::Fault;
use crate::level3::events::{Budget, Editor, Event, merge_over};
use crate::level3::refusal::Taken;
use crate::level3::time::{Moment, Zone};

/// The event that a conflict is about, in its three versions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Dispute {
    pub(crate) calendar: Name,
    pub(crate) uid: String,
    pub(crate) base: Option<Event>,
    pub(crate) mine: Option<Event>,
    pub(crate) theirs: Option<Event>,
}

/// The events that a transaction has come to so far, on top of the calendars.
#[derive(Default)]
struct Scratch(BTreeMap<(Name, String), Option<Event>>);

impl Scratch {
    async fn find(
        &self,
        calendars: &mut Calendars,
        name: &Name,
        uid: &str,
    ) -> Result<Option<Event>, Fault> {
        match self.0.get(&(name.clone(), uid.into())) {
            Some(event) => Ok(event.clone()),
            None if calendars.workspace.body(name.file()).is_none()
                || calendars.right(name) < Right::Read =>
            {
                Ok(None)
            }
            None => calendars.calendar(name).await?.find(uid).await,
        }
    }

    fn set(&mut self, name: &Name, uid: &str, event: Option<Event>) {
        self.0.insert((name.clone(), uid.into()), event);
    }
}

fn wants(event: &Event, taken: &Taken, zone: &Zone) -> bool {
    let (mut found, budget) = (Vec::new(), &mut Budget::new());
    let expanded = (event.schedule()).occurrences(taken.wanted, zone, budget, &mut found);
    expanded.is_ok() && found.iter().any(|one| one.busy)
}

impl Deferred {
    /// The first edit that cannot be made in these locked calendars, or else the first that wants
    /// the time that is `taken`, or else the first that books time, or else the first of all.
    pub(crate) async fn dispute(
        &self,
        calendars: &mut Calendars,
        taken: Option<&Taken>,
    ) -> Result<Option<Dispute>, Fault> {
        let dispute = |edit: &Edit<'_>, theirs| Dispute {
            calendar: edit.calendar.clone(),
            uid: edit.uid.into(),
            base: edit.base.cloned(),
            mine: edit.new.cloned(),
            theirs,
        };
        let (mut scratch, mut first) = (Scratch::default(), None);
        for change in &self.0 {
            let books = change.parts().iter().any(|part| !part.free_in.is_empty());
            for edit in change.edits() {
                let theirs = scratch.find(calendars, edit.calendar, edit.uid).await?;
                let is_open = calendars.workspace.body(edit.calendar.file()).is_some()
                    && calendars.right(edit.calendar) >= Right::Write;
                let next = match edit.change {
                    Some(change) if edit.new.is_some() || theirs.is_some() => {
                        change.merge(theirs.as_ref())
                    }
                    _ => Ok(edit.new.cloned()),
                };
                let (true, Ok(next)) = (is_open, next) else {
                    return Ok(Some(dispute(&edit, theirs)));
                };
                let wants = |(taken, event)| wants(event, taken, &calendars.zone);
                let rank = (taken.zip(edit.new).is_some_and(wants), books);
                if first.as_ref().is_none_or(|(best, _)| rank > *best) {
                    first = Some((rank, dispute(&edit, theirs)));
                }
                scratch.set(edit.calendar, edit.uid, next);
            }
        }
        Ok(first.map(|(_, dispute)| dispute))
    }

    /// Has the time that it newly takes be free in these calendars too.
    pub(crate) fn require_free(&mut self, names: &BTreeSet<Name>) {
        for part in self.0.iter_mut().flat_map(Change::parts_mut) {
            let all: BTreeSet<_> = part.free_in.iter().chain(names).cloned().collect();
            part.free_in = all.into_iter().collect();
        }
    }

    /// Has what went to the calendar `from` go to `to`.
    pub(crate) fn redirect(&mut self, from: &Name, to: &Name) {
        let redirect = |name: &mut Name| {
            if name == from {
                name.clone_from(to);
            }
        };
        for change in &mut self.0 {
            if let Change::Import { calendar, .. } = change {
                redirect(calendar);
            }
            for part in change.parts_mut() {
                part.changes
                    .iter_mut()
                    .map(|change| &mut change.calendar)
                    .chain(&mut part.free_in)
                    .for_each(redirect);
            }
        }
    }

    /// Moves the booking of `uid`, which was refused as `taken`, to `start`.
    pub(crate) fn reschedule(
        &mut self,
        uid: &str,
        taken: &Taken,
        start: Moment,
        by: &Editor,
    ) -> Result<(), Fault> {
        let parts = self.0.iter_mut().flat_map(Change::parts_mut);
        let mut own = parts.filter(|part| part.changes.iter().any(|change| change.uid == uid));
        own.try_for_each(|part| part.reschedule(taken, start, by))
    }

    /// Bases it on the events as they are now. Where the two clash, its own version wins; or with
    /// `keeps_both`, becomes another event beside theirs.
    pub(crate) async fn insist(
        &mut self,
        calendars: &mut Calendars,
        keeps_both: bool,
        by: &Editor,
    ) -> Result<(), Fault> {
        let (written, touched) = (
            Vec::from_iter(self.written()),
            Vec::from_iter(self.touched()),
        );
        calendars.lock(&touched, &written).await?;
        calendars.require_writable(&written).await?;
        let (mut scratch, mut twins) = (Scratch::default(), BTreeMap::<String, String>::new());
        for part in self.0.iter_mut().flat_map(Change::parts_mut) {
            part.free_in
                .retain(|name| calendars.workspace.body(name.file()).is_some());
            for change in &mut part.changes {
                let theirs = scratch
                    .find(calendars, &change.calendar, &change.uid)
                    .await?;
                let new = match (
                    change.merge(theirs.as_ref()),
                    &change.base,
                    &change.new,
                    &theirs,
                ) {
                    (Ok(merged), ..) => merged,
                    (_, _, None, Some(_)) if keeps_both => theirs.clone(),
                    (_, _, Some(mine), Some(_)) if keeps_both => {
                        let uid = twins
                            .entry(change.uid.clone())
                            .or_insert_with(|| fresh_uid(calendars))
                            .clone();
                        let base = scratch.find(calendars, &change.calendar, &uid).await?;
                        let (calendar, new) =
                            (change.calendar.clone(), Some(mine.copy(None, &uid, by)?));
                        scratch.set(&calendar, &uid, new.clone());
                        *change = EventChange {
                            calendar,
                            uid,
                            base,
                            new,
                        };
                        continue;
                    }
                    (_, Some(base), Some(mine), Some(theirs)) => {
                        Some(merge_over(base, mine, theirs))
                    }
                    (_, _, mine, _) => mine.clone(),
                };
                scratch.set(&change.calendar, &change.uid, new.clone());
                (change.base, change.new) = (theirs, new);
            }
            part.changes.retain(|change| change.base != change.new);
        }
        Ok(())
    }
}
