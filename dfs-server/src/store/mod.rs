//! The narrow interface through which a server persists.
//!
//! A store keeps opaque *records*, which the server reads once at start, and *files*, each an
//! opaque header and its pages. It knows nothing of locks or transactions.

mod memory;
mod packing;
mod parcels;
pub mod postgres;
mod redb;

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, ready};
use futures_util::{FutureExt, TryFutureExt};
use serde::{Deserialize, Serialize};

pub use self::memory::MemoryStore;
pub(crate) use self::parcels::parcels;
pub use self::redb::RedbStore;
pub(crate) use self::redb::{Confirmation, DatabaseFile, OpenDatabase, WAL_BYTES, Wal};
use crate::protocol::{Cursor, PageNo, Stored};

/// What leases are measured on: a monotonic clock that goes on while the process, or its machine,
/// is suspended.
pub type Clock = Arc<dyn Fn() -> Duration + Send + Sync>;

/// A write that has its place in the order.
pub type Writing<'a> = BoxFuture<'a, Result<(), StoreError>>;

/// Where a server keeps what must outlive it.
pub trait Store: Send + Sync + 'static {
    /// Opens the store, or recovers it after a failed write, and returns all but the pages. A
    /// batch whose write failed is there whole or not at all, and stays so.
    fn load(&self) -> BoxFuture<'_, Result<Contents, StoreError>>;

    /// All but the pages, at one moment, of a store that is open.
    fn contents(&self) -> BoxFuture<'_, Result<Contents, StoreError>>;

    /// Applies a batch atomically. Only one write is under way at a time. After an error the batch
    /// may still be there, and the store must be loaded again.
    fn write(&self, batch: Batch) -> BoxFuture<'_, Result<(), StoreError>>;

    /// The same, but it finishes once the next batch may follow, with what is left to wait for. A
    /// store that lets batches overlap keeps them in order, and loses none without all that follow.
    fn begin(&self, batch: Batch) -> BoxFuture<'_, Result<Writing<'_>, StoreError>> {
        let rest = |()| ready(Ok(())).boxed();
        self.write(batch).map_ok(rest).boxed()
    }

    /// Reads those of the pages that exist, all at one moment.
    fn read<'a>(
        &'a self,
        file: FileKey,
        pages: &'a [PageNo],
    ) -> BoxFuture<'a, Result<Vec<Stored>, StoreError>>;

    /// Reads a file's header and, at the same moment, up to `limit` of its cursors after `after`.
    fn changes(
        &self,
        file: FileKey,
        after: Cursor,
        limit: usize,
    ) -> BoxFuture<'_, Result<Changes, StoreError>>;

    /// Makes sure that no other server has taken the store over until now. The server does this
    /// before each message that it sends. After an error it sends no more.
    fn confirm(&self) -> BoxFuture<'_, Result<(), StoreError>> {
        ready(Ok(())).boxed()
    }

    /// Whether another server may take the store over, which clients suspect after a short silence.
    fn can_pass(&self) -> bool {
        false
    }

    /// Why the store has room only for the cluster's own upkeep, if so.
    fn congestion(&self) -> Option<String> {
        None
    }

    /// Leaves the store so that it opens without recovery.
    fn close(&self) -> BoxFuture<'_, ()>;
}

/// What a store calls a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FileKey(pub u128);

/// All that a store holds, but for pages.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Contents {
    /// Keys and values, in order of key.
    pub records: Vec<(Vec<u8>, Vec<u8>)>,
    /// The files' headers, in order of key.
    pub headers: Vec<(FileKey, Vec<u8>)>,
}

/// Which pages of a file were written when.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Changes {
    /// The file's header, if the store has the file.
    pub header: Option<Vec<u8>>,
    /// One cursor for each page, in order.
    pub cursors: Vec<Cursor>,
}

/// Operations that take effect together.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// The operations, in order.
    pub operations: Vec<Operation>,
    /// What this batch, and so all before it, must survive.
    pub durability: Durability,
}

impl Batch {
    /// A batch that must survive a crash, or need not.
    pub fn new(operations: Vec<Operation>, is_durable: bool) -> Self {
        Self {
            operations,
            durability: match is_durable {
                true => Durability::Usual,
                false => Durability::Eventual,
            },
        }
    }

    /// Whether it must survive a crash.
    pub fn is_durable(&self) -> bool {
        self.durability > Durability::Eventual
    }
}

/// What a batch must survive once it is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Durability {
    /// A crash may lose it, together with all after it.
    #[default]
    Eventual,
    /// Whatever a commit must.
    Usual,
    /// The same, and it is on disk even where commits count on memory and a UPS.
    Disk,
}

/// One change to a store.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Operation {
    /// Sets a record, or with `None` removes it.
    Record(Vec<u8>, #[serde(with = "serde_bytes")] Option<Vec<u8>>),
    /// Changes a file.
    File {
        /// The file.
        key: FileKey,
        /// Its header; `None` removes the file.
        header: Option<Vec<u8>>,
        /// Pages from this one on are removed.
        size: PageNo,
        /// Pages to write, all below `size`.
        pages: Vec<Stored>,
    },
}

impl Operation {
    /// Removes a file.
    pub fn removal(key: FileKey) -> Self {
        Self::File {
            key,
            header: None,
            size: 0,
            pages: Vec::new(),
        }
    }
}

/// Why a store failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// There is no room to write.
    #[error("the disk is full")]
    Full,
    /// Another process has the store open.
    #[error("the data is in use by another process")]
    InUse,
    /// A later release wrote it.
    #[error("the data is in format {found}, but this Violet reads only up to {known}: upgrade it")]
    Newer {
        /// The stored format.
        found: u32,
        /// The latest format that this release knows.
        known: u32,
    },
    /// What was read makes no sense.
    #[error("the data is damaged ({0})")]
    Damaged(String),
    /// Another server has taken it over, or may have.
    #[error("{0}")]
    Deposed(String),
    /// A database server cannot be used, for this reason.
    #[error("{0}")]
    Database(String),
    /// The disk reported an error.
    #[error("the disk failed ({0})")]
    Io(String),
}
