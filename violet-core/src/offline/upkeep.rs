//! The work that goes on unasked, in the modes that keep in touch with the servers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use dfs_server::protocol::Lane;
use futures_util::FutureExt;
use futures_util::future::join_all;
use tokio::time::{Instant, sleep, timeout};

use super::Offline;
use super::refreshing::Refreshed;
use super::walking::WALK_INTERVAL;
use crate::level1::{self, Spacing, lock};
use crate::level3::error::{Error, Fault};

/// The least time from one refresh to the next, so that a busy calendar costs its readers little.
const REFRESH_PAUSE: Duration = Duration::from_millis(100);
/// What that grows to in `auto`, where nothing is shown from the cache while the servers answer.
const LONGEST_REFRESH_PAUSE: Duration = Duration::from_secs(1);
/// There a refresh that took a turn among writers rests for so many times as long, up to a bound,
/// or each writer's cache would take every other turn.
const QUEUED_REST: u32 = 15;
const LONGEST_QUEUED_REST: Duration = Duration::from_secs(4);
/// The pause before work that failed is tried again, and between attempts to reach a server.
const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// The same after many failures in a row.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Pauses that grow while some work keeps failing.
#[derive(Default)]
struct Backoff(u32);

impl Backoff {
    /// Waits if the work failed, though not once the servers in reach have changed.
    async fn after(&mut self, offline: &Offline, work: &str, failure: Option<Error>) {
        let Some(error) = failure else {
            return self.0 = 0;
        };
        if self.0 == 0 {
            tracing::info!(%error, "{work} is put off");
        }
        let (pause, before) = (
            (RETRY_PAUSE * (1 << self.0.min(8))).min(LONGEST_PAUSE),
            offline.outages(),
        );
        self.0 += 1;
        sleep(REFRESH_PAUSE).await;
        drop(
            timeout(
                pause,
                offline
                    .bell
                    .until(|| !offline.outages().keys().eq(before.keys())),
            )
            .await,
        );
    }
}

impl Offline {
    pub(crate) fn start(self: &Arc<Self>) {
        let work = [
            self.clone().keep_fresh().boxed(),
            self.clone().keep_hoarding().boxed(),
            self.clone().keep_replaying().boxed(),
            self.clone().keep_probing().boxed(),
        ];
        *lock(&self.tasks) = work
            .map(|work| self.node.platform().spawn_heavy(work))
            .into();
    }

    /// Whether the background has nothing to add to the cache.
    pub(super) fn is_cache_ready(&self) -> bool {
        let has_walked = lock(&self.notes).walked.is_some();
        has_walked && self.is_fresh() && lock(&self.wanted).is_empty()
    }

    /// Whether the background has nothing to do.
    pub(crate) fn is_at_rest(&self) -> bool {
        !self.is_in_touch() || self.is_cache_ready()
    }

    async fn keep_fresh(self: Arc<Self>) {
        let (mut backoff, mut spacing) = (Backoff::default(), Spacing::default());
        loop {
            self.bell.until(|| self.is_in_touch()).await;
            self.bell
                .until(|| !self.is_in_touch() || !self.is_fresh())
                .await;
            if !self.is_in_touch() {
                self.drop_callbacks();
                drop(self.flush().await);
                continue;
            }
            let began = Instant::now();
            let refreshed = self.refresh_with(Lane::Fetch, BTreeMap::new(), &[]).await;
            if refreshed.is_err() {
                self.drop_callbacks();
                self.bell.ring();
            }
            let queued = (began.elapsed() * QUEUED_REST).min(LONGEST_QUEUED_REST);
            let (least, longest) = match self.mode().reads_cache() {
                true => (REFRESH_PAUSE, REFRESH_PAUSE),
                false if refreshed == Ok(Refreshed::AmongWriters) => {
                    (queued.max(REFRESH_PAUSE), LONGEST_REFRESH_PAUSE)
                }
                false => (REFRESH_PAUSE, LONGEST_REFRESH_PAUSE),
            };
            let (mode, rest) = (self.mode(), spacing.rest(began, least, longest));
            tokio::select! {
                biased;
                () = rest => {}
                () = self.bell.until(|| self.mode() != mode) => {}
            }
            let failure = refreshed.err().map(|error| Fault::from(error).into());
            backoff.after(&self, "a refresh", failure).await;
        }
    }

    /// How long it is until the next walk.
    fn until_walk(&self) -> Duration {
        let since = lock(&self.notes)
            .walked
            .map(|walked| self.node.platform().now() - walked);
        since
            .and_then(|since| WALK_INTERVAL.checked_sub(since.to_std().ok()?))
            .unwrap_or_default()
    }

    async fn keep_hoarding(self: Arc<Self>) {
        let mut backoff = Backoff::default();
        loop {
            self.bell.until(|| self.is_in_touch()).await;
            let is_called = || !lock(&self.wanted).is_empty() || self.until_walk().is_zero();
            drop(timeout(self.until_walk(), self.bell.until(is_called)).await);
            let is_wanted = !lock(&self.wanted).is_empty();
            let done = match self.is_in_touch() {
                true if is_wanted => self.fetch_wanted().await,
                true if self.until_walk().is_zero() => self.walk(&|_, _| ()).await.map(drop),
                _ => Ok(()),
            };
            backoff
                .after(&self, "hoarding", done.err().map(Error::from))
                .await;
        }
    }

    async fn keep_replaying(self: Arc<Self>) {
        let mut backoff = Backoff::default();
        loop {
            self.bell
                .until(|| self.is_in_touch() && !self.replayable().is_empty())
                .await;
            let obstacle = self.replay(&|_, _| (), || self.is_in_touch()).await;
            backoff
                .after(
                    &self,
                    "replay",
                    obstacle.filter(|_| !self.replayable().is_empty()),
                )
                .await;
        }
    }

    async fn keep_probing(self: Arc<Self>) {
        loop {
            self.bell
                .until(|| self.is_in_touch() && !self.outages().is_empty())
                .await;
            drop(self.flush_checked().await);
            while self.is_in_touch() && !self.outages().is_empty() {
                let network = &self.node.transactions.network;
                network
                    .reach()
                    .outages()
                    .into_keys()
                    .for_each(|server| drop(network.link(server)));
                sleep(RETRY_PAUSE / 2).await;
            }
            // The last walk may have missed what is back now.
            self.call_for_walk();
        }
    }

    /// Saves how long the copies were known to be current, for a later run to tell their age.
    async fn flush_checked(&self) -> Result<(), level1::Error> {
        let checked: Vec<_> = self
            .outages()
            .into_keys()
            .map(|container| (self.checked(&container), container))
            .collect();
        lock(&self.notes).checked.extend(
            checked
                .into_iter()
                .map(|(when, container)| (container, when)),
        );
        self.flush().await
    }

    /// Tries the servers that were out of reach, until every container is back or all have failed.
    pub(super) async fn retry_servers(&self) {
        let network = &self.node.transactions.network;
        let links: Vec<_> = network
            .reach()
            .outages()
            .into_keys()
            .map(|server| network.link_at_once(server))
            .collect();
        tokio::select! {
            biased;
            () = self.bell.until(|| self.outages().is_empty()) => {}
            _ = join_all(links.iter().map(|link| link.clock())) => {}
        }
    }
}
