//! Transactions over file suites, by weighted voting.
//!
//! A suite's version is fixed when a transaction first opens it: the highest that a majority of
//! its votes report. The servers that were counted hold locks from then on, and every commit
//! reaches one of them, so a transaction hears when what it read goes out of date. It then tells
//! all who [registered](Transaction::register). Notices may be late and nothing safe rests on
//! them: an answer is [confirmed](Transaction::confirm) by asking again, and a commit carries the
//! versions that were read.

mod cached;
mod committing;
mod fetching;
mod foresight;
mod opening;
mod priority;
mod reading;
mod replicas;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use dfs_server::protocol::{
    self, AbortReason, FileName, Lane, Lock, ServerId, Signal, Stat, TxnId,
};

pub(crate) use self::cached::{Cached, StandIn};
pub(crate) use self::committing::{Announce, Update};
pub(crate) use self::fetching::Fetch;
use self::foresight::{Foresight, Rumour};
use self::opening::Current;
pub(crate) use self::priority::Age;
pub(crate) use self::replicas::Replica;
use super::containers::{Containers, Location};
use super::network::{Link, Listener, Loss, Network};
use super::{Error, Incarnation, Task, lock};

/// How often a transaction that is being worked on says so. Well under the lock time-out.
const WORKING_INTERVAL: Duration = Duration::from_millis(250);

/// Transaction management: what all transactions of one process share.
#[derive(Clone)]
pub(crate) struct Transactions {
    pub(crate) network: Arc<Network>,
    pub(crate) containers: Arc<Containers>,
    pub(crate) incarnation: Arc<Incarnation>,
}

impl Transactions {
    pub(crate) fn new(network: Arc<Network>, incarnation: Arc<Incarnation>) -> Self {
        Self {
            network,
            containers: Arc::default(),
            incarnation,
        }
    }

    /// Begins a transaction. No server hears of it before it opens a suite.
    pub(crate) fn begin(&self, age: Age) -> Transaction {
        Transaction {
            manager: self.clone(),
            age,
            shared: Arc::new(Shared {
                id: TxnId(self.network.platform().random()),
                state: Mutex::default(),
            }),
            locations: BTreeMap::new(),
            ignores_moves: false,
            suites: BTreeMap::new(),
            current: Current::NONE,
            foresight: Mutex::default(),
            heartbeat: None,
            cached: None,
            copied: BTreeMap::new(),
        }
    }
}

/// How a transaction ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Each suite that it wrote is at the next version now.
    Committed(TxnId),
    /// It was aborted or dropped, or its outcome is unknown. What it read may be out of date.
    Aborted(String),
}

/// One attempt at a unit of work. Dropping it aborts it.
pub(crate) struct Transaction {
    manager: Transactions,
    age: Age,
    shared: Arc<Shared>,
    locations: BTreeMap<String, Location>,
    ignores_moves: bool,
    /// Every suite opened, with the roots of their containers.
    suites: BTreeMap<FileName, Suite>,
    /// Suites whose versions were all current at one moment since the last [`Self::rest`].
    current: Current,
    foresight: Mutex<Foresight>,
    heartbeat: Option<Task>,
    cached: Option<Cached>,
    /// The suites that were opened in the cache alone.
    copied: BTreeMap<FileName, Stat>,
}

/// A suite at the version that this transaction sees.
struct Suite {
    stat: Stat,
    lock: Lock,
    /// The representatives known to have that version.
    holders: BTreeSet<ServerId>,
}

/// What the links' tasks share with the transaction.
struct Shared {
    id: TxnId,
    state: Mutex<State>,
}

type Observer = Box<dyn FnOnce(&Ending) + Send>;

#[derive(Default)]
struct State {
    members: BTreeMap<ServerId, Member>,
    versions: BTreeMap<FileName, u64>,
    /// All its requests and its end travel in one lane, and so stay in order.
    lane: Lane,
    /// What the servers have been told of its age.
    priority: Option<protocol::Age>,
    stalled: bool,
    /// Whether it has ever asked for a lock that keeps others waiting.
    has_intended: bool,
    /// Once the commit is sent, only its outcome can end the transaction.
    committing: bool,
    ending: Option<Ending>,
    /// The first commit that was heard to overtake it.
    rumour: Option<Rumour>,
    observers: Vec<Observer>,
}

/// A server that the transaction has been in touch with.
struct Member {
    link: Arc<Link>,
    /// Whether it was counted in a majority, so that its locks must last.
    counted: bool,
    lost: Option<String>,
}

impl Shared {
    fn end(&self, ending: Ending) {
        let observers = {
            let mut state = lock(&self.state);
            if state.ending.is_some() {
                return;
            }
            state.ending = Some(ending.clone());
            std::mem::take(&mut state.observers)
        };
        observers.into_iter().for_each(|observer| observer(&ending));
    }

    fn signal(&self, signal: Signal) {
        let (links, lane): (Vec<_>, _) = {
            let state = lock(&self.state);
            let links = state.members.values().map(|member| member.link.clone());
            (links.collect(), state.lane)
        };
        links
            .iter()
            .for_each(|link| link.signal(self.id, signal, lane));
    }

    fn show_life(&self) {
        let stalled = lock(&self.state).stalled;
        self.signal(if stalled {
            Signal::Stalled
        } else {
            Signal::Working
        });
    }
}

impl Listener for Shared {
    fn lost_locks(&self, server: ServerId, why: Result<&AbortReason, &Loss>) {
        let text = why.map_or_else(
            |loss| format!("a server was lost: {loss}"),
            AbortReason::to_string,
        );
        let (is_fatal, has_intended) = {
            let state = &mut *lock(&self.state);
            let Some(member) = state.members.get_mut(&server) else {
                return;
            };
            member.lost = Some(text.clone());
            if let Ok(AbortReason::Overtaken { file, number }) = why
                && let Some(&since) = state.versions.get(file).filter(|&seen| seen < number)
            {
                state.rumour.get_or_insert_with(|| Rumour {
                    server,
                    file: file.clone(),
                    since,
                    version: *number,
                });
            }
            let is_fatal = !state.committing && (member.counted || state.rumour.is_some());
            (is_fatal, state.has_intended)
        };
        if is_fatal {
            self.end(Ending::Aborted(text));
            // Locks on other servers would only keep others waiting.
            if has_intended {
                self.signal(Signal::Yield);
            }
        }
    }
}

impl Transaction {
    pub(crate) fn manager(&self) -> &Transactions {
        &self.manager
    }

    pub(crate) fn id(&self) -> TxnId {
        self.shared.id
    }

    /// Chooses its lane, unless a server has heard of it already.
    pub(crate) fn set_lane(&mut self, lane: Lane) {
        let mut state = lock(&self.shared.state);
        if state.members.is_empty() {
            state.lane = lane;
        }
    }

    fn lane(&self) -> Lane {
        lock(&self.shared.state).lane
    }

    /// Has `observer` called once, when the transaction ends; at once if it has.
    pub(crate) fn register(&self, observer: impl FnOnce(&Ending) + Send + 'static) {
        let mut state = lock(&self.shared.state);
        match state.ending.clone() {
            Some(ending) => {
                drop(state);
                observer(&ending);
            }
            None => state.observers.push(Box::new(observer)),
        }
    }

    /// Fails if the transaction is known to be aborted.
    pub(crate) fn check(&self) -> Result<(), Error> {
        match &lock(&self.shared.state).ending {
            Some(Ending::Aborted(why)) => Err(Error::Aborted(why.clone())),
            Some(Ending::Committed(_)) | None => Ok(()),
        }
    }

    /// An opened suite, as this transaction sees it.
    pub(crate) fn stat(&self, file: &FileName) -> Option<&Stat> {
        self.suites
            .get(file)
            .map(|suite| &suite.stat)
            .or_else(|| self.copied.get(file))
    }

    /// Whether a suite is open with an intention-write lock.
    pub(crate) fn intends(&self, file: &FileName) -> bool {
        (self.suites.get(file)).is_some_and(|suite| suite.lock == Lock::IntentionWrite)
    }

    /// Every opened suite. Those of one container come together and in order.
    pub(crate) fn opened(&self) -> impl Iterator<Item = (&FileName, &Stat)> {
        self.suites
            .iter()
            .map(|(file, suite)| (file, &suite.stat))
            .chain(&self.copied)
    }

    /// Pauses work. The transaction falls silent, so that a waiting writer can take its
    /// intention-write locks, and its next answer must be confirmed afresh.
    pub(crate) fn rest(&mut self) {
        self.heartbeat = None;
        self.current = Current::NONE;
    }

    /// Turns its intention-write locks into read locks.
    pub(crate) fn yield_locks(&mut self) {
        if self
            .suites
            .values()
            .any(|suite| suite.lock == Lock::IntentionWrite)
        {
            self.suites
                .values_mut()
                .for_each(|suite| suite.lock = Lock::Read);
            self.shared.signal(Signal::Yield);
        }
    }

    fn start_working(&mut self) {
        lock(&self.shared.state).has_intended = true;
        let shared = Arc::downgrade(&self.shared);
        let beat = async move {
            loop {
                tokio::time::sleep(WORKING_INTERVAL).await;
                let Some(shared) = shared.upgrade() else {
                    return;
                };
                shared.show_life();
            }
        };
        let platform = self.manager.network.platform();
        self.heartbeat
            .get_or_insert_with(|| platform.spawn(Box::pin(beat)));
    }

    /// The link on which `server` knows this transaction, or else a new one.
    fn join(&self, server: ServerId) -> Arc<Link> {
        let link = self.manager.network.link(server);
        let mut state = lock(&self.shared.state);
        if let Some(member) = state.members.get(&server)
            && (member.counted || Arc::ptr_eq(&member.link, &link))
        {
            return member.link.clone();
        }
        state.members.insert(
            server,
            Member {
                link: link.clone(),
                counted: false,
                lost: None,
            },
        );
        drop(state);
        link.listen(
            self.shared.id,
            Arc::downgrade(&self.shared) as Weak<dyn Listener>,
        );
        link
    }

    /// Tells one server that the transaction is over.
    fn leave(&self, server: ServerId) {
        let member = lock(&self.shared.state).members.remove(&server);
        member.inspect(|member| member.link.signal(self.shared.id, Signal::End, self.lane()));
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.shared.end(Ending::Aborted("it was given up".into()));
        self.shared.signal(Signal::End);
    }
}
