//! Every way to alter calendars, as data.
//!
//! A [`Change`] says what to do, what it was based on, and on what condition. [`Change::apply`] is
//! the one function that carries changes out: when they are first made, and again in each new
//! transaction after an abort. An error from it, other than a lost transaction or server, is a
//! conflict.

mod booking;
mod calendars;
mod deferred;
mod effect;
mod events;
pub(crate) mod mirroring;
mod newer_rules;
mod overlaps;
mod planning;
mod resources;
mod restoring;
mod rooms;
mod saved;

use std::sync::Arc;

use dfs_server::protocol::{Right, User};
use serde::{Deserialize, Serialize};

use self::booking::Copies;
pub(crate) use self::deferred::{Deferred, Dispute, Edit};
pub(crate) use self::effect::{Booked, Effect};
use self::events::EventChange;
pub(crate) use self::events::EventChanges;
pub(crate) use self::planning::{Planned, Planner};
pub(crate) use self::resources::{Filing, Noting};
pub(crate) use self::restoring::Archived;
pub(crate) use self::rooms::{list_overlaps, settle_rooms};
use super::answers::{CalendarInfo, SavedView};
use super::calendars::{Calendars, Name, Properties, Stored};
use super::error::Fault;
use super::events::{Editor, Event};
use super::refusal::Taken;
use super::time::{Moment, Zone};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Change {
    /// Events that are created, altered or deleted together.
    Events(EventChanges),
    /// Events that replace whatever has their UIDs.
    Import {
        calendar: Name,
        events: Arc<[Event]>,
    },
    CreateCalendar {
        name: Name,
        zone: Zone,
        properties: Properties,
    },
    DeleteCalendar {
        name: Name,
    },
    RenameCalendar {
        old: Name,
        new: Name,
    },
    /// `None` stands for everyone.
    Share {
        name: Name,
        user: Option<User>,
        right: Right,
    },
    /// An empty name stands for the default view.
    SaveView {
        name: String,
        view: String,
    },
    DeleteView {
        name: String,
    },
    /// Fills the calendars that are missing or empty, and saves the views that are missing.
    Restore {
        calendars: Vec<Archived>,
        views: Vec<SavedView>,
    },
    /// An undo or redo: changes to different events, whose conditions are checked once all of them are made.
    Together(Vec<EventChanges>),
    SetProperties {
        name: Name,
        properties: Properties,
    },
    File(Filing),
    Note(Noting),
}

/// What applying a change did.
#[derive(Debug)]
pub(crate) enum Applied {
    Events(Effect),
    Imported(Name, Stored),
    Calendar(CalendarInfo),
    View(SavedView),
    /// With the tag of the file, if one was put.
    Filed(Option<String>),
    Restored {
        restored: Vec<CalendarInfo>,
        kept: Vec<String>,
    },
}

impl Applied {
    /// What became of single events. Imports and changes to whole calendars leave no trace in it.
    pub(crate) fn into_effect(self) -> Effect {
        match self {
            Self::Events(effect) => effect,
            _ => Effect::default(),
        }
    }
}

/// Keeps what was attempted if the rooms allow it, and otherwise takes all of it back.
async fn conclude<T>(calendars: &mut Calendars, attempt: Result<T, Fault>) -> Result<T, Fault> {
    let result = match attempt {
        Ok(value) => rooms::check(calendars).await.map(|()| value),
        Err(fault) => Err(fault),
    };
    match result {
        Ok(_) => calendars.workspace.checkpoint(),
        Err(_) => {
            calendars.rooms.take_fresh();
            calendars.workspace.roll_back();
        }
    }
    result
}

impl Change {
    /// Applies the change to the transaction's buffers, whole or not at all.
    pub(crate) async fn apply(&self, calendars: &mut Calendars) -> Result<Applied, Fault> {
        let applied = self.attempt(calendars).await;
        if calendars.rooms.lets_moves_wait && self.only_moves() {
            calendars.rooms.put_off();
        }
        conclude(calendars, applied).await
    }

    fn only_moves(&self) -> bool {
        let is_new = |one: &EventChange| one.base.is_none() && one.new.is_some();
        matches!(self, Self::Events(part) if !part.changes.iter().any(is_new))
    }

    async fn attempt(&self, all: &mut Calendars) -> Result<Applied, Fault> {
        Ok(match self {
            Self::Events(changes) => Applied::Events(
                events::apply(all, std::slice::from_ref(changes), Copies::AreBusy).await?,
            ),
            Self::Together(parts) => {
                Applied::Events(events::apply(all, parts, Copies::AreIgnored).await?)
            }
            Self::Import { calendar, events } => {
                all.lock(&[], std::slice::from_ref(calendar)).await?;
                let name = all.require(calendar, Right::Write).await?;
                all.used.insert(name.clone());
                let stored = all.calendar_to_write(&name).await?.put(events).await?;
                Applied::Imported(name, stored)
            }
            Self::CreateCalendar {
                name,
                zone,
                properties,
            } => {
                calendars::create(all, name, zone).await?;
                Applied::Calendar(calendars::set(all, name, properties).await?)
            }
            Self::SetProperties { name, properties } => {
                Applied::Calendar(calendars::set(all, name, properties).await?)
            }
            Self::File(filing) => Applied::Filed(filing.apply(all).await?),
            Self::Note(noting) => noting.apply(all).await.map(|()| Applied::Filed(None))?,
            Self::DeleteCalendar { name } => Applied::Calendar(calendars::delete(all, name).await?),
            Self::RenameCalendar { old, new } => {
                let renamed = calendars::rename(all, old, new).await?;
                saved::follow_rename(all, old, &Name::parse(&renamed.name)?).await?;
                Applied::Calendar(renamed)
            }
            Self::Share { name, user, right } => {
                Applied::Calendar(calendars::share(all, name, user.as_ref(), *right).await?)
            }
            Self::SaveView { name, view } => Applied::View(saved::save(all, name, view).await?),
            Self::Restore { calendars, views } => {
                let (restored, kept) = restoring::restore(all, calendars, views).await?;
                Applied::Restored { restored, kept }
            }
            Self::DeleteView { name } => Applied::View(saved::delete(all, name).await?),
        })
    }

    /// Bases the change on the events as they are now, so that it replaces them.
    pub(crate) async fn rebase(&mut self, calendars: &mut Calendars) -> Result<(), Fault> {
        match self {
            Self::Events(changes) => changes.rebase(calendars).await,
            _ => Ok(()),
        }
    }

    /// Moves what the change books at `taken`, so that it starts at `start` instead.
    pub(crate) fn reschedule(
        &mut self,
        taken: &Taken,
        start: Moment,
        by: &Editor,
    ) -> Result<(), Fault> {
        match self {
            Self::Events(changes) => changes.reschedule(taken, start, by),
            _ => Ok(()),
        }
    }
}
