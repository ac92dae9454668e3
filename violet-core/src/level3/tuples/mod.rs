//! The tuple store: ordered tables of typed tuples in one file, each a B+tree.
//!
//! Page 0 names each table's root and the free pages. A table lives on outline pages or on detail
//! pages, never both, and every page is written whole, so nothing of a detail can show in an
//! outline. Pages come from other people: each carries a checksum and is checked as it is read,
//! and no content can make a walk loop or outgrow the file.

mod allocation;
mod check;
mod page;
mod scan;
#[cfg(test)]
pub(crate) mod tests;
mod update;

use std::ops::RangeInclusive;

use dfs_server::protocol::{FileName, PageKind, PageNo};

use self::allocation::Head;
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::time::{Zone, ZoneDatabase};

/// The changes in one pass of a large batch.
const PORTION: usize = 4096;

/// A kind of tuple, and the table that holds it.
pub(crate) trait Tuple: Sized + Send {
    /// The table's number in its file.
    const TABLE: u8;
    /// The kind of page that it is stored on.
    const KIND: PageKind;

    type Key: Key;

    fn encode(self) -> Vec<u8>;

    /// `None` if the bytes make no sense.
    fn decode(bytes: &[u8]) -> Option<Self>;
}

/// A key. Tuples are ordered by its bytes, of which there are at most [`page::MAX_KEY`].
pub(crate) trait Key: Sized + Send + Sync {
    fn to_bytes(&self) -> Vec<u8>;

    fn from_bytes(bytes: &[u8]) -> Option<Self>;
}

impl Key for String {
    fn to_bytes(&self) -> Vec<u8> {
        self.clone().into_bytes()
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Self::from_utf8(bytes.to_vec()).ok()
    }
}

impl<const N: usize> Key for [u8; N] {
    fn to_bytes(&self) -> Vec<u8> {
        self.to_vec()
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok()
    }
}

/// The key of a table with a single tuple.
impl Key for () {
    fn to_bytes(&self) -> Vec<u8> {
        Vec::new()
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.is_empty().then_some(())
    }
}

/// Implements [`Tuple`] for a type that postcard can encode.
macro_rules! postcard_tuple {
    ($tuple:ty, table $table:literal, $kind:ident, key $key:ty) => {
        impl $crate::level3::tuples::Tuple for $tuple {
            const TABLE: u8 = $table;
            const KIND: dfs_server::protocol::PageKind = dfs_server::protocol::PageKind::$kind;

            type Key = $key;

            fn encode(self) -> Vec<u8> {
                postcard::to_stdvec(&self).unwrap_or_default()
            }

            fn decode(bytes: &[u8]) -> Option<Self> {
                postcard::from_bytes(bytes).ok()
            }
        }
    };
}
pub(crate) use postcard_tuple;

pub(crate) struct TupleStore<P> {
    pages: P,
    head: Head,
}

impl<P: Pages> TupleStore<P> {
    /// The store in a file. An empty file is an empty store.
    pub(crate) async fn open(pages: P) -> Result<Self, Error> {
        let mut store = Self {
            pages,
            head: Head::default(),
        };
        if store.pages.size() > 0 {
            store.head = store.read_head().await?;
        }
        Ok(store)
    }

    /// Whether the table has ever held a tuple.
    pub(crate) fn has<T: Tuple>(&self) -> bool {
        self.head.root(T::TABLE).is_some()
    }

    pub(crate) async fn get<T: Tuple>(&mut self, key: &T::Key) -> Result<Option<T>, Error> {
        let mut found = None;
        self.get_each::<T, Error>([key], |_, tuple| {
            found = Some(tuple);
            Ok(())
        })
        .await?;
        Ok(found)
    }

    /// Visits the tuples that have these keys, in key order.
    pub(crate) async fn get_each<'k, T: Tuple<Key: 'k>, E: From<Error> + Send>(
        &mut self,
        keys: impl IntoIterator<Item = &'k T::Key>,
        visit: impl FnMut(T::Key, T) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        if self.head.root(T::TABLE).is_none() {
            return Ok(());
        }
        let mut keys: Vec<_> = keys.into_iter().map(Key::to_bytes).collect();
        keys.sort_unstable();
        keys.dedup();
        let ranges: Vec<_> = keys.iter().map(|key| (&key[..], &key[..])).collect();
        self.visit(&ranges, visit).await
    }

    /// Visits the tuples in the ranges, which must be in order and apart. It reads each level of
    /// the tree in one go.
    pub(crate) async fn scan<T: Tuple, E: From<Error> + Send>(
        &mut self,
        ranges: &[RangeInclusive<T::Key>],
        visit: impl FnMut(T::Key, T) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let bounds: Vec<_> = ranges
            .iter()
            .map(|range| (range.start().to_bytes(), range.end().to_bytes()))
            .collect();
        let ranges: Vec<_> = bounds
            .iter()
            .map(|(first, last)| (&first[..], &last[..]))
            .collect();
        self.visit(&ranges, visit).await
    }

    /// Visits every tuple of a table, in key order.
    pub(crate) async fn scan_all<T: Tuple, E: From<Error> + Send>(
        &mut self,
        visit: impl FnMut(T::Key, T) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        self.visit(&[(&[], &[u8::MAX; page::MAX_KEY])], visit).await
    }

    /// Every tuple of a small table, in key order.
    pub(crate) async fn all<T: Tuple>(&mut self) -> Result<Vec<(T::Key, T)>, Error> {
        let mut all = Vec::new();
        self.scan_all::<T, Error>(|key, tuple| {
            all.push((key, tuple));
            Ok(())
        })
        .await?;
        Ok(all)
    }

    async fn visit<T: Tuple, E: From<Error> + Send>(
        &mut self,
        ranges: &[scan::Range<'_>],
        mut visit: impl FnMut(T::Key, T) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let Some(root) = self.head.root(T::TABLE) else {
            return Ok(());
        };
        let file = self.pages.name().clone();
        self.walk(
            root,
            ranges,
            &mut |key, value| match T::Key::from_bytes(key).zip(T::decode(value)) {
                Some((key, tuple)) => visit(key, tuple),
                None => Err(unreadable::<T>(&file, value).into()),
            },
        )
        .await
    }

    /// Sets one tuple, or with `None` removes it.
    pub(crate) async fn set<T: Tuple>(
        &mut self,
        key: T::Key,
        tuple: Option<T>,
    ) -> Result<(), Error> {
        self.apply([(key, tuple)]).await
    }

    /// Sets and removes tuples in one pass, in which each page is written at most once; into an
    /// empty table that is a bulk load. Of two changes to one key, the later counts.
    pub(crate) async fn apply<T: Tuple>(
        &mut self,
        changes: impl IntoIterator<Item = (T::Key, Option<T>)>,
    ) -> Result<(), Error> {
        let mut changes: Vec<_> = changes
            .into_iter()
            .map(|(key, tuple)| (key.to_bytes(), tuple.map(T::encode)))
            .collect();
        if changes.iter().any(|(key, _)| key.len() > page::MAX_KEY) {
            return Err(Error::Failed(format!(
                "a key is longer than {} bytes",
                page::MAX_KEY
            )));
        }
        changes.reverse();
        changes.sort_by(|a, b| a.0.cmp(&b.0));
        changes.dedup_by(|a, b| a.0 == b.0);
        if changes.is_empty() || (!self.has::<T>() && changes.iter().all(|it| it.1.is_none())) {
            return Ok(());
        }
        let before = self.head.clone();
        self.update(T::TABLE, T::KIND, changes).await?;
        if self.head != before {
            self.write_head();
        }
        Ok(())
    }

    /// Removes some tuples and makes one of each source, with only a portion in memory at a time.
    /// The sources should be in order of key, or each portion writes every page again.
    pub(crate) async fn replace<T: Tuple, S: Sync>(
        &mut self,
        mut removed: Vec<T::Key>,
        sources: &[S],
        mut make: impl FnMut(&S) -> (T::Key, T) + Send,
    ) -> Result<(), Error> {
        let mut portions = sources.chunks(PORTION);
        for portion in [portions.next().unwrap_or_default()]
            .into_iter()
            .chain(portions)
        {
            let gone = std::mem::take(&mut removed)
                .into_iter()
                .map(|key| (key, None));
            let made = portion
                .iter()
                .map(&mut make)
                .map(|(key, it)| (key, Some(it)));
            self.apply(Vec::from_iter(gone.chain(made))).await?;
        }
        Ok(())
    }

    pub(crate) fn damaged(&self, what: &str) -> Error {
        Error::Damaged(self.pages.name().clone(), what.into())
    }

    fn damaged_page(&self, number: PageNo, what: &str) -> Error {
        self.damaged(&format!("page {number} {what}"))
    }
}

/// Why a value does not decode.
fn unreadable<T: Tuple>(file: &FileName, value: &[u8]) -> Error {
    match Zone::missing_in(|| drop(T::decode(value))) {
        Some(zone) => {
            let release = &ZoneDatabase::current().release;
            let why =
                format!("it uses the time zone {zone:?}, which the zone data {release} lacks");
            Error::Unsupported(file.clone(), why)
        }
        None => Error::Damaged(file.clone(), "a tuple cannot be read".into()),
    }
}
