//! Database files that cannot be used: each gives an error, and is left as it was found.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use dfs_server::protocol::{Cursor, Stored};
use dfs_server::store::{Batch, FileKey, Operation, RedbStore, Store, StoreError};
use proptest::prelude::*;
use proptest::sample::Index;
use redb::{Builder, Database, StorageBackend, TableDefinition};
use tempfile::TempDir;
use test_inputs::config;

use crate::disk::{Disk, Spared};
use crate::{block_on, noise};

const FILE: FileKey = FileKey(1);
const PAGES: u32 = 12;

fn place() -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("data.redb");
    (folder, path)
}

fn pages(written: u64) -> Vec<Stored> {
    let stored = |number| Stored {
        number,
        written,
        page: noise(number.into()),
    };
    (0..PAGES).map(stored).collect()
}

fn batch(written: u64) -> Batch {
    let file = Operation::File {
        key: FILE,
        header: Some(b"header".into()),
        size: PAGES,
        pages: pages(written),
    };
    let record = Operation::Record(b"key".into(), Some(b"value".into()));
    Batch::new(vec![file, record], true)
}

/// The file of a store that was closed.
static SOUND: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let disk = Disk::default();
    let store = disk.store();
    block_on(async {
        store.load().await.unwrap();
        store.write(batch(1)).await.unwrap();
        store.close().await;
    });
    disk.image(Spared::Nothing)
});

#[tokio::test]
async fn a_new_file_is_private_and_serves_one_process_at_a_time() {
    let (_folder, path) = place();
    let (first, second) = (RedbStore::at(path.clone()), RedbStore::at(path.clone()));
    first.load().await.unwrap();
    first.write(batch(1)).await.unwrap();
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o077, 0);
    assert_eq!(second.load().await, Err(StoreError::InUse));
    let contents = first.load().await.unwrap();
    assert_eq!(contents.headers, [(FILE, b"header".into())]);
    first.close().await;
    assert_eq!(second.load().await, Ok(contents));
}

#[tokio::test]
async fn what_a_crash_left_of_a_first_start_is_replaced() {
    let (_folder, path) = place();
    std::fs::write(path.with_extension("new"), &SOUND[..1000]).unwrap();
    assert_eq!(RedbStore::at(path).load().await, Ok(Default::default()));
}

fn set(path: &Path, table: &str, key: &str, value: u32) {
    let database = Database::create(path).unwrap();
    let txn = database.begin_write().unwrap();
    let table = TableDefinition::<&str, u32>::new(table);
    txn.open_table(table).unwrap().insert(key, value).unwrap();
    txn.commit().unwrap();
}

#[tokio::test]
async fn a_newer_format_is_refused_with_the_next_step_and_cannot_be_written() {
    let (_folder, path) = place();
    set(&path, "meta", "format", 99);
    let store = RedbStore::at(path);
    let message = store.load().await.unwrap_err().to_string();
    assert!(message.starts_with("the data is in format 99"), "{message}");
    assert!(message.ends_with("upgrade it"), "{message}");
    assert!(store.write(batch(1)).await.is_err());
}

#[tokio::test]
async fn a_database_without_its_format_is_not_taken_for_a_new_one() {
    let (_folder, path) = place();
    set(&path, "recipes", "soup", 1);
    let loaded = RedbStore::at(path).load().await;
    assert!(matches!(loaded, Err(StoreError::Damaged(_))), "{loaded:?}");
}

#[test]
fn a_file_that_is_cut_short_or_no_database_is_called_damaged_and_left_alone() {
    let cuts = [0, 5, 100, 4096, SOUND.len() / 2].map(|length| SOUND[..length].to_vec());
    let others = [b"BEGIN:VCALENDAR\r\n".repeat(900), vec![0; SOUND.len()]];
    for bytes in cuts.into_iter().chain(others) {
        let (_folder, path) = place();
        std::fs::write(&path, &bytes).unwrap();
        let loaded = block_on(async { RedbStore::at(path.clone()).load().await });
        let length = bytes.len();
        assert!(
            matches!(loaded, Err(StoreError::Damaged(_))),
            "{length} bytes: {loaded:?}"
        );
        assert!(std::fs::read(&path).unwrap() == bytes, "{length} bytes");
    }
}

#[tokio::test]
async fn a_page_that_is_damaged_while_the_store_is_open_is_not_served() {
    let disk = Disk::holding(SOUND.clone());
    let store = RedbStore::with_opener({
        let disk = disk.clone();
        move |_| {
            Builder::new()
                .set_cache_size(0)
                .create_with_backend(disk.clone())
        }
    });
    store.load().await.unwrap();
    let page = noise(3);
    let at = SOUND
        .windows(16)
        .position(|bytes| *bytes == page.bytes()[100..116])
        .unwrap();
    disk.write(at as u64, &[!SOUND[at]]).unwrap();
    let read = store.read(FILE, &[3]).await;
    assert!(matches!(read, Err(StoreError::Damaged(_))), "{read:?}");
    assert_eq!(store.read(FILE, &[2]).await.unwrap(), pages(1)[2..3]);
}

/// Loads, reads and writes. Whatever is answered must be what was stored.
async fn use_fully(store: &RedbStore) -> Result<(), StoreError> {
    let contents = store.load().await?;
    assert_eq!(contents.records, [(b"key".into(), b"value".into())]);
    assert_eq!(contents.headers, [(FILE, b"header".into())]);
    let numbers: Vec<_> = (0..PAGES).collect();
    assert_eq!(store.read(FILE, &numbers).await?, pages(1));
    let changes = store.changes(FILE, Cursor::after(0), 100).await?;
    assert_eq!(changes.cursors.len(), numbers.len());
    store.write(batch(2)).await
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn damage_anywhere_is_harmless_or_an_error(
        block: Index,
        offset in prop_oneof![0..320usize, 0..4096usize],
        bytes in prop::collection::vec(prop_oneof![any::<u8>(), Just(0), Just(255)], 1..9),
    ) {
        let mut image = SOUND.clone();
        let mut used: Vec<_> = image.chunks_mut(4096).filter(|block| **block != [0; 4096]).collect();
        let block = block.get_mut(&mut used);
        block[offset..].iter_mut().zip(bytes).for_each(|(place, byte)| *place = byte);
        let store = Disk::holding(image).store();
        let result = block_on(async {
            let result = use_fully(&store).await;
            store.close().await;
            result
        });
        prop_assert!(matches!(result, Ok(()) | Err(StoreError::Damaged(_))), "{result:?}");
    }
}
