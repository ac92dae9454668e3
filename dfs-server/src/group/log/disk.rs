//! The narrow interface through which a log persists.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included};
use std::sync::{Mutex, MutexGuard, PoisonError};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use serde::{Deserialize, Serialize, Serializer};
use serde_bytes::Bytes;

use crate::store::StoreError;

/// A record's key, and its bytes.
pub type LogEntry = (u64, Vec<u8>);

/// Where a member of a group keeps its log: an opaque *head*, and opaque records under rising keys.
pub trait LogDisk: Send + Sync + 'static {
    /// Opens the log, or recovers it after a failed write, and returns its head.
    fn load(&self) -> BoxFuture<'_, Result<Option<Vec<u8>>, StoreError>>;

    /// Writes atomically and durably, and returns whether records below the base are left to be
    /// removed by later writes. After an error the log must be loaded again.
    fn write(&self, write: LogWrite) -> BoxFuture<'_, Result<bool, StoreError>>;

    /// The records with keys above `after` and up to `through`, until they have `bytes` in all.
    fn read(
        &self,
        after: u64,
        through: u64,
        bytes: u64,
    ) -> BoxFuture<'_, Result<Vec<LogEntry>, StoreError>>;

    /// Leaves the log so that it opens without recovery.
    fn close(&self) -> BoxFuture<'_, ()>;
}

/// Changes to a log that take effect together.
#[derive(Debug, Serialize, Deserialize)]
pub struct LogWrite {
    /// Records above this key are removed first.
    pub cut: Option<u64>,
    /// Records up to this key may be removed.
    pub base: u64,
    /// New records.
    #[serde(serialize_with = "in_bulk")]
    pub records: Vec<LogEntry>,
    /// The new head.
    pub head: Vec<u8>,
}

/// Gives the same postcard as the derived form, which would take each byte by itself.
fn in_bulk<S: Serializer>(records: &[LogEntry], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(records.iter().map(|(key, it)| (key, Bytes::new(it))))
}

/// A log for simulations and tests.
#[derive(Debug, Default)]
pub struct MemoryLog(Mutex<Image>);

#[derive(Debug, Default)]
struct Image {
    head: Option<Vec<u8>>,
    records: BTreeMap<u64, Vec<u8>>,
}

impl MemoryLog {
    fn image(&self) -> MutexGuard<'_, Image> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Takes records until they have `bytes` in all.
pub(super) fn until_full<E>(
    records: impl Iterator<Item = Result<LogEntry, E>>,
    bytes: u64,
) -> Result<Vec<LogEntry>, E> {
    let (mut taken, mut total) = (Vec::new(), 0);
    for record in records {
        let record = record?;
        total += record.1.len() as u64;
        taken.push(record);
        if total >= bytes {
            break;
        }
    }
    Ok(taken)
}

impl LogDisk for MemoryLog {
    fn load(&self) -> BoxFuture<'_, Result<Option<Vec<u8>>, StoreError>> {
        ready(Ok(self.image().head.clone())).boxed()
    }

    fn write(&self, write: LogWrite) -> BoxFuture<'_, Result<bool, StoreError>> {
        let image = &mut *self.image();
        let kept = write.base + 1..=write.cut.unwrap_or(u64::MAX);
        image.records.retain(|key, _| kept.contains(key));
        image.records.extend(write.records);
        image.head = Some(write.head);
        ready(Ok(false)).boxed()
    }

    fn read(
        &self,
        after: u64,
        through: u64,
        bytes: u64,
    ) -> BoxFuture<'_, Result<Vec<LogEntry>, StoreError>> {
        let image = self.image();
        let records = image.records.range((Excluded(after), Included(through)));
        let records = records.map(|(key, record)| Ok((*key, record.clone())));
        ready(until_full(records, bytes)).boxed()
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        ready(()).boxed()
    }
}
