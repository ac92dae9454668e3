//! Which servers were out of reach when they were last tried.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use chrono::{DateTime, Utc};
use dfs_server::protocol::ServerId;

use crate::level1::{Platform, lock};

pub(crate) struct Reach {
    platform: Arc<dyn Platform>,
    heard: Mutex<DateTime<Utc>>,
    outages: Mutex<BTreeMap<ServerId, Outage>>,
    on_change: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

#[derive(Clone)]
pub(crate) struct Outage {
    pub(crate) why: String,
    /// Whether the attempt failed at once, so that another costs no time.
    pub(crate) is_prompt: bool,
}

impl Reach {
    pub(super) fn new(platform: Arc<dyn Platform>) -> Self {
        let (heard, outages, on_change) = Default::default();
        Self {
            platform,
            heard,
            outages,
            on_change,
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

    pub(super) fn note(&self, server: ServerId, outage: Option<Outage>) {
        let is_news = match outage {
            Some(outage) => lock(&self.outages).insert(server, outage).is_none(),
            None => lock(&self.outages).remove(&server).is_some(),
        };
        self.on_change
            .get()
            .filter(|_| is_news)
            .inspect(|observer| observer());
    }
}
