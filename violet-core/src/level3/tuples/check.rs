//! Verifying a whole store.

use dfs_server::protocol::{Page, PageKind, PageNo};

use super::TupleStore;
use crate::level1::Error;
use crate::level2::Pages;

/// A node to verify, with what its parent says of it.
struct Claim {
    number: PageNo,
    level: Option<u8>,
    least: Option<Vec<u8>>,
    bound: Option<Vec<u8>>,
}

impl<P: Pages> TupleStore<P> {
    /// Verifies that every tree is ordered and balanced and stays on its kind of page, given in
    /// `kinds` by table, and that every page is used exactly once.
    pub(crate) async fn check(&mut self, kinds: &[PageKind]) -> Result<(), Error> {
        let mut seen = vec![false; self.pages.size() as usize];
        if seen.is_empty() {
            return Ok(());
        }
        self.claim(&mut seen, &[0])?;
        for (table, root) in self
            .head
            .roots
            .clone()
            .into_iter()
            .enumerate()
            .filter(|&(_, root)| root != 0)
        {
            self.check_tree(root, kinds.get(table).copied(), &mut seen)
                .await?;
        }
        let mut free = self.head.free.clone();
        loop {
            self.claim(&mut seen, &free.pages)?;
            if free.trunk == 0 {
                break;
            }
            self.claim(&mut seen, &[free.trunk])?;
            free = self.read_trunk(free.trunk).await?;
        }
        match seen.iter().position(|seen| !seen) {
            Some(number) => Err(self.damaged_page(number as PageNo, "is neither used nor free")),
            None => Ok(()),
        }
    }

    async fn check_tree(
        &mut self,
        root: PageNo,
        kind: Option<PageKind>,
        seen: &mut [bool],
    ) -> Result<(), Error> {
        let mut claims = vec![Claim {
            number: root,
            level: None,
            least: None,
            bound: None,
        }];
        while let Some(Claim {
            number,
            level,
            least,
            bound,
        }) = claims.pop()
        {
            self.claim(seen, &[number])?;
            let page = self.read_page(number).await?;
            let node = self.node(number, &page, level)?;
            let starts_right = least
                .is_none_or(|least| node.entries.first().is_some_and(|first| first.key == least));
            let ends_right = node
                .entries
                .last()
                .zip(bound.as_ref())
                .is_none_or(|(last, bound)| last.key < &bound[..]);
            if !starts_right || !ends_right {
                return Err(self.damaged_page(number, "has keys that belong elsewhere"));
            }
            self.check_kind(number, &page, kind)?;
            for (index, entry) in node.entries.iter().enumerate() {
                if let Some(level) = node.level.checked_sub(1) {
                    let bound = node
                        .entries
                        .get(index + 1)
                        .map(|next| next.key.to_vec())
                        .or(bound.clone());
                    claims.push(Claim {
                        number: entry.child(),
                        level: Some(level),
                        least: Some(entry.key.to_vec()),
                        bound,
                    });
                } else if entry.depth > 0 {
                    let mut used = Vec::new();
                    self.unspill(entry.value, entry.depth, &mut used).await?;
                    self.claim(seen, &used)?;
                    for (&number, piece) in used.iter().zip(self.pages.read(&used).await?) {
                        self.check_kind(number, &piece, kind)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn check_kind(&self, number: PageNo, page: &Page, kind: Option<PageKind>) -> Result<(), Error> {
        if kind.is_some_and(|kind| kind != page.kind()) {
            return Err(self.damaged_page(number, "is of the wrong kind"));
        }
        Ok(())
    }

    fn claim(&self, seen: &mut [bool], numbers: &[PageNo]) -> Result<(), Error> {
        numbers
            .iter()
            .try_for_each(|&number| match seen.get_mut(number as usize) {
                Some(seen @ false) => {
                    *seen = true;
                    Ok(())
                }
                Some(true) => Err(self.damaged_page(number, "is used twice")),
                None => Err(self.damaged_page(number, "lies beyond the end")),
            })
    }
}
