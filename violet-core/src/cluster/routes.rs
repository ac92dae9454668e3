//! From a server's identity to a connection.

use std::sync::{Arc, Mutex, OnceLock, Weak};

use chrono::DateTime;
use dfs_server::group::{Report, Wire};
use dfs_server::limits::HANDSHAKE;
use dfs_server::net::{Caller, DialError, Pulse};
use dfs_server::protocol::{Principal, ServerId, User};
use dfs_server::{Connection, Host, Roster};
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, join_all};
use tokio::sync::watch;
use tokio::time::timeout;

use super::dialling;
use super::known::{Atlas, Known};
use crate::level1::containers::Containers;
use crate::level1::lock;
use crate::level1::network::{Dialer, Greeted, Loss, SILENCE_LIMIT};
use crate::level3::calendars::LOCAL;

/// How other processes are reached: TLS, or a simulated network.
pub(crate) trait Transport: Send + Sync + 'static {
    /// Opens a connection, and returns it with the server's news.
    fn connect<'a>(
        &'a self,
        server: ServerId,
        address: &'a str,
        pulse: &'a Pulse,
    ) -> BoxFuture<'a, Result<(Connection, Vec<u8>), DialError>>;

    /// Hands the server an application for membership.
    fn apply<'a>(
        &'a self,
        server: ServerId,
        address: &'a str,
        application: Vec<u8>,
        pulse: &'a Pulse,
    ) -> BoxFuture<'a, Result<Vec<u8>, DialError>>;

    /// Connects to another member of this process's group.
    fn ring<'a>(
        &'a self,
        member: ServerId,
        address: &'a str,
    ) -> BoxFuture<'a, Result<Wire, DialError>>;

    /// Asks a member of a group what it is doing.
    fn report<'a>(
        &'a self,
        member: ServerId,
        address: &'a str,
        pulse: &'a Pulse,
    ) -> BoxFuture<'a, Result<Report, DialError>>;
}

impl Transport for Caller {
    fn connect<'a>(
        &'a self,
        server: ServerId,
        address: &'a str,
        pulse: &'a Pulse,
    ) -> BoxFuture<'a, Result<(Connection, Vec<u8>), DialError>> {
        Caller::connect(self, server, address, pulse).boxed()
    }

    fn apply<'a>(
        &'a self,
        server: ServerId,
        address: &'a str,
        application: Vec<u8>,
        pulse: &'a Pulse,
    ) -> BoxFuture<'a, Result<Vec<u8>, DialError>> {
        Caller::apply(self, server, address, application, pulse).boxed()
    }

    fn ring<'a>(
        &'a self,
        member: ServerId,
        address: &'a str,
    ) -> BoxFuture<'a, Result<Wire, DialError>> {
        Caller::ring(self, member, address).boxed()
    }

    fn report<'a>(
        &'a self,
        member: ServerId,
        address: &'a str,
        pulse: &'a Pulse,
    ) -> BoxFuture<'a, Result<Report, DialError>> {
        Caller::report(self, member, address, pulse).boxed()
    }
}

/// What a process needs to take part in a cluster.
#[derive(Clone)]
pub(crate) struct Membership {
    /// The cluster's identity: that of the server that founded it.
    pub(crate) cluster: ServerId,
    pub(crate) principal: Principal,
    pub(crate) transport: Arc<dyn Transport>,
    /// Keeps what is known of the directory for the next start.
    pub(crate) remember: Arc<dyn Fn(&Known) + Send + Sync>,
}

/// What the page server in this process is to a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tenure {
    Own,
    /// Another node's, which this one may use.
    Lent,
    /// Another node's, which this one may not.
    Barred,
}

pub(super) struct Routes {
    this: Weak<Self>,
    pub(super) host: Host,
    tenure: Tenure,
    pub(super) containers: OnceLock<Arc<Containers>>,
    pub(super) membership: Mutex<Option<Membership>>,
    /// What is known, and how often that has changed.
    pub(super) known: watch::Sender<(Known, u64)>,
}

impl Routes {
    pub(super) fn new(host: Host, tenure: Tenure) -> Arc<Self> {
        let (containers, membership, known) = Default::default();
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            host,
            tenure,
            containers,
            membership,
            known,
        })
    }

    pub(super) fn membership(&self) -> Option<Membership> {
        lock(&self.membership).clone()
    }

    /// Takes in news of the directory.
    pub(super) fn learn(&self, mut news: Known) {
        news.atlas.containers.remove(LOCAL);
        // The lock keeps an older state from being remembered after a newer one.
        let membership = lock(&self.membership);
        let merge = |(known, generation): &mut (Known, u64)| {
            let changed = known.merge(news);
            if changed {
                *generation += 1;
                // Whoever sees the new version takes it that these are done.
                self.pass_on(&known.atlas);
            }
            changed
        };
        if self.known.send_if_modified(merge)
            && let Some(membership) = &*membership
        {
            let known = self.known.borrow().0.clone();
            (membership.remember)(&known);
        }
    }

    /// Tells the transactions where the containers are, and the page server who its peers are.
    fn pass_on(&self, atlas: &Atlas) {
        for (name, location) in &atlas.containers {
            self.containers
                .get()
                .inspect(|containers| containers.learn(name, location.clone()));
        }
        let mut roster = Roster::default();
        for (&id, entry) in &atlas.servers {
            match entry.is_retired {
                true => roster.retired.insert(id),
                false => roster.serving.insert(id),
            };
        }
        if self.tenure == Tenure::Own {
            self.host.set_roster(roster);
        }
    }

    /// The shared servers that are not retired.
    pub(super) fn server_ids(&self) -> Vec<ServerId> {
        self.known.borrow().0.servers().map(|(id, _)| id).collect()
    }

    /// Greets the known servers afresh, unless one `is_spared`, to hear what they know.
    pub(super) async fn ask_around(&self, is_spared: impl Fn(ServerId) -> bool) {
        let mut others = self.server_ids();
        others.retain(|&server| server != self.host.id() && !is_spared(server));
        let greet = |server| async move {
            let pulse = Pulse::default();
            let call = pulse.attend(SILENCE_LIMIT, self.call(server, &pulse));
            drop(timeout(HANDSHAKE, call).await);
        };
        join_all(others.into_iter().map(greet)).await;
    }

    /// A client may have been led to a server by a container's root, and not yet by the directory.
    async fn hear_of(&self, server: ServerId) {
        let mut news = self.known.subscribe();
        let is_known = |(known, _): &(Known, u64)| known.atlas.servers.contains_key(&server);
        tokio::select! {
            biased;
            () = news.wait_for(is_known).map(drop) => {}
            () = self.ask_around(|_| false) => {}
        }
    }

    /// Connects to another process, and takes in its news.
    async fn call(&self, server: ServerId, pulse: &Pulse) -> Result<Greeted, Loss> {
        let entry = self.known.borrow().0.atlas.servers.get(&server).cloned();
        let (Some(entry), Some(membership)) = (entry, self.membership()) else {
            return Err(Loss::Unreachable("its address is not known".into()));
        };
        if entry.is_retired {
            return Err(Loss::Unreachable("it is retired".into()));
        }
        let (connection, news) =
            dialling::connect(&membership.transport, entry.endpoints(server), pulse).await?;
        let Ok((atlas, rest)) = postcard::take_from_bytes(&news) else {
            return Ok((connection, None));
        };
        self.learn(Known::of_atlas(atlas));
        // A server of the first release sends no date.
        let micros = postcard::from_bytes(rest).ok();
        Ok((connection, micros.and_then(DateTime::from_timestamp_micros)))
    }
}

impl Dialer for Routes {
    fn dial(&self, server: ServerId, pulse: Pulse) -> BoxFuture<'static, Result<Greeted, Loss>> {
        let this = self.this.upgrade();
        let dial = async move {
            let this = this.ok_or(Loss::Broken("stopping".into()))?;
            if server != this.host.id() {
                if !matches!(this.principal(), Principal::Server(_)) {
                    this.hear_of(server).await;
                }
                return this.call(server, &pulse).await;
            }
            if this.tenure == Tenure::Barred {
                return Err(Loss::Rejected("it is another user's".into()));
            }
            this.host
                .connect(Principal::Server(server))
                .await
                .map(|connection| (connection, None))
                .map_err(|error| Loss::Store(error.to_string()))
        };
        dial.boxed()
    }

    fn name(&self, server: ServerId) -> String {
        let name = self
            .known
            .borrow()
            .0
            .atlas
            .servers
            .get(&server)
            .map(|entry| entry.name.clone());
        name.unwrap_or_else(|| {
            if server == self.host.id() {
                LOCAL.into()
            } else {
                format!("{server:?}")
            }
        })
    }

    fn principal(&self) -> Principal {
        lock(&self.membership)
            .as_ref()
            .map_or(Principal::User(User::new("")), |membership| {
                membership.principal.clone()
            })
    }

    fn own_server(&self) -> ServerId {
        self.host.id()
    }
}
