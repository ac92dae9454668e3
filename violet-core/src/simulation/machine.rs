//! A server or a client: a disk and a key, and the real code running on them, start after start.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use chrono::TimeDelta;
use dfs_server::net::Fingerprint;
use dfs_server::protocol::{Principal, ServerId, User};
use dfs_server::{Gauges, Identity, Volume};

use super::member::Seat;
use super::world::{Chance, Condition, Disk, Network, Port, Process};
use crate::cluster::{Charter, Invitation, Known, Membership, Node, apply};
use crate::level1::lock;
use crate::level2::Buffers;
use crate::session::Backend;

pub(super) const SEAL_KEY: [u8; 32] = [7; 32];
/// Few enough for pages to be evicted.
const BUFFERED_PAGES: usize = 48;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Server,
    Client,
}

pub(super) struct Machine {
    pub(super) name: String,
    /// The name of the server that it is, or is a member of.
    pub(super) server: String,
    pub(super) seat: Option<Seat>,
    pub(super) role: Role,
    pub(super) disk: Arc<Disk>,
    /// A client's cache, or a member's pages.
    pub(super) cache: Arc<Disk>,
    user: User,
    /// Whether it hoards and replays in the background.
    travels: AtomicBool,
    /// How far its date is ahead.
    skew: Mutex<TimeDelta>,
    pub(super) key: Mutex<Fingerprint>,
    pub(super) chance: Arc<Chance>,
    pub(super) network: Arc<Network>,
    /// The cluster's identity and what is remembered of its directory, which outlive a crash.
    pub(super) standing: Mutex<Option<(ServerId, Known)>>,
    pub(super) process: Mutex<Arc<Process>>,
    backend: Mutex<Option<Arc<Backend>>>,
}

impl Machine {
    pub(super) fn new(
        name: &str,
        role: Role,
        disk: Arc<Disk>,
        network: &Arc<Network>,
        chance: &Arc<Chance>,
        seat: Option<Seat>,
    ) -> Arc<Self> {
        Arc::new(Self {
            name: seat
                .as_ref()
                .map_or(name.into(), |seat| format!("{name}-{}", seat.role)),
            server: name.into(),
            role,
            cache: disk.blank(),
            disk,
            user: User::new(name),
            travels: AtomicBool::new(false),
            skew: Mutex::default(),
            key: Mutex::new(Fingerprint(chance.bytes())),
            chance: chance.clone(),
            network: network.clone(),
            standing: Mutex::default(),
            process: Mutex::new(Process::new(name, chance.clone())),
            backend: Mutex::default(),
            seat,
        })
    }

    /// Another machine with a copy of this one's home. It is not started.
    pub(super) fn copy(&self) -> Arc<Self> {
        let name = format!("{}-copy", self.name);
        Arc::new(Self {
            server: name.clone(),
            seat: None,
            role: self.role,
            disk: self.disk.copy(),
            cache: self.cache.copy(),
            user: self.user.clone(),
            travels: AtomicBool::new(true),
            skew: Mutex::default(),
            key: Mutex::new(*lock(&self.key)),
            chance: self.chance.clone(),
            network: self.network.clone(),
            standing: Mutex::new(lock(&self.standing).clone()),
            process: Mutex::new(Process::new(&name, self.chance.clone())),
            backend: Mutex::default(),
            name,
        })
    }

    pub(super) fn take_up_travel(&self) {
        self.travels.store(true, Ordering::Relaxed);
        self.backend().offline.start();
    }

    pub(super) fn id(&self) -> ServerId {
        (*lock(&self.key)).into()
    }

    /// The latest process, which may be dead.
    pub(super) fn process(&self) -> Arc<Process> {
        lock(&self.process).clone()
    }

    /// What the latest process runs. Use it only within that process.
    pub(super) fn backend(&self) -> Arc<Backend> {
        lock(&self.backend).clone().unwrap()
    }

    pub(super) fn has_started(&self) -> bool {
        lock(&self.backend).is_some()
    }

    pub(super) fn node(&self) -> Arc<Node> {
        self.backend().node.clone()
    }

    /// Those of its server. They are all zero unless that is running here.
    pub(super) fn gauges(&self) -> Gauges {
        let gauges = match &self.seat {
            Some(_) => self.fellow().and_then(|it| it.gauges()),
            None => self.node().host().gauges(),
        };
        gauges
            .filter(|_| self.process().death().is_none())
            .unwrap_or_default()
    }

    pub(super) fn port(&self) -> Port {
        Port {
            network: self.network.clone(),
            process: self.process(),
            key: *lock(&self.key),
        }
    }

    pub(super) async fn found(self: &Arc<Self>) {
        *lock(&self.standing) = Some((self.id(), Node::founding(self.id())));
        self.start().await;
        self.node().found(&self.name, &self.name).await.unwrap();
    }

    pub(super) async fn join(self: &Arc<Self>, invitation: &str) {
        let invitation = Invitation::parse(invitation).unwrap();
        let address = (self.role == Role::Server).then(|| self.name.clone());
        let acceptance = apply(&self.port(), &invitation, address).await.unwrap();
        *lock(&self.standing) = Some((invitation.cluster, acceptance.known));
        self.start().await;
        if self.role == Role::Server {
            self.node().settle_in().await.unwrap();
        }
    }

    /// Starts a new process from what is on the disk.
    pub(super) async fn start(self: &Arc<Self>) {
        match &self.seat {
            Some(seat) => self.start_member(seat).await,
            None => self.start_single().await,
        }
    }

    /// Its standing in the cluster, for the latest process.
    pub(super) fn membership(self: &Arc<Self>, principal: Principal) -> (Membership, Known) {
        let (cluster, known) = lock(&self.standing).clone().unwrap();
        let this = Arc::downgrade(self);
        let remember = Arc::new(move |known: &Known| {
            if let Some(this) = this.upgrade() {
                *lock(&this.standing) = Some((cluster, known.clone()));
            }
        });
        let transport = Arc::new(self.port());
        (
            Membership {
                cluster,
                principal,
                transport,
                remember,
            },
            known,
        )
    }

    /// Sets its date so far ahead, for later processes too.
    pub(super) fn set_skew(&self, skew: TimeDelta) {
        self.chance.note(format!("{} is {skew} ahead", self.name));
        *lock(&self.skew) = skew;
        self.process().set_skew(skew);
    }

    pub(super) fn set_disks(&self, condition: Condition) {
        self.disk.set_condition(condition);
        self.cache.set_condition(condition);
    }

    pub(super) fn new_process(&self) -> Arc<Process> {
        self.chance.note(format!("{} starts", self.name));
        let process = Process::new(&self.name, self.chance.clone());
        process.set_skew(*lock(&self.skew));
        [&self.disk, &self.cache]
            .iter()
            .for_each(|disk| disk.set_user(&process));
        process
    }

    async fn start_single(self: &Arc<Self>) {
        let process = self.new_process();
        let (disk, buffers) = (self.disk.clone(), Buffers::with_capacity(BUFFERED_PAGES));
        let (node, principal) = match self.role {
            Role::Server => {
                let identity = Identity {
                    id: self.id(),
                    seal_key: SEAL_KEY,
                };
                let volume = Volume::load(disk).await.unwrap();
                let node = Node::start(identity, volume, process.clone(), buffers);
                (node.unwrap(), Principal::Server(self.id()))
            }
            Role::Client => {
                let node = Node::embedded(disk, process.clone(), buffers).await;
                (node.unwrap(), Principal::User(self.user.clone()))
            }
        };
        let backend = Arc::new(Backend::new(
            node.clone(),
            None,
            Box::new(self.cache.clone()),
        ));
        if self.role == Role::Client {
            backend.offline.load(true).await;
        }
        *lock(&self.process) = process.clone();
        let (membership, known) = self.membership(principal);
        node.enter(membership, known);
        if self.role == Role::Server {
            let keeper = node.keeper.clone();
            drop(process.run(async move {
                let rolled_back = keeper.keep_reporting().await;
                panic!("a server that only crashed was taken for {rolled_back:?}");
            }));
            let gate = Arc::new(Charter {
                node: node.clone(),
                seal_key: SEAL_KEY,
            });
            self.network.listen(process, self.id(), gate, None);
        }
        if self.travels.load(Ordering::Relaxed) {
            backend.offline.start();
        }
        *lock(&self.backend) = Some(backend);
    }
}
