//! The files of an import.

use std::fmt;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use serde::ser::{Error, SerializeSeq};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_bytes::Bytes;

/// How much of a file on disk is in memory at a time while it is sent.
const CHUNK_BYTES: usize = 1 << 20;

/// One file to import.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ImportFile {
    pub(crate) name: String,
    source: Source,
}

#[derive(Clone)]
enum Source {
    Memory(Vec<u8>),
    /// So many bytes from its start.
    Disk(Arc<File>, u64),
}

impl ImportFile {
    /// The size of the largest file.
    pub const MAX_BYTES: u64 = 1 << 30;
    /// The size of all files of one import together.
    pub const MAX_TOTAL_BYTES: u64 = 2 << 30;

    /// A file with this content, in any encoding. The name is for messages.
    pub fn new(name: String, bytes: Vec<u8>) -> Self {
        let source = Source::Memory(bytes);
        Self { name, source }
    }

    /// A regular file of this size, which is read only as it is sent, and so takes no memory.
    pub fn on_disk(name: String, file: File, size: u64) -> Self {
        let source = Source::Disk(Arc::new(file), size);
        Self { name, source }
    }

    /// Its size in bytes.
    pub fn size(&self) -> u64 {
        match &self.source {
            Source::Memory(bytes) => bytes.len() as u64,
            Source::Disk(_, size) => *size,
        }
    }

    /// Its content. Once it has been sent it is in memory, and this cannot fail.
    pub(crate) fn into_bytes(self) -> Option<Vec<u8>> {
        match self.source {
            Source::Memory(bytes) => Some(bytes),
            Source::Disk(..) => None,
        }
    }
}

impl Serialize for Source {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (file, size) = match self {
            Self::Memory(bytes) => return serializer.collect_seq([Bytes::new(bytes)]),
            Self::Disk(file, size) => (file, usize::try_from(*size).map_err(S::Error::custom)?),
        };
        let mut chunks = serializer.serialize_seq(Some(size.div_ceil(CHUNK_BYTES)))?;
        let mut chunk = Vec::new();
        for offset in (0..size).step_by(CHUNK_BYTES) {
            chunk.resize(CHUNK_BYTES.min(size - offset), 0);
            let read = file.read_exact_at(&mut chunk, offset as u64);
            read.map_err(S::Error::custom)?;
            chunks.serialize_element(Bytes::new(&chunk))?;
        }
        chunks.end()
    }
}

impl<'de> Deserialize<'de> for Source {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let chunks = Vec::<&'de [u8]>::deserialize(deserializer)?;
        Ok(Self::Memory(chunks.concat()))
    }
}

impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Memory(own), Self::Memory(other)) => own == other,
            (Self::Disk(own, _), Self::Disk(other, _)) => Arc::ptr_eq(own, other),
            _ => false,
        }
    }
}

impl Eq for Source {}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Memory(bytes) => write!(f, "{} bytes", bytes.len()),
            Self::Disk(_, size) => write!(f, "{size} bytes on disk"),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_file_on_disk_arrives_whole_or_not_at_all() {
        for size in [0, 1, CHUNK_BYTES, 2 * CHUNK_BYTES + 1] {
            let bytes = Vec::from_iter((0..size).map(|at| (at % 251) as u8));
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(&bytes).unwrap();
            let send = |size: usize| {
                let file = ImportFile::on_disk("a".into(), file.try_clone().unwrap(), size as u64);
                postcard::to_stdvec(&file)
            };
            let received: ImportFile = postcard::from_bytes(&send(size).unwrap()).unwrap();
            assert_eq!(received, ImportFile::new("a".into(), bytes));
            assert!(send(size + 1).is_err());
        }
    }
}
