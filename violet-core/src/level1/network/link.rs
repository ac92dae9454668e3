//! One connection to one server: replies matched to requests, notices passed to transactions.

use std::collections::BTreeMap;
use std::fmt;
use std::future::poll_fn;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use chrono::{DateTime, Utc};
use dfs_server::Connection;
use dfs_server::limits::HANDSHAKE;
use dfs_server::net::{DialError, Pulse};
use dfs_server::protocol::{
    AbortReason, Lane, Lock, Refusal, Reply, Request, ServerId, Shares, Signal, Stamp, ToClient,
    ToServer, TxnId,
};
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, sleep_until, timeout};

use super::dates::HeardDate;
use super::reach::{Outage, Reach};
use super::{Dialer, respite};
use crate::level1::lock;

/// How long a server may send no byte, in a handshake or after it, before it counts as lost.
pub(crate) const SILENCE_LIMIT: Duration = Duration::from_secs(2);
/// How often a remote server is told that this client is alive.
const HEARTBEAT: Duration = Duration::from_secs(2);

/// An attempt that fails within this costs no time to speak of.
const PROMPT: Duration = Duration::from_millis(100);

/// Why a link is closed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Loss {
    /// The server cannot be reached, or has stopped answering.
    Unreachable(String),
    /// The connection broke. Another may work.
    Broken(String),
    /// The server does not accept this client.
    Rejected(String),
    /// The server in this process cannot use its store.
    Store(String),
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Unreachable(why) | Self::Broken(why) | Self::Rejected(why) | Self::Store(why)) =
            self;
        f.write_str(why)
    }
}

impl From<DialError> for Loss {
    fn from(error: DialError) -> Self {
        match error {
            DialError::Unreachable(why) | DialError::Referred(why, _) => Self::Unreachable(why),
            DialError::Rejected(why) => Self::Rejected(why),
        }
    }
}

/// Why a request has no reply.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Failure {
    /// It was not carried out.
    #[error("{0}")]
    Refused(Refusal),
    /// It may have been.
    #[error("{0}")]
    Lost(Loss),
}

impl Failure {
    pub(crate) fn wrong_reply() -> Self {
        Self::Refused(Refusal::Invalid(
            "the server's reply does not fit the request".into(),
        ))
    }
}

/// A transaction, as far as a link knows it.
pub(crate) trait Listener: Send + Sync {
    /// Its locks on `server` are gone. This is called before any later reply is passed on.
    fn lost_locks(&self, server: ServerId, why: Result<&AbortReason, &Loss>);
}

pub(crate) struct Link {
    server: ServerId,
    state: Mutex<State>,
    settled: Notify,
    inbox: Mutex<Option<Inbox>>,
}

/// The messages of the server in this process. It mostly answers at once, so whoever asks looks
/// here, and is spared two hops between threads. The link's task takes what comes later.
struct Inbox {
    incoming: BoxStream<'static, ToClient>,
    task: Waker,
    loss: Option<Loss>,
}

struct State {
    phase: Phase,
    last_request: u64,
    pending: BTreeMap<u64, Pending>,
    listeners: BTreeMap<TxnId, Weak<dyn Listener>>,
    /// The server's clock, and when it said so.
    clock: Option<(Stamp, Instant)>,
    date: Option<HeardDate>,
    response_time: Option<Duration>,
    prepare_time: Duration,
    dial_time: Duration,
    /// How often part of a long message has come.
    arrivals: u64,
}

enum Phase {
    Dialling(Vec<ToServer>),
    Up(Box<dyn Fn(ToServer) + Send + Sync>),
    Closed(Loss),
}

struct Pending {
    reply: oneshot::Sender<Result<Reply, Failure>>,
    /// When it was sent, if it is a read or a prepare that shows the server's speed.
    timed: Option<Instant>,
}

impl State {
    fn send(&mut self, message: ToServer) {
        match &mut self.phase {
            Phase::Dialling(queue) => queue.push(message),
            Phase::Up(outgoing) => outgoing(message),
            Phase::Closed(_) => {}
        }
    }
}

impl Link {
    pub(super) fn new(server: ServerId) -> Self {
        let state = State {
            phase: Phase::Dialling(Vec::new()),
            last_request: 0,
            pending: BTreeMap::new(),
            listeners: BTreeMap::new(),
            clock: None,
            date: None,
            response_time: None,
            prepare_time: Duration::ZERO,
            dial_time: Duration::ZERO,
            arrivals: 0,
        };
        Self {
            server,
            state: Mutex::new(state),
            settled: Notify::new(),
            inbox: Mutex::default(),
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        matches!(lock(&self.state).phase, Phase::Closed(_))
    }

    /// A moving average over recent reads.
    pub(crate) fn response_time(&self) -> Option<Duration> {
        lock(&self.state).response_time
    }

    /// How long a short answer should take. Until one is measured, the handshake is the guide.
    pub(crate) fn expected_time(&self) -> Duration {
        let state = lock(&self.state);
        state.response_time.unwrap_or(state.dial_time)
    }

    /// A count that rises while a long message is coming in.
    pub(crate) fn arrivals(&self) -> u64 {
        lock(&self.state).arrivals
    }

    /// How long the last yes to a prepare took, flush included.
    pub(crate) fn prepare_time(&self) -> Duration {
        lock(&self.state).prepare_time
    }

    /// The server's date now, if the link is up and the server told it.
    pub(super) fn date(&self) -> Option<DateTime<Utc>> {
        lock(&self.state).date.as_ref().map(HeardDate::now)
    }

    /// The server's clock now, once the link is up.
    pub(crate) async fn clock(&self) -> Result<Stamp, Loss> {
        loop {
            let settled = self.settled.notified();
            match &*lock(&self.state) {
                State {
                    phase: Phase::Closed(loss),
                    ..
                } => return Err(loss.clone()),
                State {
                    clock: Some((stamp, at)),
                    ..
                } => {
                    return Ok(Stamp(
                        stamp.0.saturating_add(at.elapsed().as_millis() as u64),
                    ));
                }
                _ => {}
            }
            settled.await;
        }
    }

    /// Sends a request at once, whether or not the result is awaited.
    pub(crate) fn call(
        self: &Arc<Self>,
        request: Request,
    ) -> impl Future<Output = Result<Reply, Failure>> + Send + use<> {
        self.call_in(Lane::Interactive, request)
    }

    /// The same in any lane.
    pub(crate) fn call_in(
        self: &Arc<Self>,
        lane: Lane,
        request: Request,
    ) -> impl Future<Output = Result<Reply, Failure>> + Send + use<> {
        let (reply, receiver) = oneshot::channel();
        let mut state = lock(&self.state);
        if let Phase::Closed(loss) = &state.phase {
            drop(reply.send(Err(Failure::Lost(loss.clone()))));
        } else {
            let prompt = match &request {
                Request::Read { .. } | Request::Peek { .. } | Request::Prepare { .. } => true,
                Request::Changed { behind, .. } => behind.is_none(),
                Request::Open { files, .. } => {
                    !files.is_empty() && files.iter().all(|&(_, lock)| lock == Lock::Read)
                }
                _ => false,
            };
            let timed = (prompt && matches!(state.phase, Phase::Up(_))).then(Instant::now);
            state.last_request += 1;
            let number = lane.request(state.last_request);
            state.pending.insert(number, Pending { reply, timed });
            state.send(ToServer::Request(number, request));
        }
        let link = Arc::downgrade(self);
        async move {
            if let Some(link) = link.upgrade()
                && let Ok(Some(inbox)) = link.inbox.try_lock().as_deref_mut()
            {
                link.drain(inbox);
            }
            receiver
                .await
                .unwrap_or_else(|_| Err(Failure::Lost(Loss::Broken("stopping".into()))))
        }
    }

    pub(crate) fn listen(&self, txn: TxnId, listener: Weak<dyn Listener>) {
        lock(&self.state).listeners.insert(txn, listener);
    }

    pub(crate) fn signal(&self, txn: TxnId, signal: Signal, lane: Lane) {
        let mut state = lock(&self.state);
        if signal == Signal::End {
            state.listeners.remove(&txn);
        }
        state.send(ToServer::Signal(txn, signal, lane));
    }

    pub(super) fn set_shares(&self, shares: Shares) {
        lock(&self.state).send(ToServer::Shares(shares));
    }

    /// Fails at `start`, without dialling.
    pub(super) async fn fail(self: Arc<Self>, why: &'static str, start: Instant) {
        sleep_until(start).await;
        self.close(&Loss::Unreachable(why.into()));
    }

    /// Dials at `start`, and serves the link until it is lost.
    pub(super) async fn run(
        self: Arc<Self>,
        dialer: Arc<dyn Dialer>,
        reach: Arc<Reach>,
        start: Instant,
    ) {
        if start > Instant::now() {
            sleep_until(start).await;
        }
        if let Some(why) = reach.excuse(self.server) {
            return self.close(&Loss::Unreachable(why));
        }
        let is_remote = self.server != dialer.own_server();
        let pulse = Pulse::default();
        let mut dial = dialer.dial(self.server, pulse.clone());
        let dialled = if is_remote {
            let dialled = timeout(HANDSHAKE, pulse.attend(SILENCE_LIMIT, &mut dial)).await;
            dialled.ok().flatten()
        } else {
            Some((&mut dial).await)
        };
        let unanswered = dialled.is_none().then_some(dial);
        lock(&self.state).dial_time = start.elapsed();
        let loss = match dialled.unwrap_or_else(|| Err(silence())) {
            Ok((Connection { outgoing, incoming }, date)) => {
                lock(&self.state).date = date.map(HeardDate::in_greeting);
                self.open(outgoing);
                match is_remote {
                    true => self.receive(incoming, &pulse, &reach).await,
                    false => self.receive_own(incoming).await,
                }
            }
            Err(loss) => loss,
        };
        match &loss {
            Loss::Unreachable(why) => {
                let (why, is_prompt) = (why.clone(), start.elapsed() < PROMPT);
                reach.note(self.server, Some(Outage { why, is_prompt }));
            }
            Loss::Rejected(_) => reach.note(self.server, None),
            Loss::Broken(_) | Loss::Store(_) => {}
        }
        self.close(&loss);
        if let Some(dial) = unanswered
            && let Ok(Ok(_)) = timeout(respite::LONGEST, dial).await
        {
            reach.note(self.server, None);
        }
    }

    fn open(&self, outgoing: Box<dyn Fn(ToServer) + Send + Sync>) {
        let mut state = lock(&self.state);
        if let Phase::Dialling(queue) = &mut state.phase {
            let queue = std::mem::take(queue);
            state.phase = Phase::Up(outgoing);
            queue.into_iter().for_each(|message| state.send(message));
        }
    }

    async fn receive(
        &self,
        mut incoming: BoxStream<'static, ToClient>,
        pulse: &Pulse,
        reach: &Reach,
    ) -> Loss {
        let (mut next_heartbeat, mut is_first) = (Instant::now() + HEARTBEAT, true);
        loop {
            let Some(message) = pulse.attend(SILENCE_LIMIT, incoming.next()).await else {
                return silence();
            };
            if message.is_some() {
                reach.hear();
                if std::mem::take(&mut is_first) {
                    reach.note(self.server, None);
                }
            }
            if Instant::now() >= next_heartbeat {
                next_heartbeat = Instant::now() + HEARTBEAT;
                lock(&self.state).send(ToServer::Heartbeat);
            }
            if let Some(loss) = self.take(message, Loss::Broken) {
                return loss;
            }
        }
    }

    /// A server in this process has no pulse, and needs none.
    async fn receive_own(&self, incoming: BoxStream<'static, ToClient>) -> Loss {
        let (task, loss) = (Waker::noop().clone(), None);
        *lock(&self.inbox) = Some(Inbox {
            incoming,
            task,
            loss,
        });
        let lost = poll_fn(|context| {
            let mut slot = lock(&self.inbox);
            if let Some(inbox) = &mut *slot {
                inbox.task.clone_from(context.waker());
                self.drain(inbox);
            }
            let ended = slot.take_if(|inbox| inbox.loss.is_some());
            ended
                .and_then(|inbox| inbox.loss)
                .map_or(Poll::Pending, Poll::Ready)
        });
        lost.await
    }

    fn drain(&self, inbox: &mut Inbox) {
        let mut context = Context::from_waker(&inbox.task);
        while inbox.loss.is_none()
            && let Poll::Ready(message) = inbox.incoming.poll_next_unpin(&mut context)
        {
            inbox.loss = self
                .take(message, Loss::Store)
                .inspect(|_| inbox.task.wake_by_ref());
        }
    }

    /// Passes a message on. `closing` says what it means if the server closes the connection.
    fn take(&self, message: Option<ToClient>, closing: fn(String) -> Loss) -> Option<Loss> {
        match message {
            Some(ToClient::Reply(number, result)) => self.answer(number, result),
            Some(ToClient::Aborted(txn, reason)) => {
                let listener = lock(&self.state)
                    .listeners
                    .get(&txn)
                    .and_then(Weak::upgrade);
                listener.inspect(|listener| listener.lost_locks(self.server, Ok(&reason)));
            }
            Some(ToClient::Heartbeat(stamp)) => {
                let mut state = lock(&self.state);
                state.clock = Some((stamp, Instant::now()));
                state.date.iter_mut().for_each(|date| date.hear(stamp));
                drop(state);
                self.settled.notify_waiters();
            }
            Some(ToClient::Arriving) => lock(&self.state).arrivals += 1,
            Some(ToClient::Closing(why)) => return Some(closing(why)),
            Some(_) => {}
            None if lock(&self.state).clock.is_none() => {
                return Some(Loss::Unreachable("it closes every connection".into()));
            }
            None => return Some(Loss::Broken("the connection was closed".into())),
        }
        None
    }

    fn answer(&self, number: u64, result: Result<Reply, Refusal>) {
        let mut state = lock(&self.state);
        let Some(Pending { reply, timed }) = state.pending.remove(&number) else {
            return;
        };
        match (timed.map(|sent| sent.elapsed()), &result) {
            (Some(taken), Ok(Reply::Prepared(_))) => state.prepare_time = taken,
            (Some(taken), Ok(_)) => {
                let usual = state.response_time.unwrap_or(taken);
                state.response_time = Some((usual * 3 + taken) / 4);
            }
            _ => {}
        }
        drop(reply.send(result.map_err(Failure::Refused)));
    }

    pub(super) fn close(&self, loss: &Loss) {
        let (pending, listeners) = {
            let state = &mut *lock(&self.state);
            (state.phase, state.date) = (Phase::Closed(loss.clone()), None);
            (
                std::mem::take(&mut state.pending),
                std::mem::take(&mut state.listeners),
            )
        };
        self.settled.notify_waiters();
        for listener in listeners.values().filter_map(Weak::upgrade) {
            listener.lost_locks(self.server, Err(loss));
        }
        for Pending { reply, .. } in pending.into_values() {
            drop(reply.send(Err(Failure::Lost(loss.clone()))));
        }
    }
}

fn silence() -> Loss {
    Loss::Unreachable(format!("no answer for {} s", SILENCE_LIMIT.as_secs()))
}
