//! The update semantics of views: from what a person asks for to the changes that it means.

use std::collections::BTreeSet;

use dfs_server::protocol::Right;
use views_grammar::View;

use super::Change;
use super::events::{EventChange, EventChanges};
use crate::level3::calendars::{Calendars, Name};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::{self, Editor, Event, EventError, Fields, Scope};
use crate::level3::refusal::Refusal;
use crate::level3::time::{Moment, When};
use crate::level3::views::{Resolved, parse};

/// How many "this and following" splits are followed to find an occurrence.
const MAX_CONTINUATIONS: usize = 64;

/// A change, and the event that it is about.
pub(crate) struct Planned {
    pub(crate) change: Change,
    pub(crate) uid: String,
    pub(crate) title: String,
    pub(crate) when: Option<When>,
    pub(crate) calendars: Vec<String>,
}

/// Plans one update through a view.
pub(crate) struct Planner<'a> {
    calendars: &'a mut Calendars,
    editor: Editor,
    view: Resolved,
    /// The view as it was given.
    given: Option<String>,
    /// The calendars that the update goes to.
    targets: Vec<Name>,
}

/// One calendar's copy of an event, and whether it has the occurrence that was asked for.
struct Found {
    calendar: Name,
    event: Option<Event>,
    is_meant: bool,
}

impl<'a> Planner<'a> {
    /// Locks the view. The update goes to the calendars `into`, or else to all of its calendars.
    pub(crate) async fn new(
        calendars: &'a mut Calendars,
        author: &str,
        view: Option<&str>,
        into: Option<&str>,
    ) -> Result<Self, Fault> {
        let into = into.map(parse_calendars).transpose()?;
        let written = |own: &[Name]| into.clone().unwrap_or_else(|| own.to_vec());
        let resolved = Resolved::new(calendars, view, written).await?;
        let mut targets = Vec::new();
        for name in &into.unwrap_or_else(|| resolved.calendars()) {
            targets.push(calendars.require(name, Right::Busy).await?);
        }
        let editor = Editor {
            author: author.into(),
            zone: calendars.zone.clone(),
            now: calendars.now(),
        };
        Ok(Self {
            calendars,
            editor,
            view: resolved,
            given: view.map(String::from),
            targets,
        })
    }

    pub(crate) async fn add(self, fields: &Fields, uid: Option<&str>) -> Result<Planned, Fault> {
        let uid = uid.map_or_else(|| fresh_uid(self.calendars), String::from);
        let event = Event::create(&uid, fields, &self.editor)?;
        self.create(event).await
    }

    /// Copies an event of the calendar `from`, or one occurrence of it.
    pub(crate) async fn copy(
        self,
        from: &str,
        uid: &str,
        occurrence: Option<Moment>,
        fields: &Fields,
    ) -> Result<Planned, Fault> {
        let from = Name::parse(from)?;
        self.calendars
            .lock(std::slice::from_ref(&from), &[])
            .await?;
        let from = self.calendars.require(&from, Right::Read).await?;
        self.calendars.used.insert(from.clone());
        let original = self.calendars.calendar(&from).await?.find(uid).await?;
        let original = original.ok_or_else(|| no_such_event(uid, &from.to_string()))?;
        let uid = fresh_uid(self.calendars);
        let copy = original.copy(occurrence, &uid, &self.editor)?;
        let event = copy.edit(Scope::All, fields, &self.editor, &uid)?.event;
        self.create(event).await
    }

    async fn create(mut self, event: Event) -> Result<Planned, Fault> {
        let writable = self.calendars.require_writable(&self.targets).await;
        writable.map_err(suggest_into)?;
        let mut changes = Vec::new();
        for calendar in self.targets.clone() {
            changes.push(self.creation(calendar, event.clone()).await?);
        }
        let (when, title) = self.locate(&event, Scope::All)?;
        Ok(self.finish(changes, event.uid().into(), title, when))
    }

    async fn creation(&mut self, calendar: Name, event: Event) -> Result<EventChange, Fault> {
        let uid = event.uid().to_owned();
        if self
            .calendars
            .calendar(&calendar)
            .await?
            .key_of(&uid)
            .await?
            .is_some()
        {
            let error = Error::new(
                ErrorKind::Refused,
                format!("{calendar} already has an event with the UID {uid}"),
            );
            return Err(error
                .hint("change that one with `violet edit`, or leave out --uid")
                .into());
        }
        Ok(EventChange {
            calendar,
            uid,
            base: None,
            new: Some(event),
        })
    }

    pub(crate) async fn edit(
        mut self,
        uid: &str,
        scope: Scope,
        fields: &Fields,
        new_uid: Option<&str>,
    ) -> Result<Planned, Fault> {
        let (uid, found) = self.find(uid, scope).await?;
        let new_uid = new_uid.filter(|new| *new != uid);
        let spare = new_uid.map_or_else(|| fresh_uid(self.calendars), String::from);
        let (mut changes, mut outcome) = (Vec::new(), None);
        for Found {
            calendar,
            event: base,
            is_meant,
        } in found
        {
            let Some(old) = base.as_ref().filter(|_| is_meant) else {
                changes.extend(base.is_none().then(|| EventChange {
                    calendar,
                    uid: uid.clone(),
                    base,
                    new: None,
                }));
                continue;
            };
            let edited = old.edit(scope, fields, &self.editor, &spare)?;
            let (kept, created) = match (edited.continuation, new_uid) {
                (None, Some(new_uid)) => {
                    (None, Some(edited.event.copy(None, new_uid, &self.editor)?))
                }
                (continuation, _) => (Some(edited.event), continuation),
            };
            if let Some(changed) = created
                .as_ref()
                .or(kept.as_ref())
                .filter(|_| outcome.is_none())
            {
                let title = fields
                    .title
                    .clone()
                    .map_or_else(|| self.locate(old, scope).map(|at| at.1), Ok)?;
                outcome = Some((changed.uid().to_owned(), title, edited.when));
            }
            changes.push(EventChange {
                calendar: calendar.clone(),
                uid: uid.clone(),
                base,
                new: kept,
            });
            if let Some(created) = created {
                changes.push(self.creation(calendar, created).await?);
            }
        }
        let (uid, title, when) = outcome.ok_or_else(|| no_such_event(&uid, &self.view.printed))?;
        Ok(self.finish(changes, uid, title, when))
    }

    pub(crate) async fn delete(mut self, uid: &str, scope: Scope) -> Result<Planned, Fault> {
        let (uid, found) = self.find(uid, scope).await?;
        let (mut changes, mut outcome) = (Vec::new(), None);
        for Found {
            calendar,
            event: base,
            is_meant,
        } in found
        {
            let new = match &base {
                Some(old) if is_meant => {
                    outcome = outcome.or(Some(self.locate(old, scope)?));
                    old.delete(scope, &self.editor)?
                }
                Some(_) => continue,
                None => None,
            };
            changes.push(EventChange {
                calendar,
                uid: uid.clone(),
                base,
                new,
            });
        }
        let (when, title) = outcome.ok_or_else(|| no_such_event(&uid, &self.view.printed))?;
        Ok(self.finish(changes, uid, title, when))
    }

    /// The readable targets' copies of an event, at least one of which has the occurrence. If none
    /// has, but the series was split, it is looked for in the continuation, whose UID is returned.
    async fn find(&mut self, uid: &str, scope: Scope) -> Result<(String, Vec<Found>), Fault> {
        let (readable, hidden): (Vec<_>, Vec<_>) = self
            .targets
            .iter()
            .cloned()
            .partition(|name| self.calendars.right(name) >= Right::Read);
        let (mut uid, mut error) = (uid.to_owned(), None);
        for _ in 0..MAX_CONTINUATIONS {
            let mut found = Vec::new();
            for calendar in &readable {
                let event = self.calendars.calendar(calendar).await?.find(&uid).await?;
                let is_meant = match event
                    .as_ref()
                    .map(|event| event.locate(scope, &self.editor.zone))
                {
                    Some(Err(missing @ EventError::NoSuchOccurrence { .. })) => {
                        error.get_or_insert(missing);
                        false
                    }
                    located => located.transpose()?.is_some(),
                };
                found.push(Found {
                    calendar: calendar.clone(),
                    event,
                    is_meant,
                });
            }
            if found.iter().any(|copy| copy.is_meant) {
                return Ok((uid, found));
            }
            match found
                .iter()
                .find_map(|copy| copy.event.as_ref()?.continued_in())
            {
                Some(next) => uid = next,
                None => break,
            }
        }
        if let (None, Some(name)) = (&error, hidden.first()) {
            self.calendars.require(name, Right::Write).await?;
        }
        Err(error.map_or_else(|| no_such_event(&uid, &self.view.printed), Fault::from))
    }

    fn locate(&self, event: &Event, scope: Scope) -> Result<(Option<When>, String), Fault> {
        Ok(match event.locate(scope, &self.editor.zone)? {
            Some((when, details)) => (Some(when), details.title),
            None => (
                None,
                events::details(event.text())
                    .into_iter()
                    .next()
                    .unwrap_or_default()
                    .title,
            ),
        })
    }

    fn finish(
        self,
        changes: Vec<EventChange>,
        uid: String,
        title: String,
        when: Option<When>,
    ) -> Planned {
        let written = changes
            .iter()
            .filter(|change| change.base.is_some() || change.new.is_some());
        let mut calendars: Vec<_> = written.map(|change| change.calendar.to_string()).collect();
        calendars.sort();
        calendars.dedup();
        let free_in = self.view.scheduled();
        let through = self
            .view
            .is_indirect
            .then_some((self.given, self.view.parts));
        Planned {
            change: Change::Events(EventChanges {
                changes,
                free_in,
                through,
            }),
            uid,
            title,
            when,
            calendars,
        }
    }
}

/// 60 random bits, which are short enough to list and to type. Among a million such UIDs, the
/// chance that any two are equal is below one in two million.
pub(super) fn fresh_uid(calendars: &mut Calendars) -> String {
    // No i, l, o or u, which are misread.
    const DIGITS: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
    let platform = calendars.workspace.txn().manager().network.platform();
    let bytes: [u8; 16] = platform.random();
    let digit = |byte: &u8| char::from(DIGITS[usize::from(byte % 32)]);
    bytes[..12].iter().map(digit).collect()
}

/// One calendar, or a union of several.
fn parse_calendars(text: &str) -> Result<Vec<Name>, Fault> {
    let terms = match parse(text)? {
        View::Union(terms) => terms,
        one => vec![one],
    };
    let name = |term: &View| match term {
        View::Calendar(name) => Ok(Name::from(name)),
        other => Err(Fault::usage(
            format!("{other} is not a calendar"),
            "name calendars, joined by +",
        )),
    };
    let names = terms.iter().map(name).collect::<Result<BTreeSet<_>, _>>()?;
    Ok(names.into_iter().collect())
}

fn suggest_into(fault: Fault) -> Fault {
    let Fault::Final(error) = fault else {
        return fault;
    };
    match error.refusal.as_deref() {
        Some(Refusal::ReadOnly { rest, .. }) if !rest.is_empty() => {
            let hint = format!("`--into '{}'` puts the event in the rest", rest.join(" + "));
            error.hint(hint).into()
        }
        _ => error.into(),
    }
}

fn no_such_event(uid: &str, view: &str) -> Fault {
    Fault::failed(
        format!("{view} has no event with the UID {uid}"),
        "`violet search TEXT` finds an event and shows its UID",
    )
}
