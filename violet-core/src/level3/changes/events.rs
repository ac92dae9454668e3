//! Applying changes to events, and merging them with other people's.

use std::collections::HashSet;

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use super::booking::{Booking, Checker, Copies};
use super::effect::Effect;
use super::newer_rules;
use crate::level3::calendars::{Calendars, Name};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::{Budget, Editor, Event, Fields, Scope, merge};
use crate::level3::refusal::{Refusal, Taken};
use crate::level3::time::{Moment, When};
use crate::level3::views::{Part, Resolved};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct EventChanges {
    pub(super) changes: Vec<EventChange>,
    /// The condition: time that the changes newly take is free in each of these.
    pub(super) free_in: Vec<Name>,
    /// The view that they were made through and what it meant, if that can change.
    pub(super) through: Option<(Option<String>, Vec<Part>)>,
}

/// One UID in one calendar. With neither event, it only notes that the UID was not there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct EventChange {
    pub(super) calendar: Name,
    pub(super) uid: String,
    pub(super) base: Option<Event>,
    pub(super) new: Option<Event>,
}

impl EventChange {
    pub(super) fn writes(&self) -> bool {
        self.base.is_some() || self.new.is_some()
    }

    /// What the event is to become, given what it is now.
    pub(super) fn merge(&self, current: Option<&Event>) -> Result<Option<Event>, Fault> {
        let Self {
            calendar,
            uid,
            base,
            new,
        } = self;
        let conflict = match (base, new, current) {
            _ if base.as_ref() == current => return Ok(new.clone()),
            (Some(base), Some(mine), Some(theirs)) => match merge(base, mine, theirs) {
                Ok(merged) => return Ok(Some(merged)),
                Err(clash) => {
                    format!("someone else has changed {clash} of the event in {calendar}")
                }
            },
            (Some(_), None, Some(_)) => format!("someone else has changed the event in {calendar}"),
            (_, _, None) => format!("someone else has deleted the event from {calendar}"),
            (None, _, Some(_)) => {
                format!("someone else has put an event with the UID {uid} in {calendar}")
            }
        };
        let calendar = calendar.to_string();
        Err(Error::new(ErrorKind::Refused, conflict)
            .because(Refusal::Edited { calendar })
            .into())
    }
}

/// Makes all the changes, and then checks their conditions.
pub(super) async fn apply(
    calendars: &mut Calendars,
    parts: &[EventChanges],
    copies: Copies,
) -> Result<Effect, Fault> {
    let (mut written, mut effect) = (Vec::new(), Effect::default());
    for part in parts {
        written.push(part.write(calendars).await?);
    }
    for (part, bookings) in parts.iter().zip(written) {
        if !part.free_in.is_empty() {
            let mut checker = Checker::new(&bookings, calendars.now());
            checker.check(calendars, &part.free_in, copies).await?;
            newer_rules::check_booking(calendars, &bookings, &part.free_in, copies).await?;
        }
        effect.record(bookings, &part.free_in);
    }
    Ok(effect)
}

impl EventChanges {
    pub(super) async fn write(&self, calendars: &mut Calendars) -> Result<Vec<Booking>, Fault> {
        if let Some((view, parts)) = &self.through
            && Resolved::parts_of(calendars, view.as_deref()).await? != *parts
        {
            return Err(Fault::refused(
                "the view that the change was made through names other calendars now",
            ));
        }
        self.lock(calendars).await?;
        calendars.require_writable(&self.names(true)).await?;
        let mut bookings = Vec::with_capacity(self.changes.len());
        for (name, run) in self.runs() {
            let name = calendars.require(name, Right::Read).await?;
            let mut calendar = calendars.calendar_to_write(&name).await?;
            let wanted = Vec::from_iter(run.iter().map(|one| (&*one.uid, one.base.as_ref())));
            let mut stored = Vec::new();
            for (change, before) in run.iter().zip(calendar.find_all(&wanted).await?) {
                let after = change.merge(before.as_ref())?;
                match &after {
                    Some(event) => stored.push(event.clone()),
                    None => calendar.remove(&change.uid).await?,
                }
                bookings.push(Booking {
                    calendar: name.clone(),
                    before,
                    after,
                });
            }
            if !stored.is_empty() {
                calendar.put(&stored).await?;
            }
        }
        Ok(bookings)
    }

    /// The changes in order, cut into runs that can each be written in one pass over a calendar's
    /// trees: those of one calendar, with no UID twice.
    fn runs(&self) -> Vec<(&Name, &[EventChange])> {
        let (mut runs, mut rest) = (Vec::new(), &self.changes[..]);
        while let Some(EventChange { calendar, .. }) = rest.first() {
            let mut uids = HashSet::new();
            let run =
                (rest.iter()).take_while(|it| it.calendar == *calendar && uids.insert(&it.uid));
            let (run, later) = rest.split_at(run.count());
            runs.push((calendar, run));
            rest = later;
        }
        runs
    }

    /// The calendars that are written, or those that are only read.
    pub(super) fn names(&self, written: bool) -> Vec<Name> {
        let changes = self
            .changes
            .iter()
            .filter(|change| change.writes() == written);
        let mut names = Vec::from_iter(changes.map(|change| &change.calendar));
        names.dedup();
        names.into_iter().cloned().collect()
    }

    pub(super) async fn lock(&self, calendars: &mut Calendars) -> Result<(), Fault> {
        let read = [self.names(false), self.free_in.clone()].concat();
        calendars.lock(&read, &self.names(true)).await
    }

    /// One occurrence moves if the change takes that time alone, and otherwise its whole series.
    pub(super) fn reschedule(
        &mut self,
        taken: &Taken,
        start: Moment,
        by: &Editor,
    ) -> Result<(), Fault> {
        let fields = Fields {
            start: Some(start),
            ..Fields::default()
        };
        let events = self.changes.iter().flat_map(|change| &change.new);
        let window = newer_rules::own_window(events, taken.wanted, &by.zone);
        for event in self.changes.iter_mut().flat_map(|change| &mut change.new) {
            let mut found = Vec::new();
            event
                .schedule()
                .occurrences(window, &by.zone, &mut Budget::new(), &mut found)?;
            let distance = |when| (by.zone.bounds(when).from - taken.wanted.from).abs();
            let at = match found
                .iter()
                .map(|one| one.when)
                .min_by_key(|&when| distance(when))
            {
                Some(When::Timed { start, .. }) => Moment::Utc(start),
                Some(When::AllDay { start, .. }) => Moment::Date(start),
                None => continue,
            };
            let scope = if taken.is_one_of_several {
                Scope::Every(at)
            } else {
                Scope::Only(at)
            };
            *event = event.edit(scope, &fields, by, event.uid())?.event;
        }
        Ok(())
    }

    pub(super) async fn rebase(&mut self, calendars: &mut Calendars) -> Result<(), Fault> {
        self.through = None;
        self.changes.retain(EventChange::writes);
        self.lock(calendars).await?;
        for change in &mut self.changes {
            let name = calendars.require(&change.calendar, Right::Write).await?;
            change.base = calendars.calendar(&name).await?.find(&change.uid).await?;
        }
        Ok(())
    }
}
