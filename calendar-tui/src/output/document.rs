//! The content of a file, gathered before any of it is printed.
//!
//! What has been printed cannot be taken back if a transaction has to begin again, and a slow reader
//! must not keep one open. So a long document waits in a temporary file that has no name.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::io::{self, BufRead, BufReader, Seek, Write};

use serde::{Serialize, Serializer, ser};
use tempfile::SpooledTempFile;

/// A document up to this size needs no file.
const MEMORY_BYTES: usize = 4 << 20;
const CHUNK_BYTES: usize = 64 << 10;

pub(crate) struct Document(RefCell<SpooledTempFile>);

impl Document {
    pub(crate) fn new() -> Self {
        Self(RefCell::new(SpooledTempFile::new(MEMORY_BYTES)))
    }

    pub(crate) fn append(&mut self, text: &str) -> io::Result<()> {
        self.0.get_mut().write_all(text.as_bytes())
    }

    /// Visits the text in chunks of whole lines.
    pub(super) fn read(&self, mut visit: impl FnMut(&str) -> io::Result<()>) -> io::Result<()> {
        let file = &mut *self.0.borrow_mut();
        file.rewind()?;
        let (mut reader, mut chunk) = (BufReader::with_capacity(CHUNK_BYTES, file), String::new());
        while reader.read_line(&mut chunk)? > 0 {
            if chunk.len() >= CHUNK_BYTES {
                visit(&chunk)?;
                chunk.clear();
            }
        }
        visit(&chunk)
    }
}

/// One string, which is written as it is read.
impl Serialize for Document {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // A formatter may fail only if its output does, so an error in reading is passed on the side.
        let unreadable = Cell::new(None);
        let text = fmt::from_fn(|formatter| {
            let mut written = Ok(());
            let read = self.read(|chunk| {
                written = formatter.write_str(chunk);
                written.map_err(io::Error::other)
            });
            unreadable.set(read.err());
            written
        });
        let done = serializer.collect_str(&text)?;
        (unreadable.take()).map_or(Ok(done), |error| Err(ser::Error::custom(error)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_document_goes_to_a_file_and_comes_back_whole() {
        let (mut document, line) = (Document::new(), "会 \"x\"".repeat(9) + "\r\n");
        let text = line.repeat(MEMORY_BYTES / line.len() + 1);
        document.append(&text).unwrap();
        assert!(document.0.borrow().is_rolled());
        let mut read = String::new();
        let visit = |chunk: &str| {
            assert!(chunk.len() < CHUNK_BYTES + line.len());
            read += chunk;
            Ok(())
        };
        document.read(visit).unwrap();
        assert!(read == text);
        assert!(serde_json::to_value(&document).unwrap() == text);
    }
}
