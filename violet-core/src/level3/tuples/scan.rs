//! Reading key ranges.
//!
//! The tree is walked a level at a time, so any number of ranges cost one batch of reads for each
//! level, and no page is read twice.

use dfs_server::protocol::{Page, PageNo};

use super::TupleStore;
use super::page::Node;
use crate::level1::Error;
use crate::level2::Pages;

/// The nodes that are held in memory at once.
const NODES_PER_READ: usize = 128;

/// The first and last key of a range.
pub(super) type Range<'a> = (&'a [u8], &'a [u8]);

/// A node to read, and the ranges that reach into it.
struct Visit<'r> {
    number: PageNo,
    ranges: &'r [Range<'r>],
}

impl<P: Pages> TupleStore<P> {
    pub(super) fn node<'p>(
        &self,
        number: PageNo,
        page: &'p Page,
        level: Option<u8>,
    ) -> Result<Node<'p>, Error> {
        Node::parse(number, page, level)
            .ok_or_else(|| self.damaged_page(number, "is not a sound tree node"))
    }

    pub(super) async fn walk<E: From<Error>>(
        &mut self,
        root: PageNo,
        ranges: &[Range<'_>],
        visit: &mut (impl FnMut(&[u8], &[u8]) -> Result<(), E> + Send),
    ) -> Result<(), E> {
        let mut visits = vec![Visit {
            number: root,
            ranges,
        }];
        let mut level = None;
        // Pages that point to one page many times could otherwise make a walk endless.
        let mut allowance = self.pages.size() as usize;
        while !visits.is_empty() {
            let (mut below, mut level_below) = (Vec::new(), None);
            for batch in visits.chunks(NODES_PER_READ) {
                let numbers: Vec<_> = batch.iter().map(|visit| visit.number).collect();
                for (at, page) in batch.iter().zip(self.pages.read(&numbers).await?) {
                    let node = self.node(at.number, &page, level)?;
                    if node.level > 0 {
                        level_below = Some(node.level - 1);
                        let before = below.len();
                        below.extend(children(&node, at.ranges));
                        self.spend(&mut allowance, below.len() - before)?;
                    } else {
                        let mut ranges = at.ranges.iter().peekable();
                        for entry in &node.entries {
                            while ranges.next_if(|(_, last)| *last < entry.key).is_some() {}
                            match ranges.peek() {
                                None => break,
                                Some((first, _)) if entry.key < *first => {}
                                Some(_) if entry.depth == 0 => visit(entry.key, entry.value)?,
                                Some(_) => {
                                    let mut used = Vec::new();
                                    let value =
                                        self.unspill(entry.value, entry.depth, &mut used).await?;
                                    self.spend(&mut allowance, used.len())?;
                                    visit(entry.key, &value)?;
                                }
                            }
                        }
                    }
                }
            }
            (visits, level) = (below, level_below);
        }
        Ok(())
    }

    fn spend(&self, allowance: &mut usize, pages: usize) -> Result<(), Error> {
        let rest = allowance.checked_sub(pages);
        *allowance = rest.ok_or_else(|| self.damaged("a page is used twice"))?;
        Ok(())
    }
}

/// The children of a branch that some range reaches into.
fn children<'r>(node: &Node<'_>, ranges: &'r [Range<'r>]) -> impl Iterator<Item = Visit<'r>> {
    node.entries
        .iter()
        .enumerate()
        .filter_map(move |(index, entry)| {
            let from = ranges.partition_point(|(_, last)| *last < entry.key);
            let next = node.entries.get(index + 1);
            let to = next.map_or(ranges.len(), |next| {
                ranges.partition_point(|(first, _)| *first < next.key)
            });
            let ranges = ranges.get(from..to).filter(|ranges| !ranges.is_empty())?;
            Some(Visit {
                number: entry.child(),
                ranges,
            })
        })
}
