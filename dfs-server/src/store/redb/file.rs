//! A redb database that is opened, used, compacted and closed without blocking or panicking.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard, Weak};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use redb::backends::FileBackend;
use redb::{Builder, Database, DatabaseError, StorageError};

use super::commit::{Confirmation, OpenDatabase};
use super::timer::Timer;
use super::{compaction, unwritable};
use crate::store::StoreError;

/// Clients buffer pages themselves, so this mostly holds redb's inner nodes.
const CACHE_BYTES: usize = 4 << 20;

type Opener = dyn Fn(&Builder) -> Result<Database, DatabaseError> + Send + Sync;

pub(crate) struct DatabaseFile(Arc<Shared>);

struct Shared {
    opener: Box<Opener>,
    /// `None` if the database is not known to be in a file. It is then never compacted.
    path: Option<PathBuf>,
    confirmation: Confirmation,
    /// Locked for writing only to open, compact or close the database.
    state: RwLock<State>,
    /// Whether anything has been removed since the process started.
    has_removed: AtomicBool,
    idle: Timer,
}

enum State {
    Closed,
    Open(OpenDatabase),
    /// A compaction failed, and the database has yet to be opened again. Its owner does not know.
    Interrupted,
}

impl DatabaseFile {
    /// The database in the file `path`, which is created when it is first opened, for its owner's
    /// eyes only.
    pub(crate) fn at(path: PathBuf, confirmation: Confirmation) -> Self {
        Self::in_file(path, confirmation, |builder, path| builder.open(path))
    }

    /// The same for a server, which must go on answering reads after a write has failed.
    pub(super) fn readable_when_full_at(path: PathBuf) -> Self {
        Self::in_file(path, Confirmation::Flushed, |builder, path| {
            match builder.open(path) {
                Err(DatabaseError::Storage(StorageError::Io(error))) if is_full(&error) => {
                    forget_cached(&File::open(path)?)?;
                    unwritable::open(builder, path)
                }
                opened => opened,
            }
        })
    }

    fn in_file(
        path: PathBuf,
        confirmation: Confirmation,
        reopen: fn(&Builder, &Path) -> Result<Database, DatabaseError>,
    ) -> Self {
        let (file, was_opened) = (Some(path.clone()), AtomicBool::new(false));
        let opener = move |builder: &Builder| {
            if !path.try_exists()? {
                create(builder, &path)?;
            }
            if was_opened.swap(true, Ordering::Relaxed) {
                forget_cached(&File::open(&path)?)?;
                return reopen(builder, &path);
            }
            builder.open(&path)
        };
        Self::new(Box::new(opener), file, confirmation)
    }

    pub(crate) fn with_opener(
        opener: impl Fn(&Builder) -> Result<Database, DatabaseError> + Send + Sync + 'static,
    ) -> Self {
        Self::new(Box::new(opener), None, Confirmation::Flushed)
    }

    fn new(opener: Box<Opener>, path: Option<PathBuf>, confirmation: Confirmation) -> Self {
        Self(Arc::new_cyclic(|this: &Weak<Shared>| {
            let this = this.clone();
            let idle = Timer::new(compaction::IDLE_DELAY, move || {
                if let Some(this) = this.upgrade() {
                    this.use_idle_time();
                }
            });
            Shared {
                opener,
                path,
                confirmation,
                state: RwLock::new(State::Closed),
                has_removed: AtomicBool::new(false),
                idle,
            }
        }))
    }

    /// Opens the database afresh. It stays open only if `inspect` finds it sound, so no other is
    /// ever written.
    pub(crate) fn open<T: Send + 'static>(
        &self,
        inspect: impl FnOnce(&OpenDatabase) -> Result<T, StoreError> + Send + 'static,
    ) -> BoxFuture<'_, Result<T, StoreError>> {
        self.blocking(|shared| {
            let mut state = shared.exclusively();
            *state = State::Closed;
            let database = shared.open()?;
            let found = inspect(&database)?;
            *state = State::Open(database);
            Ok(found)
        })
    }

    pub(crate) fn in_background<T: Send + 'static>(
        &self,
        work: impl FnOnce(&OpenDatabase) -> Result<T, redb::Error> + Send + 'static,
    ) -> BoxFuture<'_, Result<T, StoreError>> {
        self.blocking(|shared| shared.state().with(work))
    }

    /// For work that is bounded and mostly served from memory, where a thread hop would cost more.
    /// It goes to the background only if it has to wait, as for a compaction.
    pub(super) fn at_once<T: Send + 'static>(
        &self,
        work: impl FnOnce(&OpenDatabase) -> Result<T, redb::Error> + Send + 'static,
    ) -> BoxFuture<'_, Result<T, StoreError>> {
        match self.0.state.try_read() {
            Ok(state) => ready(contained(|| state.with(work))).boxed(),
            Err(_) => self.in_background(work),
        }
    }

    /// Says that data was removed, so that the file may be compacted once it is idle.
    pub(crate) fn note_removal(&self) {
        if self.0.path.is_some() {
            self.0.has_removed.store(true, Ordering::Relaxed);
            self.0.idle.set();
        }
    }

    /// Says that someone is at work, whom a compaction would hold up. A server's own periodic
    /// writes must not count, or it would never be idle.
    pub(crate) fn note_use(&self) {
        self.0.idle.postpone();
    }

    /// Closes the database, after a last piece of work on it.
    pub(crate) fn close(
        &self,
        last: impl FnOnce(&OpenDatabase) -> Result<(), redb::Error> + Send + 'static,
    ) -> BoxFuture<'_, ()> {
        let closed = self.blocking(|shared| {
            let mut state = shared.exclusively();
            let State::Open(mut database) = std::mem::replace(&mut *state, State::Closed) else {
                return Ok(());
            };
            last(&database)?;
            shared.compact_to_close(&mut database)?;
            Ok(database.database.close().map_err(redb::Error::from)?)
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

impl State {
    fn with<T>(
        &self,
        work: impl FnOnce(&OpenDatabase) -> Result<T, redb::Error>,
    ) -> Result<T, StoreError> {
        match self {
            Self::Open(database) => Ok(work(database)?),
            Self::Closed | Self::Interrupted => Err(redb::Error::DatabaseClosed.into()),
        }
    }
}

impl Shared {
    fn state(&self) -> RwLockReadGuard<'_, State> {
        self.state.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn exclusively(&self) -> RwLockWriteGuard<'_, State> {
        self.state.write().unwrap_or_else(PoisonError::into_inner)
    }

    fn open(&self) -> Result<OpenDatabase, redb::Error> {
        let mut builder = Builder::new();
        // Unchecked, a damaged file can pass for one with fewer calendars, or abort the process.
        builder.set_check_integrity_on_open(true);
        let database = (self.opener)(builder.set_cache_size(CACHE_BYTES))?;
        OpenDatabase::new(database, self.confirmation, self.path.as_deref())
    }

    /// Compacts the database if that is due. After a failure redb refuses even reads, and the owner
    /// loads it again only when a write fails, so it is opened again here.
    fn use_idle_time(&self) {
        let Some(path) = &self.path else { return };
        let is_due = |it: &OpenDatabase| compaction::is_due(it, path, compaction::IDLE_LIVE_BYTES);
        let is_due = contained(|| self.state().with(is_due)) == Ok(true);
        if !is_due && !matches!(*self.state(), State::Interrupted) {
            return;
        }
        let mut state = self.exclusively();
        // Opening the file again must not lose commits that the owner has seen.
        if let State::Open(database) = &mut *state
            && database.is_flushed()
            && let Err(error) = contained(|| Ok(compaction::compact(database, path)?))
        {
            tracing::warn!(file = %path.display(), %error, "the database could not be compacted");
            *state = State::Interrupted;
        }
        if matches!(*state, State::Interrupted) {
            match contained(|| Ok(self.open()?)) {
                Ok(database) => *state = State::Open(database),
                Err(_) => drop(self.idle.set()),
            }
        }
    }

    fn compact_to_close(&self, database: &mut OpenDatabase) -> Result<(), redb::Error> {
        let Some(path) = &self.path else {
            return Ok(());
        };
        let is_measured = self.has_removed.load(Ordering::Relaxed)
            || compaction::disk_bytes(path).is_ok_and(|it| it <= compaction::ALWAYS_MEASURED_BYTES);
        let is_due = || compaction::is_due(database, path, compaction::CLOSING_LIVE_BYTES);
        match is_measured && is_due().unwrap_or(false) {
            true => compaction::compact(database, path),
            false => Ok(()),
        }
    }
}

fn is_full(error: &io::Error) -> bool {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge)
}

impl From<redb::Error> for StoreError {
    fn from(error: redb::Error) -> Self {
        use io::ErrorKind::{InvalidData, UnexpectedEof};
        match error {
            redb::Error::DatabaseAlreadyOpen => Self::InUse,
            // redb's words for a file in which neither commit slot leads to sound pages.
            redb::Error::Corrupted(what) if what.contains("All roots are corrupted") => {
                Self::Damaged("a page of the database fails its checksum".into())
            }
            redb::Error::Corrupted(what) => Self::Damaged(what),
            redb::Error::Io(error) => match error.kind() {
                _ if is_full(&error) => Self::Full,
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
