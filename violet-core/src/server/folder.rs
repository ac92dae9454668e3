//! A server's folder.
//!
//! | file | holds |
//! |---|---|
//! | `server.redb` | pages, commits under way, and the server's papers; not there with a database |
//! | `log.redb`, `pages.redb` | a group's log and pages; a member's `server.redb` has only its papers |
//! | `server.wal`, `log.wal` | what was flushed since the last commit of the database of that name |
//! | `flags` | the flags that a restart need not repeat |
//! | `directory` | what it last saw of the directory |
//! | `admin.invitation` | on the founder, the invitation of the user admin |
//! | `rolled-back` | why the server must never run again |

use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dfs_server::group::RedbLog;
use dfs_server::protocol::ServerId;
use dfs_server::store::{RedbStore, StoreError};
use serde::{Deserialize, Serialize};

use super::Options;
use crate::cluster::{Known, SecretFile, write_secret};
use crate::level3::error::{Error, ErrorKind};

const DATABASE: &str = "server.redb";
const LOG: &str = "log.redb";
const PAGES: &str = "pages.redb";
const FLAGS: &str = "flags";
const DIRECTORY: &str = "directory";
const ADMIN_INVITATION: &str = "admin.invitation";
const ROLLED_BACK: &str = "rolled-back";

pub(super) struct Folder(PathBuf);

/// It has no `Debug`, since the URL may hold a password.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Flags {
    pub(super) advertise: Option<String>,
    pub(super) store: Option<String>,
}

impl Folder {
    pub(super) fn new(path: &Path) -> Result<Self, Error> {
        let made = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(path)
            .and_then(|()| std::path::absolute(path));
        let folder = Self(made.map_err(|error| {
            Error::new(
                ErrorKind::Failed,
                format!("cannot use the folder {}: {error}", path.display()),
            )
        })?);
        match std::fs::read_to_string(folder.0.join(ROLLED_BACK)) {
            Ok(why) => Err(rolled_back(why.trim())),
            Err(_) => Ok(folder),
        }
    }

    pub(super) fn log(&self) -> RedbLog {
        RedbLog::at(self.0.join(LOG))
    }

    /// The pages note how far they have come. If a damaged last write takes them back, the member
    /// applies its log again, or gives up its vote until it has a full copy.
    pub(super) fn pages(&self) -> RedbStore {
        RedbStore::disposable_at(self.0.join(PAGES))
    }

    pub(super) fn unusable(&self, cause: &StoreError) -> Error {
        unusable(&self.0, cause)
    }

    pub(super) fn database(&self) -> PathBuf {
        self.0.join(DATABASE)
    }

    /// The flags that are given, and else those that were.
    pub(super) fn flags(&self, options: &Options) -> Result<Flags, Error> {
        let old: Flags = SecretFile(self.0.join(FLAGS)).read()?.unwrap_or_default();
        let flags = Flags {
            advertise: options.advertise.clone().or(old.advertise),
            store: options.store.clone().or(old.store),
        };
        if flags.store.is_some() && self.database().exists() {
            let error = Error::new(
                ErrorKind::Usage,
                "this folder holds a server with data of its own",
            );
            return Err(error.hint("give --store with an empty folder; `violet container set` then moves calendars there"));
        }
        Ok(flags)
    }

    pub(super) fn keep_flags(&self, flags: &Flags) -> Result<(), Error> {
        let file = SecretFile(self.0.join(FLAGS));
        match file.read::<Flags>()?.unwrap_or_default() == *flags {
            true => Ok(()),
            false => file.write(flags),
        }
    }

    /// A new server must not inherit the vote of a member whose folder was only partly emptied.
    pub(super) fn require_vacant(&self) -> Result<(), Error> {
        let Some(file) = [LOG, PAGES]
            .into_iter()
            .find(|file| self.0.join(file).exists())
        else {
            return Ok(());
        };
        let message = format!(
            "{} has a group's {file}, but no {DATABASE}",
            self.0.display()
        );
        Err(Error::new(ErrorKind::Failed, message).hint("put that file back, or empty the folder"))
    }

    /// Adds to `known` what the holder of `key` last saw of the directory. Returns how to keep more.
    pub(super) fn memory(
        &self,
        key: ServerId,
        known: &mut Known,
    ) -> Arc<dyn Fn(&Known) + Send + Sync> {
        let file = SecretFile(self.0.join(DIRECTORY));
        let remembered = file.read::<(ServerId, Known)>().unwrap_or_else(|error| {
            tracing::warn!(%error, "starting from what was known at first");
            None
        });
        // A folder that was only partly emptied may hold another server's memory.
        if let Some((_, remembered)) = remembered.filter(|(owner, _)| *owner == key) {
            known.merge(remembered);
        }
        Arc::new(move |known: &Known| {
            if let Err(error) = file.write(&(key, known)) {
                tracing::warn!(%error, "the next start will know less of the cluster");
            }
        })
    }

    /// What an earlier cluster left here would be taken for this one's.
    pub(super) fn forget_admin_invitation(&self) {
        drop(std::fs::remove_file(self.0.join(ADMIN_INVITATION)));
    }

    pub(super) fn has_admin_invitation(&self) -> bool {
        self.0.join(ADMIN_INVITATION).exists()
    }

    pub(super) fn write_admin_invitation(&self, text: &str) -> Result<(), Error> {
        let path = self.0.join(ADMIN_INVITATION);
        write_secret(&path, format!("{text}\n").as_bytes())?;
        tracing::info!(file = %path.display(), "wrote the invitation of the user admin, for `violet join`");
        Ok(())
    }

    /// Marks the data as an old copy, for good, and returns the error to stop with.
    pub(super) fn condemn(&self, witness: &str) -> Error {
        let why = format!(
            "the server {witness} remembers a later state of this server than its data has"
        );
        if let Err(error) = write_secret(&self.0.join(ROLLED_BACK), why.as_bytes()) {
            tracing::error!(%error, "the data could not be marked as rolled back");
        }
        rolled_back(&why)
    }
}

/// The error for a folder, or a database in it, that cannot be loaded.
pub(super) fn unusable(path: &Path, cause: &StoreError) -> Error {
    let message = format!("cannot use {}: {cause}", path.display());
    let error = Error::new(ErrorKind::Failed, message);
    match cause {
        StoreError::Damaged(_) => error.hint(
            "keep the folder, and replace this server or member from an empty one, with a new \
             invitation; if it was the only server, restore a backup into a new cluster",
        ),
        _ => error,
    }
}

fn rolled_back(why: &str) -> Error {
    Error::new(
        ErrorKind::Failed,
        format!("this folder is an old copy, and voting from it could lose commits: {why}"),
    )
    .hint("treat the server as lost: empty the folder, and join again under a new invitation")
}
