//! Operations that the database does not have yet, folded so that each page is written once.

use std::collections::BTreeMap;

use crate::protocol::{PageNo, Stored};
use crate::store::{Contents, FileKey, Operation};

#[derive(Clone, Default)]
pub(super) struct Overlay {
    records: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
    files: BTreeMap<FileKey, Changed>,
    /// The size of all that was added, however much of it is folded away.
    added_bytes: usize,
}

/// What has become of a file.
#[derive(Clone)]
pub(super) struct Changed {
    pub(super) header: Option<Vec<u8>>,
    pub(super) pages: BTreeMap<PageNo, Stored>,
    /// The database's pages from this one on are gone.
    kept: PageNo,
    size: PageNo,
}

impl Changed {
    /// Whether the database's page of this number no longer counts.
    pub(super) fn hides(&self, number: PageNo) -> bool {
        number >= self.kept || self.pages.contains_key(&number)
    }
}

/// About how much memory operations take.
pub(super) fn bytes_of(operations: &[Operation]) -> usize {
    const OVERHEAD: usize = 64;
    let length = |bytes: &Option<Vec<u8>>| OVERHEAD + bytes.as_ref().map_or(0, Vec::len);
    let bytes = |operation: &Operation| match operation {
        Operation::Record(key, value) => key.len() + length(value),
        Operation::File { header, pages, .. } => {
            let pages = pages.iter().map(|it| OVERHEAD + it.page.size());
            length(header) + pages.sum::<usize>()
        }
    };
    operations.iter().map(bytes).sum()
}

impl Overlay {
    pub(super) fn is_empty(&self) -> bool {
        self.added_bytes == 0
    }

    pub(super) fn added_bytes(&self) -> usize {
        self.added_bytes
    }

    pub(super) fn file(&self, key: FileKey) -> Option<&Changed> {
        self.files.get(&key)
    }

    pub(super) fn add(&mut self, operations: Vec<Operation>) {
        self.added_bytes += bytes_of(&operations);
        for operation in operations {
            match operation {
                Operation::Record(key, value) => drop(self.records.insert(key, value)),
                Operation::File {
                    key,
                    header,
                    size,
                    pages,
                } => {
                    let size = if header.is_some() { size } else { 0 };
                    let file = self.files.entry(key).or_insert_with(|| Changed {
                        header: None,
                        pages: BTreeMap::new(),
                        kept: size,
                        size,
                    });
                    (file.header, file.kept, file.size) = (header, file.kept.min(size), size);
                    let pages = pages.into_iter().map(|page| (page.number, page));
                    file.pages.extend(pages);
                    file.pages.split_off(&size);
                }
            }
        }
    }

    /// Operations that have the effect of all that were added.
    pub(super) fn into_operations(self) -> Vec<Operation> {
        let records = self.records.into_iter();
        let mut all = Vec::from_iter(records.map(|(key, value)| Operation::Record(key, value)));
        for (key, file) in self.files {
            let resize = |size, pages| Operation::File {
                key,
                header: file.header.clone(),
                size,
                pages,
            };
            all.extend((file.kept < file.size).then(|| resize(file.kept, Vec::new())));
            all.push(resize(file.size, file.pages.into_values().collect()));
        }
        all
    }

    pub(super) fn lay_over(&self, contents: Contents) -> Contents {
        let headers = self.files.iter().map(|(key, file)| (key, &file.header));
        Contents {
            records: merged(contents.records, &self.records),
            headers: merged(contents.headers, headers),
        }
    }
}

fn merged<'a, K: Ord + Clone + 'a>(
    old: Vec<(K, Vec<u8>)>,
    new: impl IntoIterator<Item = (&'a K, &'a Option<Vec<u8>>)>,
) -> Vec<(K, Vec<u8>)> {
    let mut all = BTreeMap::from_iter(old);
    for (key, value) in new {
        match value {
            Some(value) => all.insert(key.clone(), value.clone()),
            None => all.remove(key),
        };
    }
    all.into_iter().collect()
}
