//! Finding and reading the system's zone files.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// Where systems keep them, the most usual place first.
const FOLDERS: [&str; 3] = ["/usr/share/zoneinfo", "/usr/lib/zoneinfo", "/etc/zoneinfo"];
/// The largest real zone file has about 4 KiB.
pub(super) const MAX_FILE_BYTES: u64 = 64 << 10;

/// `TZDIR`, or else the system's own folder.
pub(super) fn system_folder() -> Option<PathBuf> {
    match std::env::var_os("TZDIR").filter(|value| !value.is_empty()) {
        // The agent has another working folder.
        Some(folder) => std::path::absolute(folder).ok(),
        None => FOLDERS
            .into_iter()
            .map(PathBuf::from)
            .find(|it| it.is_dir()),
    }
}

/// The contents of a small file.
pub(super) fn read(path: &Path) -> Option<Vec<u8>> {
    read_start(path, MAX_FILE_BYTES)
}

/// Up to `limit` bytes of a regular file.
pub(super) fn read_start(path: &Path, limit: u64) -> Option<Vec<u8>> {
    // Opening a pipe could wait for ever.
    if !path.is_file() {
        return None;
    }
    let mut data = Vec::new();
    let file = File::open(path).ok()?;
    file.take(limit).read_to_end(&mut data).ok()?;
    Some(data)
}
