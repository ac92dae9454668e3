//! Taking a backup, and reading one back.

use std::collections::BTreeSet;

use dfs_server::protocol::{Right, Rights, User};
use views_grammar::saved_name;

use super::Outbox;
use super::importing::Imported;
use super::protocol::{Backup, BackupCalendar, ImportFile, Notice, Piece, Reply, Request};
use crate::feeds::Address;
use crate::level3::calendars::{BackupFeed, Calendars, Name};
use crate::level3::changes::{Archived, Change};
use crate::level3::error::Fault;
use crate::level3::time::Zone;
use crate::level3::views::{export_calendar, parse};

/// How the iCalendar text of a backup or an export reaches the front end.
#[derive(Clone, Copy)]
pub(super) enum Delivery<'a> {
    InReply,
    InPieces(&'a dyn Outbox),
}

impl<'a> Delivery<'a> {
    pub(super) fn of(request: &Request, outbox: &'a dyn Outbox) -> Self {
        match request {
            Request::StreamBackup { .. } | Request::StreamExport { .. } => Self::InPieces(outbox),
            _ => Self::InReply,
        }
    }

    /// Says where the text that follows belongs, which a reply has no need of.
    pub(super) fn announce(self, piece: Piece) -> Result<(), Fault> {
        match self {
            Self::InReply => Ok(()),
            Self::InPieces(outbox) => Ok(outbox.piece(piece)?),
        }
    }

    pub(super) fn deliver(self, text: String, for_reply: &mut String) -> Result<(), Fault> {
        match self {
            Self::InReply => for_reply.push_str(&text),
            Self::InPieces(outbox) => outbox.piece(Piece::Text(text))?,
        }
        Ok(())
    }
}

pub(super) async fn take(
    all: &mut Calendars,
    skip_unavailable: bool,
    delivery: Delivery<'_>,
    outbox: &dyn Outbox,
) -> Result<Reply, Fault> {
    delivery.announce(Piece::Start)?;
    let (views, feeds) = (all.saved_views().await?, all.feeds().await?);
    let (mut calendars, mut left_out) = (Vec::new(), Vec::new());
    for name in names(all, skip_unavailable, outbox).await? {
        let body = all
            .workspace
            .body(name.file())
            .filter(|_| all.right(&name) >= Right::Read);
        let Some(Rights { everyone, users }) = body.map(|body| body.rights.clone()) else {
            left_out.push(name.to_string());
            continue;
        };
        let mut ics = String::new();
        delivery.announce(Piece::Calendar(name.to_string()))?;
        export_calendar(all, &name, &mut |text| delivery.deliver(text, &mut ics)).await?;
        let mut calendar = all.calendar(&name).await?;
        let subscription = calendar.labels().await?.feed.map(|id| {
            let own = feeds.iter().find(|it| it.calendar == name && it.id == id);
            BackupFeed {
                url: own.map(|feed| feed.url.clone()),
                every_seconds: own.map(|feed| feed.every_seconds),
                id,
            }
        });
        calendars.push(BackupCalendar {
            name: name.to_string(),
            zone: calendar.zone().name().into(),
            everyone,
            users: users
                .into_iter()
                .map(|(user, right)| (user.to_string(), right))
                .collect(),
            properties: calendar.properties().await?,
            subscription,
            ics: ics.into_bytes(),
        });
    }
    let backup = Backup { calendars, views };
    Ok(Reply::Backup { backup, left_out })
}

/// Other lists wait for the directory only briefly, but this one must miss no container.
async fn names(
    all: &mut Calendars,
    skip_unavailable: bool,
    outbox: &dyn Outbox,
) -> Result<Vec<Name>, Fault> {
    let warn = |text| outbox.notice(Notice::Warning(text));
    let containers = all.workspace.txn().manager().containers.clone();
    loop {
        let known = containers.all().len();
        let names = match skip_unavailable {
            true => all.all_in_reach(warn).await?,
            false => all.all().await?,
        };
        if let Some(discovery) = containers.discovery()
            && let Err(error) = discovery.refresh().await
        {
            warn(format!(
                "{error}; the list of containers may be stale, and a new one left out"
            ));
        }
        if containers.all().len() == known {
            return Ok(names);
        }
    }
}

fn invalid(what: &str, text: &str) -> Fault {
    Fault::failed(
        format!("the backup has {text:?} in place of {what}"),
        "nothing was restored",
    )
}

fn flaw_of(feed: &BackupFeed) -> Option<String> {
    match (Address::parse(feed.url.as_ref()?), feed.every_seconds) {
        (Err(bad), _) => Some(format!("the feed's address {bad}")),
        (_, None | Some(0)) => Some("the feed needs `every_seconds` of 1 or more".into()),
        _ => None,
    }
}

/// The change that restores a backup. Nothing in it is trusted: it has been in files.
pub(super) fn read(backup: Backup, outbox: &dyn Outbox) -> Result<Change, Fault> {
    let (mut calendars, mut names) = (Vec::new(), BTreeSet::new());
    for BackupCalendar {
        name,
        zone,
        everyone,
        users,
        properties,
        subscription,
        ics,
    } in backup.calendars
    {
        let name = Name::parse(&name).map_err(|_| invalid("the name of a calendar", &name))?;
        if !names.insert(name.clone()) {
            return Err(Fault::failed(
                format!("the backup has {name} twice"),
                "nothing was restored",
            ));
        }
        let flaw = properties.validate().err().map(|error| error.message);
        if let Some(flaw) = flaw.or_else(|| flaw_of(subscription.as_ref()?)) {
            let message = format!("in the backup of {name}, {flaw}");
            return Err(Fault::failed(message, "nothing was restored"));
        }
        let zone = Zone::named(&zone).unwrap_or_else(|_| {
            outbox.notice(Notice::Warning(format!(
                "the zone {zone} of {name} is unknown, so its days are those of UTC"
            )));
            Zone::utc()
        });
        let users = users
            .into_iter()
            .map(|(user, right)| (User::new(&user), right))
            .collect();
        let Imported {
            events, warnings, ..
        } = Imported::read(
            vec![ImportFile::new(format!("{name}.ics"), ics)],
            false,
            outbox,
        )
        .map_err(|error| error.hint("nothing was restored"))?;
        for warning in warnings {
            outbox.notice(Notice::Warning(warning));
        }
        calendars.push(Archived {
            name,
            zone,
            rights: Rights { everyone, users },
            properties,
            subscription,
            events,
        });
    }
    for saved in &backup.views {
        parse(&saved.view).map_err(|_| invalid("a view", &saved.view))?;
        if !saved.name.is_empty() {
            saved_name(&saved.name).map_err(|_| invalid("the name of a view", &saved.name))?;
        }
    }
    Ok(Change::Restore {
        calendars,
        views: backup.views,
    })
}
