//! What changes did to events, and the change that takes it back.
//!
//! The way back is based on the events as the changes left them, so it merges with later edits or
//! conflicts with them as any change does. It also makes no overlap that was not there: an event
//! returns only to a time that is still free wherever it was free when the event left it, and
//! wherever the event was booked through `{…}`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Change;
use super::booking::{Booking, Checker, Copies};
use super::events::{EventChange, EventChanges};
use crate::level3::calendars::{Calendars, Name};
use crate::level3::error::{ErrorKind, Fault};
use crate::level3::events::Event;

/// What some changes did, in order. Most are never undone, so they are summed up only on demand.
#[derive(Clone, Debug, Default)]
pub(crate) struct Effect(Vec<Arc<Step>>);

#[derive(Debug)]
struct Step {
    bookings: Vec<Booking>,
    free_in: Vec<Name>,
}

/// The net effect on the copies of one event.
#[derive(Default)]
struct Trace<'a> {
    /// By calendar: the event before the first change, and after the last.
    copies: BTreeMap<&'a Name, (&'a Option<Event>, &'a Option<Event>)>,
    free_in: BTreeSet<&'a Name>,
}

/// For each event that was booked through `{…}`, the calendars in which it had to be free.
#[derive(Debug, Default)]
pub(crate) struct Booked(BTreeMap<String, BTreeSet<Name>>);

impl Booked {
    pub(crate) fn note(&mut self, effect: &Effect) {
        for (uid, Trace { copies, free_in }) in effect.by_uid() {
            if !free_in.is_empty() && copies.values().any(|(_, after)| after.is_some()) {
                let known = self.0.entry(uid.into()).or_default();
                known.extend(free_in.into_iter().cloned());
            }
        }
    }
}

impl Effect {
    pub(super) fn record(&mut self, bookings: Vec<Booking>, free_in: &[Name]) {
        let free_in = free_in.to_vec();
        self.0.push(Arc::new(Step { bookings, free_in }));
    }

    /// Adds the effect of a later change.
    pub(crate) fn extend(&mut self, later: &Self) {
        self.0.extend_from_slice(&later.0);
    }

    fn by_uid(&self) -> BTreeMap<&str, Trace<'_>> {
        let mut traces = BTreeMap::<_, Trace<'_>>::new();
        for step in &self.0 {
            let mut uids = BTreeSet::new();
            for Booking {
                calendar,
                before,
                after,
            } in &step.bookings
            {
                let Some(event) = before.as_ref().or(after.as_ref()) else {
                    continue;
                };
                let trace = traces.entry(event.uid()).or_default();
                if uids.insert(event.uid()) {
                    trace.free_in.extend(&step.free_in);
                }
                trace.copies.entry(calendar).or_insert((before, after)).1 = after;
            }
        }
        traces
    }

    /// The change that takes the effect back, if it is one that can be. `calendars` must be as the
    /// effect left them, and stay so.
    pub(crate) async fn inverse(
        &self,
        calendars: &mut Calendars,
        booked: &Booked,
    ) -> Result<Option<Change>, Fault> {
        let parts = self.try_going_back(calendars, booked).await;
        calendars.workspace.roll_back();
        let parts = unless_refused(parts)?.filter(|parts| !parts.is_empty());
        Ok(parts.map(Change::Together))
    }

    async fn try_going_back(
        &self,
        calendars: &mut Calendars,
        booked: &Booked,
    ) -> Result<Vec<EventChanges>, Fault> {
        let mut tried = Vec::new();
        for (uid, trace) in self.by_uid() {
            let changed = (trace.copies.iter()).filter(|(_, (before, after))| before != after);
            let changes = changed.map(|(&calendar, &(before, after))| EventChange {
                calendar: calendar.clone(),
                uid: uid.into(),
                base: after.clone(),
                new: before.clone(),
            });
            let part = EventChanges {
                changes: changes.collect(),
                free_in: Vec::new(),
                through: None,
            };
            if !part.changes.is_empty() {
                tried.push((uid, trace, part.write(calendars).await?, part));
            }
        }
        let mut parts = Vec::new();
        for (uid, trace, bookings, mut part) in tried {
            let mut free_in = booked.0.get(uid).cloned().unwrap_or_default();
            let mut checker = Checker::new(&bookings, calendars.now());
            for &name in trace.copies.keys().chain(&trace.free_in) {
                if !free_in.contains(name) {
                    let check =
                        checker.check(calendars, std::slice::from_ref(name), Copies::AreIgnored);
                    free_in.extend(unless_refused(check.await)?.map(|()| name.clone()));
                }
            }
            if bookings.iter().any(|booking| booking.after.is_some()) {
                part.free_in = free_in.into_iter().collect();
            }
            parts.push(part);
        }
        Ok(parts)
    }
}

/// `None` for a failure that another transaction would meet too.
fn unless_refused<T>(result: Result<T, Fault>) -> Result<Option<T>, Fault> {
    match result {
        Err(Fault::Final(error)) if error.kind != ErrorKind::Unavailable => Ok(None),
        other => other.map(Some),
    }
}
