//! Taking a backup, and reading one back.

use std::collections::BTreeSet;

use dfs_server::protocol::{Right, Rights, User};
use views_grammar::saved_name;

use super::Outbox;
use super::importing::Imported;
use super::protocol::{Backup, BackupCalendar, ImportFile, Notice};
use crate::level3::calendars::{Calendars, Name};
use crate::level3::changes::{Archived, Change};
use crate::level3::error::Fault;
use crate::level3::events::Writer;
use crate::level3::time::Zone;
use crate::level3::views::parse;

pub(super) async fn take(all: &mut Calendars) -> Result<Backup, Fault> {
    let views = all.saved_views().await?;
    let mut calendars = Vec::new();
    for name in all.all().await? {
        let body = all
            .workspace
            .body(name.file())
            .filter(|_| all.right(&name) >= Right::Read);
        let Some(Rights { everyone, users }) = body.map(|body| body.rights.clone()) else {
            continue;
        };
        let (mut calendar, mut writer) =
            (all.calendar(&name).await?, Writer::new(&name.to_string()));
        let write = |_, event| {
            writer.push(&event);
            Ok(())
        };
        calendar.events(write).await?;
        calendars.push(BackupCalendar {
            name: name.to_string(),
            zone: calendar.zone().name().into(),
            everyone,
            users: users
                .into_iter()
                .map(|(user, right)| (user.to_string(), right))
                .collect(),
            ics: writer.finish().into_bytes(),
        });
    }
    Ok(Backup { calendars, views })
}

/// The change that restores a backup. Nothing in it is trusted: it has been in files.
pub(super) fn read(backup: Backup, outbox: &dyn Outbox) -> Result<Change, Fault> {
    let (mut calendars, mut names) = (Vec::new(), BTreeSet::new());
    for BackupCalendar {
        name,
        zone,
        everyone,
        users,
        ics,
    } in backup.calendars
    {
        let name = Name::parse(&name)?;
        if !names.insert(name.clone()) {
            return Err(Fault::failed(
                format!("the backup has {name} twice"),
                "nothing was restored",
            ));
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
            vec![ImportFile {
                name: format!("{name}.ics"),
                bytes: ics,
            }],
            false,
            outbox,
        )?;
        for warning in warnings {
            outbox.notice(Notice::Warning(warning));
        }
        calendars.push(Archived {
            name,
            zone,
            rights: Rights { everyone, users },
            events,
        });
    }
    for saved in &backup.views {
        parse(&saved.view)?;
        if !saved.name.is_empty() {
            saved_name(&saved.name)?;
        }
    }
    Ok(Change::Restore {
        calendars,
        views: backup.views,
    })
}
