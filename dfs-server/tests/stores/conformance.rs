//! The contract of [`Store`], run against each of them.

use std::collections::BTreeMap;

use dfs_server::protocol::{Cursor, Page, PageKind, PageNo, Stored};
use dfs_server::store::{
    Batch, Changes, Contents, FileKey, MemoryStore, Operation, RedbStore, Store,
};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;

use crate::disk::{Disk, Spared};
use crate::{block_on, config, noise};

/// A store, and a way to cut its power.
trait Subject: Sized {
    fn new() -> Self;

    fn store(&self) -> &dyn Store;

    /// What is found after a crash, in which the seed decides the fate of unsynced writes.
    fn after_crash(&self, seed: u64) -> Self;
}

impl Subject for MemoryStore {
    fn new() -> Self {
        Self::default()
    }

    fn store(&self) -> &dyn Store {
        self
    }

    fn after_crash(&self, seed: u64) -> Self {
        self.after_crash(seed as usize % 3)
    }
}

impl Subject for (RedbStore, Disk) {
    fn new() -> Self {
        let disk = Disk::default();
        (disk.store(), disk)
    }

    fn store(&self) -> &dyn Store {
        &self.0
    }

    fn after_crash(&self, seed: u64) -> Self {
        let disk = Disk::holding(self.1.image(Spared::Some(seed)));
        (disk.store(), disk)
    }
}

/// Neighbours and extremes, so that a range which overshoots is noticed.
const FILES: [FileKey; 3] = [FileKey(0), FileKey(1), FileKey(u128::MAX)];
const NUMBERS: [PageNo; 6] = [0, 1, 2, 255, 256, PageNo::MAX - 1];
const START: Cursor = Cursor {
    written: 0,
    number: 0,
};

/// All that a store holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Model {
    records: BTreeMap<Vec<u8>, Vec<u8>>,
    headers: BTreeMap<FileKey, Vec<u8>>,
    pages: BTreeMap<(FileKey, PageNo), Stored>,
}

impl Model {
    fn apply(&mut self, batch: &Batch) {
        for operation in batch.operations.iter().cloned() {
            match operation {
                Operation::Record(key, Some(value)) => drop(self.records.insert(key, value)),
                Operation::Record(key, None) => drop(self.records.remove(&key)),
                Operation::File {
                    key,
                    header,
                    size,
                    pages,
                } => {
                    self.headers.remove(&key);
                    let pages = pages.into_iter().map(|page| ((key, page.number), page));
                    self.pages.extend(pages);
                    let size = if header.is_some() { size } else { 0 };
                    self.pages.retain(|at, _| at.0 != key || at.1 < size);
                    self.headers.extend(header.map(|header| (key, header)));
                }
            }
        }
    }

    fn changes(&self, file: FileKey, after: Cursor, limit: usize) -> Changes {
        let own = self.pages.iter().filter(|(at, _)| at.0 == file);
        let cursors = own.map(|(_, page)| Cursor {
            written: page.written,
            number: page.number,
        });
        let mut cursors: Vec<_> = cursors.filter(|cursor| *cursor > after).collect();
        cursors.sort();
        cursors.truncate(limit);
        Changes {
            header: self.headers.get(&file).cloned(),
            cursors,
        }
    }

    async fn load(store: &dyn Store) -> Self {
        let Contents { records, headers } = store.load().await.unwrap();
        assert!(records.is_sorted());
        let mut model = Self {
            records: records.into_iter().collect(),
            ..Self::default()
        };
        for file in FILES {
            let header = store.changes(file, START, 0).await.unwrap().header;
            model.headers.extend(header.map(|header| (file, header)));
            for page in store.read(file, &NUMBERS).await.unwrap() {
                model.pages.insert((file, page.number), page);
            }
        }
        assert!(model.headers.clone().into_iter().eq(headers));
        model
    }

    async fn assert_answers(&self, store: &dyn Store) {
        let Contents { records, headers } = store.contents().await.unwrap();
        assert!(self.records.clone().into_iter().eq(records));
        assert!(self.headers.clone().into_iter().eq(headers));
        let asked = [256, 0, 7, PageNo::MAX - 1, 2, 0, 1, 255];
        for file in FILES {
            let expected = asked.iter().filter_map(|&at| self.pages.get(&(file, at)));
            let expected: Vec<_> = expected.cloned().collect();
            assert_eq!(store.read(file, &asked).await.unwrap(), expected);
            let held = self.changes(file, START, usize::MAX).cursors;
            let others = [START, Cursor::after(2), Cursor::after(u64::MAX)];
            for after in held.into_iter().chain(others) {
                for limit in [2, usize::MAX] {
                    let changes = store.changes(file, after, limit).await.unwrap();
                    assert_eq!(changes, self.changes(file, after, limit));
                }
            }
        }
    }
}

fn stored() -> impl Strategy<Value = Stored> {
    let kind = prop::sample::select(&[PageKind::Outline, PageKind::Detail][..]);
    let bytes = prop_oneof![
        vec(any::<u8>(), 0..4),
        Just(vec![0; 4096]),
        any::<u64>().prop_map(|seed| noise(seed).bytes().to_vec())
    ];
    let written = prop_oneof![5 => 1..5u64, 1 => Just(256), 1 => Just(u64::MAX)];
    let number = prop::sample::select(&NUMBERS[..]);
    (number, written, kind, bytes).prop_map(|(number, written, kind, bytes)| Stored {
        number,
        written,
        page: Page::new(kind, &bytes).unwrap(),
    })
}

fn batch() -> impl Strategy<Value = Batch> {
    let value = || option::weighted(0.8, vec(any::<u8>(), 0..9));
    let record =
        (vec(0..2u8, 0..3), value()).prop_map(|(key, value)| Operation::Record(key, value));
    let key = prop::sample::select(&FILES[..]);
    let size = prop::sample::select(&[0, 2, 256, PageNo::MAX, PageNo::MAX][..]);
    let file = (key, value(), size, vec(stored(), 0..6));
    let file = file.prop_map(|(key, header, size, mut pages)| {
        pages.retain(|page| page.number < size);
        Operation::File {
            key,
            header,
            size,
            pages,
        }
    });
    let operations = vec(prop_oneof![1 => record, 2 => file], 0..4);
    (operations, any::<bool>()).prop_map(|(operations, durable)| Batch::new(operations, durable))
}

async fn agrees_with_a_map<S: Subject>(batches: Vec<Batch>) {
    let (subject, mut model) = (S::new(), Model::default());
    assert_eq!(Model::load(subject.store()).await, model);
    for batch in batches {
        model.apply(&batch);
        subject.store().write(batch).await.unwrap();
        model.assert_answers(subject.store()).await;
    }
    subject.store().close().await;
    assert_eq!(Model::load(subject.store()).await, model);
}

async fn keeps_a_prefix<S: Subject>(batches: Vec<Batch>, seed: u64) {
    let subject = S::new();
    let mut model = Model::load(subject.store()).await;
    let mut allowed = vec![model.clone()];
    for batch in batches {
        model.apply(&batch);
        if batch.is_durable() {
            allowed.clear();
        }
        allowed.push(model.clone());
        subject.store().write(batch).await.unwrap();
    }
    let crashed = subject.after_crash(seed);
    let found = Model::load(crashed.store()).await;
    assert!(allowed.contains(&found), "{found:?}");
    found.assert_answers(crashed.store()).await;
    let again = crashed.after_crash(seed / 2);
    assert_eq!(Model::load(again.store()).await, found);
}

macro_rules! conforms {
    ($name:ident, $subject:ty) => {
        mod $name {
            use super::*;

            proptest! {
                #![proptest_config(config(40))]

                #[test]
                fn it_answers_as_a_map_does_and_keeps_all_when_closed(batches in vec(batch(), 1..12)) {
                    block_on(agrees_with_a_map::<$subject>(batches));
                }

                #[test]
                fn a_crash_keeps_whole_batches_up_to_the_last_durable_one_at_least(
                    batches in vec(batch(), 1..8),
                    seed: u64,
                ) {
                    block_on(keeps_a_prefix::<$subject>(batches, seed));
                }
            }
        }
    };
}

conforms!(in_memory, MemoryStore);
conforms!(on_redb, (RedbStore, Disk));
