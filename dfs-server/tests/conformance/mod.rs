//! The contract of [`Store`], which the tests of each of them run.

use std::collections::BTreeMap;

use dfs_server::protocol::{Cursor, PAGE_BYTES, Page, PageKind, PageNo, Stored};
use dfs_server::store::{Batch, Changes, Contents, FileKey, Operation, Store};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use test_inputs::config;
use tokio::runtime::Runtime;

/// A store, and a way to cut its power.
pub trait Subject: Sized {
    fn store(&self) -> &dyn Store;

    /// What is found after a crash, in which the seed decides the fate of unsynced writes.
    async fn after_crash(self, seed: u64) -> Self;
}

/// A full page that does not compress, and that differs for every seed.
pub fn noise(seed: u64) -> Page {
    let mut bytes = [0; PAGE_BYTES];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    Page::new(PageKind::Detail, &bytes).unwrap()
}

/// Tries so many cases of each property, each on an empty store and a runtime of its own.
pub fn conforms<S: Subject>(cases: u32, runtime: impl Fn() -> Runtime, empty: impl AsyncFn() -> S) {
    let inputs = (vec(batch(), 1..12), vec(batch(), 1..8), any::<u64>());
    let result = TestRunner::new(config(cases)).run(&inputs, |(many, few, seed)| {
        runtime().block_on(async { agrees_with_a_map(empty().await, many).await });
        runtime().block_on(async { keeps_a_prefix(empty().await, few, seed).await });
        Ok(())
    });
    result.unwrap();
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
    let mixed = vec(prop_oneof![1 => record.clone(), 2 => file], 0..4);
    let operations = prop_oneof![2 => mixed, 1 => vec(record, 1..3)];
    (operations, any::<bool>()).prop_map(|(operations, durable)| Batch::new(operations, durable))
}

/// It answers as a map does, and keeps all when it is closed.
async fn agrees_with_a_map(subject: impl Subject, batches: Vec<Batch>) {
    let mut model = Model::default();
    assert_eq!(Model::load(subject.store()).await, model);
    for batch in batches {
        model.apply(&batch);
        subject.store().write(batch).await.unwrap();
        model.assert_answers(subject.store()).await;
    }
    subject.store().close().await;
    assert_eq!(Model::load(subject.store()).await, model);
}

/// A crash keeps whole batches, up to the last durable one at least.
async fn keeps_a_prefix(subject: impl Subject, batches: Vec<Batch>, seed: u64) {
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
    let crashed = subject.after_crash(seed).await;
    let found = Model::load(crashed.store()).await;
    assert!(allowed.contains(&found), "{found:?}");
    found.assert_answers(crashed.store()).await;
    let again = crashed.after_crash(seed / 2).await;
    assert_eq!(Model::load(again.store()).await, found);
}
