//! Commits that recovery cannot mistake for torn ones.
//!
//! redb's header has two *commit slots*, for the last commit and the one before, and a *god byte*
//! that says which is which. If the last commit fails its checksums, redb takes it for one that a
//! crash tore, and goes back to the other without a word. That is wrong if the commit was
//! acknowledged and has been damaged since. redb's two-phase commit refuses such a file, but it
//! believes the god byte, which has no checksum: one flipped bit there still loses the commit.
//!
//! So before a commit is acknowledged it is *confirmed*: both slots are made to lead to its data.
//! Damage to one slot or to the god byte is then harmless, and damage to the data fails both slots,
//! so that redb refuses the file. A torn commit was never confirmed, and is rolled back as usual.
//! The commits that redb makes by itself, to open, compact or close a file, change no data.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use redb::{Database, Durability, Error, ReadTransaction, ReadableDatabase, WriteTransaction};

use super::timer::Timer;

/// How long a copied slot waits for the next commit's flush, before it gets one of its own.
const SLOT_FLUSH_DELAY: Duration = Duration::from_millis(20);

// The header of redb's file format 3.
const MAGIC: &[u8] = b"redb\x1a\n\xa9\r\n";
const FILE_FORMAT: u8 = 3;
const GOD_BYTE: usize = 9;
const SLOTS: [usize; 2] = [64, 192];
const SLOT_BYTES: usize = 128;

/// How a database's commits are confirmed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Confirmation {
    /// By an empty commit, which costs a second flush.
    Flushed,
    /// By copying the commit's slot over the other. The copy outlives the process at once, and a
    /// loss of power after [`SLOT_FLUSH_DELAY`] and a flush that the commit does not wait for.
    Deferred,
    /// Not at all, for data that can be made again.
    Omitted,
}

/// An open database, all of whose commits go through here.
pub(crate) struct OpenDatabase {
    pub(super) database: Database,
    confirmation: Confirmation,
    /// Present if confirmation is deferred.
    header: Option<Header>,
    /// False while a commit is under way, and after one that failed or was not flushed.
    is_flushed: AtomicBool,
}

impl OpenDatabase {
    /// Without the `path` of its file, a deferred confirmation is flushed like any other.
    pub(super) fn new(
        database: Database,
        confirmation: Confirmation,
        path: Option<&Path>,
    ) -> Result<Self, Error> {
        let path = path.filter(|_| confirmation == Confirmation::Deferred);
        Ok(Self {
            database,
            confirmation,
            header: path.map(Header::open).transpose()?,
            is_flushed: AtomicBool::new(true),
        })
    }

    pub(crate) fn begin_read(&self) -> Result<ReadTransaction, Error> {
        Ok(self.database.begin_read()?)
    }

    pub(crate) fn begin_write(&self) -> Result<WriteTransaction, Error> {
        self.is_flushed.store(false, Ordering::Relaxed);
        Ok(self.database.begin_write()?)
    }

    /// Whether opening the file again would find exactly what is here.
    pub(super) fn is_flushed(&self) -> bool {
        self.is_flushed.load(Ordering::Relaxed)
    }

    /// Commits durably, and confirms that.
    pub(super) fn commit(&self, txn: WriteTransaction) -> Result<(), Error> {
        txn.commit()?;
        let is_confirmed = match &self.header {
            Some(header) => header.copy_slot()?,
            None => self.confirmation == Confirmation::Omitted,
        };
        if !is_confirmed {
            self.database.begin_write()?.commit()?;
        }
        self.is_flushed.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Commits in a way that a crash may undo.
    pub(super) fn commit_unflushed(&self, mut txn: WriteTransaction) -> Result<(), Error> {
        txn.set_durability(Durability::None)?;
        Ok(txn.commit()?)
    }
}

/// A second handle on a database's file. It must not be a duplicate of redb's, or a flush here
/// could consume the report of a failed write that redb has to see.
struct Header {
    file: Arc<File>,
    flush: Timer,
}

impl Header {
    fn open(path: &Path) -> io::Result<Self> {
        let file = Arc::new(File::options().read(true).write(true).open(path)?);
        let flushed = file.clone();
        let flush = Timer::new(SLOT_FLUSH_DELAY, move || {
            if let Err(error) = flushed.sync_data() {
                tracing::warn!(%error, "the database's header could not be flushed");
            }
        });
        Ok(Self { file, flush })
    }

    /// Copies the last commit's slot over the other, unless the header has an unknown format.
    ///
    /// redb needs the other slot no more once a commit is flushed, never reads it while the file is
    /// open, and fills it anew at the next commit. If the copy is torn, its checksum fails.
    fn copy_slot(&self) -> io::Result<bool> {
        let mut header = [0; SLOTS[1] + SLOT_BYTES];
        self.file.read_exact_at(&mut header, 0)?;
        let last = usize::from(header[GOD_BYTE] & 1);
        let slot = &header[SLOTS[last]..][..SLOT_BYTES];
        if !header.starts_with(MAGIC) || slot[0] != FILE_FORMAT {
            return Ok(false);
        }
        self.file.write_all_at(slot, SLOTS[1 - last] as u64)?;
        if !self.flush.set() {
            self.file.sync_data()?;
        }
        Ok(true)
    }
}
