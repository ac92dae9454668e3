//! Reading a database on a disk that takes no write at all.
//!
//! redb writes to its file to open it. On a full disk that works where blocks are overwritten in
//! place, but not on a copy-on-write file system or under a limit on file size. Here those writes
//! stay in memory, and the file is left for a later opening to recover in the same way. Once the
//! database is open, every write fails as it would on the disk.

use std::fs::File;
use std::io;
use std::ops::Bound;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use redb::backends::FileBackend;
use redb::{BackendError, Builder, Database, DatabaseError, StorageBackend};

pub(super) fn open(builder: &Builder, path: &Path) -> Result<Database, DatabaseError> {
    let file = File::options().read(true).write(true).open(path)?;
    // What is served must be on the disk.
    file.sync_data()?;
    let length = file.metadata()?.len();
    let is_open = Arc::<AtomicBool>::default();
    let database = builder.create_with_backend(Unwritable {
        file: FileBackend::new(file),
        changes: Mutex::new(Changes {
            length,
            intact: length,
            writes: Vec::new(),
        }),
        is_open: is_open.clone(),
    })?;
    is_open.store(true, Ordering::SeqCst);
    Ok(database)
}

#[derive(Debug)]
struct Unwritable {
    file: FileBackend,
    changes: Mutex<Changes>,
    is_open: Arc<AtomicBool>,
}

/// What redb has done to the file while opening it.
#[derive(Debug)]
struct Changes {
    length: u64,
    /// How much of the real file has never been cut off.
    intact: u64,
    /// By offset, oldest first. They are few: the header, and the state of the allocator.
    writes: Vec<(u64, Vec<u8>)>,
}

impl Unwritable {
    fn changes(&self) -> MutexGuard<'_, Changes> {
        self.changes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Changes)) -> Result<(), BackendError> {
        if self.is_open.load(Ordering::SeqCst) {
            return Err(io::Error::from(io::ErrorKind::StorageFull).into());
        }
        change(&mut self.changes());
        Ok(())
    }
}

impl StorageBackend for Unwritable {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.changes().length)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let (changes, end) = (self.changes(), offset.saturating_add(out.len() as u64));
        if end > changes.length {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        let stored = end.min(changes.intact).saturating_sub(offset);
        let (stored, rest) = out.split_at_mut(stored as usize);
        self.file.read(offset, stored)?;
        rest.fill(0);
        for (at, bytes) in &changes.writes {
            let (from, to) = (offset.max(*at), end.min(at + bytes.len() as u64));
            if from < to {
                let within = |start: u64| (from - start) as usize..(to - start) as usize;
                out[within(offset)].copy_from_slice(&bytes[within(*at)]);
            }
        }
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.change(|changes| {
            (changes.length, changes.intact) = (length, changes.intact.min(length));
            for (at, bytes) in &mut changes.writes {
                bytes.truncate(length.saturating_sub(*at) as usize);
            }
        })
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.change(|_| ())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.change(|changes| changes.writes.push((offset, data.to_vec())))
    }

    fn close(&self) -> Result<(), BackendError> {
        self.file.close()
    }

    // The locks that keep a second process out are the real file's.

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.file.try_lock_range(start, end)
    }

    fn try_lock_shared_range(
        &self,
        start: Bound<u64>,
        end: Bound<u64>,
    ) -> Result<bool, BackendError> {
        self.file.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.file.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.file.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.file.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.file.query_lock_range(start, end)
    }
}
