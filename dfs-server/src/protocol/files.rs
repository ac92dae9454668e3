//! Files, their versions and their pages.

use serde::{Deserialize, Serialize};

use super::names::TxnId;
use super::page::Page;
use super::rights::{Right, Rights};
use super::votes::Placement;

/// A page's position in its file.
pub type PageNo = u32;

/// A page as a server keeps it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stored {
    /// Its position.
    pub number: PageNo,
    /// The number of the version that last wrote it.
    pub written: u64,
    /// Its content.
    pub page: Page,
}

/// A position among a file's pages, ordered by when they were last written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cursor {
    /// The number of a version.
    pub written: u64,
    /// A page that it wrote.
    pub number: PageNo,
}

impl Cursor {
    /// The position after every page of the version `number`.
    pub fn after(number: u64) -> Self {
        Self {
            written: number,
            number: PageNo::MAX,
        }
    }
}

/// One state of a file. It names the transaction that made it, so that two histories which
/// reached the same number are told apart. A file that never existed has the default version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Version {
    /// How many commits have written the file, deletions included.
    pub number: u64,
    /// The last of them.
    pub txn: TxnId,
}

impl Version {
    /// The version that `txn` makes of this one.
    #[must_use]
    pub fn next(self, txn: TxnId) -> Self {
        Self {
            number: self.number.saturating_add(1),
            txn,
        }
    }
}

/// What an existing file has besides its pages.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Body {
    /// Its size in pages. Every page below it has been written.
    pub size: PageNo,
    /// Its name as its owner spells it.
    pub label: String,
    /// Its access list. That of a root is the pattern for the container's new files.
    pub rights: Rights,
    /// Where the container is kept; only roots have this.
    pub placement: Option<Placement>,
}

/// A version of a file, without its pages.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// The version. It goes on counting when the file is deleted and made again.
    pub version: Version,
    /// `None` if the file does not exist.
    pub body: Option<Body>,
}

/// A header as one client may see it: without the access list, unless it may read the file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stat {
    /// The header.
    pub header: Header,
    /// The client's right.
    pub right: Right,
}
