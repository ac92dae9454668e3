//! The default store: one redb file, and for a server a write-ahead log beside it.
//!
//! A batch that need not be durable waits in memory, where reads see it, and goes along with the
//! next one that must. A small durable batch goes to the log, and stays in memory too until the
//! log is full. Votes and decisions are mostly gone again by then.
//!
//! Recovery drops a write that a crash tore. A write that was acknowledged and then damaged is
//! repaired, or the store refuses to load: `wal` and `commit` say how the two are told apart.

mod commit;
mod compaction;
mod file;
mod overlay;
mod tables;
mod timer;
mod unwritable;
mod wal;

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use redb::{Builder, Database, DatabaseError, Error, ReadTransaction, StorageBackend};

pub(crate) use self::commit::{Confirmation, OpenDatabase};
pub(crate) use self::file::DatabaseFile;
use self::overlay::{Overlay, bytes_of};
use self::tables::FORMAT;
pub(crate) use self::wal::{WAL_BYTES, Wal};
use super::{Batch, Changes, Contents, FileKey, Operation, Store, StoreError};
use crate::protocol::{Cursor, PageNo, Stored};

/// What may wait in memory.
const OVERLAY_BYTES: usize = 4 << 20;
/// A larger batch goes to the database. On a disk that has no room for it there, it would otherwise
/// be acknowledged, and stand in the way of every later one.
const LOGGED_BYTES: usize = 128 << 10;

/// A store in a redb database.
pub struct RedbStore {
    database: DatabaseFile,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    /// Locked for the whole of any write to the disk.
    wal: Mutex<Wal>,
    /// `None` unless the store is loaded.
    recent: Mutex<Option<Recent>>,
}

/// What was written since the database's last commit.
#[derive(Default)]
struct Recent {
    all: Arc<Overlay>,
    /// The part of that which the log lacks too.
    unlogged: Overlay,
    /// While a commit is under way or has failed, the database as it was before.
    before: Option<Arc<ReadTransaction>>,
    /// A write has begun, and has not succeeded.
    is_writing: bool,
}

impl RedbStore {
    /// The store in the file `path`, which the first load creates, for its owner's eyes only.
    /// A durable write waits for two flushes, the second of which tells it from a torn one.
    pub fn at(path: PathBuf) -> Self {
        Self::without_wal(path, Confirmation::Flushed)
    }

    /// The same, but the second flush follows a moment after the write returns. Damage to the write
    /// goes unnoticed only if the power also fails within that moment.
    pub fn with_one_flush_at(path: PathBuf) -> Self {
        Self::without_wal(path, Confirmation::Deferred)
    }

    /// The same for data that can be made again: a damaged last write is dropped like a torn one.
    pub fn disposable_at(path: PathBuf) -> Self {
        Self::without_wal(path, Confirmation::Omitted)
    }

    /// Like [`Self::at`] with a write-ahead log, whose file has the extension `wal`. A small write
    /// then takes one short flush. Unless the store was closed, the two files belong together.
    pub fn with_wal_at(path: PathBuf) -> Self {
        let database = DatabaseFile::readable_when_full_at(path.clone());
        Self::new(database, Wal::beside(path))
    }

    /// The store in whatever database `opener` opens, such as one on a backend that injects faults.
    pub fn with_opener(
        opener: impl Fn(&Builder) -> Result<Database, DatabaseError> + Send + Sync + 'static,
    ) -> Self {
        Self::new(DatabaseFile::with_opener(opener), Wal::default())
    }

    /// Gives a store that is not yet loaded a write-ahead log on such a backend.
    #[must_use]
    pub fn with_wal_opener(
        self,
        opener: impl Fn() -> io::Result<Box<dyn StorageBackend>> + Send + Sync + 'static,
    ) -> Self {
        Self::new(self.database, Wal::with_opener(opener))
    }

    fn without_wal(path: PathBuf, confirmation: Confirmation) -> Self {
        Self::new(DatabaseFile::at(path, confirmation), Wal::default())
    }

    fn new(database: DatabaseFile, wal: Wal) -> Self {
        let (wal, recent) = (Mutex::new(wal), Mutex::default());
        let shared = Arc::new(Shared { wal, recent });
        Self { database, shared }
    }
}

/// Whether a batch removes all the pages of a file. Such a batch goes straight to the database and
/// is flushed, since only then can a compaction give the space back.
fn empties_a_file(batch: &Batch) -> bool {
    batch.operations.iter().any(|operation| match operation {
        Operation::File { header, size, .. } => header.is_none() || *size == 0,
        Operation::Record(..) => false,
    })
}

impl Shared {
    fn wal(&self) -> MutexGuard<'_, Wal> {
        self.wal.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn recent(&self) -> MutexGuard<'_, Option<Recent>> {
        self.recent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with_recent<T>(
        &self,
        work: impl FnOnce(&mut Recent) -> Result<T, Error>,
    ) -> Result<T, Error> {
        work(self.recent().as_mut().ok_or(Error::DatabaseClosed)?)
    }

    /// Lets `work` see the store at one moment, without holding up a write.
    fn look<T>(
        &self,
        database: &OpenDatabase,
        work: impl FnOnce(&ReadTransaction, &Overlay) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (before, overlay) = self.with_recent(|recent| {
            let begin = || database.begin_read().map(Arc::new);
            let before = recent.before.clone().map_or_else(begin, Ok)?;
            Ok((before, recent.all.clone()))
        })?;
        work(&before, &overlay)
    }

    fn contents(&self, database: &OpenDatabase) -> Result<Contents, Error> {
        self.look(database, |txn, overlay| {
            Ok(overlay.lay_over(tables::contents(txn)?))
        })
    }

    fn load(&self, database: &OpenDatabase) -> Result<Contents, StoreError> {
        match tables::format(database)? {
            Some(found) if found > FORMAT => {
                let known = FORMAT;
                return Err(StoreError::Newer { found, known });
            }
            Some(_) => {}
            None => tables::initialise(database)?,
        }
        let (entries, mut recent) = (self.wal().recover(database)?, Recent::default());
        entries
            .into_iter()
            .for_each(|entry| Arc::make_mut(&mut recent.all).add(entry));
        *self.recent() = Some(recent);
        Ok(self.contents(database)?)
    }

    /// Keeps a batch in memory if that will do, and otherwise gives it back.
    fn hold(&self, batch: Batch) -> Option<Batch> {
        let may_wait = !batch.is_durable() && !empties_a_file(&batch);
        let mut recent = self.recent();
        let has_room = |recent: &&mut Recent| {
            let bytes = recent.all.added_bytes() + bytes_of(&batch.operations);
            may_wait && !recent.is_writing && bytes <= OVERLAY_BYTES
        };
        let Some(recent) = recent.as_mut().filter(has_room) else {
            return Some(batch);
        };
        recent.unlogged.add(batch.operations.clone());
        Arc::make_mut(&mut recent.all).add(batch.operations);
        None
    }

    fn write(&self, database: &OpenDatabase, batch: Batch) -> Result<(), Error> {
        let is_removal = empties_a_file(&batch);
        let (mut wal, is_durable, new) = (self.wal(), batch.is_durable(), batch.operations);
        let (unlogged, held_bytes) = self.with_recent(|recent| {
            if std::mem::replace(&mut recent.is_writing, true) {
                return Err(Error::PreviousIo);
            }
            let unlogged = std::mem::take(&mut recent.unlogged);
            Ok((unlogged, recent.all.added_bytes()))
        })?;
        let is_small = bytes_of(&new) < LOGGED_BYTES.min(OVERLAY_BYTES.saturating_sub(held_bytes));
        if wal.exists() && is_small && !is_removal {
            let entry = [unlogged.into_operations(), new.clone()].concat();
            if wal.append(&entry)? {
                return self.with_recent(|recent| {
                    Arc::make_mut(&mut recent.all).add(new);
                    recent.is_writing = false;
                    Ok(())
                });
            }
        }
        let mut all = self.with_recent(|recent| {
            if !recent.all.is_empty() {
                recent.before = Some(Arc::new(database.begin_read()?));
            }
            Ok(Overlay::clone(&recent.all))
        })?;
        all.add(new);
        let txn = database.begin_write()?;
        tables::write(&txn, all.into_operations())?;
        // The log's next entry will count on all before it.
        match is_durable || is_removal || wal.exists() {
            true => wal.checkpoint(database, txn)?,
            false => database.commit_unflushed(txn)?,
        }
        if let Some(recent) = &mut *self.recent() {
            *recent = Recent::default();
        }
        Ok(())
    }

    /// Moves all into the database, unless a write has failed.
    fn finish(&self, database: &OpenDatabase) -> Result<(), Error> {
        let mut wal = self.wal();
        let recent = self.recent().take();
        let is_due =
            |recent: &Recent| !recent.is_writing && (wal.exists() || !recent.all.is_empty());
        let Some(recent) = recent.filter(is_due) else {
            return Ok(());
        };
        let txn = database.begin_write()?;
        tables::write(&txn, Arc::unwrap_or_clone(recent.all).into_operations())?;
        wal.finish(database, txn)
    }
}

impl Store for RedbStore {
    fn load(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        // A snapshot would keep the old database open.
        self.shared.recent().take();
        let shared = self.shared.clone();
        self.database.open(move |database| shared.load(database))
    }

    fn contents(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        let shared = self.shared.clone();
        (self.database).in_background(move |database| shared.contents(database))
    }

    fn write(&self, batch: Batch) -> BoxFuture<'_, Result<(), StoreError>> {
        let is_file = |operation: &Operation| matches!(operation, Operation::File { .. });
        if empties_a_file(&batch) {
            self.database.note_removal();
        } else if batch.operations.iter().any(is_file) {
            self.database.note_use();
        }
        let Some(batch) = self.shared.hold(batch) else {
            return ready(Ok(())).boxed();
        };
        let shared = self.shared.clone();
        (self.database).in_background(move |database| shared.write(database, batch))
    }

    fn read<'a>(
        &'a self,
        file: FileKey,
        pages: &'a [PageNo],
    ) -> BoxFuture<'a, Result<Vec<Stored>, StoreError>> {
        let (shared, pages) = (self.shared.clone(), pages.to_vec());
        let read =
            move |txn: &_, overlay: &Overlay| tables::read(txn, overlay.file(file), file, &pages);
        self.database.note_use();
        self.database.at_once(move |it| shared.look(it, read))
    }

    fn changes(
        &self,
        file: FileKey,
        after: Cursor,
        limit: usize,
    ) -> BoxFuture<'_, Result<Changes, StoreError>> {
        let shared = self.shared.clone();
        let list = move |txn: &_, overlay: &Overlay| {
            tables::changes(txn, overlay.file(file), file, after, limit)
        };
        self.database.at_once(move |it| shared.look(it, list))
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        let shared = self.shared.clone();
        self.database.close(move |database| shared.finish(database))
    }
}
