//! The agent's socket, in a home of any depth.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use super::home::Home;

const NAME: &str = "agent.sock";
/// The longest socket path that every Unix takes.
const MAX_PATH: usize = 100;

pub(super) fn path(home: &Home) -> PathBuf {
    home.folder().join(NAME)
}

/// A path that is too long for a socket address is reached through a descriptor of its folder.
fn with_address<T>(home: &Home, work: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let path = path(home);
    if path.as_os_str().len() <= MAX_PATH {
        return work(&path);
    }
    let folder = File::open(home.folder())?;
    let alias = PathBuf::from(format!("/proc/self/fd/{}", folder.as_raw_fd()));
    if !alias.is_dir() {
        return Err(io::Error::other(format!(
            "its path is too long for a socket, which takes {MAX_PATH} bytes"
        )));
    }
    work(&alias.join(NAME))
}

/// `None` if no agent listens.
pub(super) fn connect(home: &Home) -> io::Result<Option<UnixStream>> {
    use io::ErrorKind::{ConnectionRefused, ConnectionReset, NotFound};
    match with_address(home, |address| UnixStream::connect(address)) {
        Err(error) if matches!(error.kind(), NotFound | ConnectionRefused | ConnectionReset) => {
            Ok(None)
        }
        connected => connected.map(Some),
    }
}

/// Listens in place of any dead agent. The caller holds the agent's lock.
pub(super) fn listen(home: &Home) -> io::Result<UnixListener> {
    match std::fs::remove_file(path(home)) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => with_address(home, |address| UnixListener::bind(address)),
    }
}
