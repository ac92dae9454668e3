//! Connections that behave as TCP does: in order, late, stuck behind a partition, or reset.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use dfs_server::Connection;
use dfs_server::group::{Member, Report, Wire};
use dfs_server::net::{Credential, DialError, Fingerprint, Gate, Pulse};
use dfs_server::protocol::{Reply, Request, ServerId, ToClient, ToServer, TxnId};
use futures_util::future::{BoxFuture, pending, select};
use futures_util::stream::{self, BoxStream};
use futures_util::{FutureExt, StreamExt};
use serde::Serialize;
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, sleep, sleep_until};

use super::{Chance, Death, Process, Step};
use crate::cluster::Transport;
use crate::level1::lock;

/// How long messages take.
#[derive(Clone, Debug)]
pub(crate) struct Weather {
    pub(crate) usual_millis: RangeInclusive<u64>,
    /// One message in so many is held up for as long as a second and a half.
    pub(crate) spike_odds: Option<usize>,
}

pub(crate) struct Network {
    chance: Arc<Chance>,
    state: Mutex<State>,
    healed: Notify,
}

/// From one machine to another.
type Way = (String, String);

struct State {
    weather: Weather,
    listening: BTreeMap<String, Listening>,
    blocked: BTreeSet<Way>,
    slow: BTreeMap<Way, Duration>,
    /// Whether each open connection has been reset.
    resets: Vec<Weak<AtomicBool>>,
}

#[derive(Clone)]
struct Listening {
    process: Arc<Process>,
    key: ServerId,
    gate: Arc<dyn Gate>,
    member: Option<Arc<Member>>,
}

/// What is sent over a connection.
trait Message: Debug + Serialize + Send + 'static {
    fn step(&self) -> Option<Step>;

    /// The commit that it speaks of, if that names its client's incarnation.
    fn mixed_commit(&self) -> Option<TxnId> {
        None
    }
}

impl Message for ToServer {
    fn mixed_commit(&self) -> Option<TxnId> {
        let Self::Request(_, Request::Prepare { ticket, .. }) = self else {
            return None;
        };
        let names = ticket.parties.iter().filter(|party| party.embedded);
        (names.count() > 1).then_some(ticket.txn)
    }

    fn step(&self) -> Option<Step> {
        let Self::Request(_, request) = self else {
            return None;
        };
        match request {
            Request::Write { .. } => Some(Step::Stage),
            Request::Commit { .. } => Some(Step::Commit),
            Request::Prepare { .. } => Some(Step::Prepare),
            Request::Propose { .. } => Some(Step::Propose),
            Request::Apply { .. } => Some(Step::Apply),
            Request::Accept { .. } => Some(Step::Accept),
            Request::Decide { .. } => Some(Step::Decide),
            Request::Promise { .. } => Some(Step::Promise),
            _ => None,
        }
    }
}

impl Message for ToClient {
    fn step(&self) -> Option<Step> {
        match self {
            Self::Reply(_, Ok(Reply::Prepared(_))) => Some(Step::Prepared),
            Self::Reply(_, Ok(Reply::Accepted(_))) => Some(Step::Accepted),
            Self::Reply(_, Ok(Reply::Done)) => Some(Step::Done),
            Self::Reply(_, Ok(Reply::Promised(_))) => Some(Step::Promised),
            Self::Reply(_, Ok(Reply::Pulled { .. })) => Some(Step::Pulled),
            _ => None,
        }
    }
}

impl Message for Vec<u8> {
    fn step(&self) -> Option<Step> {
        Some(Step::Member)
    }
}

impl Network {
    pub(crate) fn new(chance: Arc<Chance>, weather: Weather) -> Arc<Self> {
        let state = Mutex::new(State {
            weather,
            listening: BTreeMap::new(),
            blocked: BTreeSet::new(),
            slow: BTreeMap::new(),
            resets: Vec::new(),
        });
        let healed = Notify::new();
        Arc::new(Self {
            chance,
            state,
            healed,
        })
    }

    pub(crate) fn listen(
        &self,
        process: Arc<Process>,
        key: ServerId,
        gate: Arc<dyn Gate>,
        member: Option<Arc<Member>>,
    ) {
        let address = process.machine.clone();
        let listening = Listening {
            process,
            key,
            gate,
            member,
        };
        let _earlier = lock(&self.state).listening.insert(address, listening);
    }

    /// Lets go of all servers, which hold on to the network in turn.
    pub(crate) fn close(&self) {
        let _all = std::mem::take(&mut lock(&self.state).listening);
    }

    pub(crate) fn set_weather(&self, weather: Weather) {
        lock(&self.state).weather = weather;
    }

    /// Holds back all that one machine sends to another.
    pub(crate) fn block(&self, from: &str, to: &str) {
        self.chance.note(format!("{from} cannot reach {to}"));
        lock(&self.state).blocked.insert((from.into(), to.into()));
    }

    pub(crate) fn slow_down(&self, from: &str, to: &str, by: Duration) {
        self.chance
            .note(format!("{from} reaches {to} {by:?} later"));
        lock(&self.state).slow.insert((from.into(), to.into()), by);
    }

    /// Breaks one connection, and loses what is under way on it.
    pub(crate) fn reset_one(&self) {
        let open: Vec<_> = lock(&self.state)
            .resets
            .iter()
            .filter_map(Weak::upgrade)
            .collect();
        if !open.is_empty() {
            self.chance.note("a connection is reset".into());
            self.chance.pick(&open).store(true, Ordering::Relaxed);
        }
    }

    pub(crate) fn heal(&self) {
        self.chance.note("the network heals".into());
        let mut state = lock(&self.state);
        state.blocked.clear();
        state.slow.clear();
        self.healed.notify_waiters();
    }

    fn delay(&self, way: &Way) -> Duration {
        let state = lock(&self.state);
        let Weather {
            usual_millis,
            spike_odds,
        } = state.weather.clone();
        let usual = match spike_odds.is_some_and(|odds| self.chance.one_in(odds)) {
            true => self.chance.millis(0..=1500),
            false => self.chance.millis(usual_millis),
        };
        usual + state.slow.get(way).copied().unwrap_or_default()
    }

    async fn until_open(&self, way: &Way) {
        while lock(&self.state).blocked.contains(way) {
            self.healed.notified().await;
        }
    }

    async fn travel(&self, from: &str, to: &str) {
        let way = (from.into(), to.into());
        sleep(self.delay(&way)).await;
        self.until_open(&way).await;
    }

    /// Notes a new connection, and returns whether it has been reset.
    fn open(&self) -> Arc<AtomicBool> {
        let (is_reset, resets) = (Arc::default(), &mut lock(&self.state).resets);
        resets.retain(|reset| reset.strong_count() > 0);
        resets.push(Arc::downgrade(&is_reset));
        is_reset
    }

    /// One direction of a connection.
    fn pipe<M: Message>(
        self: &Arc<Self>,
        from: &Arc<Process>,
        to: &str,
        is_reset: &Arc<AtomicBool>,
    ) -> (Box<dyn Fn(M) + Send + Sync>, BoxStream<'static, M>) {
        let (sender, mut receiver) = mpsc::unbounded_channel();
        let ends = Arc::new((
            self.clone(),
            from.clone(),
            (from.machine.clone(), to.to_owned()),
        ));
        let sending = ends.clone();
        let send = move |message: M| {
            let (network, from, way) = &*sending;
            if let Some(txn) = message.mixed_commit() {
                from.note_mixed_commit(txn);
            }
            message.step().into_iter().for_each(|step| from.reach(step));
            if from.death().is_none() {
                let text = || format!("{} > {}: {message:?}", way.0, way.1);
                network
                    .chance
                    .trace((way, postcard::to_stdvec(&message).unwrap()), text);
                drop(sender.send((Instant::now() + network.delay(way), message)));
            }
        };
        let sent = stream::poll_fn(move |context| receiver.poll_recv(context));
        let arrivals = stream::unfold(
            (sent, ends, is_reset.clone()),
            async |(mut sent, ends, is_reset)| {
                let (network, from, way) = &*ends;
                let next = sent.next().await;
                match &next {
                    Some((due, _)) if *due > Instant::now() => sleep_until(*due).await,
                    None if from.death() == Some(Death::Unplugged) => pending().await,
                    _ => {}
                }
                network.until_open(way).await;
                let (_, message) = next.filter(|_| !is_reset.load(Ordering::Relaxed))?;
                Some((message, (sent, ends, is_reset)))
            },
        );
        (Box::new(send), arrivals.boxed())
    }
}

/// One process's way into the network. The key stands for its side of the TLS handshake.
pub(crate) struct Port {
    pub(crate) network: Arc<Network>,
    pub(crate) process: Arc<Process>,
    pub(crate) key: Fingerprint,
}

impl Port {
    /// Has the server's process do `work`, and brings back the result.
    async fn visit<T: Send + 'static>(
        &self,
        server: ServerId,
        address: &str,
        work: impl FnOnce(Listening) -> BoxFuture<'static, Result<T, DialError>>,
    ) -> Result<T, DialError> {
        let refused = || DialError::Unreachable("connection refused".into());
        self.network.travel(&self.process.machine, address).await;
        let listening = lock(&self.network.state).listening.get(address).cloned();
        let listening = listening.filter(|there| there.key == server);
        let listening = listening.ok_or_else(refused)?;
        let process = listening.process.clone();
        let result = process.run(work(listening)).await;
        if result.is_none() && process.death() == Some(Death::Unplugged) {
            pending::<()>().await;
        }
        self.network.travel(address, &self.process.machine).await;
        result.ok_or_else(refused)?
    }
}

impl Transport for Port {
    fn connect<'a>(
        &'a self,
        server: ServerId,
        address: &'a str,
        _: &'a Pulse,
    ) -> BoxFuture<'a, Result<(Connection, Vec<u8>), DialError>> {
        let (network, client, key) = (self.network.clone(), self.process.clone(), self.key);
        let accept = move |Listening { process, gate, .. }| async move {
            let admission = gate.admit(Credential::Key(key)).await?;
            let (news, inner) = (
                admission.news,
                admission.host.connect_remote(admission.principal).await,
            );
            let inner = inner.map_err(|error| DialError::Unreachable(error.to_string()))?;
            let is_reset = network.open();
            let (outgoing, requests) = network.pipe(&client, &process.machine, &is_reset);
            let (reply, incoming) = network.pipe(&process, &client.machine, &is_reset);
            let requests = requests.map(inner.outgoing).collect::<()>();
            let replies = inner.incoming.map(reply).collect::<()>();
            drop(process.run(select(requests, replies).map(drop)));
            Ok((Connection { outgoing, incoming }, news))
        };
        self.visit(server, address, |there| accept(there).boxed())
            .boxed()
    }

    fn apply<'a>(
        &'a self,
        server: ServerId,
        address: &'a str,
        application: Vec<u8>,
        _: &'a Pulse,
    ) -> BoxFuture<'a, Result<Vec<u8>, DialError>> {
        let key = self.key;
        let consider = move |there: Listening| {
            async move { Ok(there.gate.consider(key, application).await?) }.boxed()
        };
        self.visit(server, address, consider).boxed()
    }

    fn ring<'a>(
        &'a self,
        member: ServerId,
        address: &'a str,
    ) -> BoxFuture<'a, Result<Wire, DialError>> {
        let (network, caller, key) = (self.network.clone(), self.process.clone(), self.key.into());
        let accept = move |Listening {
                               process, member, ..
                           }| async move {
            let member = member.filter(|member| member.knows(key));
            let member = member.ok_or(DialError::Unreachable(
                "it does not know this member".into(),
            ))?;
            let is_reset = network.open();
            let (outgoing, calls) = network.pipe(&caller, &process.machine, &is_reset);
            let (reply, incoming) = network.pipe(&process, &caller.machine, &is_reset);
            let wire = Wire {
                outgoing: reply,
                incoming: calls,
            };
            drop(process.run(async move { member.answer(key, wire).await }));
            Ok(Wire { outgoing, incoming })
        };
        self.visit(member, address, |there| accept(there).boxed())
            .boxed()
    }

    fn report<'a>(
        &'a self,
        member: ServerId,
        address: &'a str,
        _: &'a Pulse,
    ) -> BoxFuture<'a, Result<Report, DialError>> {
        let report = |there: Listening| async move { Ok(there.member.unwrap().report()) }.boxed();
        self.visit(member, address, report).boxed()
    }
}
