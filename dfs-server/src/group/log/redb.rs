//! A log in a redb file of its own, so that appending never waits for pages being applied.
//!
//! Its newest records are in the database's write-ahead log, which is the quicker to flush.

use std::io;
use std::ops::Bound::{Excluded, Included};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, TryFutureExt};
use redb::{Builder, Database, DatabaseError, StorageBackend};
use redb::{Error, ReadableTable, TableDefinition, WriteTransaction};

use super::disk::{LogDisk, LogEntry, LogWrite, until_full};
use crate::store::{Confirmation, DatabaseFile, OpenDatabase, StoreError, WAL_BYTES, Wal};

const LOG: TableDefinition<u64, &[u8]> = TableDefinition::new("log");
/// The head's key. There it shares a page with the newest records, so that a flush writes fewer.
const HEAD: u64 = u64::MAX;
/// A commit removes about this much of what is below the base, so that none takes long. That is
/// more than the write-ahead log holds, so removal keeps up.
const SWEEP_BYTES: u64 = 2 * WAL_BYTES as u64;
/// The records of a server's own periodic writes are smaller than this.
const UPKEEP_BYTES: usize = 1024;

/// A group's log in a redb database.
pub struct RedbLog {
    database: DatabaseFile,
    recent: Arc<Mutex<Recent>>,
}

struct Recent {
    wal: Wal,
    /// The writes that only that has. They add records, and cut none.
    writes: Vec<LogWrite>,
    /// Whether the last commit left records below the base.
    has_garbage: bool,
}

impl RedbLog {
    /// The log in the file `path`, and one beside it with the extension `wal`. The first load
    /// creates them.
    pub fn at(path: PathBuf) -> Self {
        let wal = Wal::beside(path.clone());
        Self::new(DatabaseFile::at(path, Confirmation::Flushed), wal)
    }

    /// The log in whatever database and write-ahead log these open, such as ones on backends that
    /// inject faults.
    pub fn with_openers(
        database: impl Fn(&Builder) -> Result<Database, DatabaseError> + Send + Sync + 'static,
        wal: impl Fn() -> io::Result<Box<dyn StorageBackend>> + Send + Sync + 'static,
    ) -> Self {
        Self::new(DatabaseFile::with_opener(database), Wal::with_opener(wal))
    }

    fn new(database: DatabaseFile, wal: Wal) -> Self {
        let recent = Recent {
            wal,
            writes: Vec::new(),
            has_garbage: false,
        };
        Self {
            database,
            recent: Arc::new(Mutex::new(recent)),
        }
    }

    /// Makes work for the database's thread.
    fn job<T, E, W: FnOnce(&mut Recent, &OpenDatabase) -> Result<T, E>>(
        &self,
        work: W,
    ) -> impl FnOnce(&OpenDatabase) -> Result<T, E> + use<T, E, W> {
        let recent = self.recent.clone();
        move |database| {
            let mut recent = recent.lock().unwrap_or_else(PoisonError::into_inner);
            work(&mut recent, database)
        }
    }
}

fn head(database: &OpenDatabase) -> Result<Option<Vec<u8>>, Error> {
    let txn = database.begin_read()?;
    if txn.list_tables()?.next().is_none() {
        return Ok(None);
    }
    let log = txn.open_table(LOG)?;
    Ok(log.get(HEAD)?.map(|head| head.value().to_vec()))
}

/// Returns whether records below the base are left.
fn store(txn: &WriteTransaction, writes: &[&LogWrite]) -> Result<bool, Error> {
    let Some(last) = writes.last() else {
        return Ok(false);
    };
    let mut log = txn.open_table(LOG)?;
    for write in writes {
        if let Some(cut) = write.cut {
            log.retain_in((Excluded(cut), Excluded(HEAD)), |_, _| false)?;
        }
        for (key, record) in &write.records {
            log.insert(key, &**record)?;
        }
    }
    let first = log.first()?.map(|(key, _)| key.value());
    let garbage = first.filter(|&first| first <= last.base);
    let swept = garbage.map(|first| last.base.min(first.saturating_add(SWEEP_BYTES)));
    if let Some(swept) = swept {
        log.retain_in(..=swept, |_, _| false)?;
    }
    log.insert(HEAD, &*last.head)?;
    Ok(swept.is_some_and(|swept| swept < last.base))
}

impl Recent {
    fn load(&mut self, database: &OpenDatabase) -> Result<Option<Vec<u8>>, StoreError> {
        self.writes = self.wal.recover(database)?;
        let newest = self.writes.last().map(|write| write.head.clone());
        Ok(newest.or(head(database)?))
    }

    fn write(&mut self, database: &OpenDatabase, write: LogWrite) -> Result<bool, Error> {
        if write.cut.is_none() && !write.records.is_empty() && self.wal.append(&write)? {
            self.writes.push(write);
        } else {
            let txn = database.begin_write()?;
            self.has_garbage = store(&txn, &Vec::from_iter(self.writes.iter().chain([&write])))?;
            self.wal.checkpoint(database, txn)?;
            self.writes.clear();
        }
        Ok(self.has_garbage)
    }

    fn finish(&mut self, database: &OpenDatabase) -> Result<(), Error> {
        if !self.wal.is_sound() {
            return Ok(());
        }
        let txn = database.begin_write()?;
        store(&txn, &Vec::from_iter(&self.writes))?;
        self.wal.finish(database, txn)
    }
}

impl LogDisk for RedbLog {
    fn load(&self) -> BoxFuture<'_, Result<Option<Vec<u8>>, StoreError>> {
        self.database.open(self.job(Recent::load))
    }

    fn write(&self, write: LogWrite) -> BoxFuture<'_, Result<bool, StoreError>> {
        if write.records.iter().any(|it| it.1.len() > UPKEEP_BYTES) {
            self.database.note_use();
        }
        let job = self.job(|recent, database| recent.write(database, write));
        let written = self.database.in_background(job);
        // Garbage is left only when a long stretch of the log is being dropped.
        let note = |has_garbage: &bool| {
            if *has_garbage {
                self.database.note_removal();
            }
        };
        written.inspect_ok(note).boxed()
    }

    fn read(
        &self,
        after: u64,
        through: u64,
        bytes: u64,
    ) -> BoxFuture<'_, Result<Vec<LogEntry>, StoreError>> {
        let read = move |recent: &mut Recent, database: &OpenDatabase| {
            let log = database.begin_read()?.open_table(LOG)?;
            let old = log.range((Excluded(after), Included(through)))?;
            let old = old.map(|it| it.map(|(key, record)| (key.value(), record.value().to_vec())));
            let new = recent.writes.iter().flat_map(|write| &write.records);
            let new = new.filter(|(key, _)| after < *key && *key <= through);
            Ok(until_full(old.chain(new.cloned().map(Ok)), bytes)?)
        };
        self.database.in_background(self.job(read))
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        self.database.close(self.job(Recent::finish))
    }
}
