//! Bringing the cache up to date, and hearing when it no longer is.
//!
//! A refresh is one transaction over every cached calendar in reach, so the cache never holds half
//! of a commit among them. The transaction then stays open: its abort is AFS's broken callback.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::protocol::{FileName, Lane, Lock};

use super::Offline;
use crate::level1::transactions::{Fetch, Transaction};
use crate::level1::{Error, Retry, lock};

/// A copy that was current this lately is not called stale while a refresh is under way.
const GRACE: TimeDelta = TimeDelta::seconds(3);
/// A calendar that keeps changing is held still only for a fetch of up to this many pages.
const MAX_PAGES_UNDER_LOCK: usize = 64;

/// Told how many pages of a calendar have come, and how many are still wanted.
pub(super) type Progress<'a> = &'a (dyn Fn(usize, usize) + Sync);

/// What a refresh cost other clients.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Refreshed {
    InPassing,
    /// It had to queue for a turn.
    AmongWriters,
}

/// The locks of the last refresh.
pub(super) struct Callbacks {
    _txn: Transaction,
    files: BTreeSet<FileName>,
    /// The containers that were out of reach.
    left_out: BTreeSet<String>,
    /// The calendars that cannot be read at the servers, and so keep their old copies.
    stopped: BTreeSet<FileName>,
    /// Once the locks are lost, when they were last known to be held.
    broken: Arc<OnceLock<DateTime<Utc>>>,
}

impl Callbacks {
    fn cover(&self, container: &str) -> bool {
        let mut later = self.files.range(FileName::root_of(container)..);
        later
            .next()
            .is_some_and(|file| file.container() == container)
    }
}

impl Offline {
    /// Whether the servers would have said so, had this copy gone out of date.
    pub(super) fn is_vouched_for(&self, file: &FileName) -> bool {
        let is_held = lock(&self.callbacks)
            .as_ref()
            .is_some_and(|callbacks| callbacks.files.contains(file));
        let age = self.node.platform().now() - self.checked(file.container());
        is_held && age.abs() < GRACE && !self.outages().contains_key(file.container())
    }

    /// When a container's copies were last known to be current.
    pub(super) fn checked(&self, container: &str) -> DateTime<Utc> {
        let heard = self.node.transactions.network.reach().last_heard();
        let callbacks = lock(&self.callbacks);
        match callbacks
            .as_ref()
            .filter(|callbacks| callbacks.cover(container))
        {
            Some(callbacks) => callbacks.broken.get().copied().unwrap_or(heard),
            None => {
                drop(callbacks);
                lock(&self.notes)
                    .checked
                    .get(container)
                    .copied()
                    .unwrap_or_default()
            }
        }
    }

    /// Whether a refresh would find nothing to do.
    pub(super) fn is_fresh(&self) -> bool {
        let (outages, copies) = (self.outages(), self.cache.copies());
        let mut due = copies
            .stats()
            .keys()
            .filter(|file| !outages.contains_key(file.container()));
        let is_asked = |file: &FileName| {
            outages.contains_key(file.container()) || !copies.stats().contains_key(file)
        };
        let is_all_told = lock(&self.notes)
            .stale_reads
            .iter()
            .all(|(file, reading)| reading.has_changed.is_some() || is_asked(file));
        match &*lock(&self.callbacks) {
            Some(held)
                if held.broken.get().is_none() && (is_all_told || !held.stopped.is_empty()) =>
            {
                held.left_out
                    .iter()
                    .all(|container| outages.contains_key(container))
                    && due.all(|file| held.files.contains(file) || held.stopped.contains(file))
            }
            _ => due.next().is_none(),
        }
    }

    /// Lets go of the servers' locks, noting how long they vouched for the cache.
    pub(super) fn drop_callbacks(&self) {
        let copies = self.cache.copies();
        let containers: BTreeSet<_> = copies.stats().keys().map(FileName::container).collect();
        let checked: Vec<_> = containers
            .into_iter()
            .map(|container| (container.into(), self.checked(container)))
            .collect();
        lock(&self.notes).checked.extend(checked);
        let _ended = lock(&self.callbacks).take();
    }

    /// Makes the cache and the notes durable.
    pub(super) async fn flush(&self) -> Result<(), Error> {
        let notes = lock(&self.notes).encode();
        self.cache.install(Vec::new(), &[], &notes).await
    }

    /// Fetches a calendar that is not cached, holding up nothing else. Only a refresh installs it.
    pub(super) async fn prefetch(
        &self,
        file: &FileName,
        lane: Lane,
        progress: Progress<'_>,
    ) -> Result<Fetch, Error> {
        let mut txn = self.node.transactions.begin(self.node.transactions.age());
        txn.set_lane(lane);
        let mut fetch = Fetch::new(file.clone(), None);
        let fetched = async {
            txn.open(&[(file.clone(), Lock::Read)]).await?;
            txn.fetch(&mut fetch, progress).await
        };
        match fetched.await {
            Ok(()) | Err(Error::Aborted(_)) => Ok(fetch),
            Err(error) => Err(error),
        }
    }

    /// Brings all copies in reach up to date.
    pub(super) async fn refresh(&self) -> Result<(), Error> {
        let refreshed = self.refresh_with(Lane::Fetch, BTreeMap::new(), &[]);
        refreshed.await.map(drop)
    }

    /// The same together with the `newcomers`. It drops `evicted`.
    pub(super) async fn refresh_with(
        &self,
        lane: Lane,
        newcomers: BTreeMap<FileName, Fetch>,
        evicted: &[FileName],
    ) -> Result<Refreshed, Error> {
        let _turn = self.refreshing.lock().await;
        let (age, mut retry) = (self.node.transactions.age(), Retry::default());
        let (needed, mut fetches): (BTreeSet<_>, _) =
            (newcomers.keys().cloned().collect(), newcomers);
        let mut stopped = BTreeSet::new();
        let (txn, left_out) = loop {
            let left_out: BTreeSet<_> = self.outages().into_keys().collect();
            for (file, stat) in self.cache.copies().stats() {
                // This client's own commits may have taken a copy further than a fetch has come.
                if fetches
                    .get(file)
                    .is_none_or(|fetch| fetch.fetched_pages() + fetch.wanted_pages() == 0)
                {
                    fetches.insert(file.clone(), Fetch::new(file.clone(), Some(stat)));
                }
            }
            fetches.retain(|file, _| {
                needed.contains(file)
                    || !(evicted.contains(file)
                        || stopped.contains(file)
                        || left_out.contains(file.container()))
            });
            let mut txn = self.node.transactions.begin(age);
            txn.set_lane(lane);
            match fetch_all(&mut txn, &mut fetches, retry.insists()).await {
                Ok(()) => break (txn, left_out),
                Err(Error::Aborted(_))
                    if {
                        drop(txn);
                        retry.pause(&**self.node.platform()).await
                    } => {}
                Err(Error::Unavailable(_))
                    if self
                        .outages()
                        .keys()
                        .any(|container| !left_out.contains(container)) => {}
                Err(Error::Diverged(file))
                    if !needed.contains(&file) && stopped.insert(file.clone()) => {}
                Err(error) => return Err(error),
            }
        };
        let files: BTreeSet<_> = fetches.keys().cloned().collect();
        let evicted = &self.unpinned(evicted);
        let has_news = self.note_refresh(&txn, &files);
        let installs: Vec<_> = fetches.into_values().filter_map(Fetch::finish).collect();
        if has_news || !installs.is_empty() || !evicted.is_empty() || self.cache.is_dirty().await {
            let notes = lock(&self.notes).encode();
            self.cache.install(installs, evicted, &notes).await?;
        }
        self.hold(txn, files, left_out, stopped);
        Ok(match retry.insists() {
            true => Refreshed::AmongWriters,
            false => Refreshed::InPassing,
        })
    }

    /// Those of the calendars that no logged transaction is about. One may have been made since
    /// they were chosen for eviction.
    fn unpinned(&self, files: &[FileName]) -> Vec<FileName> {
        let log = self.log.contents();
        let is_pinned = |file: &FileName| {
            log.records
                .all(0)
                .flat_map(|(_, record)| &record.touched)
                .any(|name| name.file() == file)
        };
        files
            .iter()
            .filter(|file| !is_pinned(file))
            .cloned()
            .collect()
    }

    /// Returns whether a calendar that was read while stale has now been checked.
    fn note_refresh(&self, txn: &Transaction, files: &BTreeSet<FileName>) -> bool {
        let (now, notes) = (self.node.platform().now(), &mut *lock(&self.notes));
        notes
            .checked
            .extend(files.iter().map(|file| (file.container().into(), now)));
        let mut has_news = false;
        for (file, reading) in notes
            .stale_reads
            .iter_mut()
            .filter(|(_, reading)| reading.has_changed.is_none())
        {
            reading.has_changed = txn
                .stat(file)
                .map(|stat| stat.header.version.number != reading.version);
            has_news |= reading.has_changed.is_some();
        }
        has_news
    }

    fn hold(
        &self,
        mut txn: Transaction,
        files: BTreeSet<FileName>,
        left_out: BTreeSet<String>,
        stopped: BTreeSet<FileName>,
    ) {
        txn.yield_locks();
        txn.rest();
        let broken = Arc::new(OnceLock::new());
        let (reach, bell, when) = (
            self.node.transactions.network.reach().clone(),
            self.bell.clone(),
            Arc::downgrade(&broken),
        );
        txn.register(move |_| {
            when.upgrade().inspect(|when| {
                when.get_or_init(|| reach.last_heard());
            });
            bell.ring();
        });
        self.drop_callbacks();
        let _earlier = lock(&self.callbacks).replace(Callbacks {
            _txn: txn,
            files,
            left_out,
            stopped,
            broken,
        });
        self.bell.ring();
    }
}

/// Carries the fetches on to versions that were all current at one moment. One that `insists`
/// queues as a writer would for the calendars that have kept changing under it.
async fn fetch_all(
    txn: &mut Transaction,
    fetches: &mut BTreeMap<FileName, Fetch>,
    insists: bool,
) -> Result<(), Error> {
    let lock_for = |(file, fetch): (&FileName, &Fetch)| {
        let holds_still = insists && fetch.wanted_pages() <= MAX_PAGES_UNDER_LOCK;
        (
            file.clone(),
            if holds_still {
                Lock::IntentionWrite
            } else {
                Lock::Read
            },
        )
    };
    txn.open(&fetches.iter().map(lock_for).collect::<Vec<_>>())
        .await?;
    txn.confirm().await?;
    if fetches
        .values()
        .any(|fetch| fetch.wanted_pages() > MAX_PAGES_UNDER_LOCK)
    {
        txn.yield_locks();
    }
    let txn = &*txn;
    let each = fetches
        .values_mut()
        .map(|fetch| txn.fetch(fetch, &|_, _| ()));
    futures_util::future::join_all(each)
        .await
        .into_iter()
        .collect()
}
