//! A process that serves only while it holds its store: a member of a group while it is the primary,
//! or one of several on a database while it is the active one.
//!
//! Each time it comes to hold that, it starts a node on it, as a server does after a restart.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use dfs_server::net::Denial;
use dfs_server::store::{Store, StoreError};
use dfs_server::{Gauges, Identity, Volume};
use tokio::sync::Notify;
use tokio::time::timeout;

use super::gate::Charter;
use super::{Known, Membership, Node};
use crate::level1::keeper::RolledBack;
use crate::level1::{Platform, lock};
use crate::level2::Buffers;

/// A server reads only the directory through its buffers.
pub(crate) const BUFFERED_PAGES: usize = 512;
/// How long a call waits for this process to begin serving. It is below a client's patience.
const HOLD_LIMIT: Duration = Duration::from_millis(1500);

pub(crate) struct Office {
    identity: Identity,
    platform: Arc<dyn Platform>,
    serving: Mutex<Option<Serving>>,
    opened: Notify,
}

#[derive(Clone)]
struct Serving {
    charter: Arc<Charter>,
    store: Arc<dyn Store>,
    is_open: bool,
}

impl Office {
    pub(crate) fn new(identity: Identity, platform: Arc<dyn Platform>) -> Self {
        let (serving, opened) = Default::default();
        Self {
            identity,
            platform,
            serving,
            opened,
        }
    }

    /// Starts a node, which admits nobody until [`Self::open`], and runs until [`Self::close`].
    pub(crate) async fn start(
        &self,
        store: Arc<dyn Store>,
        membership: Membership,
        known: Known,
    ) -> Result<Arc<Node>, StoreError> {
        let (volume, buffers) = (
            Volume::load(store.clone()).await?,
            Buffers::with_capacity(BUFFERED_PAGES),
        );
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
        *lock(&self.serving) = Some(Serving {
            charter,
            store,
            is_open: false,
        });
        Ok(node)
    }

    pub(crate) fn open(&self) {
        lock(&self.serving)
            .iter_mut()
            .for_each(|serving| serving.is_open = true);
        self.opened.notify_waiters();
    }

    /// The name of the peer that remembers more than the store has. It is an error if that is only
    /// because another process has taken over meanwhile.
    pub(crate) async fn accuser(
        node: &Node,
        store: &dyn Store,
        finding: RolledBack,
    ) -> Result<String, StoreError> {
        store.confirm().await?;
        Ok(node.transactions.network.dialer().name(finding.witness))
    }

    pub(crate) async fn close(&self) {
        let serving = lock(&self.serving).take();
        if let Some(Serving { charter, .. }) = serving {
            charter.node.stop().await;
        }
    }

    pub(crate) fn node(&self) -> Option<Arc<Node>> {
        lock(&self.serving)
            .as_ref()
            .map(|serving| serving.charter.node.clone())
    }

    pub(crate) fn gauges(&self) -> Option<Gauges> {
        self.node()?.host().gauges()
    }

    /// The gate of the node that is serving, or begins to before `despair`.
    pub(crate) async fn charter(
        &self,
        despair: impl Future<Output = ()>,
        why_not: impl FnOnce() -> String,
    ) -> Result<Arc<Charter>, Denial> {
        let serving = async {
            loop {
                let opened = self.opened.notified();
                let serving = lock(&self.serving).clone();
                if let Some(Serving {
                    charter,
                    store,
                    is_open: true,
                }) = serving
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
