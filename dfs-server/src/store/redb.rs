//! The default store: one redb file.
//!
//! Pages are compressed, because redb would give 8 KiB to a value of 4 KiB and its key. A second
//! table orders each file's pages by the version that wrote them, so that finding what changed
//! costs in proportion to the change.

use std::fs::{File, OpenOptions};
use std::io;
use std::ops::Bound;
use std::os::unix::fs::OpenOptionsExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use redb::backends::FileBackend;
use redb::{
    Builder, Database, DatabaseError, Durability, ReadableDatabase, ReadableTable, Table,
    TableDefinition, TableError,
};

use super::{Batch, Changes, Contents, FileKey, Operation, Store, StoreError};
use crate::protocol::{Cursor, PAGE_BYTES, Page, PageKind, PageNo, Stored};

/// The format of the tables below, and of the records and headers that the server puts in them.
const FORMAT: u32 = 1;
/// Clients buffer pages themselves, so this mostly holds redb's inner nodes.
const CACHE_BYTES: usize = 4 << 20;

const META: TableDefinition<&str, u32> = TableDefinition::new("meta");
const RECORDS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("records");
const HEADERS: TableDefinition<u128, &[u8]> = TableDefinition::new("headers");
const PAGES: TableDefinition<(u128, PageNo), &[u8]> = TableDefinition::new("pages");
const WRITTEN: TableDefinition<(u128, u64, PageNo), ()> = TableDefinition::new("written");

type Opener = dyn Fn(&Builder) -> Result<Database, DatabaseError> + Send + Sync;

/// A store in a redb database.
pub struct RedbStore(Arc<Shared>);

struct Shared {
    opener: Box<Opener>,
    database: RwLock<Option<Database>>,
}

impl RedbStore {
    /// The store in the file `path`, which the first load creates, for its owner's eyes only.
    pub fn at(path: PathBuf) -> Self {
        Self::with_opener(move |builder| {
            if !path.try_exists()? {
                create(builder, &path)?;
            }
            builder.open(&path)
        })
    }

    /// The store in whatever database `opener` opens, such as one on a backend that injects faults.
    pub fn with_opener(
        opener: impl Fn(&Builder) -> Result<Database, DatabaseError> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(Shared {
            opener: Box::new(opener),
            database: RwLock::new(None),
        }))
    }

    fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Shared) -> Result<T, StoreError> + Send + 'static,
    ) -> BoxFuture<'_, Result<T, StoreError>> {
        let shared = self.0.clone();
        tokio::task::spawn_blocking(move || contained(|| work(&shared)))
            .map(|joined| joined.unwrap_or_else(|error| Err(StoreError::Io(error.to_string()))))
            .boxed()
    }
}

/// Makes the database under another name, so that a crash cannot leave half of one at `path`.
fn create(builder: &Builder, path: &Path) -> Result<(), DatabaseError> {
    let draft = path.with_extension("new");
    let mut options = OpenOptions::new();
    let file = options
        .read(true)
        .write(true)
        .create(true)
        .truncate(true)
        .mode(0o600)
        .open(&draft)?;
    builder
        .create_with_backend(FileBackend::new(file))?
        .close()?;
    std::fs::rename(&draft, path)?;
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    Ok(File::open(folder.unwrap_or(Path::new(".")))?.sync_all()?)
}

/// redb trusts its file, and may panic on a damaged one.
fn contained<T>(work: impl FnOnce() -> Result<T, StoreError>) -> Result<T, StoreError> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(StoreError::Damaged("the database cannot be read".into())))
}

impl Shared {
    fn with<T>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, redb::Error>,
    ) -> Result<T, StoreError> {
        let database = self.database.read().unwrap_or_else(PoisonError::into_inner);
        work(database.as_ref().ok_or(redb::Error::DatabaseClosed)?).map_err(StoreError::from)
    }

    fn load(&self) -> Result<Contents, StoreError> {
        {
            let mut database = self
                .database
                .write()
                .unwrap_or_else(PoisonError::into_inner);
            *database = None;
            let opened = (self.opener)(Builder::new().set_cache_size(CACHE_BYTES));
            *database = Some(opened.map_err(redb::Error::from)?);
        }
        match self.with(format)? {
            Some(found) if found > FORMAT => {
                return Err(StoreError::Newer {
                    found,
                    known: FORMAT,
                });
            }
            Some(_) => {}
            None => self.with(initialise)?,
        }
        self.with(contents)
    }
}

fn format(database: &Database) -> Result<Option<u32>, redb::Error> {
    match database.begin_read()?.open_table(META) {
        Ok(meta) => Ok(meta.get("format")?.map(|format| format.value())),
        Err(TableError::TableDoesNotExist(_)) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

fn initialise(database: &Database) -> Result<(), redb::Error> {
    let txn = database.begin_write()?;
    txn.open_table(META)?.insert("format", FORMAT)?;
    txn.open_table(RECORDS)?;
    txn.open_table(HEADERS)?;
    txn.open_table(PAGES)?;
    txn.open_table(WRITTEN)?;
    Ok(txn.commit()?)
}

fn contents(database: &Database) -> Result<Contents, redb::Error> {
    let txn = database.begin_read()?;
    let mut contents = Contents::default();
    for record in txn.open_table(RECORDS)?.iter()? {
        let (key, value) = record?;
        contents
            .records
            .push((key.value().to_vec(), value.value().to_vec()));
    }
    for header in txn.open_table(HEADERS)?.iter()? {
        contents.headers.push(header?.1.value().to_vec());
    }
    Ok(contents)
}

fn write(database: &Database, batch: Batch) -> Result<(), redb::Error> {
    let mut txn = database.begin_write()?;
    txn.set_durability(if batch.durable {
        Durability::Immediate
    } else {
        Durability::None
    })?;
    {
        let mut records = txn.open_table(RECORDS)?;
        let mut headers = txn.open_table(HEADERS)?;
        let mut tables = PageTables {
            pages: txn.open_table(PAGES)?,
            written: txn.open_table(WRITTEN)?,
        };
        for operation in batch.operations {
            match operation {
                Operation::Record(key, Some(value)) => drop(records.insert(&*key, &*value)?),
                Operation::Record(key, None) => drop(records.remove(&*key)?),
                Operation::File {
                    key, header: None, ..
                } => {
                    headers.remove(key.0)?;
                    tables.truncate(key, 0)?;
                }
                Operation::File {
                    key,
                    header: Some(header),
                    size,
                    pages,
                } => {
                    headers.insert(key.0, &*header)?;
                    tables.truncate(key, size)?;
                    pages
                        .into_iter()
                        .try_for_each(|page| tables.put(key, &page))?;
                }
            }
        }
    }
    Ok(txn.commit()?)
}

struct PageTables<'txn> {
    pages: Table<'txn, (u128, PageNo), &'static [u8]>,
    written: Table<'txn, (u128, u64, PageNo), ()>,
}

impl PageTables<'_> {
    fn truncate(&mut self, file: FileKey, size: PageNo) -> Result<(), redb::Error> {
        let beyond = (file.0, size)..=(file.0, PageNo::MAX);
        for removed in self.pages.extract_if(beyond, |_, _| true)? {
            let (key, value) = removed?;
            self.written
                .remove((file.0, written_of(value.value()), key.value().1))?;
        }
        Ok(())
    }

    fn put(&mut self, file: FileKey, page: &Stored) -> Result<(), redb::Error> {
        if let Some(old) = self.pages.insert((file.0, page.number), &*encode(page))? {
            self.written
                .remove((file.0, written_of(old.value()), page.number))?;
        }
        self.written
            .insert((file.0, page.written, page.number), ())?;
        Ok(())
    }
}

/// The version's number in eight bytes, the kind in one, and an LZ4 block.
fn encode(stored: &Stored) -> Vec<u8> {
    let kind = [u8::from(stored.page.kind() == PageKind::Detail)];
    let block = lz4_flex::block::compress(stored.page.bytes());
    [&stored.written.to_le_bytes()[..], &kind, &block].concat()
}

fn written_of(value: &[u8]) -> u64 {
    value.first_chunk().copied().map_or(0, u64::from_le_bytes)
}

fn decode(number: PageNo, value: &[u8]) -> Option<Stored> {
    let kind = match value.get(8)? {
        0 => PageKind::Outline,
        1 => PageKind::Detail,
        _ => return None,
    };
    let mut bytes = [0; PAGE_BYTES];
    let length = lz4_flex::block::decompress_into(value.get(9..)?, &mut bytes).ok()?;
    Some(Stored {
        number,
        written: written_of(value),
        page: Page::new(kind, bytes.get(..length)?)?,
    })
}

fn read(database: &Database, file: FileKey, pages: &[PageNo]) -> Result<Vec<Stored>, redb::Error> {
    let table = database.begin_read()?.open_table(PAGES)?;
    let mut found = Vec::with_capacity(pages.len());
    for &number in pages {
        if let Some(value) = table.get((file.0, number))? {
            let damaged = || redb::Error::Corrupted(format!("page {number} cannot be unpacked"));
            found.push(decode(number, value.value()).ok_or_else(damaged)?);
        }
    }
    Ok(found)
}

fn changes(
    database: &Database,
    file: FileKey,
    after: Cursor,
    limit: usize,
) -> Result<Changes, redb::Error> {
    let txn = database.begin_read()?;
    let header = txn
        .open_table(HEADERS)?
        .get(file.0)?
        .map(|header| header.value().to_vec());
    let first = Bound::Excluded((file.0, after.written, after.number));
    let last = Bound::Included((file.0, u64::MAX, PageNo::MAX));
    let mut cursors = Vec::new();
    for entry in txn.open_table(WRITTEN)?.range((first, last))?.take(limit) {
        let (_, written, number) = entry?.0.value();
        cursors.push(Cursor { written, number });
    }
    Ok(Changes { header, cursors })
}

impl Store for RedbStore {
    fn load(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        self.blocking(Shared::load)
    }

    fn write(&self, batch: Batch) -> BoxFuture<'_, Result<(), StoreError>> {
        self.blocking(move |shared| shared.with(|database| write(database, batch)))
    }

    // Reads are bounded and mostly served from memory, so a thread hop would cost more than they do.
    fn read<'a>(
        &'a self,
        file: FileKey,
        pages: &'a [PageNo],
    ) -> BoxFuture<'a, Result<Vec<Stored>, StoreError>> {
        ready(contained(|| {
            self.0.with(|database| read(database, file, pages))
        }))
        .boxed()
    }

    fn changes(
        &self,
        file: FileKey,
        after: Cursor,
        limit: usize,
    ) -> BoxFuture<'_, Result<Changes, StoreError>> {
        ready(contained(|| {
            self.0
                .with(|database| changes(database, file, after, limit))
        }))
        .boxed()
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        let closed = self.blocking(|shared| {
            let database = shared
                .database
                .write()
                .unwrap_or_else(PoisonError::into_inner)
                .take();
            Ok(database
                .map_or(Ok(()), Database::close)
                .map_err(redb::Error::from)?)
        });
        closed
            .map(|result| {
                if let Err(error) = result {
                    tracing::warn!(%error, "the store will be recovered when it is next opened");
                }
            })
            .boxed()
    }
}

impl From<redb::Error> for StoreError {
    fn from(error: redb::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, InvalidData, QuotaExceeded, StorageFull, UnexpectedEof};
        match error {
            redb::Error::DatabaseAlreadyOpen => Self::InUse,
            redb::Error::Corrupted(what) => Self::Damaged(what),
            redb::Error::Io(error) => match error.kind() {
                StorageFull | QuotaExceeded | FileTooLarge => Self::Full,
                InvalidData | UnexpectedEof => Self::Damaged(error.to_string()),
                _ => Self::Io(error.to_string()),
            },
            other => Self::Io(other.to_string()),
        }
    }
}
