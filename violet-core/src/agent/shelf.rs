//! Where drafts outlive their sessions: numbered places in the home's folder `drafts`.
//!
//! | file | job |
//! |---|---|
//! | `N.lock` | locked by the front end for its whole life, so its draft is safe between two agents |
//! | `N.busy` | locked by the agent while it serves the place, since it may outlast the front end |
//! | `N.draft` | the keepsake, if the draft is not empty |
//!
//! A draft whose `N.lock` is free is an orphan. Lock files are never removed, so there is no race
//! between removing one and taking it.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;

use super::home::Home;
use crate::cluster::write_secret;
use crate::level3::error::Error;

const FOLDER: &str = "drafts";

/// A front end's hold on one place.
#[derive(Debug)]
pub(super) struct Claim {
    pub(super) place: u32,
    _lock: File,
}

impl Claim {
    /// Takes the place of an orphan, or else the first that is free.
    pub(super) fn take(home: &Home) -> Result<Self, Error> {
        let folder = make_folder(home)?;
        let entries = fs::read_dir(folder).map_err(|error| home.unusable(&error))?;
        let number = |entry: fs::DirEntry| {
            entry
                .file_name()
                .to_str()?
                .strip_suffix(".draft")?
                .parse()
                .ok()
        };
        let mut filled: Vec<u32> = entries.flatten().filter_map(number).collect();
        filled.sort_unstable();
        for place in filled.into_iter().chain(1..u32::MAX) {
            let lock = home.open(&format!("{FOLDER}/{place}.lock"))?;
            match lock.try_lock() {
                Ok(()) => return Ok(Self { place, _lock: lock }),
                Err(TryLockError::WouldBlock) => {}
                Err(TryLockError::Error(error)) => return Err(home.unusable(&error)),
            }
        }
        Err(home.unusable(&io::ErrorKind::QuotaExceeded.into()))
    }
}

fn make_folder(home: &Home) -> Result<PathBuf, Error> {
    let folder = home.folder().join(FOLDER);
    let made = match DirBuilder::new().mode(0o700).create(&folder) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        made => made.and_then(|()| File::open(home.folder())?.sync_all()),
    };
    made.map(|()| folder).map_err(|error| home.unusable(&error))
}

/// The agent's hold on one place.
pub(super) struct Shelf {
    folder: PathBuf,
    place: u32,
    _lock: File,
}

impl Shelf {
    /// Waits for the session that was last served there to end.
    pub(super) fn open(home: &Home, place: u32) -> Result<Self, Error> {
        let folder = make_folder(home)?;
        let lock = home.open(&format!("{FOLDER}/{place}.busy"))?;
        lock.lock().map_err(|error| home.unusable(&error))?;
        Ok(Self {
            folder,
            place,
            _lock: lock,
        })
    }

    fn path(&self) -> PathBuf {
        self.folder.join(format!("{}.draft", self.place))
    }

    pub(super) fn read(&self) -> io::Result<Option<Vec<u8>>> {
        match fs::read(self.path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some),
        }
    }

    /// Replaces the keepsake durably. No bytes remove it.
    pub(super) fn write(&self, keepsake: &[u8]) -> io::Result<()> {
        if !keepsake.is_empty() {
            return write_secret(&self.path(), keepsake).map_err(io::Error::other);
        }
        match fs::remove_file(self.path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed.and_then(|()| File::open(&self.folder)?.sync_all()),
        }
    }

    /// Moves the file to a name that nothing reads or overwrites, and returns that.
    pub(super) fn set_aside(&self) -> io::Result<PathBuf> {
        let name = |count| {
            self.folder
                .join(format!("{}.draft.unread-{count}", self.place))
        };
        let free = (1..u32::MAX)
            .map(name)
            .find(|path| path.symlink_metadata().is_err());
        let path = free.ok_or(io::ErrorKind::QuotaExceeded)?;
        fs::rename(self.path(), &path).map(|()| path)
    }
}
