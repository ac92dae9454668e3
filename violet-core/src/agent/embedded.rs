//! The page server inside the agent, which keeps the container `local`.

use std::sync::Arc;

use dfs_server::protocol::{Principal, ServerId, User};
use dfs_server::store::{Store, StoreError};
use dfs_server::{Connection, Host, Identity, Volume};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::level1::network::{Dialer, Loss, Network};
use crate::level1::{Platform, Task};
use crate::level2::Buffers;
use crate::session::Backend;

/// An embedded server at work, and the backend that uses it.
pub(super) struct Embedded {
    pub(super) backend: Arc<Backend>,
    host: Host,
    running: Task,
}

impl Embedded {
    pub(super) async fn start(
        store: Arc<dyn Store>,
        platform: Arc<dyn Platform>,
    ) -> Result<Self, StoreError> {
        let mut volume = Volume::load(store).await?;
        if volume.papers().is_none() {
            volume
                .set_papers([(); 3].map(|()| platform.random()).concat())
                .await?;
        }
        let identity = volume.papers().and_then(|papers| {
            let (id, seal_key) = papers.split_first_chunk()?;
            Some(Identity {
                id: ServerId(*id),
                seal_key: seal_key.try_into().ok()?,
            })
        });
        let (host, _) = Host::new(
            identity.ok_or(StoreError::Damaged("its identity is unreadable".into()))?,
            volume,
        )?;
        let running = platform.spawn(host.clone().run().boxed());
        let network = Arc::new(Network::new(Arc::new(OwnServer(host.clone())), platform));
        Ok(Self {
            backend: Arc::new(Backend::new(network, Buffers::default())),
            host,
            running,
        })
    }

    pub(super) async fn stop(self) {
        drop(self.running);
        self.host.close().await;
    }
}

struct OwnServer(Host);

impl Dialer for OwnServer {
    fn dial(&self, _: ServerId) -> BoxFuture<'static, Result<Connection, Loss>> {
        let host = self.0.clone();
        async move {
            host.connect(Principal::Server(host.id()))
                .await
                .map_err(|error| Loss::Store(error.to_string()))
        }
        .boxed()
    }

    fn name(&self, _: ServerId) -> String {
        "this machine".into()
    }

    fn principal(&self) -> Principal {
        Principal::User(User::new(""))
    }

    fn own_server(&self) -> ServerId {
        self.0.id()
    }
}
