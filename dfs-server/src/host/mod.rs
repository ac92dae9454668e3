//! Runs a server on a store: the one place where its logic meets tasks, timers and I/O.

mod duties;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use tokio::sync::{Notify, mpsc};
use tokio::time::Instant;

use crate::limits;
use crate::protocol::{Lane, Principal, ServerId, Stamp, ToClient, ToServer};
use crate::server::{Action, Chore, ClientId, Gauges, Identity, Query, Roster, Server};
use crate::store::{Store, StoreError};
use crate::volume::Volume;

/// Chores beyond this are dropped; the server asks again.
const WAITING_CHORES: usize = 1024;

impl StoreError {
    pub(crate) fn overdue() -> Self {
        Self::Io("a write does not finish".into())
    }
}

/// A client's end of a connection. Dropping it closes the connection.
pub struct Connection {
    /// Sends a message, without waiting. One that cannot be delivered closes the connection.
    pub outgoing: Box<dyn Fn(ToServer) + Send + Sync>,
    /// The server's messages, in order within each lane, until the connection closes.
    pub incoming: BoxStream<'static, ToClient>,
}

/// A connection whose lanes are read one by one.
pub(crate) struct Lanes {
    pub(crate) outgoing: Box<dyn Fn(ToServer) + Send + Sync>,
    pub(crate) incoming: [BoxStream<'static, ToClient>; 4],
}

/// A handle to a server.
#[derive(Clone)]
pub struct Host(Arc<Shared>);

struct Shared {
    identity: Identity,
    first_mark: Stamp,
    store: Arc<dyn Store>,
    state: Mutex<State>,
    /// Counts the times that all connections were closed.
    halts: Arc<AtomicU64>,
    chores: mpsc::Sender<Chore>,
    batch_ready: Notify,
    timer_needed: Notify,
    reloaded: Notify,
}

struct State {
    phase: Phase,
    started: Instant,
    peers: BTreeMap<ClientId, Peer>,
    last_client: u64,
    roster: Roster,
    is_ticking: bool,
    /// Why the last write failed, until a durable one has succeeded.
    write_failure: Option<StoreError>,
    /// Whether the write that is under way should have finished.
    is_overdue: bool,
}

enum Phase {
    Serving(Box<Server>),
    Reloading,
    Down(StoreError),
}

struct Peer {
    outbox: Outbox,
    /// When it was last heard from; `None` for a client in this process, which cannot fail alone.
    heard: Option<Instant>,
    /// When it last sent more than a heartbeat.
    busy: Instant,
}

/// A query is run when its client is ready for the answer, so one that does not read holds no pages.
enum Outgoing {
    Message(ToClient),
    Query(u64, Query),
}

/// A client's queue for each lane. They may all be the same.
#[derive(Clone)]
struct Outbox([mpsc::Sender<Outgoing>; 4]);

impl Outbox {
    /// Returns whether there was room.
    fn post(&self, outgoing: Outgoing) -> bool {
        let lane = match &outgoing {
            Outgoing::Message(message) => message.lane(),
            Outgoing::Query(request, _) => Lane::of(*request),
        };
        self.0[lane as usize].try_send(outgoing).is_ok()
    }
}

impl Host {
    /// Serves a volume. Nothing is committed until [`Self::run`] is polled. The receiver brings
    /// the work that the server needs done for it.
    pub fn new(
        identity: Identity,
        volume: Volume,
    ) -> Result<(Self, mpsc::Receiver<Chore>), StoreError> {
        let Volume { store, contents } = volume;
        let server = Server::recover(identity.clone(), contents)?;
        let first_mark = server.mark();
        let (chores, receiver) = mpsc::channel(WAITING_CHORES);
        let state = Mutex::new(State {
            phase: Phase::Serving(Box::new(server)),
            started: Instant::now(),
            peers: BTreeMap::new(),
            last_client: 0,
            roster: Roster::default(),
            is_ticking: false,
            write_failure: None,
            is_overdue: false,
        });
        let [batch_ready, timer_needed, reloaded] = std::array::from_fn(|_| Notify::new());
        let shared = Shared {
            identity,
            first_mark,
            store,
            state,
            halts: Arc::default(),
            chores,
            batch_ready,
            timer_needed,
            reloaded,
        };
        Ok((Self(Arc::new(shared)), receiver))
    }

    /// The server's identity.
    pub fn id(&self) -> ServerId {
        self.0.identity.id
    }

    /// The collection mark that the store had at this start. No peer has heard of a higher one
    /// from an earlier run, unless the store is an old copy.
    pub fn first_mark(&self) -> Stamp {
        self.0.first_mark
    }

    /// Writes batches and keeps time, for as long as it is polled.
    pub async fn run(self) {
        futures_util::future::join(self.0.write_batches(), self.0.keep_time()).await;
    }

    /// Closes every connection, and then the store. Stop polling [`Self::run`] first.
    pub async fn close(&self) {
        self.0.halt(
            Phase::Down(StoreError::Io("the server has stopped".into())),
            "it is stopping",
        );
        self.0.store.close().await;
    }

    /// Connects a client in this process.
    pub async fn connect(&self, principal: Principal) -> Result<Connection, StoreError> {
        self.connect_in_order(principal, false).await
    }

    /// Connects a client that can fail on its own. It gets heartbeats, and must send them.
    pub async fn connect_remote(&self, principal: Principal) -> Result<Connection, StoreError> {
        self.connect_in_order(principal, true).await
    }

    /// The same, for a transport that schedules the lanes, and whose handshake took this long.
    pub(crate) async fn connect_in_lanes(
        &self,
        principal: Principal,
        handshake: Duration,
    ) -> Result<Lanes, StoreError> {
        let queues = Lane::ALL.map(|_| mpsc::channel(limits::UNREAD_MESSAGES));
        let outbox = Outbox(queues.each_ref().map(|(sender, _)| sender.clone()));
        let attachment = self.attach(principal, outbox, true).await?;
        self.0
            .with(|server| server.allow_for(attachment.client, handshake));
        Ok(Lanes {
            outgoing: Box::new(move |message| attachment.deliver(message)),
            incoming: queues.map(|(_, queue)| self.messages(queue)),
        })
    }

    /// The server's load, or `None` while its store is failing.
    pub fn gauges(&self) -> Option<Gauges> {
        self.0.with(|server| server.gauges())
    }

    /// What is wrong with the store, if anything is: it cannot be loaded, a write is overdue, or no
    /// flush has succeeded since one failed.
    pub fn store_fault(&self) -> Option<StoreError> {
        let state = self.0.state();
        match &state.phase {
            Phase::Down(error) => Some(error.clone()),
            _ if state.is_overdue => Some(StoreError::overdue()),
            _ => state.write_failure.clone(),
        }
    }

    /// Closes the connections of other processes, which then connect again.
    pub fn disconnect_others(&self, reason: &str) {
        self.0.disconnect(reason, |remote| remote);
    }

    /// Says which servers the cluster has.
    pub fn set_roster(&self, roster: Roster) {
        self.0.state().roster.clone_from(&roster);
        self.0.with(|server| server.set_roster(roster));
    }

    async fn connect_in_order(
        &self,
        principal: Principal,
        remote: bool,
    ) -> Result<Connection, StoreError> {
        let (sender, queue) = mpsc::channel(limits::UNREAD_MESSAGES);
        let outbox = Outbox(Lane::ALL.map(|_| sender.clone()));
        let attachment = self.attach(principal, outbox, remote).await?;
        Ok(Connection {
            outgoing: Box::new(move |message| attachment.deliver(message)),
            incoming: self.messages(queue),
        })
    }

    async fn attach(
        &self,
        principal: Principal,
        outbox: Outbox,
        remote: bool,
    ) -> Result<Attachment, StoreError> {
        let client = loop {
            let reloaded = self.0.reloaded.notified();
            if let Some(client) = self.0.admit(&principal, &outbox, remote)? {
                break client;
            }
            reloaded.await;
        };
        let shared = self.0.clone();
        Ok(Attachment { shared, client })
    }

    fn messages(&self, inbox: mpsc::Receiver<Outgoing>) -> BoxStream<'static, ToClient> {
        let (store, halts) = (self.0.store.clone(), self.0.halts.clone());
        let first = halts.load(Ordering::SeqCst);
        let incoming = stream::unfold(
            (inbox, store, halts),
            move |(mut inbox, store, halts)| async move {
                let message = loop {
                    let (request, query) = match inbox.recv().await? {
                        Outgoing::Message(message) => break message,
                        Outgoing::Query(request, query) => (request, query),
                    };
                    let reply = query.run(&*store).await;
                    // A store that was loaded again may lack the version that the query was admitted for.
                    if halts.load(Ordering::SeqCst) == first {
                        break ToClient::Reply(request, reply);
                    }
                };
                if !matches!(message, ToClient::Closing(_)) {
                    store.confirm().await.ok()?;
                }
                Some((message, (inbox, store, halts)))
            },
        );
        incoming.boxed()
    }
}

struct Attachment {
    shared: Arc<Shared>,
    client: ClientId,
}

impl Attachment {
    fn deliver(&self, message: ToServer) {
        if let Some(peer) = self.shared.state().peers.get_mut(&self.client)
            && let Some(heard) = &mut peer.heard
        {
            *heard = Instant::now();
            if !matches!(message, ToServer::Heartbeat) {
                peer.busy = *heard;
            }
        }
        self.shared
            .with(|server| server.receive(self.client, message));
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        self.shared.drop_client(self.client);
    }
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets `work` have the server, if it is serving, and carries out the actions that result.
    fn with<T>(&self, work: impl FnOnce(&mut Server) -> T) -> Option<T> {
        let State {
            phase,
            started,
            peers,
            is_ticking,
            ..
        } = &mut *self.state();
        let Phase::Serving(server) = phase else {
            return None;
        };
        server.set_time(started.elapsed());
        let result = work(server);
        let mut actions = server.take_actions();
        while !actions.is_empty() {
            for action in actions {
                let (client, outgoing) = match action {
                    Action::Send(client, message) => (client, Outgoing::Message(message)),
                    Action::Query(client, request, query) => {
                        (client, Outgoing::Query(request, query))
                    }
                    Action::Chore(chore) => {
                        drop(self.chores.try_send(chore));
                        continue;
                    }
                };
                if peers
                    .get(&client)
                    .is_some_and(|peer| !peer.outbox.post(outgoing))
                {
                    peers.remove(&client);
                    server.disconnect(client);
                }
            }
            actions = server.take_actions();
        }
        if server.has_batch() {
            self.batch_ready.notify_one();
        }
        if server.is_waiting() && !std::mem::replace(is_ticking, true) {
            self.timer_needed.notify_one();
        }
        Some(result)
    }

    /// `None` while the store is being loaded again.
    fn admit(
        &self,
        principal: &Principal,
        outbox: &Outbox,
        remote: bool,
    ) -> Result<Option<ClientId>, StoreError> {
        let state = &mut *self.state();
        let is_turned_away = state.is_overdue && (remote || self.is_shared(state));
        let server = match &mut state.phase {
            Phase::Serving(_) if is_turned_away => return Err(StoreError::overdue()),
            Phase::Serving(server) => server,
            Phase::Reloading => return Ok(None),
            Phase::Down(error) => return Err(error.clone()),
        };
        state.last_client += 1;
        let client = ClientId(state.last_client);
        server.set_time(state.started.elapsed());
        server.connect(client, principal.clone());
        let clock = match remote {
            true => server.clock_for_others(),
            false => server.clock(),
        };
        outbox.post(Outgoing::Message(ToClient::Heartbeat(clock)));
        state.peers.insert(
            client,
            Peer {
                outbox: outbox.clone(),
                heard: remote.then(Instant::now),
                busy: Instant::now(),
            },
        );
        if remote {
            self.timer_needed.notify_one();
        }
        Ok(Some(client))
    }

    fn drop_client(&self, client: ClientId) {
        self.state().peers.remove(&client);
        self.with(|server| server.disconnect(client));
    }

    /// Whether this is one of a cluster's servers, and not one inside a client.
    fn is_shared(&self, state: &State) -> bool {
        state.roster.serving.contains(&self.identity.id)
    }

    /// Closes the connections that `is_chosen` picks by whether they are remote.
    fn disconnect(&self, reason: &str, is_chosen: impl Fn(bool) -> bool) {
        let is_chosen = |_: &ClientId, peer: &mut Peer| is_chosen(peer.heard.is_some());
        let chosen: Vec<_> = self.state().peers.extract_if(.., is_chosen).collect();
        for (client, peer) in chosen {
            peer.outbox
                .post(Outgoing::Message(ToClient::Closing(reason.into())));
            self.with(|server| server.disconnect(client));
        }
    }

    fn halt(&self, phase: Phase, reason: &str) {
        let mut state = self.state();
        state.phase = phase;
        self.halts.fetch_add(1, Ordering::SeqCst);
        for peer in std::mem::take(&mut state.peers).into_values() {
            peer.outbox
                .post(Outgoing::Message(ToClient::Closing(reason.into())));
        }
        self.reloaded.notify_waiters();
    }
}
