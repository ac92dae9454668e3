//! The feeds that this home fetches, kept in a file of the container `local`.
//!
//! A feed's address is here and nowhere else. So it stays as secret as the home, and nothing that
//! others write in a shared calendar can make this client fetch anything.

use chrono::{DateTime, Utc};
use dfs_server::protocol::{Body, FileName, Lock};
use serde::{Deserialize, Serialize};

use super::index::{Digest, digest};
use super::{Calendars, LOCAL, Name};
use crate::level2::OpenFile;
use crate::level3::error::Fault;
use crate::level3::tuples::{TupleStore, postcard_tuple};

/// One calendar's feed, and how fetching it has gone.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Feed {
    pub(crate) calendar: Name,
    /// The calendar carries it too, for as long as it mirrors this feed.
    pub(crate) id: String,
    pub(crate) url: String,
    pub(crate) every_seconds: u64,
    pub(crate) tried: Option<DateTime<Utc>>,
    /// Why that attempt failed.
    pub(crate) error: Option<String>,
    pub(crate) good: Option<GoodCopy>,
    /// How long after `tried` the server has asked to wait. It is stored as a [`RetryAfter`].
    #[serde(skip)]
    pub(crate) retry_after_seconds: Option<u64>,
}
postcard_tuple!(Feed, table 0, Detail, key Digest);

/// The pause that a feed's server has asked for, under the feed's key.
#[derive(Serialize, Deserialize)]
struct RetryAfter {
    /// The attempt that got this answer. Violet 0.1 notes later ones without removing the record.
    tried: DateTime<Utc>,
    seconds: u64,
}
postcard_tuple!(RetryAfter, table 1, Detail, key Digest);

/// The last fetch that succeeded.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct GoodCopy {
    pub(crate) checked: DateTime<Utc>,
    pub(crate) validators: Validators,
    /// The calendar as that left it. The validators say nothing of any other, such as a restored one.
    pub(crate) edition: Edition,
    /// The events that could not be read.
    pub(crate) skipped: u64,
}

/// What a web server needs to tell that a copy is still current.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Validators {
    pub(crate) etag: Option<String>,
    pub(crate) last_modified: Option<String>,
}

/// Changes whenever a calendar's events do. It is the next serial number, and the count of events
/// mixed with the last commit's id, which differs in a restored copy that has caught up in number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Edition(u64, u64);

/// A subscription in a backup.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BackupFeed {
    /// The random name by which the subscriber knows the calendar.
    pub id: String,
    /// The feed, if the backup was taken by the client that fetches it.
    pub url: Option<String>,
    /// The time from one refresh to the next, likewise.
    pub every_seconds: Option<u64>,
}

impl Feed {
    pub(crate) fn new(calendar: Name, id: String, url: String, every_seconds: u64) -> Self {
        Self {
            calendar,
            id,
            url,
            every_seconds,
            tried: None,
            error: None,
            good: None,
            retry_after_seconds: None,
        }
    }

    /// Adds to a stored feed what the second table has of it.
    async fn completed(mut self, store: &mut TupleStore<OpenFile<'_>>) -> Result<Self, Fault> {
        let pause = store.get::<RetryAfter>(&key(&self.calendar)).await?;
        let pause = pause.filter(|pause| Some(pause.tried) == self.tried);
        self.retry_after_seconds = pause.map(|pause| pause.seconds);
        Ok(self)
    }
}

/// No calendar can have this name.
fn file() -> FileName {
    FileName::new(LOCAL, "@feeds")
}

fn key(name: &Name) -> Digest {
    digest(&name.file().to_string())
}

impl Calendars {
    async fn feed_store(&mut self, lock: Lock) -> Result<TupleStore<OpenFile<'_>>, Fault> {
        self.workspace.open(&[(file(), lock)]).await?;
        Ok(TupleStore::open(self.workspace.file(&file())).await?)
    }

    /// All of them, by calendar.
    pub(crate) async fn feeds(&mut self) -> Result<Vec<Feed>, Fault> {
        let (mut store, mut feeds) = (self.feed_store(Lock::Read).await?, Vec::new());
        for (_, feed) in store.all::<Feed>().await? {
            feeds.push(feed.completed(&mut store).await?);
        }
        feeds.sort_by(|a, b| a.calendar.cmp(&b.calendar));
        Ok(feeds)
    }

    /// Takes a calendar's feed out of the list.
    pub(crate) async fn take_feed(&mut self, name: &Name) -> Result<Option<Feed>, Fault> {
        // An app that has signed in with a password has no `local`.
        if !self
            .workspace
            .txn()
            .manager()
            .containers
            .all()
            .contains_key(LOCAL)
        {
            return Ok(None);
        }
        let mut store = self.feed_store(self.write_lock).await?;
        let Some(feed) = store.get::<Feed>(&key(name)).await? else {
            return Ok(None);
        };
        let feed = feed.completed(&mut store).await?;
        store.set::<Feed>(key(name), None).await?;
        store.set::<RetryAfter>(key(name), None).await?;
        Ok(Some(feed))
    }

    /// Enters a feed, in place of any other of its calendar.
    pub(crate) async fn put_feed(&mut self, feed: Feed) -> Result<(), Fault> {
        self.workspace.open(&[(file(), self.write_lock)]).await?;
        if self.workspace.body(&file()).is_none() {
            let body = Body {
                label: "the subscriptions".into(),
                ..Body::default()
            };
            self.workspace.set_body(&file(), Some(body));
        }
        let mut store = self.feed_store(self.write_lock).await?;
        let pause = feed.tried.zip(feed.retry_after_seconds);
        let pause = pause.map(|(tried, seconds)| RetryAfter { tried, seconds });
        store.set(key(&feed.calendar), pause).await?;
        Ok(store.set(key(&feed.calendar), Some(feed)).await?)
    }

    /// The edition of a locked calendar that exists.
    pub(crate) async fn edition(&mut self, name: &Name) -> Result<Edition, Fault> {
        let mut calendar = self.calendar(name).await?;
        let state = calendar.len() ^ calendar.last_commit().await?;
        Ok(Edition(calendar.next_serial(), state))
    }
}
