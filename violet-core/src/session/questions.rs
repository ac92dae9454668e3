//! Requests that only read.

use dfs_server::protocol::Right;

use super::Outbox;
use super::backup::{self, Delivery};
use super::protocol::{Notice, Piece, Reply, Request};
use crate::level3::answers::CheckReport;
use crate::level3::calendars::{Calendar, Calendars, Name};
use crate::level3::changes::list_overlaps;
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::views::Resolved;

pub(super) fn is_question(request: &Request) -> bool {
    use Request::{Backup, Calendars, CalendarsInReach, Check, Export, Free, List, Search, Views};
    matches!(
        request,
        Backup { .. }
            | Calendars
            | CalendarsInReach
            | Views
            | List { .. }
            | Search { .. }
            | Free { .. }
            | Export { .. }
            | Request::StreamExport { .. }
            | Request::StreamBackup { .. }
            | Check { .. }
    )
}

pub(super) async fn answer(
    calendars: &mut Calendars,
    request: &Request,
    outbox: &dyn Outbox,
) -> Result<Reply, Fault> {
    Ok(match request {
        Request::List { view, window } => Reply::Rows(
            Resolved::to_read(calendars, view.as_deref())
                .await?
                .list(calendars, *window)
                .await?,
        ),
        Request::Search { view, text } => Reply::Rows(
            Resolved::to_read(calendars, view.as_deref())
                .await?
                .search(calendars, text)
                .await?,
        ),
        Request::Free { view, query } => Reply::Free(
            Resolved::to_read(calendars, view.as_deref())
                .await?
                .free(calendars, *query)
                .await?,
        ),
        Request::Export { view } | Request::StreamExport { view } => {
            let (delivery, mut text) = (Delivery::of(request, outbox), String::new());
            delivery.announce(Piece::Start)?;
            let warnings = Resolved::to_read(calendars, view.as_deref())
                .await?
                .export(calendars, &mut |piece| delivery.deliver(piece, &mut text))
                .await?;
            warnings
                .into_iter()
                .for_each(|warning| outbox.notice(Notice::Warning(warning)));
            match delivery {
                Delivery::InReply => Reply::Exported(text),
                Delivery::InPieces(_) => Reply::Done,
            }
        }
        Request::Calendars | Request::CalendarsInReach => {
            let names = match request {
                Request::Calendars => calendars.all().await?,
                _ => {
                    calendars
                        .all_in_reach(|text| outbox.notice(Notice::Warning(text)))
                        .await?
                }
            };
            let mut infos = Vec::new();
            for name in names {
                infos.push(calendars.describe(&name).await?);
            }
            Reply::Calendars(infos)
        }
        Request::Views => {
            let mut saved = calendars.saved_views().await?;
            calendars.workspace.txn().confirm().await?;
            Reply::Views {
                default: saved.remove(0).view,
                saved,
            }
        }
        &(Request::Backup { skip_unavailable } | Request::StreamBackup { skip_unavailable }) => {
            let delivery = Delivery::of(request, outbox);
            backup::take(calendars, skip_unavailable, delivery, outbox).await?
        }
        Request::Check { calendar } => {
            Reply::Checked(check(calendars, calendar.as_deref(), outbox).await?)
        }
        _ => return Err(Error::new(ErrorKind::Usage, "that request is no question").into()),
    })
}

async fn check(
    calendars: &mut Calendars,
    only: Option<&str>,
    outbox: &dyn Outbox,
) -> Result<Vec<CheckReport>, Fault> {
    let names = match only.map(Name::parse).transpose()? {
        Some(name) => {
            calendars.lock(std::slice::from_ref(&name), &[]).await?;
            vec![calendars.require(&name, Right::Read).await?]
        }
        None => calendars.all().await?,
    };
    let mut reports = Vec::new();
    for name in names
        .iter()
        .filter(|name| calendars.right(name) >= Right::Read)
        .collect::<Vec<_>>()
    {
        reports.push(check_one(calendars, name, outbox).await?);
    }
    Ok(reports)
}

async fn check_one(
    calendars: &mut Calendars,
    name: &Name,
    outbox: &dyn Outbox,
) -> Result<CheckReport, Fault> {
    let body = calendars.workspace.body(name.file());
    let mut report = CheckReport {
        name: name.to_string(),
        pages: body.map_or(0, |body| body.size),
        ..CheckReport::default()
    };
    let verdict = async {
        let txn = calendars.workspace.txn();
        txn.compare_replicas(name.file()).await?;
        let mut calendar = calendars.calendar(name).await?;
        report.exclusive = calendar.marks().await?.exclusive;
        calendar.check().await
    };
    match verdict.await {
        Ok(()) => match list_overlaps(calendars, name).await {
            Ok(overlaps) => report.overlaps = overlaps,
            Err(Fault::Final(error)) if error.kind == ErrorKind::Failed => {
                let warning = format!("{name} was not searched for overlaps: {}", error.message);
                outbox.notice(Notice::Warning(warning));
            }
            Err(passing) => return Err(passing),
        },
        Err(Fault::Final(error)) if error.kind == ErrorKind::Failed => {
            let lacking = Calendar::lacking_zone(calendars.workspace.file(name.file())).await;
            match lacking.filter(|cause| cause.to_string() == error.message) {
                Some(_) => report.unverified = Some(error.message),
                None => report.faults.push(error.message),
            }
        }
        Err(passing) => return Err(passing),
    }
    Ok(report)
}
