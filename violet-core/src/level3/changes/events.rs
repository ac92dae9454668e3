//! Applying changes to events, and merging them with other people's.

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use super::booking::{self, Booking};
use crate::level3::calendars::{Calendars, Name};
use crate::level3::error::Fault;
use crate::level3::events::{Event, merge};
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
    fn writes(&self) -> bool {
        self.base.is_some() || self.new.is_some()
    }

    /// What the event is to become, given what it is now.
    fn merge(&self, current: Option<&Event>) -> Result<Option<Event>, Fault> {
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
        Err(Fault::refused(conflict))
    }
}

impl EventChanges {
    pub(super) async fn apply(&self, calendars: &mut Calendars) -> Result<(), Fault> {
        if let Some((view, parts)) = &self.through
            && Resolved::parts_of(calendars, view.as_deref()).await? != *parts
        {
            return Err(Fault::refused(
                "the view that the change was made through names other calendars now",
            ));
        }
        self.lock(calendars).await?;
        let mut bookings = Vec::new();
        for change in &self.changes {
            let needed = if change.writes() {
                Right::Write
            } else {
                Right::Read
            };
            let name = calendars.require(&change.calendar, needed).await?;
            let mut calendar = calendars.calendar_to_write(&name).await?;
            let before = calendar.find(&change.uid).await?;
            let after = change.merge(before.as_ref())?;
            match &after {
                Some(event) => drop(calendar.put(std::slice::from_ref(event)).await?),
                None => calendar.remove(&change.uid).await?,
            }
            bookings.push(Booking {
                calendar: name,
                before,
                after,
            });
        }
        booking::check(calendars, &bookings, &self.free_in).await
    }

    async fn lock(&self, calendars: &mut Calendars) -> Result<(), Fault> {
        let (written, read): (Vec<_>, Vec<_>) =
            self.changes.iter().partition(|change| change.writes());
        let names = |changes: Vec<&EventChange>| {
            changes
                .into_iter()
                .map(|change| change.calendar.clone())
                .collect::<Vec<_>>()
        };
        calendars
            .lock(
                &[names(read), self.free_in.clone()].concat(),
                &names(written),
            )
            .await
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
