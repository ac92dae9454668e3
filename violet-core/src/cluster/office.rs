//! A process that serves only while it holds its store: a member of a group while it is the primary.
//!
//! Each time it comes to hold that, it starts a node on it, as a server does after a restart.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use dfs_server::net::Denial;
use dfs_server::store::{Store, StoreError};
use dfs_server::{Gauges, Identity, Volume};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::gate::Charter;
use super::{Known, Membership, Node};
use crate::level1::keeper::RolledBack;
use crate::level1::{Platform, lock};
use crate::level2::Buffers;
use crate::level3::error::Error;

/// A server reads only the directory through its buffers.
pub(crate) const BUFFERED_PAGES: usize = 512;
/// How long a call waits for this process to begin serving. It is below a client's patience.
const HOLD_LIMIT: Duration = Duration::from_millis(1500);
const SETTLE_PAUSE: Duration = Duration::from_millis(500);

pub(super) struct Office {
    pub(super) identity: Identity,
    pub(super) platform: Arc<dyn Platform>,
    serving: Mutex<Option<(Arc<Charter>, Arc<dyn Store>)>>,
    opened: Notify,
}

impl Office {
    pub(super) fn new(identity: Identity, platform: Arc<dyn Platform>) -> Self {
        let (serving, opened) = Default::default();
        Self {
            identity,
            platform,
            serving,
            opened,
        }
    }

    /// Serves until a peer finds that the store has lost part of its past. The caller drops this
    /// once the store is no longer its own, and then calls [`Self::close`].
    pub(super) async fn serve(
        &self,
        volume: Volume,
        membership: Membership,
        known: Known,
    ) -> Result<RolledBack, StoreError> {
        let (store, buffers) = (volume.store(), Buffers::with_capacity(BUFFERED_PAGES));
        let node = Node::start(
            self.identity.clone(),
            volume,
            self.platform.clone(),
            buffers,
        )?;
        node.enter(membership, known);
        let charter = Arc::new(Charter {
            node: node.clone(),
            seal_key: self.identity.seal_key,
        });
        *lock(&self.serving) = Some((charter, store.clone()));
        self.opened.notify_waiters();
        let settle_in = async {
            while let Err(fault) = node.settle_in().await {
                tracing::warn!(error = %Error::from(fault), "waiting for the directory");
                sleep(SETTLE_PAUSE).await;
            }
            std::future::pending().await
        };
        let rolled_back = tokio::select! {
            biased;
            rolled_back = node.keeper.keep_reporting() => rolled_back,
            never = settle_in => never,
        };
        // Peers also remember a later state if another process has taken over meanwhile.
        store.confirm().await.map(|()| rolled_back)
    }

    pub(super) async fn close(&self) {
        let serving = lock(&self.serving).take();
        if let Some((charter, _)) = serving {
            charter.node.stop().await;
        }
    }

    pub(super) fn node(&self) -> Option<Arc<Node>> {
        lock(&self.serving)
            .as_ref()
            .map(|(charter, _)| charter.node.clone())
    }

    pub(super) fn gauges(&self) -> Option<Gauges> {
        self.node()?.host().gauges()
    }

    /// The gate of the node that is serving, or begins to before `despair`.
    pub(super) async fn charter(
        &self,
        despair: impl Future<Output = ()>,
        why_not: impl FnOnce() -> String,
    ) -> Result<Arc<Charter>, Denial> {
        let serving = async {
            loop {
                let opened = self.opened.notified();
                let serving = lock(&self.serving).clone();
                if let Some((charter, store)) = serving
                    && store.confirm().await.is_ok()
                {
                    return charter;
                }
                opened.await;
            }
        };
        tokio::select! {
            biased;
            charter = serving => Ok(charter),
            _ = timeout(HOLD_LIMIT, despair) => Err(Denial::Passing(why_not())),
        }
    }
}
