//! A redb database that is opened, used and closed without blocking or panicking.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use redb::backends::FileBackend;
use redb::{Builder, Database, DatabaseError};

use crate::store::StoreError;

/// Clients buffer pages themselves, so this mostly holds redb's inner nodes.
const CACHE_BYTES: usize = 4 << 20;

type Opener = dyn Fn(&Builder) -> Result<Database, DatabaseError> + Send + Sync;

pub(crate) struct DatabaseFile(Arc<Shared>);

struct Shared {
    opener: Box<Opener>,
    database: RwLock<Option<Database>>,
}

impl DatabaseFile {
    /// The database in the file `path`, which is created when it is first opened, for its owner's
    /// eyes only.
    pub(crate) fn at(path: PathBuf) -> Self {
        let was_opened = AtomicBool::new(false);
        Self::with_opener(move |builder| {
            if !path.try_exists()? {
                create(builder, &path)?;
            }
            if was_opened.swap(true, Ordering::Relaxed) {
                forget_cached(&File::open(&path)?)?;
            }
            builder.open(&path)
        })
    }

    pub(super) fn with_opener(
        opener: impl Fn(&Builder) -> Result<Database, DatabaseError> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(Shared {
            opener: Box::new(opener),
            database: RwLock::new(None),
        }))
    }

    /// Opens the database afresh. It stays open only if `inspect` finds it sound, so no other is
    /// ever written.
    pub(crate) fn open<T: Send + 'static>(
        &self,
        inspect: impl FnOnce(&Database) -> Result<T, StoreError> + Send + 'static,
    ) -> BoxFuture<'_, Result<T, StoreError>> {
        self.blocking(|shared| {
            let mut current = shared
                .database
                .write()
                .unwrap_or_else(PoisonError::into_inner);
            *current = None;
            let mut builder = Builder::new();
            // Unchecked, a damaged file can pass for one with fewer calendars, or abort the process.
            builder.set_check_integrity_on_open(true);
            let opened = (shared.opener)(builder.set_cache_size(CACHE_BYTES));
            let database = opened.map_err(redb::Error::from)?;
            let found = inspect(&database)?;
            *current = Some(database);
            Ok(found)
        })
    }

    pub(crate) fn in_background<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, redb::Error> + Send + 'static,
    ) -> BoxFuture<'_, Result<T, StoreError>> {
        self.blocking(|shared| shared.with(work))
    }

    /// For work that is bounded and mostly served from memory, where a thread hop would cost more.
    pub(super) fn at_once<T>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, redb::Error>,
    ) -> Result<T, StoreError> {
        contained(|| self.0.with(work))
    }

    /// Closes the database, after a last piece of work on it.
    pub(crate) fn close(
        &self,
        last: impl FnOnce(&Database) -> Result<(), redb::Error> + Send + 'static,
    ) -> BoxFuture<'_, ()> {
        let closed = self.blocking(|shared| {
            let mut current = (shared.database.write()).unwrap_or_else(PoisonError::into_inner);
            let Some(database) = current.take() else {
                return Ok(());
            };
            last(&database)?;
            Ok(database.close().map_err(redb::Error::from)?)
        });
        closed
            .map(|result| {
                if let Err(error) = result {
                    tracing::warn!(%error, "the store will be recovered when it is next opened");
                }
            })
            .boxed()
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
    Ok(flush_folder_of(path)?)
}

pub(super) fn flush_folder_of(path: &Path) -> io::Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    File::open(folder.unwrap_or(Path::new(".")))?.sync_all()
}

/// After a failed flush, Linux goes on serving from its cache what it will never write. Recovery
/// must see only what the disk has, or it would call a commit durable that is not.
#[cfg(target_os = "linux")]
pub(super) fn forget_cached(file: &File) -> io::Result<()> {
    Ok(rustix::fs::fadvise(
        file,
        0,
        None,
        rustix::fs::Advice::DontNeed,
    )?)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn forget_cached(_: &File) -> io::Result<()> {
    Ok(())
}

/// Once it is open, redb trusts its file, and may panic if that is damaged.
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
            redb::Error::TableDoesNotExist(_)
            | redb::Error::TableIsMultimap(_)
            | redb::Error::TableTypeMismatch { .. }
            | redb::Error::TypeDefinitionChanged { .. }
            | redb::Error::UpgradeRequired(_) => Self::Damaged(error.to_string()),
            other => Self::Io(other.to_string()),
        }
    }
}
