//! Small files that only their owner may read, replaced whole or not at all.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::level3::error::{Error, ErrorKind};

/// The format of these files, and of a server's papers. It is their first byte.
const FORMAT: u8 = 1;

pub(crate) fn write_secret(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let write = || {
        let mut draft = path.as_os_str().to_owned();
        draft.push(".new");
        // One that is left over might have another mode.
        drop(std::fs::remove_file(&draft));
        let mut file = OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(&draft)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        std::fs::rename(&draft, path)?;
        path.parent()
            .map_or(Ok(()), |folder| File::open(folder)?.sync_all())
    };
    write().map_err(|error: io::Error| {
        Error::new(
            ErrorKind::Failed,
            format!("cannot write {}: {error}", path.display()),
        )
    })
}

/// The format, postcard, and a CRC-32 of both.
pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = postcard::to_stdvec(&(FORMAT, value)).unwrap_or_default();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// `what` names the bytes in an error.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8], what: &Path) -> Result<T, Error> {
    let intact = bytes
        .split_last_chunk()
        .filter(|(rest, sum)| crc32fast::hash(rest).to_le_bytes() == **sum);
    let what = what.display();
    match intact.and_then(|(rest, _)| rest.split_first()) {
        Some((&format, _)) if format > FORMAT => Err(Error::new(
            ErrorKind::Failed,
            format!("{what} is in format {format}, but this Violet reads only up to {FORMAT}"),
        )
        .hint("upgrade it")),
        found => found
            .and_then(|(_, rest)| postcard::from_bytes(rest).ok())
            .ok_or_else(|| {
                Error::new(ErrorKind::Failed, format!("{what} is damaged"))
                    .hint("move it away, and join again with a new invitation")
            }),
    }
}

/// A file that holds one value.
#[derive(Clone, Debug)]
pub(crate) struct SecretFile(pub(crate) PathBuf);

impl SecretFile {
    pub(crate) fn read<T: DeserializeOwned>(&self) -> Result<Option<T>, Error> {
        match std::fs::read(&self.0) {
            Ok(bytes) => decode(&bytes, &self.0).map(Some),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(Error::new(
                ErrorKind::Failed,
                format!("cannot read {}: {error}", self.0.display()),
            )),
        }
    }

    pub(crate) fn write(&self, value: &impl Serialize) -> Result<(), Error> {
        write_secret(&self.0, &encode(value))
    }
}
