//! Putting back what a backup holds, without overwriting anything.

use std::sync::Arc;

use dfs_server::protocol::{Body, Principal, Right, Rights};
use serde::{Deserialize, Serialize};

use super::calendars::{create, set};
use crate::level3::answers::{CalendarInfo, SavedView};
use crate::level3::calendars::{
    BackupFeed, Calendars, DEFAULT_CALENDAR, Feed, LOCAL, Name, Properties,
};
use crate::level3::error::Fault;
use crate::level3::events::Event;
use crate::level3::time::Zone;

/// One calendar of a backup.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Archived {
    pub(crate) name: Name,
    pub(crate) zone: Zone,
    pub(crate) rights: Rights,
    pub(crate) properties: Properties,
    pub(crate) subscription: Option<BackupFeed>,
    pub(crate) events: Arc<[Event]>,
}

/// Returns the calendars that were filled, and the names of those that were left alone.
pub(super) async fn restore(
    all: &mut Calendars,
    archive: &[Archived],
    views: &[SavedView],
) -> Result<(Vec<CalendarInfo>, Vec<String>), Fault> {
    all.lock(
        &[],
        &archive
            .iter()
            .map(|calendar| calendar.name.clone())
            .collect::<Vec<_>>(),
    )
    .await?;
    let (mut restored, mut kept) = (Vec::new(), Vec::new());
    for Archived {
        name,
        zone,
        rights,
        properties,
        subscription,
        events,
    } in archive
    {
        if all.workspace.body(name.file()).is_none() {
            create(all, name, zone).await?;
        } else if events.is_empty()
            || all.right(name) < Right::Owner
            || all.calendar(name).await?.len() > 0
            || all.calendar(name).await?.marks().await?.subscribed
        {
            kept.push(name.to_string());
            continue;
        }
        // The events go only where their own rights guard them, even if another user has made an
        // empty calendar of that name. Whoever restores it owns it, beside those who did.
        let user = all.workspace.txn().manager().network.dialer().principal();
        if let (Some(found), Principal::User(user)) = (all.workspace.body(name.file()), user)
            && name.file().container() != LOCAL
        {
            let mut body = Body {
                rights: rights.clone(),
                ..found.clone()
            };
            body.rights.users.insert(user, Right::Owner);
            all.workspace.set_body(name.file(), Some(body));
        }
        all.calendar_to_write(name).await?.put(events).await?;
        if let Some(BackupFeed {
            id,
            url,
            every_seconds,
        }) = subscription.clone()
        {
            all.calendar(name).await?.set_feed(Some(id.clone())).await?;
            if let Some((url, every_seconds)) = url.zip(every_seconds) {
                all.put_feed(Feed::new(name.clone(), id, url, every_seconds))
                    .await?;
            }
        }
        restored.push(set(all, name, properties).await?);
    }
    for SavedView { name, view } in views {
        let is_set =
            all.saved_view(name).await?.is_some() || (name.is_empty() && view == DEFAULT_CALENDAR);
        if !is_set {
            all.set_saved_view(name, Some(view.clone())).await?;
        }
    }
    Ok((restored, kept))
}
