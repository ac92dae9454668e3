//! Requests, replies and notices.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::commit::{Ballot, Floor, Outcome, Plan, Seal, Ticket};
use super::files::{Cursor, Header, PageNo, Stat, Stored, Version};
use super::lanes::{Lane, Shares};
use super::names::{Age, FileName, Principal, ServerId, Stamp, TxnId};
use super::page::Page;
use super::rights::Right;

/// What a client sends. Requests are pipelined, and may be answered out of order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ToServer {
    /// A request, with a number that [names its lane](Lane::request) and that its reply repeats.
    Request(u64, Request),
    /// A remark about a transaction, which gets no reply. The lane is that of its requests.
    Signal(TxnId, Signal, Lane),
    /// The client is alive.
    Heartbeat,
    /// How the lanes are to share the connection from now on, both ways. It is for the transport.
    Shares(Shares),
}

impl ToServer {
    /// The lane that it travels in. What changes a transaction's locks stays behind its requests.
    pub fn lane(&self) -> Lane {
        match *self {
            Self::Request(number, _) => Lane::of(number),
            Self::Signal(_, Signal::Yield | Signal::End, lane) => lane,
            Self::Signal(_, Signal::Working | Signal::Stalled, _) => Lane::Urgent,
            Self::Heartbeat | Self::Shares(_) => Lane::Urgent,
        }
    }
}

/// What a server sends.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ToClient {
    /// The answer to the request of this number.
    Reply(u64, Result<Reply, Refusal>),
    /// The transaction has lost its locks on this server.
    Aborted(TxnId, AbortReason),
    /// The server is alive, and this is its clock. It is the first message of a connection.
    Heartbeat(Stamp),
    /// Part of a long message has arrived. The transport says this, not the server.
    Arriving,
    /// The server closes the connection for this reason. Commits under way may have happened.
    Closing(String),
}

impl ToClient {
    /// The lane that it travels in. The last word stays behind what a person is waiting for.
    pub fn lane(&self) -> Lane {
        match *self {
            Self::Reply(number, _) => Lane::of(number),
            Self::Closing(_) => Lane::Interactive,
            Self::Aborted(..) | Self::Heartbeat(_) | Self::Arriving => Lane::Urgent,
        }
    }
}

/// The locks that a client can ask for. Commit locks are taken by committing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Lock {
    /// To hear of the next commit.
    Read,
    /// To be the next who commits.
    IntentionWrite,
}

/// One request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
#[non_exhaustive]
pub enum Request {
    /// Locks files in turn, beginning the transaction if it is new. `Opened` also confirms that
    /// the transaction still has every earlier lock.
    Open {
        txn: TxnId,
        age: Age,
        files: Vec<(FileName, Lock)>,
    },
    /// Reads pages as of the version numbered `version`. It needs no lock: it is refused as
    /// `Stale` if one of the pages has changed since. Replies `Pages`.
    Read {
        file: FileName,
        version: u64,
        pages: Vec<PageNo>,
    },
    /// Reads pages for a copy of the whole file. Unlike `Read`, it passes over those that the client
    /// may not read, and names those that have changed. Replies `Fetched`.
    Fetch {
        file: FileName,
        version: u64,
        pages: Vec<PageNo>,
    },
    /// Asks which pages were written after the version `since`. Replies `Changed`, from a copy that
    /// has at least the version `version`. With `with_newest`, that has some of the pages too.
    /// With `behind`, it waits for that transaction's last `Open`, and is refused if that is.
    Changed {
        file: FileName,
        since: u64,
        version: u64,
        with_newest: bool,
        behind: Option<TxnId>,
    },
    /// Asks for the names after `after` in its container that the client may see. Replies `Names`.
    List { after: FileName },
    /// Buffers pages for a plan that is too large for one message. Replies `Done`.
    Write {
        txn: TxnId,
        file: FileName,
        pages: Vec<(PageNo, Page)>,
    },
    /// Commits in one step, where this server alone is a quorum. `Done` means durable.
    Commit { plan: Plan, stamp: Stamp },
    /// Asks how a `Commit` ended, and stops it if it has yet to arrive. Replies `Outcome`.
    Outcome { txn: TxnId, stamp: Stamp },
    /// Checks a plan and holds its locks, durably, until the decision. Replies `Prepared`.
    Prepare { plan: Plan, ticket: Arc<Ticket> },
    /// Asks a decider to accept "commit" under the lowest ballot, showing the parties' yeses.
    /// Replies `Accepted`.
    Propose {
        ticket: Arc<Ticket>,
        seals: Vec<Seal>,
    },
    /// Shows a party that a quorum of the deciders has accepted. Replies `Done` once it is applied.
    Apply { txn: TxnId, seals: Vec<Seal> },
    /// Has a party find out the decision, and abort the commit if there is none. `in_doubt` says
    /// that the client's embedded server holds it prepared, so that it cannot have been collected.
    /// Replies `Outcome`.
    Learn { ticket: Arc<Ticket>, in_doubt: bool },
    /// For servers: Paxos phase 1. Replies `Promised`.
    Promise { ticket: Arc<Ticket>, ballot: Ballot },
    /// For servers: Paxos phase 2. Replies `Done`.
    Accept {
        ticket: Arc<Ticket>,
        ballot: Ballot,
        outcome: Outcome,
    },
    /// For servers: tells a party the decision. Replies `Done` once that is applied.
    Decide {
        ticket: Arc<Ticket>,
        outcome: Outcome,
    },
    /// Asks for the headers of files without locking them. Replies `Opened`.
    Peek { files: Vec<FileName> },
    /// For administrators: has the server fetch at least this version from its peers. Replies
    /// `Done` once it has.
    CatchUp { file: FileName, version: u64 },
    /// Tells a decider the floor of `server`: the sender, or the server that it embeds. Replies
    /// `Mark`, with the highest mark heard from that server before.
    Report { server: ServerId, floor: Floor },
    /// For administrators: counts the open commits that might still need `server` as a decider.
    /// Replies `Count`.
    Undecided { server: ServerId },
    /// For servers: asks which files changed since this connection last asked. Replies `Versions`.
    Survey,
    /// For servers: reads the pages after `after`. Replies `Pulled`.
    Pull { file: FileName, after: Cursor },
    /// For the server's own process: replaces the version `base` by a later committed one, given
    /// the pages written since. Replies `Done`.
    Install {
        file: FileName,
        base: Version,
        header: Box<Header>,
        pages: Vec<Stored>,
    },
    /// For the server's own process: raises its mark, and collects decisions. Replies `Floor`.
    RaiseFloor,
    /// Says what a session watches and edits, in place of what it said before. Replies `Editors`
    /// once they are not those `known`, or when the session says something else.
    Attend {
        session: TxnId,
        interest: Interest,
        known: Editors,
    },
    /// Takes back a session's `Attend`. Replies `Done`.
    Leave { session: TxnId },
}

/// The files that a session is concerned with.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interest {
    /// Those whose editors it wants to hear of. That needs the right `busy`.
    pub watching: BTreeSet<FileName>,
    /// Those that it has uncommitted changes to. That needs the right `write`.
    pub editing: BTreeSet<FileName>,
}

/// Who has uncommitted changes to which files.
pub type Editors = BTreeSet<(Principal, FileName)>;

/// A remark about a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Signal {
    /// Its client is at work on it.
    Working,
    /// It is waiting for a lock, perhaps on another server, so it may be part of a deadlock.
    Stalled,
    /// Its intention-write locks become read locks.
    Yield,
    /// It is over, unless it is prepared.
    End,
}

/// The answer to a request that succeeded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
#[non_exhaustive]
pub enum Reply {
    /// There is nothing more to say.
    Done,
    /// The files, in the order asked for.
    Opened(Vec<Stat>),
    /// The pages, in the order asked for. They are unchanged up to the version `current`.
    Pages { pages: Vec<Stored>, current: u64 },
    /// The pages that the client may read, and those that are no longer as of the version.
    Fetched {
        pages: Vec<Stored>,
        changed: Vec<PageNo>,
    },
    /// The pages written since, or `None` if they are too many to list. Those at or above `size`
    /// are gone. If they are few, `newest` has the last written, as far as they are as of the
    /// version and the client may read them.
    Changed {
        pages: Option<Vec<PageNo>>,
        size: PageNo,
        newest: Vec<Stored>,
    },
    /// Names in order, with the client's rights; none at the end of the container.
    Names(Vec<(FileName, Right)>),
    /// How a commit ended.
    Outcome(Outcome),
    /// A party's yes.
    Prepared(Seal),
    /// A decider's acceptance of the client's proposal.
    Accepted(Seal),
    /// The decider's promise, with what it last accepted.
    Promised(Option<(Ballot, Outcome)>),
    /// A collection mark.
    Mark(Stamp),
    /// A number.
    Count(u64),
    /// Files and their version numbers; none when there is no more to tell.
    Versions(Vec<(FileName, u64)>),
    /// Pages in cursor order. With the last of them comes the header that they add up to.
    Pulled {
        pages: Vec<Stored>,
        header: Option<Header>,
    },
    /// The server's floor.
    Floor(Floor),
    /// The other sessions' edits to the watched files.
    Editors(Editors),
}

/// Why a transaction lost its locks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum AbortReason {
    /// Another is committing the version `number` of `file`.
    #[error("someone else changed {file}")]
    Overtaken {
        /// The file.
        file: FileName,
        /// The new version's number.
        number: u64,
    },
    /// It kept another waiting for too long.
    #[error("it kept another writer waiting too long")]
    TimedOut,
    /// It was waiting itself while an older one waited for it.
    #[error("it gave way to an older transaction")]
    Deadlock,
    /// It has ended, or the server has restarted since it began.
    #[error("the server no longer knows it")]
    Unknown,
}

/// Why a request was not carried out. Nothing has changed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The transaction has lost its locks.
    #[error("the transaction was aborted: {0}")]
    Aborted(AbortReason),
    /// The server has a later version than the request's.
    #[error("{0} has changed")]
    Stale(FileName),
    /// The server lacks the request's version.
    #[error("this copy of {0} is out of date")]
    Behind(FileName),
    /// The server has another version with the same number.
    #[error("{0} has two different histories")]
    Diverged(FileName),
    /// An older transaction is committing the file.
    #[error("another transaction is committing {0}")]
    Contended(FileName),
    /// The file is locked by a commit whose deciders cannot be reached.
    #[error("{0} is held by a commit whose deciding servers cannot be reached")]
    InDoubt(FileName),
    /// The decision could not be found out in time.
    #[error("the deciding servers cannot be reached")]
    Unsettled,
    /// The client lacks this right to the file.
    #[error("this needs the right `{1}` on {0}")]
    Forbidden(FileName, Right),
    /// The request is not for this kind of client.
    #[error("this client may not ask that")]
    NotPermitted,
    /// The decider has promised this higher ballot.
    #[error("another proposer has a higher ballot")]
    Outbid(Ballot),
    /// The commit is older than the collection mark, so its outcome is not known here.
    #[error("the commit is too old to be remembered")]
    Forgotten,
    /// A bound of [`limits`](crate::limits) was reached.
    #[error("the server's limit on {0} was reached")]
    Limit(String),
    /// The request breaks the protocol.
    #[error("invalid request: {0}")]
    Invalid(String),
    /// The store could not be read.
    #[error("{0}")]
    Storage(String),
    /// The store takes no more until an operator acts.
    #[error("the server takes no commits, since {0}")]
    Congested(String),
}
