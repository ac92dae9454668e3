//! Calendars, as one transaction sees them.

mod calendar;
mod check;
mod claims;
mod filing;
mod fired;
mod history;
mod index;
mod journal;
mod ledger;
mod lookup;
mod name;
mod notes;
mod original;
mod properties;
mod saved;
mod subscriptions;
mod suggest;
#[cfg(test)]
mod tests;
mod zone_rules;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use dfs_server::protocol::{FileName, Lock, Right};
use futures_util::future::{BoxFuture, join_all};
use tokio::time::timeout;

pub(crate) use self::calendar::{Calendar, Stored};
pub(crate) use self::claims::Claims;
use self::claims::Rooms;
pub(crate) use self::filing::Filed;
pub(crate) use self::fired::RingId;
pub(crate) use self::index::EventKey;
pub(crate) use self::journal::Token;
pub(crate) use self::ledger::{Account, Stream};
pub(crate) use self::name::{LOCAL, Name, fold};
pub(crate) use self::notes::Address;
pub use self::properties::Properties;
use self::properties::{Labels, Marks};
pub(crate) use self::saved::{DEFAULT_CALENDAR, saved_views_file};
pub use self::subscriptions::BackupFeed;
pub(crate) use self::subscriptions::{Edition, Feed, GoodCopy, Validators};
use super::answers::{CalendarInfo, State};
use super::error::{Error, ErrorKind, Fault};
use super::refusal::Refusal;
use super::time::{Zone, ZoneOverrides};
use crate::level1;
use crate::level2::{OpenFile, Pages, Workspace};

/// How long a list of calendars waits for news of containers.
const DISCOVERY_LIMIT: Duration = Duration::from_millis(400);

/// Edits that are shown as if they were in the calendars already.
pub(crate) trait Overlay: Send + Sync {
    fn covers(&self, name: &Name) -> bool;

    /// Writes them to a locked calendar, and to no other.
    fn lay<'a>(
        &'a self,
        calendars: &'a mut Calendars,
        name: &'a Name,
    ) -> BoxFuture<'a, Result<(), Fault>>;
}

/// What a list of all calendars does about a container that is out of reach.
#[derive(Clone, Copy)]
pub(crate) enum OnOutage {
    /// Another transaction can read it from the cache.
    BeginAgain,
    /// A change to the mode `disconnected` is a reason to begin again.
    LeaveOutUnlessCutOff,
    LeaveOut,
}

/// One transaction's access to all calendars.
pub(crate) struct Calendars {
    pub(crate) workspace: Workspace,
    /// The person's zone.
    pub(crate) zone: Zone,
    /// Rules by which calendars are read in place of this client's, during one check of a booking.
    pub(crate) overrides: ZoneOverrides,
    /// The lock taken on calendars that are to be written. A draft that is only being shown again
    /// takes read locks, or two editors would break each other for ever.
    pub(crate) write_lock: Lock,
    /// For each calendar written, the first serial number given out by this transaction.
    first_drafts: BTreeMap<FileName, u64>,
    pub(crate) on_outage: OnOutage,
    overlay: Option<Arc<dyn Overlay>>,
    /// The same for the events that the overlay has written.
    first_pending: BTreeMap<FileName, u64>,
    /// The calendars whose events have been asked for, as opposed to only listed.
    pub(crate) used: BTreeSet<Name>,
    pub(crate) rooms: Rooms,
}

impl Calendars {
    pub(crate) fn new(workspace: Workspace, zone: Zone) -> Self {
        Self {
            workspace,
            zone,
            overrides: ZoneOverrides::default(),
            write_lock: Lock::IntentionWrite,
            first_drafts: BTreeMap::new(),
            on_outage: OnOutage::LeaveOutUnlessCutOff,
            overlay: None,
            first_pending: BTreeMap::new(),
            used: BTreeSet::new(),
            rooms: Rooms::default(),
        }
    }

    /// Call it before anything is locked.
    pub(crate) fn set_overlay(&mut self, overlay: Arc<dyn Overlay>) {
        self.overlay = Some(overlay);
    }

    pub(crate) fn now(&mut self) -> DateTime<Utc> {
        self.workspace.txn().manager().network.platform().now()
    }

    /// Locks calendars in one round, whether or not they exist.
    pub(crate) async fn lock(&mut self, read: &[Name], written: &[Name]) -> Result<(), Fault> {
        let names = read.iter().map(|name| (name, Lock::Read));
        let names: Vec<_> = names
            .chain(written.iter().map(|name| (name, self.write_lock)))
            .collect();
        let files: Vec<_> = names
            .iter()
            .map(|(name, lock)| (name.file().clone(), *lock))
            .collect();
        let opened = self.workspace.open(&files).await;
        if let Err(error @ level1::Error::NoContainer(group)) = &opened
            && let Some((name, _)) = names
                .iter()
                .find(|(name, _)| name.file().container() == group)
            && let Some(hint) = self.suggestion(name).await
        {
            return Err(Fault::failed(error.to_string(), hint));
        }
        if let Err(level1::Error::NotCached(files)) = &opened {
            let missing = names.iter().filter(|(name, _)| files.contains(name.file()));
            let missing = Vec::from_iter(
                missing
                    .map(|(name, _)| name.to_string())
                    .collect::<BTreeSet<_>>(),
            );
            let verb = if missing.len() == 1 { "is" } else { "are" };
            let message = format!("{} {verb} not cached", missing.join(", "));
            return Err(Error::new(ErrorKind::Unavailable, message).into());
        }
        opened?;
        if let Some(overlay) = self.overlay.clone() {
            for (name, _) in names {
                self.lay(&*overlay, name).await?;
            }
        }
        Ok(())
    }

    async fn lay(&mut self, overlay: &dyn Overlay, name: &Name) -> Result<(), Fault> {
        let is_readable = self
            .workspace
            .txn()
            .stat(name.file())
            .is_some_and(|stat| stat.right >= Right::Read);
        if !is_readable || self.first_pending.contains_key(name.file()) || !overlay.covers(name) {
            return Ok(());
        }
        let (first, savepoint) = (
            self.calendar(name).await?.next_serial(),
            self.workspace.savepoint(),
        );
        if let Err(fault) = overlay.lay(self, name).await {
            self.workspace.roll_back_to(savepoint);
            return Err(fault);
        }
        self.workspace.make_tentative(name.file(), savepoint);
        self.first_pending.insert(name.file().clone(), first);
        Ok(())
    }

    pub(crate) fn right(&self, name: &Name) -> Right {
        self.workspace.right(name.file())
    }

    /// A locked calendar's name as its owner spells it, if it exists and the user has this right.
    /// `Write` stands for changing events, which no one may do in a subscribed calendar.
    pub(crate) async fn require(&mut self, name: &Name, needed: Right) -> Result<Name, Fault> {
        let Some(body) = self.workspace.body(name.file()) else {
            return Err(self.missing(name).await);
        };
        let name = name.respelt(&body.label);
        let right = self.right(&name);
        if right >= needed {
            if needed == Right::Write && self.calendar(&name).await?.marks().await?.subscribed {
                return Err(mirrored(&name).into());
            }
            return Ok(name);
        }
        let message = format!("you have the right `{right}` on {name}, and this needs `{needed}`");
        let hint = format!("ask its owner; `violet calendar share {name} USER {needed}` gives it");
        Err(Error::new(ErrorKind::Forbidden, message).hint(hint).into())
    }

    /// Refuses unless the user may write all of these locked calendars.
    pub(crate) async fn require_writable(&mut self, names: &[Name]) -> Result<(), Fault> {
        let (mut calendars, mut rest, mut first) = (Vec::new(), Vec::new(), None);
        for name in names.iter().collect::<BTreeSet<_>>() {
            let spelt = self.require(name, Right::None).await?.to_string();
            match self.require(name, Right::Write).await {
                Ok(_) => rest.push(spelt),
                Err(Fault::Final(error)) if error.kind == ErrorKind::Forbidden => {
                    calendars.push(spelt);
                    first.get_or_insert(error);
                }
                Err(fault) => return Err(fault),
            }
        }
        let Some(mut error) = first else {
            return Ok(());
        };
        if calendars.len() > 1 {
            let names = calendars.join(", ");
            error.message = match error.refusal {
                Some(_) => format!("{names} are read-only"),
                None => format!("this needs the right `write` on {names}"),
            };
        }
        Err(error.because(Refusal::ReadOnly { calendars, rest }).into())
    }

    async fn missing(&mut self, name: &Name) -> Fault {
        let hint = self.suggestion(name).await.unwrap_or_else(|| {
            format!("`violet calendar list` shows the calendars; `violet calendar create {name}` makes this one")
        });
        Fault::failed(format!("there is no calendar named {name}"), hint)
    }

    /// A locked calendar that exists.
    pub(crate) async fn calendar(&mut self, name: &Name) -> Result<Calendar<OpenFile<'_>>, Fault> {
        let calendar = Calendar::open(self.workspace.file(name.file())).await?;
        Ok(calendar.under(&self.overrides))
    }

    /// The same, to write to.
    pub(crate) async fn calendar_to_write(
        &mut self,
        name: &Name,
    ) -> Result<Calendar<OpenFile<'_>>, Fault> {
        let transaction = self.workspace.txn().id();
        let mut calendar = Calendar::open(self.workspace.file(name.file())).await?;
        calendar.write_as(transaction.0);
        if calendar.marks().await?.exclusive {
            calendar.claims = Some(self.rooms.enter(name));
        }
        let first = self
            .first_drafts
            .entry(name.file().clone())
            .or_insert(u64::MAX);
        *first = calendar.next_serial().min(*first);
        Ok(calendar)
    }

    /// Whether this transaction wrote the event, or a pending one, or neither.
    pub(crate) fn state_of(&self, name: &Name, key: EventKey) -> State {
        let is_among = |firsts: &BTreeMap<FileName, u64>| {
            firsts
                .get(name.file())
                .is_some_and(|&first| key.serial() >= first)
        };
        if is_among(&self.first_drafts) {
            State::Draft
        } else if is_among(&self.first_pending) {
            State::Pending
        } else {
            State::Committed
        }
    }

    /// Every calendar that the user may see at one moment, locked, in order of group and name.
    pub(crate) async fn all(&mut self) -> Result<Vec<Name>, Fault> {
        self.discover().await;
        self.all_outside(&[]).await
    }

    /// The same for the containers that have a majority. `warn` is told of each of the others.
    pub(crate) async fn all_in_reach(
        &mut self,
        warn: impl Fn(String) + Send,
    ) -> Result<Vec<Name>, Fault> {
        self.discover().await;
        let manager = &self.workspace.txn().manager().clone();
        let containers = manager.containers.all().into_keys();
        // All at once, so that time-outs do not add up.
        let probes = containers
            .filter(|name| name != FileName::SYSTEM && !self.workspace.txn().is_cached(name))
            .map(|name| async move {
                let root = [(FileName::root_of(&name), Lock::Read)];
                match manager.begin(manager.age()).open(&root).await {
                    Err(level1::Error::Unavailable(why)) => Some((name, why)),
                    _ => None,
                }
            });
        let (skipped, causes): (Vec<_>, Vec<_>) =
            join_all(probes).await.into_iter().flatten().unzip();
        let begins_again = match self.on_outage {
            OnOutage::BeginAgain => true,
            OnOutage::LeaveOutUnlessCutOff => manager.network.is_suspended(),
            OnOutage::LeaveOut => false,
        };
        if let Some(cause) = causes.first().filter(|_| begins_again) {
            return Err(level1::Error::Unavailable(cause.clone()).into());
        }
        let names = self.all_outside(&skipped).await?;
        for cause in causes {
            warn(format!("{cause}; its calendars are left out"));
        }
        Ok(names)
    }

    /// Learns of new containers.
    pub(crate) async fn discover(&mut self) {
        let txn = self.workspace.txn();
        if let Some(discovery) = txn
            .manager()
            .containers
            .discovery()
            .filter(|_| !txn.is_offline())
        {
            // Without the directory, the containers that were last heard of must do.
            drop(timeout(DISCOVERY_LIMIT, discovery.refresh()).await);
        }
    }

    async fn all_outside(&mut self, skipped: &[String]) -> Result<Vec<Name>, Fault> {
        let containers = self.workspace.txn().manager().containers.clone();
        let mut names: BTreeSet<_> = self.workspace.written().filter_map(Name::of_file).collect();
        // A list is not locked, so it is taken again until nothing has joined it.
        for round in 0.. {
            let known = names.len();
            for container in containers
                .all()
                .keys()
                .filter(|name| *name != FileName::SYSTEM && !skipped.contains(name))
            {
                names.extend(
                    self.workspace
                        .txn()
                        .list(container)
                        .await?
                        .keys()
                        .filter_map(Name::of_file),
                );
            }
            if round > 0 && names.len() == known {
                break;
            }
            self.lock(&names.iter().cloned().collect::<Vec<_>>(), &[])
                .await?;
            self.workspace.txn().confirm().await?;
        }
        let visible = names.iter().filter(|name| self.right(name) > Right::None);
        Ok(visible
            .filter_map(|name| Some(name.respelt(&self.workspace.body(name.file())?.label)))
            .collect())
    }

    /// Describes a locked calendar that exists. A damaged one is described too, so that it can be
    /// listed and deleted.
    pub(crate) async fn describe(&mut self, name: &Name) -> Result<CalendarInfo, Fault> {
        let right = self.right(name);
        let found = async {
            let mut calendar = Calendar::open(self.workspace.file(name.file())).await?;
            let labels = match right >= Right::Read {
                true => calendar.labels().await?,
                false => Labels::default(),
            };
            let zone = calendar.zone().name().to_owned();
            Ok((zone, calendar.len(), calendar.marks().await?, labels))
        };
        let (zone, events, marks, labels) = match found.await {
            Ok(found) => found,
            Err(
                level1::Error::Damaged(..)
                | level1::Error::Unsupported(..)
                | level1::Error::Failed(_),
            ) => ("unknown".into(), 0, Marks::default(), Labels::default()),
            Err(error) => return Err(error.into()),
        };
        Ok(CalendarInfo {
            name: name.to_string(),
            zone,
            events,
            right,
            exclusive: marks.exclusive,
            subscribed: marks.subscribed,
            colour: marks.colour,
            display_name: labels.display_name,
            description: labels.description,
        })
    }

    /// Gives the new, empty file `to` the pages of `from`.
    pub(crate) async fn copy_pages(&mut self, from: &Name, to: &Name) -> Result<(), Fault> {
        let numbers: Vec<_> = (0..self.workspace.file(from.file()).size()).collect();
        let pages = self.workspace.file(from.file()).read(&numbers).await?;
        let mut target = self.workspace.file(to.file());
        numbers
            .into_iter()
            .zip(pages)
            .for_each(|(number, page)| target.write(number, page));
        let first = self
            .first_drafts
            .get(from.file())
            .copied()
            .unwrap_or(u64::MAX);
        self.first_drafts.insert(to.file().clone(), first);
        self.rooms.follow_copy(from, to);
        Ok(())
    }
}

fn mirrored(name: &Name) -> Error {
    let message = format!("{name} is read-only, since it is subscribed to a feed");
    let hint = format!("`violet unsubscribe {name}` makes it an ordinary calendar");
    let (calendars, rest) = (vec![name.to_string()], Vec::new());
    Error::new(ErrorKind::Forbidden, message)
        .hint(hint)
        .because(Refusal::ReadOnly { calendars, rest })
}
