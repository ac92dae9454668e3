//! Making, changing and deleting events.
//!
//! An edit rewrites only the properties that change, and stamps only the `VEVENT`s that they are
//! in; one that changes nothing gives an equal event. One occurrence is changed by an override and
//! deleted by an `EXDATE`. "This and following" cuts the series in two rather than write
//! `THISANDFUTURE`, which most other programs ignore.

mod find;
mod repeat;
mod series;
mod shift;
mod split;
mod times;
mod words;

use std::collections::HashSet;

use chrono::{DateTime, Utc};

use super::assemble::sequence;
use super::details::{AUTHOR, details};
use super::draft::{Draft, write_period};
use super::error::EventError;
use super::event::{CONTINUED_IN, Event};
use super::fields::{Details, Fields, Repeat, Scope};
use super::recur::Budget;
use super::schedule::{Expansion, Instance, Schedule};
use super::syntax::text::{escape, quoted};
use super::syntax::value::Stamp;
use super::syntax::{self, Component};
use super::timing::SERIES_PROPERTIES;
use crate::level3::time::{Moment, When, Zone};
use find::find;
use series::Anchor;

/// Who makes a change, where and when.
#[derive(Clone, Debug)]
pub(crate) struct Editor {
    pub(crate) author: String,
    pub(crate) zone: Zone,
    pub(crate) now: DateTime<Utc>,
}

/// The outcome of an edit.
#[derive(Clone, Debug)]
pub(crate) struct Edited {
    pub(crate) event: Event,
    /// The series that a "following" edit split off, under the spare UID.
    pub(crate) continuation: Option<Event>,
    /// When the first occurrence that the edit was meant for now is.
    pub(crate) when: Option<When>,
}

/// What a [`Scope`] comes to in one event.
enum Target {
    Whole(Anchor),
    Only(Instance),
    Following(Instance),
}

impl Event {
    /// Makes an event, which needs a title and a start.
    pub(crate) fn create(uid: &str, fields: &Fields, by: &Editor) -> Result<Event, EventError> {
        if fields
            .title
            .as_ref()
            .is_none_or(|title| title.trim().is_empty())
        {
            return Err(EventError::invalid("an event needs a title"));
        }
        let mut draft = Draft::default();
        let repeats = matches!(fields.repeat, Some(Repeat::Rule(_)));
        let asked = times::ask(&mut draft.zones, None, fields, by, repeats)?;
        let period = asked.for_master(repeats, &draft.zones.clocks);
        let stamp = Stamp::Utc(by.now.timestamp());
        let mut master: Component = [uid_line(uid)?, format!("DTSTAMP:{stamp}")]
            .into_iter()
            .collect();
        write_period(&mut master, None, period, &draft.zones);
        if let Some(Repeat::Rule(rule)) = &fields.repeat {
            master.put(format!(
                "RRULE:{}",
                repeat::checked(rule, period.start, &draft.zones.clocks)?
            ));
        }
        words::write(&mut master, fields)?;
        if !by.author.is_empty() {
            master.put(format!("{AUTHOR}:{}", escape(&by.author)));
        }
        draft.parts.push(master);
        series::pin_first(&mut draft, period.start, asked.period);
        draft.finish(uid)
    }

    /// Changes some occurrences. `spare_uid` is used if the series has to be split.
    pub(crate) fn edit(
        &self,
        scope: Scope,
        fields: &Fields,
        by: &Editor,
        spare_uid: &str,
    ) -> Result<Edited, EventError> {
        let mut draft = Draft::of(self);
        let schedule = draft.schedule()?;
        let (mut continuation, when);
        match target(&schedule, scope, &by.zone)? {
            Target::Whole(anchor) => {
                series::edit(&mut draft, anchor, fields, by)?;
                (continuation, when) = (None, first_when(&mut draft, &by.zone)?);
            }
            Target::Only(instance) => {
                (continuation, when) = (
                    None,
                    Some(edit_one(&mut draft, &schedule, &instance, fields, by)?),
                );
            }
            Target::Following(instance) => {
                let mut tail = draft.clone();
                split::keep_from(&mut tail, &schedule, &instance, &by.zone)?;
                let unedited = tail.parts.clone();
                series::edit(&mut tail, Anchor::First, fields, by)?;
                (continuation, when) = (None, first_when(&mut tail, &by.zone)?);
                if tail.parts != unedited {
                    if spare_uid == self.uid() {
                        return Err(EventError::invalid(
                            "the later occurrences need a UID of their own",
                        ));
                    }
                    continuation = Some(self.revised(tail, spare_uid, by)?);
                    split::keep_before(&mut draft, &schedule, &instance, &by.zone)?;
                    draft.parts[0].put(format!("{CONTINUED_IN}:{}", escape(spare_uid)));
                }
            }
        }
        Ok(Edited {
            event: self.revised(draft, self.uid(), by)?,
            continuation,
            when,
        })
    }

    /// Deletes some occurrences. `None` means that nothing is left.
    pub(crate) fn delete(&self, scope: Scope, by: &Editor) -> Result<Option<Event>, EventError> {
        let mut draft = Draft::of(self);
        let schedule = draft.schedule()?;
        match target(&schedule, scope, &by.zone)? {
            Target::Whole(_) => return Ok(None),
            Target::Following(instance) => {
                split::keep_before(&mut draft, &schedule, &instance, &by.zone)?
            }
            Target::Only(instance) => {
                split::pass_range_on(&mut draft, &schedule, &instance, &by.zone)?;
                if schedule.master.is_some() {
                    let exclusion = draft.zones.line("EXDATE", instance.slot, "");
                    draft.parts[0].add(exclusion);
                }
                draft.retain(|part| !(instance.overridden && part == instance.occurrence.part));
            }
        }
        if draft.parts.is_empty() || first_when(&mut draft, &by.zone) == Ok(None) {
            return Ok(None);
        }
        self.revised(draft, self.uid(), by).map(Some)
    }

    /// The whole event under another UID, or one of its occurrences as a plain event.
    pub(crate) fn copy(
        &self,
        occurrence: Option<Moment>,
        uid: &str,
        by: &Editor,
    ) -> Result<Event, EventError> {
        let mut draft = Draft::of(self);
        if let Some(start) = occurrence {
            let instance = find(&draft.schedule()?, start, &by.zone)?;
            let mut part = draft.override_for(&instance);
            if part.get("DTSTART").is_none() {
                write_period(
                    &mut part,
                    None,
                    instance.period(&draft.zones.clocks),
                    &draft.zones,
                );
            }
            part.remove(&SERIES_PROPERTIES);
            part.remove(&["RECURRENCE-ID"]);
            draft.parts = vec![part];
        }
        if uid != self.uid() {
            draft.parts[0].remove(&[CONTINUED_IN]);
        }
        self.revised(draft, uid, by)
    }

    /// The occurrence that a scope names, or for the whole event its first, if it has any.
    pub(crate) fn locate(
        &self,
        scope: Scope,
        local: &Zone,
    ) -> Result<Option<(When, Details)>, EventError> {
        let budget = &mut Budget::new();
        let instance = match scope {
            Scope::All => Expansion::new(self.schedule(), local, budget)?.first(budget)?,
            Scope::Every(start) | Scope::Only(start) | Scope::Following(start) => {
                Some(find(self.schedule(), start, local)?)
            }
        };
        Ok(instance.and_then(|Instance { occurrence, .. }| {
            Some((
                occurrence.when,
                details(self.text())
                    .into_iter()
                    .nth(occurrence.part as usize)?,
            ))
        }))
    }

    /// Finishes a draft of this event under `uid`, and stamps the parts that are not as they were.
    fn revised(&self, mut draft: Draft, uid: &str, by: &Editor) -> Result<Event, EventError> {
        let original: HashSet<&str> = syntax::parts(self.text()).collect();
        let now = Stamp::Utc(by.now.timestamp());
        for part in &mut draft.parts {
            if uid != self.uid() {
                part.put(uid_line(uid)?);
            }
            if !original.contains(&*part.text()) {
                part.put(format!(
                    "SEQUENCE:{}",
                    sequence(part.get("SEQUENCE")).saturating_add(1)
                ));
                part.put(format!("DTSTAMP:{now}"));
                part.put(format!("LAST-MODIFIED:{now}"));
            }
        }
        draft.finish(uid)
    }
}

fn uid_line(uid: &str) -> Result<String, EventError> {
    if uid.is_empty() || uid.trim() != uid || uid.contains(char::is_control) {
        let reason = format!(
            "{} cannot be a UID, which needs some text, with no blanks around it and no control characters",
            quoted(uid)
        );
        return Err(EventError::Invalid(reason));
    }
    Ok(format!("UID:{}", escape(uid)))
}

fn target(schedule: &Schedule, scope: Scope, local: &Zone) -> Result<Target, EventError> {
    Ok(match scope {
        Scope::All => Target::Whole(Anchor::Start),
        Scope::Every(start) => Target::Whole(Anchor::At(find(schedule, start, local)?)),
        Scope::Only(start) if schedule.series.is_some() => {
            Target::Only(find(schedule, start, local)?)
        }
        Scope::Only(start) | Scope::Following(start) => {
            let instance = find(schedule, start, local)?;
            match series::first_of(schedule, local)? {
                Some(first) if first.key < instance.key => Target::Following(instance),
                _ => Target::Whole(Anchor::First),
            }
        }
    })
}

fn first_when(draft: &mut Draft, local: &Zone) -> Result<Option<When>, EventError> {
    Ok(series::first_of(&draft.schedule()?, local)?.map(|first| first.occurrence.when))
}

/// Makes or changes the override of one instance, and returns when that now is.
fn edit_one(
    draft: &mut Draft,
    schedule: &Schedule,
    instance: &Instance,
    fields: &Fields,
    by: &Editor,
) -> Result<When, EventError> {
    if let Some(asked) = &fields.repeat
        && !repeat::is_current(draft, schedule, asked)?
    {
        return Err(EventError::invalid(
            "one occurrence cannot have a repeat rule of its own; change the whole series, or this and the following occurrences",
        ));
    }
    let unedited = draft.override_for(instance);
    let old = instance.period(&draft.zones.clocks);
    let new = times::ask(&mut draft.zones, Some(old), fields, by, false)?.period;
    let mut part = unedited.clone();
    write_period(&mut part, Some(old), new, &draft.zones);
    words::write(&mut part, fields)?;
    if part != unedited {
        split::pass_range_on(draft, schedule, instance, &by.zone)?;
        if instance.overridden {
            draft.parts[instance.occurrence.part as usize] = part;
        } else {
            draft.parts.push(part);
        }
    }
    Ok(new.when(&draft.zones.clocks, &by.zone))
}
