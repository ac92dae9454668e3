//! A database gives back the space of files that were removed, and keeps all else.

use std::path::Path;
use std::time::Duration;

use dfs_server::group::{LogDisk, LogWrite, RedbLog};
use dfs_server::protocol::{PageNo, Stored};
use dfs_server::store::{Batch, FileKey, Operation, RedbStore, Store};
use redb::{Builder, CompactionMode};
use tempfile::TempDir;

use crate::disk::{Disk, Fault, Spared};
use crate::noise;

const LARGE: FileKey = FileKey(1);
const KEPT: FileKey = FileKey(2);
const KEPT_PAGES: PageNo = 4;
const SMALL_BYTES: u64 = 1 << 20;

fn pages(size: PageNo) -> Vec<Stored> {
    let stored = |number| Stored {
        number,
        written: 1,
        page: noise(number.into()),
    };
    (0..size).map(stored).collect()
}

async fn put(store: &RedbStore, key: FileKey, size: PageNo, is_durable: bool) {
    let file = Operation::File {
        key,
        header: Some(vec![1]),
        size,
        pages: pages(size),
    };
    let batch = Batch::new(vec![file], is_durable);
    store.write(batch).await.unwrap();
}

/// Leaves free space before the pages that stay, where redb cannot cut it off.
async fn leave_a_hole(store: &RedbStore, size: PageNo) {
    store.load().await.unwrap();
    put(store, LARGE, size, true).await;
    put(store, KEPT, KEPT_PAGES, true).await;
    // A deleted calendar keeps its header, and a voter applies the deletion without a flush.
    put(store, LARGE, 0, false).await;
}

async fn assert_kept(store: &RedbStore) {
    let numbers = Vec::from_iter(0..KEPT_PAGES);
    assert_eq!(store.read(KEPT, &numbers).await, Ok(pages(KEPT_PAGES)));
    assert_eq!(store.read(LARGE, &numbers).await, Ok(Vec::new()));
}

fn size(path: &Path) -> u64 {
    path.metadata().unwrap().len()
}

async fn until_small(path: &Path) {
    let small = async {
        while size(path) > SMALL_BYTES {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    let small = tokio::time::timeout(Duration::from_secs(120), small).await;
    small.expect("the database is compacted");
}

#[tokio::test]
async fn an_idle_store_is_compacted_and_goes_on() {
    let check = async |open: fn(_) -> RedbStore| {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("data.redb");
        let store = open(path.clone());
        leave_a_hole(&store, 600).await;
        // This waits in memory meanwhile.
        put(&store, FileKey(3), 1, false).await;
        until_small(&path).await;
        assert_kept(&store).await;
        put(&store, FileKey(4), 1, true).await;
        assert_eq!(store.load().await.unwrap().headers.len(), 4);
        assert_kept(&store).await;
    };
    tokio::join!(
        check(RedbStore::with_wal_at),
        check(RedbStore::with_one_flush_at),
        check(RedbStore::disposable_at),
    );
}

#[tokio::test]
async fn closing_compacts_what_an_earlier_run_left() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("data.redb");
    leave_a_hole(&RedbStore::at(path.clone()), 600).await;
    let store = RedbStore::at(path.clone());
    store.load().await.unwrap();
    assert!(size(&path) > 4 * SMALL_BYTES);
    store.close().await;
    assert!(size(&path) < SMALL_BYTES);
    store.load().await.unwrap();
    assert_kept(&store).await;
}

#[tokio::test]
async fn an_idle_log_is_compacted_after_a_long_stretch_is_dropped() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("log.redb");
    let log = RedbLog::at(path.clone());
    let write = |base, records| LogWrite {
        cut: None,
        base,
        records,
        head: vec![1],
    };
    let (end, last) = (100 * 60_000, vec![7; 60_000]);
    let records = (1..=100).map(|number| (number * 60_000, last.clone()));
    log.load().await.unwrap();
    log.write(write(0, records.collect())).await.unwrap();
    while log.write(write(end - 1, Vec::new())).await.unwrap() {}
    until_small(&path).await;
    assert_eq!(log.read(0, end, u64::MAX).await, Ok(vec![(end, last)]));
}

#[tokio::test]
async fn a_crash_at_any_step_of_a_compaction_loses_nothing() {
    let original = Disk::default();
    leave_a_hole(&original.store(), 12).await;
    let image = original.image(Spared::Nothing);
    for before in 0.. {
        let disk = Disk::holding(image.clone());
        let mut database = Builder::new().create_with_backend(disk.clone()).unwrap();
        disk.fail_after(before, Fault::Fatal);
        let result = database.compact(CompactionMode::Balanced);
        let store = Disk::holding(disk.image(Spared::Some(before as u64))).store();
        store.load().await.unwrap();
        assert_kept(&store).await;
        if let Ok(has_moved_pages) = result {
            assert!(has_moved_pages);
            break;
        }
    }
}
