//! A log in a redb file of its own, so that appending never waits for pages being applied.

use std::ops::Bound::{Excluded, Included};
use std::path::PathBuf;

use futures_util::future::BoxFuture;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};

use super::disk::{LogDisk, LogEntry, LogWrite, until_full};
use crate::store::{DatabaseFile, StoreError};

const LOG: TableDefinition<u64, &[u8]> = TableDefinition::new("log");
/// The head's key. There it shares a page with the newest records, so that a flush writes fewer.
const HEAD: u64 = u64::MAX;
/// A write removes about this much of what is below the base, so that none takes long.
const SWEEP_BYTES: u64 = 2 << 20;

/// A group's log in a redb database.
pub struct RedbLog(DatabaseFile);

impl RedbLog {
    /// The log in the file `path`, which the first load creates.
    pub fn at(path: PathBuf) -> Self {
        Self(DatabaseFile::at(path))
    }
}

fn head(database: &Database) -> Result<Option<Vec<u8>>, redb::Error> {
    let txn = database.begin_read()?;
    if txn.list_tables()?.next().is_none() {
        return Ok(None);
    }
    let log = txn.open_table(LOG)?;
    Ok(log.get(HEAD)?.map(|head| head.value().to_vec()))
}

fn write(database: &Database, write: &LogWrite) -> Result<bool, redb::Error> {
    let txn = database.begin_write()?;
    let mut log = txn.open_table(LOG)?;
    if let Some(cut) = write.cut {
        log.retain_in((Excluded(cut), Excluded(HEAD)), |_, _| false)?;
    }
    let first = log.first()?.map(|(key, _)| key.value());
    let garbage = first.filter(|&first| first <= write.base);
    let swept = garbage.map(|first| write.base.min(first.saturating_add(SWEEP_BYTES)));
    if let Some(swept) = swept {
        log.retain_in(..=swept, |_, _| false)?;
    }
    for (key, record) in &write.records {
        log.insert(key, &**record)?;
    }
    log.insert(HEAD, &*write.head)?;
    drop(log);
    txn.commit()?;
    Ok(swept.is_some_and(|swept| swept < write.base))
}

impl LogDisk for RedbLog {
    fn load(&self) -> BoxFuture<'_, Result<Option<Vec<u8>>, StoreError>> {
        self.0.open(|database| Ok(head(database)?))
    }

    fn write(&self, changes: LogWrite) -> BoxFuture<'_, Result<bool, StoreError>> {
        self.0
            .in_background(move |database| write(database, &changes))
    }

    fn read(
        &self,
        after: u64,
        through: u64,
        bytes: u64,
    ) -> BoxFuture<'_, Result<Vec<LogEntry>, StoreError>> {
        self.0.in_background(move |database| {
            let log = database.begin_read()?.open_table(LOG)?;
            let records = log.range((Excluded(after), Included(through)))?;
            let records = records
                .map(|found| found.map(|(key, record)| (key.value(), record.value().to_vec())));
            Ok(until_full(records, bytes)?)
        })
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        self.0.close()
    }
}
