//! A page server's logic, free of I/O.
//!
//! [`Server`] takes messages and the time, and leaves [`Action`]s and store batches for its host.
//! It keeps these invariants:
//!
//! - A file has at most one commit lock, and its header changes only when the batch that changes
//!   it is stored.
//! - A reply that promises something (a commit, a yes, a ballot) leaves only after a durable batch.
//! - A prepared transaction keeps all its locks, over restarts, until its decision is applied.
//!
//! Each child module adds the methods for one part of the protocol.

mod attendance;
mod checks;
mod committing;
mod copying;
mod floors;
mod journal;
mod locks;
mod opening;
mod outcomes;
mod read_only;
mod reading;
mod records;
mod registers;
mod seals;
mod settling;
#[cfg(test)]
mod tests;
mod waiters;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use self::attendance::Attendance;
use self::committing::{Committing, Parked};
use self::copying::Copying;
use self::floors::Floors;
pub use self::floors::Roster;
use self::journal::Journal;
use self::locks::Locks;
use self::opening::Active;
use self::outcomes::Outcomes;
pub(crate) use self::read_only::ReadOnly;
use self::reading::Inquiry;
pub(crate) use self::reading::Query;
pub(crate) use self::records::papers_key;
use self::registers::Registers;
pub use self::seals::Identity;
use self::settling::Learner;
use crate::limits;
use crate::protocol::{
    Body, FileName, Header, Placement, Principal, Refusal, Reply, Request, ServerId, Stamp, Ticket,
    ToClient, ToServer, TxnId, Version,
};
use crate::store::{Contents, StoreError};

/// How often a chore is asked for again while it is still needed.
const CHORE_REPEAT: Duration = Duration::from_millis(250);

/// Names one connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ClientId(pub(crate) u64);

/// Where a reply goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Caller {
    client: ClientId,
    request: u64,
}

/// What the host is to do.
#[derive(Debug)]
pub(crate) enum Action {
    Send(ClientId, ToClient),
    /// Answer the request of this number from the store.
    Query(ClientId, u64, Query),
    Chore(Chore),
}

/// Work that needs other servers. A server only answers, so a task beside it must do these.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Chore {
    /// Find out or bring about the decision on a ticket, and send `Decide`.
    Settle(Arc<Ticket>),
    /// Fetch at least this version of the file, and send `Install`.
    Repair(FileName, u64),
}

/// A server's load at one moment, and its totals since it started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gauges {
    /// Open connections.
    pub connections: usize,
    /// Transactions that hold or await locks, and are not committing.
    pub transactions: usize,
    /// Transactions that are committing, or await their decision.
    pub prepared: usize,
    /// Decisions and outcomes that are not yet collected.
    pub decisions: usize,
    /// Files, deleted ones included.
    pub files: usize,
    /// Requests to prepare.
    pub prepares: u64,
    /// Transactions applied.
    pub commits: u64,
    /// Transactions that lost their locks.
    pub aborts: u64,
    /// Obsolete files brought up to date.
    pub repairs: u64,
    /// Durable writes to the store.
    pub flushes: u64,
    /// Pages read for clients.
    pub pages_read: u64,
}

#[derive(Debug)]
struct Client {
    principal: Principal,
    /// Its transactions that have not ended, prepared ones included.
    txns: BTreeSet<TxnId>,
    locks: usize,
    buffered_pages: usize,
    /// How far `Survey` has told it of changes.
    surveyed: u64,
    /// What its link adds to the lock time-out.
    allowance: Duration,
}

/// `None` means that the reply comes later.
type Answer = Result<Option<Reply>, Refusal>;

pub(crate) struct Server {
    identity: Identity,
    /// The time since this start.
    now: Duration,
    clients: BTreeMap<ClientId, Client>,
    files: BTreeMap<FileName, Header>,
    locks: Locks,
    active: BTreeMap<TxnId, Active>,
    parked: Vec<Parked>,
    committing: BTreeMap<TxnId, Committing>,
    learners: Vec<Learner>,
    outcomes: Outcomes,
    registers: Registers,
    floors: Floors,
    roster: Roster,
    /// Why the store takes no commits but the directory's, if so.
    congestion: Option<String>,
    read_only: Option<ReadOnly>,
    copying: Copying,
    attendance: Attendance,
    journal: Journal,
    actions: Vec<Action>,
    totals: Gauges,
    /// Apart from the other totals, since some pages are counted only when a query has run.
    pages_read: Arc<AtomicU64>,
}

impl Server {
    /// The server that `contents` describe, with no connections.
    pub(crate) fn recover(identity: Identity, contents: Contents) -> Result<Self, StoreError> {
        let recovered = records::recover(contents)?;
        let mut server = Self {
            identity,
            now: Duration::ZERO,
            clients: BTreeMap::new(),
            files: BTreeMap::new(),
            locks: Locks::default(),
            active: BTreeMap::new(),
            parked: Vec::new(),
            committing: BTreeMap::new(),
            learners: Vec::new(),
            outcomes: Outcomes::recover(recovered.mark, recovered.commits),
            registers: Registers::recover(recovered.registers),
            floors: Floors::recover(recovered.peer_marks),
            roster: Roster::default(),
            congestion: None,
            read_only: None,
            copying: Copying::default(),
            attendance: Attendance::default(),
            journal: Journal::default(),
            actions: Vec::new(),
            totals: Gauges::default(),
            pages_read: Arc::default(),
        };
        for (file, header) in recovered.files {
            server.publish(file, Some(header));
        }
        for prepared in recovered.prepared {
            server.abort_unproposed(&prepared.ticket);
            server.resume(prepared);
        }
        Ok(server)
    }

    pub(crate) fn connect(&mut self, client: ClientId, principal: Principal) {
        let txns = BTreeSet::new();
        let state = Client {
            principal,
            txns,
            locks: 0,
            buffered_pages: 0,
            surveyed: 0,
            allowance: Duration::ZERO,
        };
        self.clients.insert(client, state);
    }

    /// Says how long a client's handshake took, which shows both how long and how slow its link is.
    pub(crate) fn allow_for(&mut self, client: ClientId, handshake: Duration) {
        if let Some(state) = self.clients.get_mut(&client) {
            state.allowance = limits::LINK_ALLOWANCE.min(handshake * 2);
        }
    }

    /// How long a client's transaction may be silent.
    fn patience_with(&self, client: ClientId) -> Duration {
        let allowance = self.clients.get(&client).map(|state| state.allowance);
        limits::LOCK_TIMEOUT + allowance.unwrap_or_default()
    }

    pub(crate) fn disconnect(&mut self, client: ClientId) {
        let txns = self.clients.get(&client).map(|state| state.txns.clone());
        for txn in txns.unwrap_or_default() {
            self.end(txn);
        }
        self.dismiss(client);
        self.clients.remove(&client);
        self.make_progress();
    }

    pub(crate) fn set_congestion(&mut self, congestion: Option<String>) {
        self.congestion = congestion;
    }

    /// Administration goes on, since it may be the way out.
    fn check_congestion(&self, written: &FileName) -> Result<(), Refusal> {
        let why = self
            .congestion
            .as_ref()
            .filter(|_| written.container() != FileName::SYSTEM && !written.is_root());
        why.cloned().map(Refusal::Congested).map_or(Ok(()), Err)
    }

    /// Tells the server the time since its start. Call it before anything else.
    pub(crate) fn set_time(&mut self, now: Duration) {
        self.now = self.now.max(now);
    }

    pub(crate) fn receive(&mut self, client: ClientId, message: ToServer) {
        let Some(principal) = self
            .clients
            .get(&client)
            .map(|state| state.principal.clone())
        else {
            return;
        };
        match message {
            ToServer::Heartbeat | ToServer::Shares(_) => return,
            ToServer::Signal(txn, signal, _) => self.signal(client, txn, signal),
            ToServer::Request(request, body) => {
                let caller = Caller { client, request };
                if let Some(result) = self.dispatch(caller, &principal, body).transpose() {
                    self.reply(caller, result);
                }
            }
        }
        self.make_progress();
    }

    fn dispatch(&mut self, caller: Caller, principal: &Principal, request: Request) -> Answer {
        let is_server = matches!(principal, Principal::Server(_));
        let is_self = *principal == Principal::Server(self.id());
        self.check_writable(&request, is_self)?;
        match request {
            Request::Open { txn, age, files } => self.open(caller, principal, txn, age, files),
            Request::Write { txn, file, pages } => {
                self.stage(caller.client, principal, txn, file, pages)
            }
            Request::Read {
                file,
                version,
                pages,
            } => self.read(caller, principal, file, version, pages),
            Request::Fetch {
                file,
                version,
                pages,
            } => self.fetch(caller, principal, &file, version, pages),
            Request::Changed {
                file,
                since,
                version,
                with_newest,
                behind,
            } => {
                let inquiry = Inquiry {
                    caller,
                    file,
                    since,
                    version,
                    with_newest,
                };
                match behind {
                    Some(txn) => self.put_behind(txn, principal, inquiry),
                    None => self.changed(principal, inquiry),
                }
            }
            Request::List { after } => Ok(Some(Reply::Names(self.list(principal, &after)))),
            Request::Peek { files } => self.peek(principal, &files),
            Request::Commit { plan, stamp } => self.commit(caller, principal, plan, stamp),
            Request::Prepare { plan, ticket } => self.prepare(caller, principal, plan, ticket),
            Request::Outcome { txn, stamp } => self.outcome(caller, principal, txn, stamp),
            Request::Propose { ticket, seals } => self.propose(caller, principal, &ticket, &seals),
            Request::Apply { txn, seals } => self.apply_proven(caller, txn, &seals),
            Request::Learn { ticket, in_doubt } => self.learn(caller, principal, ticket, in_doubt),
            Request::Promise { ticket, ballot } if is_server => {
                self.promise(caller, &ticket, ballot)
            }
            Request::Accept {
                ticket,
                ballot,
                outcome,
            } if is_server => self.accept(caller, &ticket, ballot, outcome),
            Request::Decide { ticket, outcome } if is_server => {
                self.decide(caller, &ticket, outcome)
            }
            Request::Attend {
                session,
                interest,
                known,
            } => self.attend(caller, session, interest, known),
            Request::Leave { session } => self.leave(caller.client, session),
            Request::Report { server, floor } => self.report(principal, server, floor),
            Request::Undecided { server } if principal.administers() => {
                self.undecided(caller, server)
            }
            Request::CatchUp { file, version } if principal.administers() => {
                self.catch_up(caller, file, version)
            }
            Request::Survey if is_server => Ok(Some(self.survey(caller.client))),
            Request::Pull { file, after } if is_server => self.pull(caller, &file, after),
            Request::Install {
                file,
                base,
                header,
                pages,
            } if is_self => self.install(caller, file, base, *header, pages),
            Request::RaiseFloor if is_self => self.raise_floor(caller),
            Request::Promise { .. }
            | Request::Accept { .. }
            | Request::Decide { .. }
            | Request::Undecided { .. }
            | Request::CatchUp { .. }
            | Request::Survey
            | Request::Pull { .. }
            | Request::Install { .. }
            | Request::RaiseFloor => Err(Refusal::NotPermitted),
        }
    }

    /// Applies the time-outs. It is needed only while [`Self::is_waiting`].
    pub(crate) fn tick(&mut self) {
        self.apply_own_decisions();
        self.watch_prepared();
        self.watch_catch_ups();
        self.locks.waiters.wake_all();
        self.make_progress();
    }

    /// Whether the mere passing of time could change something.
    pub(crate) fn is_waiting(&self) -> bool {
        !(self.locks.waiters.is_empty()
            && self.parked.is_empty()
            && self.committing.is_empty()
            && self.learners.is_empty()
            && self.copying.is_idle())
    }

    /// Hands out freed locks. Readers go first, so that a stream of commits cannot starve them,
    /// and then prepares, which would otherwise displace the writers granted just before.
    fn make_progress(&mut self) {
        if !self.parked.is_empty() {
            self.advance_waiting(opening::Granting::ReadsOnly);
            self.advance_parked();
        }
        self.advance_waiting(opening::Granting::All);
    }

    pub(crate) fn take_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.actions)
    }

    pub(crate) fn clock(&self) -> Stamp {
        self.outcomes.clock(self.now)
    }

    pub(crate) fn gauges(&self) -> Gauges {
        Gauges {
            connections: self.clients.len(),
            transactions: self.active.len(),
            prepared: self.committing.len(),
            decisions: self.outcomes.len() + self.registers.len(),
            files: self.files.len(),
            pages_read: self.pages_read.load(Ordering::Relaxed),
            ..self.totals
        }
    }

    fn id(&self) -> ServerId {
        self.identity.id
    }

    fn reply(&mut self, caller: Caller, result: Result<Reply, Refusal>) {
        self.actions.push(Action::Send(
            caller.client,
            ToClient::Reply(caller.request, result),
        ));
    }

    fn version(&self, file: &FileName) -> Version {
        self.files
            .get(file)
            .map(|header| header.version)
            .unwrap_or_default()
    }

    fn body(&self, file: &FileName) -> Option<&Body> {
        self.files.get(file)?.body.as_ref()
    }

    /// Where `file`'s container is kept, as far as this server knows.
    fn placement(&self, file: &FileName) -> Option<&Placement> {
        self.body(&file.root())?.placement.as_ref()
    }
}
