//! Applying a sorted batch of changes.
//!
//! One algorithm inserts, deletes and bulk-loads. Each node that the batch reaches gives up its new
//! entries to its parent. The parent pools those of neighbouring children, adds a sibling's if
//! they would not fill a quarter of a page, and packs them evenly onto as few pages as hold them.

use std::iter::Peekable;
use std::vec::IntoIter;

use dfs_server::protocol::{Page, PageKind, PageNo};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::TupleStore;
use super::page::{self, NODE_CAPACITY, Role};
use crate::level1::Error;
use crate::level2::Pages;

const MIN_FILL: usize = NODE_CAPACITY / 4;

type Entry = page::Entry<Vec<u8>>;
/// A key, and its new value unless it is removed.
type Change = (Vec<u8>, Option<Vec<u8>>);

/// The changes that are still to be applied, in key order.
struct Batch {
    changes: Peekable<IntoIter<Change>>,
    kind: PageKind,
}

impl Batch {
    fn has_below(&mut self, bound: Option<&[u8]>) -> bool {
        self.changes
            .peek()
            .is_some_and(|(key, _)| bound.is_none_or(|bound| &key[..] < bound))
    }
}

/// The entries of neighbouring nodes, and the pages that they came from.
#[derive(Default)]
struct Pool {
    entries: Vec<Entry>,
    pages: Vec<(PageNo, Page)>,
}

fn size_of(entries: &[Entry]) -> usize {
    entries.iter().map(Entry::size).sum()
}

impl<P: Pages> TupleStore<P> {
    pub(super) async fn update(
        &mut self,
        table: u8,
        kind: PageKind,
        changes: Vec<Change>,
    ) -> Result<(), Error> {
        let root = match self.head.root(table) {
            Some(root) => root,
            None => self.plant(table, kind).await?,
        };
        let (page, mut level, entries) = self.load(root, None).await?;
        let mut batch = Batch {
            changes: changes.into_iter().peekable(),
            kind,
        };
        let mut entries = self.rewrite(level, entries, &mut batch, None).await?;
        while size_of(&entries) > NODE_CAPACITY {
            entries = self
                .pack(
                    kind,
                    level,
                    Pool {
                        entries,
                        pages: Vec::new(),
                    },
                )
                .await?;
            level += 1;
        }
        while level > 0 && entries.len() <= 1 {
            level -= 1;
            if let Some(only) = entries.pop() {
                entries = self.load(only.child(), Some(level)).await?.2;
                self.free(only.child());
            }
        }
        self.write_node((root, Some(page)), kind, level, &entries);
        Ok(())
    }

    async fn plant(&mut self, table: u8, kind: PageKind) -> Result<PageNo, Error> {
        let root = self.allocate().await?;
        self.write_node((root, None), kind, 0, &[]);
        let table = usize::from(table);
        self.head
            .roots
            .resize(self.head.roots.len().max(table + 1), 0);
        self.head.roots[table] = root;
        Ok(root)
    }

    async fn load(
        &mut self,
        number: PageNo,
        level: Option<u8>,
    ) -> Result<(Page, u8, Vec<Entry>), Error> {
        let page = self.read_page(number).await?;
        let node = self.node(number, &page, level)?;
        let (level, entries) = (
            node.level,
            node.entries.iter().map(page::Entry::to_owned).collect(),
        );
        Ok((page, level, entries))
    }

    fn write_node(
        &mut self,
        (number, old): (PageNo, Option<Page>),
        kind: PageKind,
        level: u8,
        entries: &[Entry],
    ) {
        let payload = page::node_payload(level, entries);
        if old.is_none_or(|old| page::unseal(number, &old, Role::Node) != Some(&payload)) {
            self.write_page(number, kind, Role::Node, &payload);
        }
    }

    /// A node's entries after the changes below `bound`. They may be none, or too many for a page.
    fn rewrite<'a>(
        &'a mut self,
        level: u8,
        entries: Vec<Entry>,
        batch: &'a mut Batch,
        bound: Option<&'a [u8]>,
    ) -> BoxFuture<'a, Result<Vec<Entry>, Error>> {
        match level.checked_sub(1) {
            None => self.rewrite_leaf(entries, batch, bound).boxed(),
            Some(below) => self.rewrite_branch(below, entries, batch, bound).boxed(),
        }
    }

    async fn rewrite_leaf(
        &mut self,
        entries: Vec<Entry>,
        batch: &mut Batch,
        bound: Option<&[u8]>,
    ) -> Result<Vec<Entry>, Error> {
        let mut merged = Vec::with_capacity(entries.len() + 1);
        let mut old = entries.into_iter().peekable();
        while batch.has_below(bound) {
            let Some((key, value)) = batch.changes.next() else {
                break;
            };
            merged.extend(std::iter::from_fn(|| old.next_if(|entry| entry.key < key)));
            if let Some(replaced) = old.next_if(|entry| entry.key == key) {
                self.discard(&replaced).await?;
            }
            if let Some(value) = value {
                merged.push(self.spill(batch.kind, key, value).await?);
            }
        }
        merged.extend(old);
        Ok(merged)
    }

    async fn rewrite_branch(
        &mut self,
        below: u8,
        entries: Vec<Entry>,
        batch: &mut Batch,
        bound: Option<&[u8]>,
    ) -> Result<Vec<Entry>, Error> {
        let is_thin = |pool: &Pool| !pool.entries.is_empty() && size_of(&pool.entries) < MIN_FILL;
        let (mut kept, mut pool) = (Vec::with_capacity(entries.len() + 1), Pool::default());
        let mut children = entries.into_iter().peekable();
        while let Some(child) = children.next() {
            let bound = children.peek().map(|next| &next.key[..]).or(bound);
            if batch.has_below(bound) || is_thin(&pool) {
                let (page, _, entries) = self.load(child.child(), Some(below)).await?;
                pool.entries
                    .extend(self.rewrite(below, entries, batch, bound).await?);
                pool.pages.push((child.child(), page));
            } else {
                kept.extend(
                    self.pack(batch.kind, below, std::mem::take(&mut pool))
                        .await?,
                );
                kept.push(child);
            }
        }
        if is_thin(&pool)
            && let Some(previous) = kept.pop()
        {
            let (page, _, entries) = self.load(previous.child(), Some(below)).await?;
            pool.entries.splice(0..0, entries);
            pool.pages.insert(0, (previous.child(), page));
        }
        kept.extend(self.pack(batch.kind, below, pool).await?);
        Ok(kept)
    }

    /// Writes the pool's entries as nodes of `level`, and returns the parent's entries for them.
    async fn pack(&mut self, kind: PageKind, level: u8, pool: Pool) -> Result<Vec<Entry>, Error> {
        let mut remaining = size_of(&pool.entries);
        let (mut entries, mut pages) =
            (pool.entries.into_iter().peekable(), pool.pages.into_iter());
        let mut parents = Vec::new();
        while let Some(first) = entries.next() {
            let target = remaining.div_ceil(remaining.div_ceil(NODE_CAPACITY));
            let (mut size, key, mut node) = (first.size(), first.key.clone(), vec![first]);
            while let Some(entry) =
                entries.next_if(|next| size < target && size + next.size() <= NODE_CAPACITY)
            {
                size += entry.size();
                node.push(entry);
            }
            remaining -= size;
            let (number, old) = match pages.next() {
                Some((number, page)) => (number, Some(page)),
                None => (self.allocate().await?, None),
            };
            self.write_node((number, old), kind, level, &node);
            parents.push(Entry {
                key,
                depth: 0,
                value: number.to_le_bytes().to_vec(),
            });
        }
        pages.for_each(|(number, _)| self.free(number));
        Ok(parents)
    }
}
