//! Damage to the last write before a crash, put through the real recovery code.
//!
//! Simulated disks are maps in memory, which are far quicker than redb. So the real store comes in
//! only at the restart: it is given what the map had before the write, then the write itself, and
//! then has one byte of that flipped. Whatever it recovers replaces the map. If it refuses to load,
//! the map stays whole, as if an operator had rescued the disk.
//!
//! The real store uses threads. The simulation stands still until it has finished, and draws one
//! random number for it, so a seed keeps its trace.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use dfs_server::group::{LogDisk, LogWrite, MemoryLog, RedbLog};
use dfs_server::protocol::Cursor;
use dfs_server::store::{Batch, MemoryStore, Operation, RedbStore, Store, StoreError};
use fastrand::Rng;
use futures_util::FutureExt;
use redb::{BackendError, StorageBackend};

use super::Chance;
use crate::level1::lock;

/// What a disk holds, which decides the code that recovers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    /// A database with a write-ahead log: a server's store, or a member's log.
    Logged,
    /// A client's database, which has no such log.
    Unlogged,
    /// A member's pages, which go back to the flush before.
    Disposable,
}

/// The damage that is in store for one disk.
#[derive(Default)]
pub(super) struct Damage(Mutex<State>);

#[derive(Default)]
enum State {
    #[default]
    None,
    /// The next flush will be the process's last, and will be damaged.
    Armed(Content),
    StoreWritten {
        content: Content,
        store: Arc<MemoryStore>,
        before: MemoryStore,
        last: Batch,
    },
    LogWritten {
        log: Arc<MemoryLog>,
        before: Option<LogWrite>,
        last: LogWrite,
    },
}

impl Damage {
    pub(super) fn arm(&self, content: Content) {
        let mut state = lock(&self.0);
        if matches!(*state, State::None) {
            *state = State::Armed(content);
        }
    }

    /// Calls off damage that has not chosen its write yet.
    pub(super) fn disarm(&self) {
        let mut state = lock(&self.0);
        if matches!(*state, State::Armed(_)) {
            *state = State::None;
        }
    }

    /// Whether the write has been made, so that the process must crash before it flushes again.
    pub(super) fn awaits_crash(&self) -> bool {
        !matches!(*lock(&self.0), State::None | State::Armed(_))
    }

    /// Takes note of a batch that is about to be written to `store`.
    pub(super) fn note_batch(&self, store: Arc<MemoryStore>, batch: &Batch) {
        let mut state = lock(&self.0);
        if let State::Armed(content) = *state
            && batch.is_durable()
        {
            let unflushed = match content {
                Content::Disposable => 0,
                Content::Logged | Content::Unlogged => usize::MAX,
            };
            *state = State::StoreWritten {
                content,
                before: store.after_crash(unflushed),
                store,
                last: batch.clone(),
            };
        }
    }

    /// The same for a group's log.
    pub(super) fn note_log_write(&self, log: Arc<MemoryLog>, write: &LogWrite) {
        let mut state = lock(&self.0);
        if matches!(*state, State::Armed(_)) {
            let last = LogWrite {
                records: write.records.clone(),
                head: write.head.clone(),
                ..*write
            };
            let before = dump_log(&*log).now_or_never().unwrap().unwrap();
            *state = State::LogWritten { log, before, last };
        }
    }

    fn take(&self) -> Option<State> {
        (self.awaits_crash()).then(|| std::mem::take(&mut *lock(&self.0)))
    }

    /// Replaces a store whose last write is to be damaged by what is recovered from that.
    pub(super) fn strike_store(&self, chance: &Chance, current: &mut Arc<MemoryStore>) {
        if let Some(State::StoreWritten {
            content,
            store,
            before,
            last,
        }) = self.take()
            // Otherwise the disk was replaced meanwhile.
            && Arc::ptr_eq(&store, current)
        {
            chance.note(format!("the last write to a {content:?} store is damaged"));
            let recovered = match content {
                Content::Disposable => Some(before),
                _ => outside(chance, async |random| {
                    recover_store(random, content, &before, last).await
                }),
            };
            *current = recovered.map_or(store, Arc::new);
        }
    }

    /// The same for a group's log.
    pub(super) fn strike_log(&self, chance: &Chance, current: &mut Arc<MemoryLog>) {
        if let Some(State::LogWritten { log, before, last }) = self.take()
            && Arc::ptr_eq(&log, current)
        {
            chance.note("the last write to a group's log is damaged".into());
            let recover = async |random| recover_log(random, before, last).await;
            *current = outside(chance, recover).map_or(log, Arc::new);
        }
    }
}

/// Runs a recovery on a thread and a runtime of its own. `None` if it refuses damaged data.
fn outside<T: Send>(
    chance: &Chance,
    recovery: impl AsyncFnOnce(Rng) -> Result<T, StoreError> + Send,
) -> Option<T> {
    let random = Rng::with_seed(u128::from_le_bytes(chance.bytes()) as u64);
    let run = move || {
        let runtime = tokio::runtime::Builder::new_current_thread().build();
        runtime.unwrap().block_on(recovery(random))
    };
    match std::thread::scope(|scope| scope.spawn(run).join().unwrap()) {
        Ok(recovered) => Some(recovered),
        Err(StoreError::Damaged(_)) => None,
        Err(other) => panic!("a damaged store is not called damaged: {other}"),
    }
}

async fn recover_store(
    mut random: Rng,
    content: Content,
    before: &MemoryStore,
    last: Batch,
) -> Result<MemoryStore, StoreError> {
    let open = |[database, wal]: [File; 2]| {
        let store = RedbStore::with_opener(move |it| it.create_with_backend(database.clone()));
        match content {
            Content::Logged => store.with_wal_opener(move || Ok(Box::new(wal.clone()))),
            _ => store,
        }
    };
    let files = <[File; 2]>::default();
    let store = open(files.clone());
    store.load().await.unwrap();
    store.write(dump_store(before).await?).await.unwrap();
    // The first write after a start goes to the database, and not to its log.
    if random.usize(..4) == 0 {
        store.load().await.unwrap();
    }
    files.iter().for_each(File::forget_writes);
    store.write(last).await.unwrap();

    let (restarted, recovered) = (open(damaged(&files, random)), MemoryStore::default());
    restarted.load().await?;
    recovered.write(dump_store(&restarted).await?).await?;
    Ok(recovered)
}

async fn recover_log(
    mut random: Rng,
    before: Option<LogWrite>,
    last: LogWrite,
) -> Result<MemoryLog, StoreError> {
    let open = |[database, wal]: [File; 2]| {
        RedbLog::with_openers(
            move |builder| builder.create_with_backend(database.clone()),
            move || Ok(Box::new(wal.clone())),
        )
    };
    let files = <[File; 2]>::default();
    let log = open(files.clone());
    log.load().await.unwrap();
    if let Some(before) = before {
        log.write(before).await.unwrap();
    }
    if random.usize(..4) == 0 {
        log.load().await.unwrap();
    }
    files.iter().for_each(File::forget_writes);
    log.write(last).await.unwrap();

    let recovered = MemoryLog::default();
    if let Some(found) = dump_log(&open(damaged(&files, random))).await? {
        recovered.write(found).await?;
    }
    Ok(recovered)
}

/// A batch that gives an empty store all that this one holds.
async fn dump_store(store: &dyn Store) -> Result<Batch, StoreError> {
    let contents = store.contents().await?;
    let records = contents.records.into_iter();
    let mut operations = Vec::from_iter(records.map(|(key, it)| Operation::Record(key, Some(it))));
    for (key, header) in contents.headers {
        let changes = store.changes(key, Cursor::after(0), usize::MAX).await?;
        let numbers = Vec::from_iter(changes.cursors.iter().map(|cursor| cursor.number));
        operations.push(Operation::File {
            key,
            header: Some(header),
            size: numbers.iter().max().map_or(0, |last| last + 1),
            pages: store.read(key, &numbers).await?,
        });
    }
    Ok(Batch::new(operations, true))
}

/// Loads a log, and returns the write that gives an empty one the same, unless it is empty too.
async fn dump_log(log: &dyn LogDisk) -> Result<Option<LogWrite>, StoreError> {
    let Some(head) = log.load().await? else {
        return Ok(None);
    };
    Ok(Some(LogWrite {
        cut: None,
        base: 0,
        records: log.read(0, u64::MAX - 1, u64::MAX).await?,
        head,
    }))
}

/// Copies of the files as a crash leaves them, with one of the bytes just written changed.
fn damaged(files: &[File; 2], mut random: Rng) -> [File; 2] {
    let copies = files.each_ref().map(File::copy);
    let mut writes = Vec::new();
    for (index, file) in files.iter().enumerate() {
        let written = lock(&file.0).written.clone();
        writes.extend(written.into_iter().map(|it| (index, it.start, it.len())));
    }
    // redb writes its pages in no fixed order.
    writes.sort_unstable();
    let (index, start, length) = random.choice(writes).unwrap();
    // Blocks are mostly padding, and what matters is at their start.
    let reach = random.choice([16, 256, length]).unwrap().min(length);
    lock(&copies[index].0).bytes[start + random.usize(..reach)] ^= random.u8(1..);
    copies
}

/// A file in memory that remembers where it was written.
#[derive(Clone, Debug, Default)]
struct File(Arc<Mutex<Image>>);

#[derive(Debug, Default)]
struct Image {
    bytes: Vec<u8>,
    written: Vec<Range<usize>>,
}

impl File {
    fn forget_writes(&self) {
        lock(&self.0).written.clear();
    }

    fn copy(&self) -> Self {
        let (bytes, written) = (lock(&self.0).bytes.clone(), Vec::new());
        Self(Arc::new(Mutex::new(Image { bytes, written })))
    }
}

impl StorageBackend for File {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(lock(&self.0).bytes.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let (image, start) = (lock(&self.0), offset as usize);
        let bytes = image.bytes.get(start..start + out.len());
        let cut_short = || BackendError::Io(std::io::ErrorKind::UnexpectedEof.into());
        out.copy_from_slice(bytes.ok_or_else(cut_short)?);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        let (image, length) = (&mut *lock(&self.0), length as usize);
        // Zeroed memory is far quicker to get than to fill in a debug build.
        let (mut resized, kept) = (vec![0; length], image.bytes.len().min(length));
        resized[..kept].copy_from_slice(&image.bytes[..kept]);
        image.bytes = resized;
        image.written.retain(|written| written.end <= length);
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let (mut image, start) = (lock(&self.0), offset as usize);
        image.bytes[start..start + data.len()].copy_from_slice(data);
        image.written.push(start..start + data.len());
        Ok(())
    }
}
