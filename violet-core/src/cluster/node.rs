//! One process: its own page server, its transactions, and its standing in a cluster.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use dfs_server::protocol::{Lock, Principal, ServerId, User};
use dfs_server::store::{Store, StoreError};
use dfs_server::{Chore, Host, Identity, Volume};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, timeout};

use super::directory;
use super::known::Known;
use super::routes::{Membership, Routes, Tenure};
use crate::level1::containers::Discovery;
use crate::level1::keeper::Keeper;
use crate::level1::network::Network;
use crate::level1::transactions::Transactions;
use crate::level1::{Age, Error, Incarnation, Platform, Retry, Spacing, Task, lock};
use crate::level2::{Buffers, Workspace};
use crate::level3::error::Fault;

/// The least pause before a directory that could not be read is tried again.
const WATCH_PAUSE: Duration = Duration::from_secs(1);
/// The least time between two readings of the directory by its watcher.
const WATCH_INTERVAL: Duration = Duration::from_millis(10);
/// What that grows to in a client while users keep joining or the directory is out of reach. A
/// client that needs news asks for it.
const LONGEST_CLIENT_INTERVAL: Duration = Duration::from_secs(20);

pub(crate) struct Node {
    pub(crate) transactions: Transactions,
    pub(crate) buffers: Arc<Buffers>,
    pub(crate) keeper: Arc<Keeper>,
    pub(super) routes: Arc<Routes>,
    /// Until the node enters a cluster, its server needs nothing done.
    chores: Mutex<Option<mpsc::Receiver<Chore>>>,
    tasks: Mutex<Vec<Task>>,
}

impl Node {
    /// Serves a volume, so far to this process alone.
    pub(crate) fn start(
        identity: Identity,
        volume: Volume,
        platform: Arc<dyn Platform>,
        buffers: Buffers,
    ) -> Result<Arc<Self>, StoreError> {
        let (host, chores) = Host::new(identity, volume)?;
        let running = platform.spawn(host.clone().run().boxed());
        let mut node = Self::on(
            Routes::new(host, Tenure::Own),
            Arc::default(),
            platform,
            buffers,
        );
        (node.chores, node.tasks) = (Mutex::new(Some(chores)), Mutex::new(vec![running]));
        Ok(Arc::new(node))
    }

    /// A node that does nothing in the background.
    pub(super) fn on(
        routes: Arc<Routes>,
        incarnation: Arc<Incarnation>,
        platform: Arc<dyn Platform>,
        buffers: Buffers,
    ) -> Self {
        let network = Arc::new(Network::new(routes.clone(), platform));
        let transactions = Transactions::new(network, incarnation.clone());
        routes
            .containers
            .get_or_init(|| transactions.containers.clone());
        let (known, own) = (routes.known.subscribe(), routes.host.id());
        let peers = move || {
            known
                .borrow()
                .0
                .servers()
                .map(|(id, _)| id)
                .filter(|&id| id != own)
                .collect()
        };
        let keeper = Arc::new(Keeper::new(
            transactions.network.clone(),
            incarnation,
            Arc::new(peers),
            routes.host.first_mark(),
        ));
        let (chores, tasks) = Default::default();
        Self {
            transactions,
            buffers: Arc::new(buffers),
            keeper,
            routes,
            chores,
            tasks,
        }
    }

    /// Starts a client's node, whose server has a random identity that no other process knows.
    pub(crate) async fn embedded(
        store: Arc<dyn Store>,
        platform: Arc<dyn Platform>,
        buffers: Buffers,
    ) -> Result<Arc<Self>, StoreError> {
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
        let identity =
            identity.ok_or(StoreError::Damaged("it is not a client's database".into()))?;
        Self::start(identity, volume, platform, buffers)
    }

    /// Takes part in a cluster from now on, starting from what is `known` of it.
    pub(crate) fn enter(self: &Arc<Self>, membership: Membership, known: Known) {
        let is_server = matches!(membership.principal, Principal::Server(_));
        self.routes.learn(known);
        *lock(&self.routes.membership) = Some(membership);
        let Some(chores) = lock(&self.chores).take() else {
            return;
        };
        self.transactions
            .containers
            .discover_through(Arc::downgrade(self) as Weak<dyn Discovery>);
        if is_server {
            let node = self.clone();
            self.spawn(async move { node.watch_date().await });
        } else {
            self.transactions.network.reach().respite.give();
        }
        let (node, keeper) = (self.clone(), self.keeper.clone());
        self.spawn(async move { keeper.do_chores(chores).await });
        self.spawn(async move { node.watch_directory().await });
        let (keeper, host) = (self.keeper.clone(), self.host().clone());
        self.spawn(async move {
            if is_server {
                keeper
                    .repair_in_background(|| host.store_fault().is_none())
                    .await;
            } else {
                let prepares = || host.gauges().map(|gauges| gauges.prepares);
                keeper.keep_reporting_as_client(prepares).await;
            }
        });
    }

    fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        lock(&self.tasks).push(self.platform().spawn(work.boxed()));
    }

    /// Stops all background work, and closes the store.
    pub(crate) async fn stop(&self) {
        lock(&self.tasks).clear();
        // A store that is failing may have outcomes only in memory.
        let gauges = || {
            self.host()
                .gauges()
                .filter(|_| self.host().store_fault().is_none())
        };
        let prepared = || gauges().map(|gauges| gauges.prepared);
        self.keeper.report_end(prepared).await;
        self.routes.host.close().await;
    }

    pub(crate) fn host(&self) -> &Host {
        &self.routes.host
    }

    pub(crate) fn id(&self) -> ServerId {
        self.routes.host.id()
    }

    pub(crate) fn platform(&self) -> &Arc<dyn Platform> {
        self.transactions.network.platform()
    }

    /// The user whose device this is, if it has joined a cluster.
    pub(crate) fn user(&self) -> Option<User> {
        match self.routes.membership()?.principal {
            Principal::User(user) | Principal::App(user) => Some(user),
            Principal::Server(_) => None,
        }
    }

    pub(crate) fn known(&self) -> Known {
        self.routes.known.borrow().0.clone()
    }

    /// The shared servers that are not retired.
    pub(crate) fn server_ids(&self) -> Vec<ServerId> {
        self.routes.server_ids()
    }

    /// Waits until [`Self::server_ids`] are not these.
    pub(crate) async fn servers_differ_from(&self, ids: &[ServerId]) {
        let mut news = self.routes.known.subscribe();
        while self.server_ids() == ids && news.changed().await.is_ok() {}
    }

    pub(crate) fn workspace(&self, age: Age) -> Workspace {
        Workspace::new(self.transactions.begin(age), self.buffers.clone())
    }

    pub(super) fn require_membership(&self) -> Result<Membership, Fault> {
        let hint = "ask the user admin for an invitation, and run `violet join INVITATION`";
        self.routes
            .membership()
            .ok_or_else(|| Fault::failed("this client has not joined any servers", hint))
    }

    /// Runs `attempt` in one transaction after another, until one is not aborted.
    pub(crate) async fn transact<T, F: Future<Output = Result<T, Fault>>>(
        &self,
        attempt: impl Fn(Workspace) -> F,
    ) -> Result<T, Fault> {
        let (age, mut retry) = (self.transactions.age(), Retry::default());
        loop {
            match attempt(self.workspace(age)).await {
                Err(Fault::Aborted(_)) if retry.pause(&**self.platform()).await => {}
                result => return result,
            }
        }
    }

    /// Reads the directory, and returns the transaction that hears of its next change.
    async fn read_directory(&self) -> Result<Workspace, Error> {
        let mut workspace = self.workspace(self.transactions.age());
        workspace.open(&[(directory::file(), Lock::Read)]).await?;
        let version = workspace
            .txn()
            .stat(&directory::file())
            .map_or(0, |stat| stat.header.version.number);
        if version > self.routes.known.borrow().0.devices_version {
            let mut directory = directory::open(&mut workspace, Lock::Read).await?;
            self.routes
                .learn(Known::read(&mut directory, version, self.user().is_none()).await?);
        }
        Ok(workspace)
    }

    /// The same, through aborts and news of where the directory is.
    async fn find_directory(&self) -> Result<Workspace, Error> {
        let mut retry = Retry::default();
        loop {
            let generation = self.generation();
            match self.read_directory().await {
                Err(Error::Aborted(_)) if retry.pause(&**self.platform()).await => {}
                Err(Error::Unavailable(_)) if self.generation() != generation => {}
                result => return result,
            }
        }
    }

    async fn watch_directory(&self) {
        let (mut lost, mut spacing) = (None, Spacing::default());
        let longest = self
            .user()
            .map_or(WATCH_INTERVAL, |_| LONGEST_CLIENT_INTERVAL);
        loop {
            let hope = self.transactions.network.reach().hope();
            match self.find_directory().await {
                Ok(mut workspace) => {
                    if lost.take().is_some() {
                        tracing::info!("the directory is in reach again");
                    }
                    let (sender, ended) = oneshot::channel::<()>();
                    workspace.txn().register(move |_| drop(sender));
                    drop(ended.await);
                    drop(workspace);
                    spacing.rest(Instant::now(), WATCH_INTERVAL, longest).await;
                }
                Err(error) => {
                    let since = lost.get_or_insert_with(|| {
                        match error {
                            Error::NotPermitted(_) if self.user().is_none() => tracing::error!(%error, "if this server was retired, stop it and erase its folder"),
                            _ => tracing::warn!(%error, "the directory is out of reach; going on with what was last seen"),
                        }
                        Instant::now()
                    });
                    let generation = self.generation();
                    self.ask_around().await;
                    if self.generation() == generation {
                        // Asking costs each surviving server a handshake for every client.
                        let pause = (since.elapsed() / 2).min(longest).max(WATCH_PAUSE);
                        drop(timeout(pause, hope).await);
                    }
                }
            }
        }
    }

    async fn ask_around(&self) {
        let network = &self.transactions.network;
        if !network.is_suspended() {
            let is_spared = |server| network.reach().respite.covers(server);
            self.routes.ask_around(is_spared).await;
        }
    }
}

impl Discovery for Node {
    fn generation(&self) -> u64 {
        self.routes.known.borrow().1
    }

    fn refresh(&self) -> BoxFuture<'_, Result<(), Error>> {
        let refresh = async {
            let generation = self.generation();
            let Err(error) = self.find_directory().await.map(drop) else {
                return Ok(());
            };
            drop(timeout(WATCH_PAUSE / 4, self.ask_around()).await);
            if self.generation() == generation {
                Err(error)
            } else {
                self.find_directory().await.map(drop)
            }
        };
        refresh.boxed()
    }
}
