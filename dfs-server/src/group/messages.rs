//! What members say to each other.
//!
//! Whoever is called begins with its [`Standing`]. The caller, which always keeps pages, then hangs
//! up, or invites it to a view, or offers to keep it up to date beside one.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use tokio::time::timeout;

use super::log::{Offset, Outline, Record, Vows};
use super::report::Duty;
use super::seats::{Role, Seating};
use crate::protocol::ServerId;

/// A connection between two members. Dropping it closes it.
pub struct Wire {
    /// Sends a message, without waiting.
    pub outgoing: Box<dyn Fn(Vec<u8>) + Send + Sync>,
    /// The other's messages, in order, until the connection closes.
    pub incoming: BoxStream<'static, Vec<u8>>,
}

/// How the other members are reached.
pub trait Switchboard: Send + Sync + 'static {
    /// Connects, and makes sure that the holder of this key answers. The error says why not.
    fn call(&self, member: ServerId) -> BoxFuture<'_, Result<Wire, String>>;
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Message {
    /// The greeting, and the answer to `Invite` once the promise is on disk.
    Standing(Box<Standing>),
    /// Phase one of a view change.
    Invite {
        view: u64,
        seating: Seating,
    },
    /// Asks an invited member whose log is the better for a parcel of it.
    Fetch {
        after: Offset,
    },
    Fetched(Vec<Record>),
    /// Offers to keep a member up to date that is not in the view.
    Tutor {
        view: u64,
        seating: Seating,
    },
    /// The logs agree up to here, and the records that follow are the sender's.
    Resume(Offset),
    /// The receiver's log is to be this one, which has no records.
    Reset(Outline),
    /// A full copy of the pages of the member with this log begins. It ends with `Reset`.
    Wipe(Outline),
    /// Operations of that copy.
    Copy(ByteBuf),
    /// The answer to each `Wipe` and `Copy`.
    Copied,
    Feed(Feed),
    Ack(Ack),
    /// The receiver has caught up with a view of the other two, and may now form views.
    Enlist,
    /// The receiver is the designated primary, and is up to date.
    TakeOver,
}

/// All that decides whether two members can form a view.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Standing {
    pub(super) key: ServerId,
    pub(super) vows: Vows,
    pub(super) outline: Outline,
    pub(super) duty: Duty,
    /// Whether it is a primary that would make way for the designated one.
    pub(super) yields: bool,
    /// Whether its pages are nothing that a log could be applied to.
    pub(super) needs_copy: bool,
    pub(super) log_limit: u64,
}

/// What feeds carry, in pieces.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Cargo {
    Records(Vec<Record>),
    /// What the primary's process has for the other members' processes.
    Bulletin(Arc<ByteBuf>),
}

/// The next piece of cargo, which may be empty, and how far the primary has come.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Feed {
    pub(super) piece: ByteBuf,
    /// Whether the cargo is whole with this piece.
    pub(super) is_last: bool,
    /// The primary's clock.
    pub(super) sent: Duration,
    pub(super) committed: Offset,
    pub(super) applied: Offset,
    pub(super) global: Offset,
    pub(super) urge: Urge,
}

/// How far someone is waiting for the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Urge {
    /// To be held as the member holds records: on disk, or with a UPS in memory.
    pub(super) held: Offset,
    /// To be on disk in any case.
    pub(super) flushed: Offset,
}

/// How far the receiver of feeds has come. From the backup of a view it also grants a lease.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Ack {
    /// When the last feed was sent.
    pub(super) echo: Option<Duration>,
    /// The bytes of all pieces so far.
    pub(super) delivered: u64,
    pub(super) held: Offset,
    pub(super) flushed: Offset,
    pub(super) stable: Offset,
}

/// Why a member has stopped working with another, as a sentence about that one.
pub(super) type Parting = String;

/// A wire to a known member.
pub(super) struct Line {
    pub(super) role: Role,
    pub(super) mouth: Mouth,
    pub(super) ear: Ear,
}

pub(super) struct Mouth(Box<dyn Fn(Vec<u8>) + Send + Sync>);
pub(super) struct Ear(BoxStream<'static, Vec<u8>>);

impl Line {
    pub(super) fn new(role: Role, wire: Wire) -> Self {
        Self {
            role,
            mouth: Mouth(wire.outgoing),
            ear: Ear(wire.incoming),
        }
    }
}

impl Mouth {
    pub(super) fn say(&self, message: &Message) {
        // Postcard fails only on sequences of unknown length.
        self.0(postcard::to_stdvec(message).unwrap_or_default());
    }
}

impl Ear {
    pub(super) async fn hear(&mut self, patience: Duration) -> Result<Message, Parting> {
        let heard = timeout(patience, self.0.next()).await;
        let bytes = heard.map_err(|_| "it has fallen silent")?;
        postcard::from_bytes(&bytes.ok_or("it closed the connection")?).map_err(|_| out_of_turn())
    }

    pub(super) async fn standing(&mut self, patience: Duration) -> Result<Standing, Parting> {
        match self.hear(patience).await? {
            Message::Standing(standing) => Ok(*standing),
            _ => Err(out_of_turn()),
        }
    }
}

pub(super) fn out_of_turn() -> Parting {
    "it broke the group's protocol".into()
}
