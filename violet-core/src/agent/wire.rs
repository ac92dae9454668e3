//! What passes between a front end and the agent.
//!
//! Each side first sends its [`Release`], in a form that never changes. If the two are equal,
//! messages follow: a little-endian `u32` length, and that many bytes of postcard. Otherwise the
//! agent closes the connection, and exits if it is the older.

use std::ffi::OsString;
use std::fmt;
use std::io::{self, BufWriter, Read, Write};

use postcard::ser_flavors::Size;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::cluster::Login;
use crate::level1::Receipt;
use crate::level3::error::Error;
use crate::session::Person;
use crate::session::protocol::{Notice, Reply, Request, SessionKind};

const MAGIC: &[u8; 8] = b"violet\0\n";
/// Raise it with every change to a message.
const PROTOCOL: u32 = 10;
/// Above the largest import and the largest answer.
const MAX_MESSAGE: usize = 3 << 30;

/// The major, minor and patch version, and the protocol's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Release([u32; 4]);

impl Release {
    /// Newer than every agent, so that greeting one with it stops it.
    pub(super) const LAST: Self = Self([u32::MAX; 4]);

    pub(super) fn own() -> Self {
        let parts = [
            env!("CARGO_PKG_VERSION_MAJOR"),
            env!("CARGO_PKG_VERSION_MINOR"),
            env!("CARGO_PKG_VERSION_PATCH"),
        ];
        let [major, minor, patch] = parts.map(|part| part.parse().unwrap_or_default());
        Self([major, minor, patch, PROTOCOL])
    }

    pub(super) fn write(self, mut to: impl Write) -> io::Result<()> {
        to.write_all(&[MAGIC, self.0.map(u32::to_le_bytes).as_flattened()].concat())
    }

    pub(super) fn read(mut from: impl Read) -> io::Result<Self> {
        let mut bytes = [0; 24];
        from.read_exact(&mut bytes)?;
        let numbers = bytes
            .strip_prefix(MAGIC)
            .ok_or(io::ErrorKind::InvalidData)?
            .as_chunks()
            .0;
        Ok(Self(std::array::from_fn(|index| {
            numbers.get(index).copied().map_or(0, u32::from_le_bytes)
        })))
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [major, minor, patch, _] = self.0;
        write!(f, "{major}.{minor}.{patch}")
    }
}

/// All that an agent needs to begin a session, or to carry on from one that died.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Opening {
    pub(super) kind: SessionKind,
    pub(super) person: Person,
    /// For an app's session, in whose name it acts.
    pub(super) login: Option<Login>,
    /// Where an interactive session's draft is kept.
    pub(super) place: Option<u32>,
    /// The last keepsake, which counts for more than what is in the place: that may hold an edit
    /// that was never answered, and is about to be asked for again. For a batch it only says that
    /// an agent died in the middle of its transaction.
    pub(super) resume: Option<Vec<u8>>,
    /// The `Watch` and the `Alarms` that are in force.
    pub(super) standing: Vec<Request>,
    /// The folder of zone data that the front end uses, unless it uses the bundled data.
    pub(super) zone_data: Option<OsString>,
}

/// What a front end sends. `R` is a request, or a reference to one.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum ToAgent<R> {
    /// Opens the connection's session, with no answer.
    Open(Opening),
    Request(R),
    /// Asks for `Outcome`, in the name of the app that committed, if one did.
    Recover(Receipt, Option<Login>),
    /// Asks for `Status`.
    Status,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum FromAgent {
    /// The answer to a request, with the session's keepsake if that has changed.
    Reply(Result<Reply, Error>, Option<Vec<u8>>),
    Notice(Notice),
    /// The session's keepsake, between replies.
    Keepsake(Vec<u8>),
    /// The request is being committed, and has this reply if that succeeds.
    Committing(Receipt, Reply),
    /// Whether the commit took effect.
    Outcome(Result<bool, Error>),
    Status {
        pid: u32,
        sessions: u32,
        uptime_seconds: u64,
    },
}

fn header(length: usize) -> io::Result<[u8; 4]> {
    let why = "the message is larger than 3 GiB, the limit";
    match length <= MAX_MESSAGE {
        true => Ok((length as u32).to_le_bytes()),
        false => Err(io::Error::new(io::ErrorKind::InvalidInput, why)),
    }
}

/// Sends a message in one write.
pub(super) fn send(mut to: impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut bytes = postcard::to_extend(message, vec![0; 4]).map_err(io::Error::other)?;
    let header = header(bytes.len() - 4)?;
    bytes[..4].copy_from_slice(&header);
    to.write_all(&bytes)
}

/// Sends a request without making a copy of the files that it may hold.
pub(super) fn send_request(to: impl Write, request: &Request) -> io::Result<()> {
    let (message, mut to) = (ToAgent::Request(request), BufWriter::new(to));
    let length = postcard::serialize_with_flavor(&message, Size::default());
    let why = "a file has shrunk, or can no longer be read";
    let length = length.map_err(|_| io::Error::new(io::ErrorKind::InvalidInput, why))?;
    to.write_all(&header(length)?)?;
    postcard::to_io(&message, &mut to).map_err(io::Error::other)?;
    to.flush()
}

pub(super) fn receive<T: DeserializeOwned>(mut from: impl Read) -> io::Result<T> {
    let mut length = [0; 4];
    from.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length) as usize;
    if length > MAX_MESSAGE {
        return Err(io::ErrorKind::InvalidData.into());
    }
    // Memory is taken as the bytes arrive, not on the word of the length.
    let mut bytes = Vec::with_capacity(length.min(16 << 20));
    if from.take(length as u64).read_to_end(&mut bytes)? < length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    postcard::from_bytes(&bytes).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}
