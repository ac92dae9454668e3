//! Which servers were out of reach when they were last tried.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use chrono::{DateTime, Utc};
use dfs_server::protocol::ServerId;
use tokio::sync::Notify;
use tokio::sync::futures::Notified;

use super::respite::Respite;
use crate::level1::{Platform, lock};

pub(crate) struct Reach {
    platform: Arc<dyn Platform>,
    heard: Mutex<DateTime<Utc>>,
    outages: Mutex<BTreeMap<ServerId, Outage>>,
    on_change: OnceLock<Box<dyn Fn() + Send + Sync>>,
    hope: Notify,
    pub(crate) respite: Arc<Respite>,
}

#[derive(Clone)]
pub(crate) struct Outage {
    pub(crate) why: String,
    /// Whether the attempt failed at once, so that another costs no time.
    pub(crate) is_prompt: bool,
}

impl Reach {
    pub(super) fn new(platform: Arc<dyn Platform>) -> Self {
        let (heard, outages, on_change, hope) = Default::default();
        Self {
            respite: Arc::new(Respite::new(platform.clone())),
            platform,
            heard,
            outages,
            on_change,
            hope,
        }
    }

    /// When another process was last heard from, by the wall clock. Timers stand still while the
    /// machine sleeps, so they would take a dead link for one that has just fallen silent.
    pub(crate) fn last_heard(&self) -> DateTime<Utc> {
        *lock(&self.heard)
    }

    pub(super) fn hear(&self) {
        *lock(&self.heard) = self.platform.now();
    }

    /// Has `observer` called whenever a server is lost or found again.
    pub(crate) fn observe(&self, observer: impl Fn() + Send + Sync + 'static) {
        self.on_change.get_or_init(|| Box::new(observer));
    }

    pub(crate) fn outages(&self) -> BTreeMap<ServerId, Outage> {
        lock(&self.outages).clone()
    }

    /// Why a server is not to be dialled now, if it is not.
    pub(super) fn excuse(&self, server: ServerId) -> Option<String> {
        let why = lock(&self.outages).get(&server)?.why.clone();
        self.respite.covers(server).then_some(why)
    }

    /// Finishes when an attempt that has failed is worth making again at once.
    pub(crate) fn hope(&self) -> Notified<'_> {
        self.hope.notified()
    }

    pub(super) fn raise_hope(&self) {
        self.respite.end();
        self.hope.notify_waiters();
    }

    pub(super) fn note(&self, server: ServerId, outage: Option<Outage>) {
        let is_silent = outage.as_ref().is_some_and(|outage| !outage.is_prompt);
        let is_news = match outage {
            Some(outage) => lock(&self.outages).insert(server, outage).is_none(),
            None => lock(&self.outages).remove(&server).is_some(),
        };
        // With one server back, the network may be. With one more lost, the others are needed.
        if is_news {
            self.raise_hope();
        }
        match is_silent {
            true => self.respite.note_silence(server),
            false => self.respite.note_answer(server),
        }
        self.on_change
            .get()
            .filter(|_| is_news)
            .inspect(|observer| observer());
    }
}
