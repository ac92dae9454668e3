//! Making a calendar the mirror of a feed, and keeping it so by difference.

use std::collections::{HashMap, HashSet};
use std::slice::from_ref;

use dfs_server::protocol::Right;

use super::calendars::create;
use super::conclude;
use crate::level3::calendars::{Calendars, Feed, Name};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::{Event, Reading};

/// What mirroring did to a calendar's events.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Difference {
    pub(crate) added: u64,
    pub(crate) changed: u64,
    pub(crate) deleted: u64,
}

/// Makes the calendar if it is missing, and marks it as the mirror of the feed `id`. Returns its
/// name as its owner spells it.
pub(crate) async fn start(all: &mut Calendars, name: &Name, id: &str) -> Result<Name, Fault> {
    all.lock(&[], from_ref(name)).await?;
    if all.workspace.body(name.file()).is_none() {
        create(all, name, &all.zone.clone()).await?;
    }
    let name = all.require(name, Right::Owner).await?;
    let mut calendar = all.calendar(&name).await?;
    if calendar.len() > 0 && !calendar.marks().await?.subscribed {
        return Err(Fault::failed(
            format!("{name} has events of its own, which the feed would replace"),
            "name a new calendar, or an empty one",
        ));
    }
    calendar.set_feed(Some(id.into())).await?;
    Ok(name)
}

/// Makes it an ordinary calendar with the events that it has, and forgets its feed.
pub(crate) async fn stop(all: &mut Calendars, name: &Name) -> Result<Name, Fault> {
    let unmarked = async {
        all.lock(&[], from_ref(name)).await?;
        let name = all.require(name, Right::Owner).await?;
        let mut calendar = all.calendar(&name).await?;
        if !calendar.marks().await?.subscribed {
            let hint = "`violet subscriptions` shows those that are";
            return Err(Fault::failed(format!("{name} is not subscribed"), hint));
        }
        calendar.set_feed(None).await?;
        Ok(name)
    };
    match (unmarked.await, all.take_feed(name).await?) {
        // The calendar is gone, or no longer this user's to change.
        (Err(Fault::Final(error)), Some(feed)) if error.kind != ErrorKind::Unavailable => {
            Ok(feed.calendar)
        }
        (unmarked, _) => unmarked,
    }
}

/// Locks a feed's calendar, and refuses unless it still mirrors that feed and may be written.
pub(crate) async fn require_own(all: &mut Calendars, feed: &Feed) -> Result<(), Fault> {
    let name = &feed.calendar;
    all.lock(&[], from_ref(name)).await?;
    let (kind, why) = if all.workspace.body(name.file()).is_none() {
        (ErrorKind::Failed, "has been deleted or renamed")
    } else if all.right(name) < Right::Write {
        (ErrorKind::Forbidden, "is no longer yours to write")
    } else if all.calendar(name).await?.labels().await?.feed.as_ref() != Some(&feed.id) {
        (ErrorKind::Failed, "no longer mirrors this feed")
    } else {
        return Ok(());
    };
    let hint = format!("subscribe again, or `violet unsubscribe {name}` to forget the feed");
    Err(Error::new(kind, format!("{name} {why}")).hint(hint).into())
}

/// Gives a locked calendar the feed's events. One that cannot be read whole now stays as it was.
pub(crate) async fn mirror(
    all: &mut Calendars,
    name: &Name,
    feed: &Reading,
) -> Result<Difference, Fault> {
    let mirrored = async {
        let mut due: HashMap<_, _> = feed.events.iter().map(|one| (one.uid(), one)).collect();
        let unreadable: HashSet<_> = feed.unreadable.iter().map(String::as_str).collect();
        let (mut calendar, mut vanished) = (all.calendar_to_write(name).await?, Vec::new());
        let compare = |_, old: Event| {
            match due.get(old.uid()) {
                _ if unreadable.contains(old.uid()) => drop(due.remove(old.uid())),
                Some(new) if new.says_the_same_as(&old) => drop(due.remove(old.uid())),
                Some(_) => {}
                None => vanished.push(old.uid().to_owned()),
            }
            Ok(())
        };
        calendar.events(compare).await?;
        for uid in &vanished {
            calendar.remove(uid).await?;
        }
        let events = feed.events.iter().filter(|one| due.contains_key(one.uid()));
        let stored = calendar.put(&Vec::from_iter(events.cloned())).await?;
        Ok(Difference {
            added: stored.added,
            changed: stored.replaced,
            deleted: vanished.len() as u64,
        })
    };
    let mirrored = mirrored.await;
    conclude(all, mirrored).await
}
