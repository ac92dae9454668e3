//! Subscriptions: calendars that mirror a feed on the web.
//!
//! A feed is fetched with no lock held, and then mirrored in one transaction at the servers, so a
//! calendar always shows one whole copy of it. How the fetch went is noted in a second transaction,
//! in `local`; if that is lost, the next fetch merely does more than it had to.
//!
//! Fetching blocks, so [`Feeds::subscribe`] and [`Feeds::refresh`] need a thread of their own.

mod address;
mod download;
mod fetch;
mod proxy;
pub(crate) mod reports;
mod storing;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use chrono::{DateTime, Utc};
use dfs_server::protocol::Lock;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::Notify;

pub(crate) use self::address::Address;
use self::download::{FeedError, download};
use self::reports::{Refreshed, Subscribed};
use self::storing::{Attempt, begin_mirror, mirror_unless_overtaken};
use crate::cluster::Node;
use crate::level1::Retry;
use crate::level3::calendars::{Calendars, Edition, Feed, GoodCopy, Name, Validators};
use crate::level3::changes::mirroring::{self, Difference};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::time::Zone;
use crate::offline::{Offline, Source};

const USUAL_EVERY_SECONDS: u64 = 3600;
/// The most fetches for one refresh.
const MAX_FETCHES: usize = 5;

/// Told what is odd about a feed.
type Warn<'a> = &'a (dyn Fn(String) + Sync);

pub(crate) struct Feeds {
    node: Arc<Node>,
    offline: Arc<Offline>,
    /// Notified when a feed may be due sooner than was known.
    pub(crate) news: Notify,
}

impl Feeds {
    pub(crate) fn new(node: Arc<Node>, offline: Arc<Offline>) -> Self {
        Self {
            node,
            offline,
            news: Notify::new(),
        }
    }

    fn now(&self) -> DateTime<Utc> {
        self.node.platform().now()
    }

    /// Does some work with `given` until its transaction commits.
    async fn transact<G: Sync, T>(
        &self,
        given: &G,
        work: impl for<'a> Fn(&'a mut Calendars, &'a G) -> BoxFuture<'a, Result<T, Fault>>,
    ) -> Result<T, Error> {
        let (age, mut retry) = (self.node.transactions.age(), Retry::default());
        loop {
            let (mut all, footing) = self.offline.begin(age, &Zone::utc(), Source::Servers);
            all.workspace.set_insistent(retry.insists());
            let attempt = async {
                let value = work(&mut all, given).await?;
                all.workspace.commit(&|_| Ok(())).await?;
                Ok(value)
            };
            match attempt.await {
                Err(Fault::Aborted(_)) if retry.pause(&**self.node.platform()).await => {}
                Err(Fault::Final(error)) if error.kind == ErrorKind::Unavailable => {
                    let explained = self.offline.recover(&footing, &error).await;
                    return Err(explained.err().unwrap_or(error));
                }
                result => return Ok(result?),
            }
        }
    }

    async fn stored(&self) -> Result<Vec<Feed>, Error> {
        self.transact(&(), |all, ()| all.feeds().boxed()).await
    }

    async fn find(&self, name: &Name) -> Result<Option<Feed>, Error> {
        let mut feeds = self.stored().await?.into_iter();
        Ok(feeds.find(|feed| feed.calendar == *name))
    }

    pub(crate) async fn list(&self) -> Result<Vec<Subscribed>, Error> {
        let (feeds, now) = (self.stored().await?, self.now());
        Ok(feeds.iter().map(|feed| Subscribed::of(feed, now)).collect())
    }

    /// Has a calendar mirror a feed, and changes nothing if the feed cannot be had. For a calendar
    /// that mirrors it already, this is a refresh.
    pub(crate) async fn subscribe(
        &self,
        name: &Name,
        url: &str,
        every_seconds: Option<u64>,
        zone: &Zone,
        warn: Warn<'_>,
    ) -> Result<Refreshed, Error> {
        let usage = |message: String| Error::new(ErrorKind::Usage, message);
        let meanings = Address::meanings(url).map_err(|bad| {
            usage(format!("the feed's address {bad}"))
                .hint("write it as https://HOST/PATH, with any / ? # in a password percent-encoded")
        })?;
        if every_seconds == Some(0) {
            return Err(usage("a feed cannot be refreshed without a pause".into()));
        }
        let old = self.find(name).await?;
        let every = every_seconds.or(old.as_ref().map(|old| old.every_seconds));
        let every_seconds = every.unwrap_or(USUAL_EVERY_SECONDS);
        if let Some(old) = old
            && meanings.iter().any(|one| one.revealed() == old.url)
            && self.edition(&old).await.is_ok()
        {
            return self.refresh_feed(&old, Some(every_seconds), warn).await;
        }

        let unchanged = |failure: FeedError| failure.error.hint("nothing was changed");
        let found = download(&meanings, &Validators::default()).map_err(unchanged)?;
        let Some((reading, validators)) = found.content else {
            return Err(Error::new(ErrorKind::Failed, "the feed sent nothing"));
        };
        if meanings.first() != Some(&found.address) {
            let address = &found.address;
            warn(format!("nothing answers https, so {address} is used"));
        }
        let id = format!(
            "{:032x}",
            u128::from_le_bytes(self.node.platform().random())
        );
        let feed = Feed::new(name.clone(), id, found.address.revealed(), every_seconds);
        let given = (&feed, &reading, &validators, zone);
        let (feed, difference) = self
            .transact(&given, |all, (feed, reading, validators, zone)| {
                begin_mirror(all, feed, reading, validators, zone).boxed()
            })
            .await?;
        reading.warnings.into_iter().for_each(warn);
        self.news.notify_one();
        Ok(self.report(&feed, difference))
    }

    pub(crate) async fn unsubscribe(&self, name: &Name) -> Result<Name, Error> {
        self.transact(name, |all, name| mirroring::stop(all, name).boxed())
            .await
    }

    /// Refreshes one calendar. If that fails it keeps its events, and the report says why.
    pub(crate) async fn refresh(&self, name: &Name, warn: Warn<'_>) -> Result<Refreshed, Error> {
        let feed = self.find(name).await?.ok_or_else(|| {
            let message = format!("this client has not subscribed {name} to a feed");
            Error::new(ErrorKind::Failed, message).hint(
                "only the client that did can refresh it; `violet subscriptions` lists its own",
            )
        })?;
        self.refresh_feed(&feed, None, warn).await
    }

    async fn refresh_feed(
        &self,
        feed: &Feed,
        every_seconds: Option<u64>,
        warn: Warn<'_>,
    ) -> Result<Refreshed, Error> {
        let outcome = self.catch_up(feed, warn).await;
        let difference = outcome.as_ref().map_or(Difference::default(), |it| it.1);
        let attempt = Attempt {
            feed,
            every_seconds,
            outcome: outcome.map(|(good, _)| good),
        };
        let noted = self.transact(&attempt, |all, attempt| attempt.note(all).boxed());
        let feed = noted.await?;
        self.news.notify_one();
        Ok(self.report(&feed, difference))
    }

    async fn catch_up(
        &self,
        feed: &Feed,
        warn: Warn<'_>,
    ) -> Result<(GoodCopy, Difference), FeedError> {
        let address = Address::parse(&feed.url);
        let address =
            address.map_err(|bad| Error::new(ErrorKind::Failed, format!("its URL {bad}")));
        let address = [address?];
        // Another refresh may overtake this one, and what that has stored may be the newer.
        for _ in 0..MAX_FETCHES {
            let before = self.edition(feed).await?;
            let known = feed.good.clone().filter(|good| good.edition == before);
            let validators = known.as_ref().map(|good| good.validators.clone());
            let content = download(&address, &validators.unwrap_or_default())?.content;
            let (reading, validators) = match (content, known) {
                (Some(content), _) => content,
                (None, Some(good)) => {
                    let checked = self.now();
                    return Ok((GoodCopy { checked, ..good }, Difference::default()));
                }
                (None, None) => continue,
            };
            let given = (feed, &reading, &validators, before);
            let mirrored = self.transact(&given, |all, (feed, reading, validators, before)| {
                mirror_unless_overtaken(all, feed, reading, validators, *before).boxed()
            });
            if let Some(mirrored) = mirrored.await? {
                reading.warnings.into_iter().for_each(warn);
                return Ok(mirrored);
            }
        }
        let overtaken = Fault::refused("other refreshes of the calendar kept overtaking this one");
        Err(Error::from(overtaken).into())
    }

    /// The edition of a calendar that still mirrors this feed.
    async fn edition(&self, feed: &Feed) -> Result<Edition, Error> {
        self.transact(feed, |all, feed| {
            all.write_lock = Lock::Read;
            async {
                mirroring::require_own(all, feed).await?;
                all.edition(&feed.calendar).await
            }
            .boxed()
        })
        .await
    }

    fn report(&self, feed: &Feed, difference: Difference) -> Refreshed {
        Refreshed {
            feed: Subscribed::of(feed, self.now()),
            added: difference.added,
            changed: difference.changed,
            deleted: difference.deleted,
        }
    }
}
