//! The page protocol over TCP and TLS 1.3.
//!
//! Every server and every device has a key of its own, and is known by the [`Fingerprint`] of its
//! self-signed certificate. There is no authority to trust or to lose: a client accepts only the
//! fingerprint that it expects, and a server asks its [`Gate`] about the client's, or about the
//! password that it proves instead.
//!
//! After the handshake each side sends the protocol's version as a big-endian `u32`. The client
//! sends a greeting and the server its verdict, each a big-endian `u32` length and that many bytes
//! of postcard. Then come the protocol's messages, in frames.
//!
//! | module | job |
//! |---|---|
//! | `frames` | cutting the lanes' messages into frames, and putting them together |
//! | `lottery`, `pace` | whose frame is next, and when |
//! | `duplex`, `socket` | reading and writing |
//! | `keys`, `client`, `listener` | making connections |
//! | `wire` | connections between the members of a group |

mod client;
mod duplex;
mod frames;
mod keys;
mod listener;
mod lottery;
mod pace;
mod socket;
mod wire;

use serde::{Deserialize, Serialize};

pub use self::client::{Caller, DialError};
pub use self::keys::{Credential, Fingerprint, Key, KeyError, Proof};
pub use self::listener::{Admission, Gate, Listener};
pub use self::socket::Pulse;
use crate::protocol::ServerId;

/// The version of everything that follows the handshake.
const PROTOCOL: u32 = 1;

#[derive(Serialize, Deserialize)]
enum Greeting {
    /// The client's key is known, and it wants to speak the page protocol.
    Session,
    /// It is not, and this is for the gate.
    Application(Vec<u8>),
    /// It wants to speak the page protocol on the strength of a password. Its key means nothing.
    App(Proof),
    /// It is another member of this one's group.
    Member,
    /// It asks a member of a group for its report, as anyone may.
    Report,
}

/// Whatever the gate has to tell the client, or why it is turned away.
type Verdict = Result<Vec<u8>, Denial>;

/// Why a server turns a client away.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Denial {
    /// Asking again, here or elsewhere, will not help.
    #[error("{0}")]
    Final(String),
    /// The server cannot serve it now.
    #[error("{0}")]
    Passing(String),
    /// The same, but one of the processes with these keys and addresses may.
    #[error("{0}")]
    Referred(String, Vec<(ServerId, String)>),
}
