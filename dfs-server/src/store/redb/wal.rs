//! A write-ahead log beside a database. A commit of redb writes a dozen scattered pages, where an
//! entry here is one short write.
//!
//! The log holds what was flushed since the database's last commit, and starts afresh at each. The
//! table `wal` has two random numbers: the *identity* with which the log's file begins, and the
//! *salt* of the entries that count. An entry begins on a block of its own, so that a torn write
//! spares those before it. It is the salt, a `u32` length, a CRC-32 of its offset and its content,
//! and postcard; numbers are little-endian.
//!
//! An entry that fails its checksum may have been torn by a crash, or acknowledged and damaged
//! since. Two things tell these apart, and neither costs a flush:
//!
//! - An entry's postcard is padded to whole blocks and followed by a *copy* of that, under a header
//!   of its own with the salt's bits inverted. The entry's length and checksum cover both. Either
//!   half will do, and recovery rewrites the other. They are adjacent so that a flush is one request
//!   to the disk.
//! - Once an entry is flushed, an *end mark* is written where the next will go: an empty entry with
//!   every other bit of the salt inverted. If there is an end mark or an entry beyond a place where
//!   both halves are unreadable, the log is refused.
//!
//! The first release wrote neither. Its logs read the same way, and it reads these, since it ignores
//! what follows the postcard and all that has another salt.

use std::fs::OpenOptions;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use redb::backends::FileBackend;
use redb::{Error, ReadableTable, StorageBackend, TableDefinition, TableError, WriteTransaction};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::commit::OpenDatabase;
use super::file::{flush_folder_of, forget_cached};

const MARKS: TableDefinition<(), (u64, u64)> = TableDefinition::new("wal");
/// The file's size. It is written over and over, so that a flush changes nothing about the file.
pub(crate) const WAL_BYTES: usize = 2 << 20;
const BLOCK_BYTES: usize = 4096;
const HEADER_BYTES: usize = 16;

type Opener = dyn Fn() -> io::Result<Box<dyn StorageBackend>> + Send + Sync;

/// The default is no log at all, which takes no entry.
#[derive(Default)]
pub(crate) struct Wal {
    opener: Option<Box<Opener>>,
    file: Option<Box<dyn StorageBackend>>,
    /// `None` while the database does not count on the file.
    identity: Option<u64>,
    /// `None` after a start or a failure, when part of an entry may lie where the next would go.
    next: Option<Place>,
}

#[derive(Clone, Copy)]
struct Place {
    salt: u64,
    offset: usize,
}

impl Place {
    fn first(salt: u64) -> Self {
        let offset = BLOCK_BYTES;
        Self { salt, offset }
    }

    /// Where the copy lies of the entry that is here, if each half takes so many bytes.
    fn copy(self, half: usize) -> Self {
        let (salt, offset) = (!self.salt, self.offset + half);
        Self { salt, offset }
    }

    /// The same place, for an end mark. The checksum does not cover the salt, so the salts differ
    /// in every byte.
    fn end_mark(self) -> Self {
        let salt = self.salt ^ 0x5555_5555_5555_5555;
        Self { salt, ..self }
    }

    fn header(self, content: &[u8]) -> Vec<u8> {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.offset as u32);
        hasher.update(content);
        let [length, sum] = [content.len() as u32, hasher.finalize()].map(u32::to_le_bytes);
        [&self.salt.to_le_bytes()[..], &length, &sum].concat()
    }

    fn after(self, content: &[u8]) -> Self {
        let offset = self.offset + (HEADER_BYTES + content.len()).next_multiple_of(BLOCK_BYTES);
        Self { offset, ..self }
    }

    /// The content of the entry that is here, if one is.
    fn find(self, log: &[u8]) -> Option<&[u8]> {
        let (header, rest) = log.get(self.offset..)?.split_at_checked(HEADER_BYTES)?;
        let length = header
            .strip_prefix(&self.salt.to_le_bytes())?
            .first_chunk()?;
        let content = rest.get(..u32::from_le_bytes(*length) as usize)?;
        (self.header(content) == header).then_some(content)
    }

    /// The blocks of an entry here with this postcard: two halves of the same size.
    fn encode(self, postcard: &[u8]) -> Vec<u8> {
        let half = self.after(postcard).offset - self.offset;
        let mut bytes = vec![0; 2 * half];
        for start in [HEADER_BYTES, half + HEADER_BYTES] {
            bytes[start..][..postcard.len()].copy_from_slice(postcard);
        }
        for (start, place) in [(half, self.copy(half)), (0, self)] {
            let (header, content) = bytes[start..].split_at_mut(HEADER_BYTES);
            header.copy_from_slice(&place.header(content));
        }
        bytes
    }

    /// The blocks of the entry that is here, made again from whichever half is sound.
    fn restore(self, log: &[u8]) -> Option<Vec<u8>> {
        let from_copy = |half: usize| {
            let padded = self.copy(half).find(log)?;
            (HEADER_BYTES + padded.len() == half).then(|| self.encode(padded))
        };
        let from_first = || {
            let (header, rest) = log.get(self.offset..)?.split_at_checked(HEADER_BYTES)?;
            let length = header
                .strip_prefix(&self.salt.to_le_bytes())?
                .first_chunk()?;
            let half = (HEADER_BYTES + u32::from_le_bytes(*length) as usize) / 2;
            let bytes = self.encode(rest.get(..half.checked_sub(HEADER_BYTES)?)?);
            bytes.starts_with(header).then_some(bytes)
        };
        let mut halves = (BLOCK_BYTES..=WAL_BYTES / 2).step_by(BLOCK_BYTES);
        halves.find_map(from_copy).or_else(from_first)
    }
}

fn damaged(how: &str) -> Error {
    Error::Corrupted(format!("its write-ahead log, the .wal file, {how}"))
}

/// Users choose what is in entries, so they must not be able to guess this.
fn random() -> u64 {
    RandomState::new().hash_one(())
}

fn stored_marks(database: &OpenDatabase) -> Result<Option<(u64, u64)>, Error> {
    match database.begin_read()?.open_table(MARKS) {
        Err(TableError::TableDoesNotExist(_)) => Ok(None),
        table => Ok(table?.get(())?.map(|marks| marks.value())),
    }
}

/// The contents of the entries. Those with one sound half are mended in `log`.
fn entries(log: &mut [u8], salt: u64) -> Result<Vec<Range<usize>>, Error> {
    let (mut place, mut entries) = (Place::first(salt), Vec::new());
    loop {
        if place.find(log).is_none()
            && let Some(bytes) = place.restore(log)
            && let Some(blocks) = log.get_mut(place.offset..place.offset + bytes.len())
        {
            blocks.copy_from_slice(&bytes);
        }
        let Some(content) = place.find(log) else {
            break;
        };
        let start = place.offset + HEADER_BYTES;
        entries.push(start..start + content.len());
        place = place.after(content);
    }
    // A crash tears only an entry after which nothing was written.
    let later = (place.offset + BLOCK_BYTES..log.len()).step_by(BLOCK_BYTES);
    let is_used =
        |it: Place| it.find(log).or(it.end_mark().find(log)).is_some() || it.restore(log).is_some();
    match later.map(|offset| Place { salt, offset }).any(is_used) {
        true => Err(damaged("has lost both copies of an entry")),
        false => Ok(entries),
    }
}

/// Rewrites the blocks that were mended, since the server will now act on their entries.
fn repair(file: &dyn StorageBackend, found: &[u8], mended: &[u8]) -> Result<(), Error> {
    let mut rewritten = 0;
    for offset in (0..WAL_BYTES).step_by(BLOCK_BYTES) {
        let block = offset..offset + BLOCK_BYTES;
        if found[block.clone()] != mended[block.clone()] {
            file.write(offset as u64, &mended[block])?;
            rewritten += 1;
        }
    }
    if rewritten > 0 {
        file.sync_data()?;
        tracing::info!(
            rewritten,
            "restored entries of the write-ahead log from their other copy"
        );
    }
    Ok(())
}

impl Wal {
    /// The log of the database at `path`, in a file beside that.
    pub(crate) fn beside(mut path: PathBuf) -> Self {
        path.set_extension("wal");
        Self::with_opener(move || {
            let mut options = OpenOptions::new();
            let options = options.read(true).write(true).create(true).mode(0o600);
            let file = options.open(&path)?;
            flush_folder_of(&path)?;
            forget_cached(&file)?;
            Ok(Box::new(FileBackend::new(file)))
        })
    }

    pub(crate) fn with_opener(
        opener: impl Fn() -> io::Result<Box<dyn StorageBackend>> + Send + Sync + 'static,
    ) -> Self {
        Self {
            opener: Some(Box::new(opener)),
            ..Self::default()
        }
    }

    pub(crate) fn exists(&self) -> bool {
        self.opener.is_some()
    }

    /// Whether the database has been written since it was opened, and nothing has failed.
    pub(crate) fn is_sound(&self) -> bool {
        self.next.is_some()
    }

    /// The entries that the database lacks. It needs no write to succeed, so a full disk can be read.
    pub(crate) fn recover<T: DeserializeOwned>(
        &mut self,
        database: &OpenDatabase,
    ) -> Result<Vec<T>, Error> {
        (self.file, self.next) = (None, None);
        self.file = self.opener.as_ref().map(|open| open()).transpose()?;
        let marks = stored_marks(database)?;
        self.identity = marks.map(|(identity, _)| identity);
        match (marks, &self.file) {
            (None, _) => Ok(Vec::new()),
            (Some((identity, salt)), Some(file)) if file.len()? == WAL_BYTES as u64 => {
                // A process that was killed may have left an entry that is not on the disk yet.
                file.sync_data()?;
                let mut log = vec![0; WAL_BYTES];
                file.read(0, &mut log)?;
                if !log.starts_with(&identity.to_le_bytes()) {
                    return Err(damaged(
                        "has a damaged first block, or is that of another database or run",
                    ));
                }
                let mut mended = log.clone();
                let contents = entries(&mut mended, salt)?;
                if let Err(error) = repair(&**file, &log, &mended) {
                    tracing::warn!(%error, "an entry of the write-ahead log has only one copy");
                }
                let decode = |content: Range<usize>| postcard::from_bytes(&mended[content]);
                let decoded: Result<_, _> = contents.into_iter().map(decode).collect();
                decoded.map_err(|_| damaged("cannot be read"))
            }
            (Some(_), _) => Err(damaged("is missing or cut short")),
        }
    }

    /// Flushes an entry, or returns `false` if the database must take it and all before it.
    pub(crate) fn append(&mut self, entry: &impl Serialize) -> Result<bool, Error> {
        let (Some(file), Some(place)) = (&self.file, self.next) else {
            return Ok(false);
        };
        let content = postcard::to_stdvec(entry).map_err(io::Error::other)?;
        let offset = place.offset + 2 * (place.after(&content).offset - place.offset);
        if offset + BLOCK_BYTES > WAL_BYTES {
            return Ok(false);
        }
        let next = Place { offset, ..place };
        self.next = None;
        file.write(place.offset as u64, &place.encode(&content))?;
        file.sync_data()?;
        // The entry is durable whether or not this succeeds. A failing disk fails the next one.
        // With a whole block, the system need not read what was there.
        let mut mark = next.end_mark().header(&[]);
        mark.resize(BLOCK_BYTES, 0);
        drop(file.write(next.offset as u64, &mark));
        self.next = Some(next);
        Ok(true)
    }

    /// Commits a durable transaction that has all the entries, and so empties the log.
    pub(crate) fn checkpoint(
        &mut self,
        database: &OpenDatabase,
        txn: WriteTransaction,
    ) -> Result<(), Error> {
        let Some(file) = &self.file else {
            return database.commit(txn);
        };
        let identity = self.identity.unwrap_or_else(random);
        let unused = self.next.take().filter(|next| next.offset == BLOCK_BYTES);
        let next = unused.unwrap_or_else(|| Place::first(random()));
        if self.identity.is_none() {
            file.set_len(WAL_BYTES as u64)?;
            file.write(0, &identity.to_le_bytes())?;
            file.sync_data()?;
        }
        if unused.is_none() {
            txn.open_table(MARKS)?.insert((), (identity, next.salt))?;
        }
        database.commit(txn)?;
        (self.identity, self.next) = (Some(identity), Some(next));
        Ok(())
    }

    /// The same for the last time, after which the database does without the log's file.
    pub(crate) fn finish(
        &mut self,
        database: &OpenDatabase,
        txn: WriteTransaction,
    ) -> Result<(), Error> {
        (self.file, self.next) = (None, None);
        txn.delete_table(MARKS)?;
        database.commit(txn)
    }
}
