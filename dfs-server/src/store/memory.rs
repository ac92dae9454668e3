//! A store in memory that loses, when told to crash, what a disk might.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};

use super::{Batch, Changes, Contents, FileKey, Operation, Store, StoreError};
use crate::protocol::{Cursor, PageNo, Stored};

/// A store for simulations and tests.
#[derive(Debug, Default)]
pub struct MemoryStore(Mutex<Disk>);

#[derive(Debug, Default)]
struct Disk {
    visible: Image,
    durable: Image,
    unsynced: Vec<Batch>,
}

#[derive(Clone, Debug, Default)]
struct Image {
    records: BTreeMap<Vec<u8>, Vec<u8>>,
    files: BTreeMap<FileKey, (Vec<u8>, BTreeMap<PageNo, Stored>)>,
}

impl Image {
    fn apply(&mut self, batch: Batch) {
        for operation in batch.operations {
            match operation {
                Operation::Record(key, Some(value)) => drop(self.records.insert(key, value)),
                Operation::Record(key, None) => drop(self.records.remove(&key)),
                Operation::File {
                    key, header: None, ..
                } => drop(self.files.remove(&key)),
                Operation::File {
                    key,
                    header: Some(header),
                    size,
                    pages,
                } => {
                    let file = self.files.entry(key).or_default();
                    file.0 = header;
                    file.1.split_off(&size);
                    file.1
                        .extend(pages.into_iter().map(|page| (page.number, page)));
                }
            }
        }
    }
}

impl MemoryStore {
    /// The store as it is found after a crash that spared the first `spared` unsynced batches.
    #[must_use]
    pub fn after_crash(&self, spared: usize) -> Self {
        let disk = self.disk();
        let mut image = disk.durable.clone();
        for batch in disk.unsynced.iter().take(spared) {
            image.apply(batch.clone());
        }
        Self(Mutex::new(Disk {
            visible: image.clone(),
            durable: image,
            unsynced: Vec::new(),
        }))
    }

    fn disk(&self) -> MutexGuard<'_, Disk> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Store for MemoryStore {
    fn load(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        self.contents()
    }

    fn contents(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        let image = &self.disk().visible;
        let records = image.records.clone().into_iter().collect();
        let headers = image
            .files
            .iter()
            .map(|(key, file)| (*key, file.0.clone()))
            .collect();
        ready(Ok(Contents { records, headers })).boxed()
    }

    fn write(&self, batch: Batch) -> BoxFuture<'_, Result<(), StoreError>> {
        let disk = &mut *self.disk();
        let durable = batch.is_durable();
        disk.visible.apply(batch.clone());
        disk.unsynced.push(batch);
        if durable {
            disk.unsynced
                .drain(..)
                .for_each(|batch| disk.durable.apply(batch));
        }
        ready(Ok(())).boxed()
    }

    fn read<'a>(
        &'a self,
        file: FileKey,
        pages: &'a [PageNo],
    ) -> BoxFuture<'a, Result<Vec<Stored>, StoreError>> {
        let disk = self.disk();
        let file = disk.visible.files.get(&file);
        let found = pages
            .iter()
            .filter_map(|number| file?.1.get(number).cloned())
            .collect();
        ready(Ok(found)).boxed()
    }

    fn changes(
        &self,
        file: FileKey,
        after: Cursor,
        limit: usize,
    ) -> BoxFuture<'_, Result<Changes, StoreError>> {
        let mut changes = Changes::default();
        if let Some((header, pages)) = self.disk().visible.files.get(&file) {
            changes.header = Some(header.clone());
            changes.cursors = pages
                .values()
                .map(|page| Cursor {
                    written: page.written,
                    number: page.number,
                })
                .filter(|cursor| *cursor > after)
                .collect();
            changes.cursors.sort_unstable();
            changes.cursors.truncate(limit);
        }
        ready(Ok(changes)).boxed()
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        ready(()).boxed()
    }
}
