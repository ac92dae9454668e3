//! Changes that other programs make. None of them can wait in the replay log.

use std::collections::BTreeMap;
use std::slice::from_ref;

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use super::Change;
use super::booking::Copies;
use super::events::{self, EventChange, EventChanges};
use crate::level3::calendars::{Address, Calendars, Name};
use crate::level3::error::Fault;
use crate::level3::events::{Event, Unfit, is_ambiguous};
use crate::level3::resources::{Condition, Objection, look_up};

/// A resource that is put or removed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Filing {
    pub(super) calendar: Name,
    name: String,
    base: Option<Event>,
    /// The event, and the file that it came in.
    new: Option<(Event, String)>,
}

impl Filing {
    /// The change that gives the resource `name` of a locked calendar new content, or with `None`
    /// removes it. It holds in this transaction alone, in which its condition has been checked.
    pub(crate) async fn plan(
        all: &mut Calendars,
        calendar: &Name,
        name: &str,
        new: Option<(Event, String)>,
        condition: &Condition,
    ) -> Result<Result<Self, Objection>, Fault> {
        let mut stored = all.calendar(calendar).await?;
        let key = stored.locate(&[name.into()]).await?.into_values().next();
        let old = look_up(&mut stored, key).await?;
        if old.is_none() && new.is_none() {
            return Ok(Err(Objection::NoResource));
        }
        if !condition.holds(old.as_ref().map(|(_, tag, _)| &**tag)) {
            return Ok(Err(Objection::ConditionFails));
        }
        if let Some((event, file)) = &new {
            let holder = stored.key_of(event.uid()).await?;
            if holder != key {
                let holder = look_up(&mut stored, holder).await?;
                let name = holder.map_or_else(|| name.into(), |(name, ..)| name);
                return Ok(Err(Objection::UidConflict(name)));
            }
            // Apps get these very bytes, and could show a time that was never checked.
            if stored.marks().await?.exclusive && is_ambiguous(file) {
                let why = "a room takes no event that gives a time or an occurrence twice";
                return Ok(Err(Objection::Unfit(Unfit::Invalid(why.into()))));
            }
        }
        Ok(Ok(Self {
            calendar: calendar.clone(),
            name: name.into(),
            base: old.map(|(.., event)| event),
            new,
        }))
    }

    pub(crate) fn is_new(&self) -> bool {
        self.base.is_none()
    }

    pub(super) async fn apply(&self, all: &mut Calendars) -> Result<Option<String>, Fault> {
        let new = self.new.as_ref().map(|(event, _)| event);
        let change = new.or(self.base.as_ref()).map(|event| EventChange {
            calendar: self.calendar.clone(),
            uid: event.uid().into(),
            base: self.base.clone(),
            new: new.cloned(),
        });
        let changes = EventChanges {
            changes: change.into_iter().collect(),
            free_in: Vec::new(),
            through: None,
        };
        events::apply(all, from_ref(&changes), Copies::AreBusy).await?;
        let Some((event, file)) = &self.new else {
            return Ok(None);
        };
        let mut calendar = all.calendar_to_write(&self.calendar).await?;
        Ok(Some(calendar.file_as(event, &self.name, file).await?))
    }
}

/// What other programs want kept with a calendar.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Noting {
    pub(super) calendar: Name,
    /// Its address, if it is new and that is not its name.
    made_at: Option<Address>,
    texts: BTreeMap<String, Option<String>>,
}

impl Noting {
    /// `None` if there is nothing to note.
    pub(crate) fn plan(
        calendar: &Name,
        made_at: Option<Address>,
        texts: &BTreeMap<String, Option<String>>,
    ) -> Option<Change> {
        (made_at.is_some() || !texts.is_empty()).then(|| {
            Change::Note(Self {
                calendar: calendar.clone(),
                made_at,
                texts: texts.clone(),
            })
        })
    }

    pub(super) async fn apply(&self, all: &mut Calendars) -> Result<(), Fault> {
        all.lock(&[], from_ref(&self.calendar)).await?;
        let name = all.require(&self.calendar, Right::Owner).await?;
        let mut calendar = all.calendar(&name).await?;
        let mut notes = calendar.notes().await?;
        notes.made_at = self.made_at.clone().or(notes.made_at);
        for (key, text) in self.texts.clone() {
            match text {
                Some(text) => notes.texts.insert(key, text),
                None => notes.texts.remove(&key),
            };
        }
        calendar.set_notes(notes).await
    }
}
