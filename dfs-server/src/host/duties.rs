//! What a host does unasked: writing batches, and keeping time.
//!
//! When a write fails, nobody can tell whether it reached the disk. The host then closes every
//! connection, loads the store again, and serves what it finds; clients ask for their outcomes.
//! If the disk is full, or fails again, the server then only reads until a flush has succeeded.
//!
//! While a write is overdue, the host turns other processes away. To them the server is down, so
//! they go on without it instead of waiting on its locks. A shared server does the same to its own
//! process, whose transactions hold locks on its peers. A client has no other server to turn to for
//! its own calendars, and waits.

use std::pin::pin;
use std::time::Duration;

use futures_util::stream::FuturesOrdered;
use futures_util::{StreamExt, TryFutureExt};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::{Outgoing, Peer, Phase, Shared};
use crate::limits;
use crate::protocol::ToClient;
use crate::server::{ReadOnly, Server};
use crate::store::{Batch, StoreError, Writing};

/// The precision of the time-outs.
const TICK: Duration = Duration::from_millis(25);
/// The pause before a store that failed to load is tried again.
const RELOAD_PAUSE: Duration = Duration::from_millis(250);
/// The batches that may be on their way together, to a store that lets them overlap.
const BATCHES_UNDER_WAY: usize = 4;

struct NextBatch {
    batch: Batch,
    /// How long it may take.
    limit: Duration,
    ends_a_commit: bool,
}

impl Shared {
    async fn next_batch(&self) -> NextBatch {
        let take = |server: &mut Server| {
            Some(NextBatch {
                limit: server.write_limit(),
                ends_a_commit: server.batch_ends_a_commit(),
                batch: server.take_batch()?,
            })
        };
        loop {
            match self.with(take).flatten() {
                Some(next) => return next,
                None => self.batch_ready.notified().await,
            }
        }
    }

    pub(super) async fn write_batches(&self) {
        let (mut under_way, mut read_only) = (FuturesOrdered::new(), None::<ReadOnly>);
        let mut was_applying = false;
        loop {
            let stored = tokio::select! {
                biased;
                Some(stored) = under_way.next() => stored,
                next = self.next_batch(), if under_way.len() < BATCHES_UNDER_WAY => {
                    let NextBatch { batch, limit, ends_a_commit } = next;
                    let is_durable = batch.is_durable();
                    was_applying = ends_a_commit;
                    match self.begin_write(batch, limit).await {
                        Ok(rest) => {
                            under_way.push_back(rest.map_ok(move |()| is_durable));
                            continue;
                        }
                        Err(cause) => Err(cause),
                    }
                }
            };
            match stored {
                Ok(is_durable) => {
                    let has_recovered = is_durable && self.state().write_failure.take().is_some();
                    if has_recovered {
                        tracing::info!("the store can be written again");
                        read_only = None;
                    }
                    let congestion = self.store.congestion();
                    self.with(|server| {
                        if has_recovered {
                            server.set_read_only(None);
                        }
                        server.set_congestion(congestion);
                        server.batch_stored();
                    });
                }
                Err(cause @ StoreError::Deposed(_)) => {
                    return self.halt(Phase::Down(cause.clone()), &cause.to_string());
                }
                Err(cause) => {
                    let earlier = self.state().write_failure.replace(cause.clone());
                    // A full disk fails every flush, and is logged once.
                    if earlier.as_ref() != Some(&cause) {
                        tracing::error!(%cause, "a write failed; loading the store again");
                    }
                    under_way.clear();
                    // A database that is failing over may fail twice, and then work at once.
                    let fails_again = earlier.is_some() && !self.store.can_pass();
                    if cause == StoreError::Full || fails_again {
                        let applies = read_only.is_none_or(|it| it.applies && !was_applying);
                        let why = cause.to_string();
                        read_only = Some(ReadOnly { why, applies });
                    }
                    self.reload(&cause, read_only.as_ref()).await;
                }
            }
        }
    }

    /// Hands a batch to the store, and turns other processes away for as long as that is overdue.
    /// A store that another server can take over has limits of its own.
    async fn begin_write(&self, batch: Batch, limit: Duration) -> Result<Writing<'_>, StoreError> {
        let mut write = pin!(self.store.begin(batch));
        if self.store.can_pass() {
            return write.await;
        }
        if let Ok(result) = timeout(limit, &mut write).await {
            return result;
        }
        tracing::error!(
            ?limit,
            "a write is overdue; serving no client or peer until it ends"
        );
        self.state().is_overdue = true;
        let is_shared = self.is_shared(&self.state());
        self.disconnect(&StoreError::overdue().to_string(), |remote| {
            remote || is_shared
        });
        let result = write.await;
        self.state().is_overdue = false;
        tracing::info!("the overdue write has ended");
        result
    }

    async fn reload(&self, cause: &StoreError, read_only: Option<&ReadOnly>) {
        self.halt(Phase::Reloading, &cause.to_string());
        loop {
            let loaded = self.store.load().await;
            match loaded.and_then(|contents| Server::recover(self.identity.clone(), contents)) {
                Ok(mut server) => {
                    let mut state = self.state();
                    server.set_roster(state.roster.clone());
                    server.set_read_only(read_only.cloned());
                    state.phase = Phase::Serving(Box::new(server));
                    state.started = Instant::now();
                    break;
                }
                Err(error) => self.halt(Phase::Down(error), ""),
            }
            sleep(RELOAD_PAUSE).await;
        }
        self.reloaded.notify_waiters();
    }

    /// Ticks while something waits, and sends heartbeats while there are remote clients. An idle
    /// embedded server sets no timer at all.
    pub(super) async fn keep_time(&self) {
        let (mut next_heartbeat, mut beats) = (Instant::now(), 0_u64);
        loop {
            self.with(Server::tick);
            if Instant::now() >= next_heartbeat {
                next_heartbeat = Instant::now() + limits::HEARTBEAT;
                beats += 1;
                self.exchange_heartbeats(beats.is_multiple_of(2) || self.store.can_pass());
            }
            let (is_waiting, has_remote_clients) = {
                let state = &mut *self.state();
                state.is_ticking =
                    matches!(&state.phase, Phase::Serving(server) if server.is_waiting());
                (
                    state.is_ticking,
                    state.peers.values().any(|peer| peer.heard.is_some()),
                )
            };
            if !is_waiting {
                let needed = self.timer_needed.notified();
                if !has_remote_clients {
                    needed.await;
                } else if timeout_at(next_heartbeat, needed).await.is_err() {
                    continue;
                }
            }
            sleep(TICK).await;
        }
    }

    fn exchange_heartbeats(&self, is_for_all: bool) {
        let congestion = self.store.congestion();
        self.with(|server| server.set_congestion(congestion));
        let Some(clock) = self.with(|server| server.clock_for_others()) else {
            return;
        };
        let is_lost = |peer: &Peer| {
            let is_due = is_for_all || peer.busy.elapsed() < limits::CLIENT_REST;
            let beat = || (peer.outbox).post(Outgoing::Message(ToClient::Heartbeat(clock)));
            let is_silent = |heard: Instant| heard.elapsed() >= limits::CLIENT_SILENCE;
            (peer.heard).is_some_and(|heard| is_silent(heard) || (is_due && !beat()))
        };
        let lost: Vec<_> = self
            .state()
            .peers
            .iter()
            .filter(|(_, peer)| is_lost(peer))
            .map(|(&id, _)| id)
            .collect();
        lost.into_iter().for_each(|client| self.drop_client(client));
    }
}
