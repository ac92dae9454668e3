//! Requests that change something: the change that each means, and its reply.

use std::sync::Mutex;

use dfs_server::protocol::User;
use views_grammar::saved_name;

use super::Outbox;
use super::protocol::{ImportReport, Notice, Progress, Reply, Request, Stage};
use crate::level1::lock;
use crate::level3::answers::State;
use crate::level3::calendars::{Calendars, Name, Stored};
use crate::level3::changes::{Applied, Change, Effect, Planned, Planner};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::time::Zone;

/// A change that was read from files before the transaction began.
pub(super) struct Parsed {
    pub(super) change: Change,
    /// The invalid events that were left out.
    pub(super) skipped: u64,
    /// Given once, when the change is first known to apply.
    pub(super) warnings: Mutex<Vec<String>>,
}

/// A change that has been applied to a transaction.
pub(super) struct Done {
    pub(super) change: Change,
    /// The change in a line.
    pub(super) summary: String,
    pub(super) effect: Effect,
    pub(super) reply: Reply,
}

/// Whether a request is for the servers alone, as those about shared calendars themselves are.
pub(super) fn needs_servers(request: &Request) -> bool {
    let is_shared = |name: &String| Name::parse(name).is_ok_and(|name| !name.is_local());
    match request {
        Request::CreateCalendar { name, .. }
        | Request::DeleteCalendar { name }
        | Request::SetProperties { name, .. }
        | Request::Share { name, .. } => is_shared(name),
        Request::RenameCalendar { old, new } => is_shared(old) || is_shared(new),
        Request::Backup { .. }
        | Request::StreamBackup { .. }
        | Request::Restore(_)
        | Request::Resources(_) => true,
        _ => false,
    }
}

/// Applies what the request asks for. The reply gives the change the state `state`.
pub(super) async fn carry_out(
    calendars: &mut Calendars,
    author: &str,
    request: &Request,
    parsed: Option<&Parsed>,
    state: State,
    outbox: &dyn Outbox,
) -> Result<Done, Fault> {
    if let Some((verb, planned)) = plan_events(calendars, author, request).await? {
        let Planned {
            change,
            uid,
            title,
            when,
            calendars: names,
        } = planned;
        let effect = change.apply(calendars).await?.into_effect();
        let summary = format!("{verb} \"{title}\" in {}", names.join(", "));
        return Ok(Done {
            change,
            summary,
            effect,
            reply: Reply::Changed {
                uid,
                state,
                title,
                when,
                calendars: names,
            },
        });
    }
    let (change, summary) = plan_other(request, parsed, &calendars.zone)?;
    if let Change::Import { events, .. } = &change {
        outbox.notice(Notice::Progress(Progress {
            stage: Stage::Storing,
            done: 0,
            total: events.len() as u64,
        }));
    }
    let applied = change.apply(calendars).await?;
    let warnings = parsed.map(|parsed| std::mem::take(&mut *lock(&parsed.warnings)));
    for warning in warnings.into_iter().flatten() {
        outbox.notice(Notice::Warning(warning));
    }
    let reply = match applied {
        Applied::Calendar(info) => Reply::Calendar(info),
        Applied::View(saved) => Reply::View(saved),
        Applied::Imported(
            name,
            Stored {
                added,
                replaced,
                unchanged,
            },
        ) => {
            let total = added + replaced + unchanged;
            outbox.notice(Notice::Progress(Progress {
                stage: Stage::Storing,
                done: total,
                total,
            }));
            let skipped = parsed.map_or(0, |parsed| parsed.skipped);
            Reply::Imported(ImportReport {
                calendar: name.to_string(),
                added,
                replaced,
                unchanged,
                skipped,
                state,
            })
        }
        Applied::Restored { restored, kept } => Reply::Restored { restored, kept },
        Applied::Events(_) | Applied::Filed(_) => Reply::Done,
    };
    Ok(Done {
        change,
        summary,
        effect: Effect::default(),
        reply,
    })
}

async fn plan_events(
    calendars: &mut Calendars,
    author: &str,
    request: &Request,
) -> Result<Option<(&'static str, Planned)>, Fault> {
    Ok(Some(match request {
        Request::Add {
            view,
            fields,
            uid,
            into,
        } => {
            let planner = Planner::new(calendars, author, view.as_deref(), into.as_deref()).await?;
            ("Create", planner.add(fields, uid.as_deref()).await?)
        }
        Request::Edit {
            view,
            uid,
            scope,
            fields,
            new_uid,
            into,
        } => {
            let planner = Planner::new(calendars, author, view.as_deref(), into.as_deref()).await?;
            (
                "Change",
                planner
                    .edit(uid, *scope, fields, new_uid.as_deref())
                    .await?,
            )
        }
        Request::Delete { view, uid, scope } => (
            "Delete",
            Planner::new(calendars, author, view.as_deref(), None)
                .await?
                .delete(uid, *scope)
                .await?,
        ),
        Request::Copy {
            from,
            uid,
            occurrence,
            to,
            fields,
        } => (
            "Create",
            Planner::new(calendars, author, Some(to), None)
                .await?
                .copy(from, uid, *occurrence, fields)
                .await?,
        ),
        _ => return Ok(None),
    }))
}

fn plan_other(
    request: &Request,
    parsed: Option<&Parsed>,
    own_zone: &Zone,
) -> Result<(Change, String), Fault> {
    Ok(match (request, parsed) {
        (Request::Import { calendar, .. }, Some(parsed)) => {
            (parsed.change.clone(), format!("Import into {calendar}"))
        }
        (Request::Restore(_), Some(parsed)) => (parsed.change.clone(), "Restore a backup".into()),
        (Request::Share { name, user, right }, _) => (
            Change::Share {
                name: Name::parse(name)?,
                user: user.as_deref().map(User::new),
                right: *right,
            },
            format!("Share {name}"),
        ),
        (Request::SetProperties { name, properties }, _) => (
            Change::SetProperties {
                name: Name::parse(name)?,
                properties: properties.clone(),
            },
            format!("Change the calendar {name}"),
        ),
        (
            Request::CreateCalendar {
                name,
                zone,
                properties,
            },
            _,
        ) => {
            let zone = zone.as_deref().map_or(Ok(own_zone.clone()), Zone::named);
            let zone = zone.map_err(|error| Error::new(ErrorKind::Usage, error.to_string()))?;
            (
                Change::CreateCalendar {
                    name: Name::parse(name)?,
                    zone,
                    properties: properties.clone(),
                },
                format!("Create the calendar {name}"),
            )
        }
        (Request::DeleteCalendar { name }, _) => (
            Change::DeleteCalendar {
                name: Name::parse(name)?,
            },
            format!("Delete the calendar {name}"),
        ),
        (Request::RenameCalendar { old, new }, _) => (
            Change::RenameCalendar {
                old: Name::parse(old)?,
                new: Name::parse(new)?,
            },
            format!("Rename {old} to {new}"),
        ),
        (Request::SaveView { name, view }, _) => {
            let name = saved_name(name)?;
            (
                Change::SaveView {
                    name: name.into(),
                    view: view.clone(),
                },
                format!("Save the view @{name}"),
            )
        }
        (Request::DeleteView { name }, _) => {
            let name = saved_name(name)?;
            (
                Change::DeleteView { name: name.into() },
                format!("Delete the view @{name}"),
            )
        }
        (Request::SetDefaultView { view }, _) => (
            Change::SaveView {
                name: String::new(),
                view: view.clone(),
            },
            "Choose the default view".into(),
        ),
        _ => return Err(Error::new(ErrorKind::Usage, "that request changes nothing").into()),
    })
}
