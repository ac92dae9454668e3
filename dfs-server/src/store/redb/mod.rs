//! The default store: one redb file.

mod file;
mod tables;

use std::path::PathBuf;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use redb::{Builder, Database, DatabaseError};

pub(crate) use self::file::DatabaseFile;
use self::tables::{FORMAT, changes, contents, format, initialise, read, write};
use super::{Batch, Changes, Contents, FileKey, Store, StoreError};
use crate::protocol::{Cursor, PageNo, Stored};

/// A store in a redb database.
pub struct RedbStore(DatabaseFile);

impl RedbStore {
    /// The store in the file `path`, which the first load creates, for its owner's eyes only.
    pub fn at(path: PathBuf) -> Self {
        Self(DatabaseFile::at(path))
    }

    /// The store in whatever database `opener` opens, such as one on a backend that injects faults.
    pub fn with_opener(
        opener: impl Fn(&Builder) -> Result<Database, DatabaseError> + Send + Sync + 'static,
    ) -> Self {
        Self(DatabaseFile::with_opener(opener))
    }
}

fn load(database: &Database) -> Result<Contents, StoreError> {
    match format(database)? {
        Some(found) if found > FORMAT => {
            let known = FORMAT;
            return Err(StoreError::Newer { found, known });
        }
        Some(_) => {}
        None => initialise(database)?,
    }
    Ok(contents(database)?)
}

impl Store for RedbStore {
    fn load(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        self.0.open(load)
    }

    fn contents(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        self.0.in_background(contents)
    }

    fn write(&self, batch: Batch) -> BoxFuture<'_, Result<(), StoreError>> {
        self.0.in_background(move |database| write(database, batch))
    }

    fn read<'a>(
        &'a self,
        file: FileKey,
        pages: &'a [PageNo],
    ) -> BoxFuture<'a, Result<Vec<Stored>, StoreError>> {
        ready(self.0.at_once(|database| read(database, file, pages))).boxed()
    }

    fn changes(
        &self,
        file: FileKey,
        after: Cursor,
        limit: usize,
    ) -> BoxFuture<'_, Result<Changes, StoreError>> {
        ready(
            self.0
                .at_once(|database| changes(database, file, after, limit)),
        )
        .boxed()
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        self.0.close()
    }
}
