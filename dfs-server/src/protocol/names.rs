//! What servers, users, files and transactions are called.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::limits::OUTCOME_RETENTION;

/// A server's identity, made with its data. A server that loses its data gets another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ServerId(pub [u8; 16]);

impl fmt::Debug for ServerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0[..4]
            .iter()
            .try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// One attempt at a transaction. Clients choose it at random.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TxnId(pub [u8; 16]);

impl fmt::Debug for TxnId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        ServerId(self.0).fmt(f)
    }
}

/// When a transaction was first tried, in microseconds by its client's clock. The smaller has
/// priority. A wrong clock costs fairness, never safety.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Age(pub u64);

/// Milliseconds on one server's own clock, which counts its running time. Stamps of different
/// servers are never compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stamp(pub u64);

impl Stamp {
    /// Where every server's clock starts.
    pub(crate) const FIRST: Self = Self(OUTCOME_RETENTION.as_millis() as u64);

    /// Whether this is below what any clock shows. A server gives such a stamp while it cannot
    /// write, and no commit is prepared under one.
    pub fn is_read_only(self) -> bool {
        self < Self::FIRST
    }
}

/// A user's name, in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct User(Arc<str>);

impl User {
    /// The user of this name, in whatever case.
    pub fn new(name: &str) -> Self {
        Self(name.to_lowercase().into())
    }

    /// The user who manages users, servers and containers.
    pub fn admin() -> Self {
        Self::new("admin")
    }

    /// The name.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Who is at the other end of a connection.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Principal {
    /// A person, with the rights that each file gives them.
    User(User),
    /// A server of the cluster, or the process that embeds this one. It has every right.
    Server(ServerId),
    /// An app that has one of a person's passwords. It has their rights, but never administers.
    App(User),
}

impl Principal {
    /// Whether it may change containers, and the files in the container `system`.
    pub fn administers(&self) -> bool {
        match self {
            Self::User(user) => *user == User::admin(),
            Self::Server(_) => true,
            Self::App(_) => false,
        }
    }

    /// In whose name it commits and is seen by others.
    pub(crate) fn account(&self) -> Self {
        match self {
            Self::App(user) => Self::User(user.clone()),
            other => other.clone(),
        }
    }

    pub(crate) fn is_server(&self) -> bool {
        matches!(self, Self::Server(_))
    }
}

/// A file's name. Names are the only way to a file, so no shared catalogue can misdirect one.
///
/// The file with an empty name is its container's *root*, which says where the container's files
/// are kept. It sorts before them.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FileName {
    container: Arc<str>,
    name: Arc<str>,
}

impl FileName {
    /// The container that holds the cluster's own files.
    pub const SYSTEM: &str = "system";

    /// The file `name` in `container`. Both are compared exactly.
    pub fn new(container: &str, name: &str) -> Self {
        Self {
            container: container.into(),
            name: name.into(),
        }
    }

    /// The root of `container`.
    pub fn root_of(container: &str) -> Self {
        Self::new(container, "")
    }

    /// The root of this file's container.
    #[must_use]
    pub fn root(&self) -> Self {
        Self {
            container: self.container.clone(),
            name: Arc::default(),
        }
    }

    /// Whether this is a container's root.
    pub fn is_root(&self) -> bool {
        self.name.is_empty()
    }

    /// The container's name.
    pub fn container(&self) -> &str {
        &self.container
    }

    /// The name within the container.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_root() {
            write!(f, "the container {}", self.container)
        } else {
            write!(f, "{}.{}", self.name, self.container)
        }
    }
}

impl fmt::Debug for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}/{:?}", self.container, self.name)
    }
}
