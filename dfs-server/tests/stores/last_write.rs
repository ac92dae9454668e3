//! Damage to the last write before an unclean stop, on real files. A write that was acknowledged is
//! found whole, or the store refuses to load. It is never dropped as if a crash had torn it.

use std::fs;
use std::path::{Path, PathBuf};

use dfs_server::group::{LogDisk, LogWrite, RedbLog};
use dfs_server::protocol::Stored;
use dfs_server::store::{Batch, FileKey, Operation, RedbStore, Store, StoreError};
use tempfile::TempDir;
use test_inputs::first_changes;

use crate::disk::Disk;
use crate::noise;

const FILE: FileKey = FileKey(1);
const DATABASE: usize = 0;
const WAL: usize = 1;
const BLOCK: usize = 4096;
/// From the last entry of the write-ahead log to its copy.
const HALF: usize = 2 * BLOCK;
/// The number of the write that is damaged.
const LAST: u8 = 3;

/// Whether a write may go to the write-ahead log.
#[derive(Clone, Copy, PartialEq)]
enum Route {
    Usual,
    Checkpoint,
}

/// Something that keeps numbered writes.
trait Subject {
    async fn put(&self, number: u8, route: Route);

    /// Loads, and returns the number of the last write, after asserting that it is whole.
    async fn last(&self) -> Result<u8, StoreError>;
}

fn page(number: u8) -> Stored {
    Stored {
        number: 0,
        written: number.into(),
        page: noise(number.into()),
    }
}

impl Subject for RedbStore {
    async fn put(&self, number: u8, route: Route) {
        let mut operations = vec![Operation::File {
            key: FILE,
            header: Some(vec![number]),
            size: 1,
            pages: vec![page(number)],
        }];
        operations.extend((route == Route::Checkpoint).then(|| Operation::removal(FileKey(2))));
        self.write(Batch::new(operations, true)).await.unwrap();
    }

    async fn last(&self) -> Result<u8, StoreError> {
        let Some((_, header)) = self.load().await?.headers.pop() else {
            return Ok(0);
        };
        assert_eq!(self.read(FILE, &[0]).await, Ok(vec![page(header[0])]));
        Ok(header[0])
    }
}

impl Subject for RedbLog {
    async fn put(&self, number: u8, route: Route) {
        let write = LogWrite {
            cut: (route == Route::Checkpoint).then_some(number.into()),
            base: 0,
            records: vec![(number.into(), page(number).page.bytes().into())],
            head: vec![number],
        };
        self.write(write).await.unwrap();
    }

    async fn last(&self) -> Result<u8, StoreError> {
        let Some(head) = self.load().await? else {
            return Ok(0);
        };
        let record = |number: u8| (number.into(), page(number).page.bytes().into());
        let records = self.read(0, 100, u64::MAX).await;
        assert_eq!(records, Ok((1..=head[0]).map(record).collect()));
        Ok(head[0])
    }
}

/// The database and its write-ahead log, which is empty if there is none.
type Files = [Vec<u8>; 2];

fn paths(folder: &Path) -> [PathBuf; 2] {
    ["data.redb", "data.wal"].map(|name| folder.join(name))
}

/// The files just before the last write, and as `kill -9` leaves them just after it.
struct Scene<S> {
    open: fn(PathBuf) -> S,
    before: Files,
    after: Files,
    folder: TempDir,
}

impl<S: Subject> Scene<S> {
    async fn new(open: fn(PathBuf) -> S, route: Route) -> Self {
        let original = TempDir::new().unwrap();
        let paths = paths(original.path());
        let files = || (paths.each_ref()).map(|path| fs::read(path).unwrap_or_default());
        let subject = open(paths[DATABASE].clone());
        assert_eq!(subject.last().await, Ok(0));
        for number in 1..LAST {
            subject.put(number, Route::Usual).await;
        }
        let before = files();
        subject.put(LAST, route).await;
        Self {
            open,
            before,
            after: files(),
            folder: TempDir::new().unwrap(),
        }
    }

    /// One byte of each block that the last write changed.
    fn written(&self, file: usize) -> Vec<usize> {
        first_changes(&self.before[file], &self.after[file])
    }

    /// Loads these files. A refusal must call them damaged, and hold at the next start too.
    async fn load(&self, files: Files) -> Option<u8> {
        let paths = paths(self.folder.path());
        for (path, bytes) in paths.iter().zip(files) {
            fs::write(path, bytes).unwrap();
        }
        let found = (self.open)(paths[DATABASE].clone()).last().await;
        if let Err(refusal) = &found {
            assert!(matches!(refusal, StoreError::Damaged(_)), "{refusal:?}");
            assert!((self.open)(paths[DATABASE].clone()).last().await.is_err());
        }
        found.ok()
    }

    async fn load_flipped(&self, file: usize, places: &[usize], bits: u8) -> Option<u8> {
        let mut files = self.after.clone();
        places.iter().for_each(|&at| files[file][at] ^= bits);
        let found = self.load(files).await;
        let is_lost = found.is_some_and(|found| found != LAST);
        assert!(!is_lost, "bits {bits:#x} of bytes {places:?} lose a write");
        found
    }

    async fn assert_database_damage_is_noticed(&self) {
        let (written, mut refusals) = (self.written(DATABASE), 0);
        for &at in &written {
            refusals += usize::from(self.load_flipped(DATABASE, &[at], 1).await.is_none());
        }
        assert!(refusals > 0);
        assert_eq!(self.load_flipped(DATABASE, &written, 1).await, None);
        // Every flag of redb's god byte, and the transaction and the checksum of each commit slot.
        let flags = [1, 2, 4, 8, 0xff].map(|bits| (9, bits));
        let slots = [168, 180, 296, 308].map(|at| (at, 0xff));
        for (at, bits) in flags.into_iter().chain(slots) {
            let found = self.load_flipped(DATABASE, &[at], bits).await;
            assert_eq!(found, Some(LAST), "bits {bits:#x} of byte {at}");
        }
    }

    async fn assert_wal_damage_is_repaired(&self) {
        assert_eq!(self.written(DATABASE), []);
        let written = self.written(WAL);
        // The entry takes two blocks, and so does its copy. The end mark takes one.
        assert_eq!(written.len(), 5);
        for &at in &written {
            assert_eq!(self.load_flipped(WAL, &[at], 1).await, Some(LAST));
        }
        for half in [&written[..2], &written[2..4]] {
            assert_eq!(self.load_flipped(WAL, half, 0xff).await, Some(LAST));
        }
        let both = [written[0], written[0] + HALF];
        assert_eq!(self.load_flipped(WAL, &both, 1).await, None);
    }
}

#[tokio::test]
async fn damage_to_a_database_alone_is_noticed() {
    for open in [RedbStore::at, RedbStore::with_one_flush_at] {
        let scene = Scene::new(open, Route::Usual).await;
        scene.assert_database_damage_is_noticed().await;
    }
}

#[tokio::test]
async fn damage_to_a_checkpoint_is_noticed() {
    let store = Scene::new(RedbStore::with_wal_at, Route::Checkpoint).await;
    store.assert_database_damage_is_noticed().await;
    let log = Scene::new(RedbLog::at, Route::Checkpoint).await;
    log.assert_database_damage_is_noticed().await;
}

#[tokio::test]
async fn a_damaged_log_entry_is_repaired_unless_its_copy_is_damaged_too() {
    let store = Scene::new(RedbStore::with_wal_at, Route::Usual).await;
    store.assert_wal_damage_is_repaired().await;
    let log = Scene::new(RedbLog::at, Route::Usual).await;
    log.assert_wal_damage_is_repaired().await;
}

#[tokio::test]
async fn recovery_rewrites_the_damaged_copy_of_an_entry() {
    let scene = Scene::new(RedbStore::with_wal_at, Route::Usual).await;
    let path = &paths(scene.folder.path())[WAL];
    for at in [0, HALF].map(|half| scene.written(WAL)[0] + half) {
        let mut files = scene.after.clone();
        files[WAL][at] ^= 1;
        let [database, wal] = paths(scene.folder.path());
        fs::write(&database, &files[DATABASE]).unwrap();
        fs::write(wal, &files[WAL]).unwrap();
        assert_eq!(RedbStore::with_wal_at(database).last().await, Ok(LAST));
        assert!(fs::read(path).unwrap() == scene.after[WAL]);
    }
}

#[tokio::test]
async fn an_entry_that_is_torn_in_both_copies_is_dropped() {
    let scene = Scene::new(RedbStore::with_wal_at, Route::Usual).await;
    let (mut files, first) = (scene.before.clone(), scene.written(WAL)[0] / BLOCK * BLOCK);
    for block in [first, first + HALF].map(|start| start..start + BLOCK) {
        files[WAL][block.clone()].copy_from_slice(&scene.after[WAL][block]);
    }
    assert_eq!(scene.load(files).await, Some(LAST - 1));
}

#[tokio::test]
async fn a_torn_commit_after_one_whose_slot_was_copied_is_dropped() {
    let scene = Scene::new(RedbStore::with_one_flush_at, Route::Usual).await;
    // The header as redb wrote it has the earlier commit in the slot that the god byte does not name.
    let other = if scene.after[DATABASE][9] & 1 == 0 {
        192..320
    } else {
        64..192
    };
    let mut unconfirmed = scene.after.clone();
    unconfirmed[DATABASE][other.clone()].copy_from_slice(&scene.before[DATABASE][other]);
    let (mut old, mut dropped) = (scene.before[DATABASE].clone(), 0);
    old.resize(scene.after[DATABASE].len(), 0);
    for at in scene.written(DATABASE) {
        let (mut files, block) = (
            unconfirmed.clone(),
            at / BLOCK * BLOCK..(at / BLOCK + 1) * BLOCK,
        );
        files[DATABASE][block.clone()].copy_from_slice(&old[block]);
        let found = scene.load(files).await.expect("a torn commit is no damage");
        assert!(found >= LAST - 1);
        dropped += usize::from(found < LAST);
    }
    assert!(dropped > 1);
}

#[tokio::test]
async fn a_disposable_store_goes_back_a_write_instead_of_refusing() {
    let scene = Scene::new(RedbStore::disposable_at, Route::Usual).await;
    let mut files = scene.after.clone();
    for at in scene
        .written(DATABASE)
        .into_iter()
        .filter(|&at| at >= BLOCK)
    {
        files[DATABASE][at] ^= 1;
    }
    assert_eq!(scene.load(files).await, Some(LAST - 1));
}

/// An entry as the first release wrote it.
fn single_entry(salt: &[u8], offset: usize, content: &[u8]) -> Vec<u8> {
    let mut sum = crc32fast::Hasher::new_with_initial(offset as u32);
    sum.update(content);
    let [length, sum] = [content.len() as u32, sum.finalize()].map(u32::to_le_bytes);
    [salt, &length, &sum, content].concat()
}

#[tokio::test]
async fn a_log_without_copies_that_fills_its_file_is_read_whole_and_left_alone() {
    let scene = Scene::new(RedbStore::with_wal_at, Route::Usual).await;
    let [database, current] = scene.after.clone();
    let (mut wal, salt) = (current[..BLOCK].to_vec(), &current[BLOCK..][..8]);
    for key in 0..511_u16 {
        let entry = vec![Operation::Record(key.to_be_bytes().into(), Some(vec![1]))];
        wal.extend(single_entry(
            salt,
            wal.len(),
            &postcard::to_stdvec(&entry).unwrap(),
        ));
        wal.resize(wal.len().next_multiple_of(BLOCK), 0);
    }
    let paths = paths(scene.folder.path());
    fs::write(&paths[DATABASE], database).unwrap();
    fs::write(&paths[WAL], &wal).unwrap();
    let store = RedbStore::with_wal_at(paths[DATABASE].clone());
    assert_eq!(store.load().await.unwrap().records.len(), 511);
    assert!(fs::read(&paths[WAL]).unwrap() == wal);
}

#[tokio::test]
async fn an_entry_with_its_copy_is_one_entry_to_the_first_release() {
    let scene = Scene::new(RedbStore::with_wal_at, Route::Usual).await;
    let start = scene.written(WAL)[0] / BLOCK * BLOCK;
    let entry = &scene.after[WAL][start..start + 2 * HALF];
    assert!(entry == single_entry(&entry[..8], start, &entry[16..]));
    assert_eq!(
        postcard::from_bytes::<Vec<Operation>>(&entry[16..])
            .unwrap()
            .len(),
        1
    );
}

#[tokio::test]
async fn a_small_commit_of_a_server_takes_one_flush() {
    let (database, wal) = (Disk::default(), Disk::default());
    let backend = wal.clone();
    let store = (database.store()).with_wal_opener(move || Ok(Box::new(backend.clone())));
    store.load().await.unwrap();
    store.put(1, Route::Usual).await;
    let before = [database.syncs(), wal.syncs()];
    store.put(2, Route::Usual).await;
    assert_eq!([database.syncs(), wal.syncs()], [before[0], before[1] + 1]);
}
