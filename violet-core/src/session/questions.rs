//! Requests that only read.

use dfs_server::protocol::Right;

use super::Outbox;
use super::protocol::{Notice, Reply, Request};
use crate::level3::answers::CheckReport;
use crate::level3::calendars::{Calendars, Name};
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
        Request::Export { view } => {
            let (text, warnings) = Resolved::to_read(calendars, view.as_deref())
                .await?
                .export(calendars)
                .await?;
            warnings
                .into_iter()
                .for_each(|warning| outbox.notice(Notice::Warning(warning)));
            Reply::Exported(text)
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
        &Request::Backup { skip_unavailable } => {
            super::backup::take(calendars, skip_unavailable, outbox).await?
        }
        Request::Check { calendar } => Reply::Checked(check(calendars, calendar.as_deref()).await?),
        _ => return Err(Error::new(ErrorKind::Usage, "that request is no question").into()),
    })
}

async fn check(calendars: &mut Calendars, only: Option<&str>) -> Result<Vec<CheckReport>, Fault> {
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
        let verdict = async {
            calendars
                .workspace
                .txn()
                .compare_replicas(name.file())
                .await?;
            calendars.calendar(name).await?.check().await
        };
        let faults = match verdict.await {
            Ok(()) => Vec::new(),
            Err(Fault::Final(error)) if error.kind == ErrorKind::Failed => vec![error.message],
            Err(passing) => return Err(passing),
        };
        let pages = calendars
            .workspace
            .body(name.file())
            .map_or(0, |body| body.size);
        reports.push(CheckReport {
            name: name.to_string(),
            pages,
            faults,
        });
    }
    Ok(reports)
}
