//! Which servers were out of reach when they were last tried.

use std::collections::BTreeMap;
use std::sync::{Mutex, OnceLock};

use dfs_server::protocol::ServerId;

use crate::level1::lock;

#[derive(Default)]
pub(crate) struct Reach {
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
