//! Where a client's state lives, and who is at the keyboard.

use std::ffi::OsString;
use std::fs::{DirBuilder, File, OpenOptions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use crate::level3::error::{Error, ErrorKind};
use crate::level3::time::Zone;
use crate::session::Person;

/// The folder of one client. Two homes are two independent clients.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Home(PathBuf);

pub(super) fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

impl Home {
    /// `$VIOLET_HOME`, or else `violet` in the XDG data folder.
    pub fn from_env() -> Result<Self, Error> {
        let data = || {
            variable("XDG_DATA_HOME")
                .map(PathBuf::from)
                .filter(|path| path.is_absolute())
        };
        let default = || {
            Some(
                data()
                    .or_else(|| Some(std::env::home_dir()?.join(".local/share")))?
                    .join("violet"),
            )
        };
        let folder = variable("VIOLET_HOME").map(PathBuf::from).or_else(default);
        let homeless = || {
            Error::new(ErrorKind::Failed, "there is no home folder").hint("set HOME or VIOLET_HOME")
        };
        Self::at(&folder.ok_or_else(homeless)?)
    }

    /// The home in this folder, which is made when it is first needed.
    pub fn at(folder: &Path) -> Result<Self, Error> {
        // The agent has another working folder.
        std::path::absolute(folder)
            .map(Self)
            .map_err(|error| Self(folder.into()).unusable(&error))
    }

    /// The folder.
    pub fn folder(&self) -> &Path {
        &self.0
    }

    pub(super) fn create(&self) -> Result<(), Error> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&self.0)
            .map_err(|error| self.unusable(&error))
    }

    /// Opens one of its files to append to or to lock, creating it for its owner alone.
    pub(super) fn open(&self, name: &str) -> Result<File, Error> {
        let opened = OpenOptions::new()
            .create(true)
            .append(true)
            .mode(0o600)
            .open(self.0.join(name));
        opened.map_err(|error| self.unusable(&error))
    }

    pub(super) fn unusable(&self, cause: &io::Error) -> Error {
        Error::new(
            ErrorKind::Failed,
            format!("cannot use the folder {}: {cause}", self.0.display()),
        )
        .hint("VIOLET_HOME chooses another")
    }
}

/// A path, and the open file that it led to.
pub(super) struct Anchor {
    path: PathBuf,
    inode: u64,
}

impl Anchor {
    pub(super) fn at(path: PathBuf) -> io::Result<Self> {
        let inode = std::fs::metadata(&path)?.ino();
        Ok(Self { path, inode })
    }

    /// Whether the path still leads to that file.
    pub(super) fn holds(&self) -> bool {
        std::fs::metadata(&self.path).is_ok_and(|metadata| metadata.ino() == self.inode)
    }
}

impl Person {
    /// The user who is logged in, in the local zone.
    pub fn from_env() -> Result<Self, Error> {
        let name = variable("USER")
            .or_else(|| variable("LOGNAME"))
            .or_else(|| Some(std::env::home_dir()?.file_name()?.into()));
        if let Ok(home) = Home::from_env() {
            super::zone_data::follow_agent(&home);
        }
        let zone =
            Zone::system().map_err(|error| Error::new(ErrorKind::Usage, error.to_string()))?;
        Ok(Self {
            name: name.unwrap_or_default().to_string_lossy().into_owned(),
            zone,
        })
    }
}
