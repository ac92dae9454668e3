//! Page 0, free pages, and values too long for a leaf.

use dfs_server::protocol::{Page, PageKind, PageNo};
use serde::{Deserialize, Serialize};

use super::TupleStore;
use super::page::{self, Entry, MAX_INLINE, PAYLOAD, Role};
use crate::level1::Error;
use crate::level2::Pages;

/// The format of the pages, and of the tuples of every table. It is the first byte of page 0's
/// payload.
pub(super) const FORMAT: u8 = 1;
/// The free pages listed on page 0 or on one trunk page.
const FREE_PER_PAGE: usize = 500;
/// The most that a value is spilled: each depth is a thousand times the one before.
const MAX_DEPTH: u8 = 3;

/// The content of page 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Head {
    /// The root of each table, or 0 for one that was never written. A root stays where it is.
    pub(super) roots: Vec<PageNo>,
    pub(super) free: FreeList,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct FreeList {
    pub(super) pages: Vec<PageNo>,
    /// A free page that lists more, or 0.
    pub(super) trunk: PageNo,
}

impl Head {
    pub(super) fn root(&self, table: u8) -> Option<PageNo> {
        self.roots
            .get(usize::from(table))
            .copied()
            .filter(|&root| root != 0)
    }
}

impl<P: Pages> TupleStore<P> {
    pub(super) async fn read_page(&mut self, number: PageNo) -> Result<Page, Error> {
        self.pages
            .read(&[number])
            .await?
            .pop()
            .ok_or_else(|| self.damaged_page(number, "is missing"))
    }

    pub(super) fn write_page(
        &mut self,
        number: PageNo,
        kind: PageKind,
        role: Role,
        payload: &[u8],
    ) {
        let page = page::seal(number, kind, role, payload);
        debug_assert!(page.is_some(), "callers pack payloads to fit");
        page.into_iter()
            .for_each(|page| self.pages.write(number, page));
    }

    pub(super) async fn read_head(&mut self) -> Result<Head, Error> {
        let page = self.read_page(0).await?;
        let head = match page::unseal(0, &page, Role::Head).and_then(<[u8]>::split_first) {
            Some((&format, _)) if format > FORMAT => {
                return Err(Error::Failed(format!(
                    "{} is in format {format}, but this Violet reads only up to {FORMAT}: upgrade it",
                    self.pages.name()
                )));
            }
            Some((_, rest)) => postcard::from_bytes::<Head>(rest).ok(),
            None => None,
        };
        head.filter(|head| head.roots.len() <= 256 && self.is_sound(&head.free))
            .ok_or_else(|| self.damaged_page(0, "is not the head of a tuple store"))
    }

    pub(super) fn write_head(&mut self) {
        let payload = postcard::to_stdvec(&(FORMAT, &self.head)).unwrap_or_default();
        self.write_page(0, PageKind::Outline, Role::Head, &payload);
    }

    fn is_sound(&self, list: &FreeList) -> bool {
        let size = self.pages.size();
        list.pages.len() <= FREE_PER_PAGE && list.pages.iter().all(|page| (1..size).contains(page))
    }

    pub(super) async fn read_trunk(&mut self, number: PageNo) -> Result<FreeList, Error> {
        let page = self.read_page(number).await?;
        let list = page::unseal(number, &page, Role::Trunk)
            .and_then(|payload| postcard::from_bytes(payload).ok());
        list.filter(|list| self.is_sound(list))
            .ok_or_else(|| self.damaged_page(number, "is not a list of free pages"))
    }

    /// A page to write. The caller must write it before it allocates another.
    pub(super) async fn allocate(&mut self) -> Result<PageNo, Error> {
        if self.pages.size() == 0 {
            self.write_head();
        }
        if let Some(number) = self.head.free.pages.pop() {
            return Ok(number);
        }
        match self.head.free.trunk {
            0 => Ok(self.pages.size()),
            trunk => {
                self.head.free = self.read_trunk(trunk).await?;
                Ok(trunk)
            }
        }
    }

    /// Frees a page and blanks it, so that deleted text does not linger.
    pub(super) fn free(&mut self, number: PageNo) {
        if self.head.free.pages.len() < FREE_PER_PAGE {
            self.head.free.pages.push(number);
            Page::new(PageKind::Outline, &[])
                .into_iter()
                .for_each(|blank| self.pages.write(number, blank));
        } else {
            let list = std::mem::replace(
                &mut self.head.free,
                FreeList {
                    pages: Vec::new(),
                    trunk: number,
                },
            );
            self.write_page(
                number,
                PageKind::Outline,
                Role::Trunk,
                &postcard::to_stdvec(&list).unwrap_or_default(),
            );
        }
    }

    /// Makes an entry, moving a long value to pages of its own, and a long list of those likewise.
    pub(super) async fn spill(
        &mut self,
        kind: PageKind,
        key: Vec<u8>,
        mut value: Vec<u8>,
    ) -> Result<Entry<Vec<u8>>, Error> {
        let mut depth = 0;
        while value.len() > MAX_INLINE {
            let mut numbers = Vec::new();
            for piece in value.chunks(PAYLOAD) {
                let number = self.allocate().await?;
                self.write_page(number, kind, Role::Overflow, piece);
                numbers.push(number);
            }
            (value, depth) = (page::numbers_to_bytes(&numbers), depth + 1);
        }
        debug_assert!(depth <= MAX_DEPTH, "no value in memory is that long");
        Ok(Entry { key, depth, value })
    }

    /// The pages that a spilled value lists. They cannot be more than the file has.
    fn listed(&self, list: &[u8]) -> Result<Vec<PageNo>, Error> {
        let size = self.pages.size();
        let is_sound = |numbers: &Vec<PageNo>| {
            numbers.len() < size as usize && numbers.iter().all(|n| (1..size).contains(n))
        };
        page::numbers_from_bytes(list)
            .filter(is_sound)
            .ok_or_else(|| self.damaged("a long value lists no sound pages"))
    }

    /// Undoes `steps` levels of spilling, and adds the pages read to `used`.
    pub(super) async fn unspill(
        &mut self,
        list: &[u8],
        steps: u8,
        used: &mut Vec<PageNo>,
    ) -> Result<Vec<u8>, Error> {
        let mut value = list.to_vec();
        for _ in 0..steps {
            let numbers = self.listed(&std::mem::take(&mut value))?;
            for (&number, page) in numbers.iter().zip(self.pages.read(&numbers).await?) {
                let piece = page::unseal(number, &page, Role::Overflow);
                value.extend(
                    piece
                        .ok_or_else(|| self.damaged_page(number, "is not part of a long value"))?,
                );
            }
            used.extend(numbers);
        }
        Ok(value)
    }

    /// Frees the pages of an entry that is being removed.
    pub(super) async fn discard(&mut self, entry: &Entry<Vec<u8>>) -> Result<(), Error> {
        if entry.depth > 0 {
            let mut used = Vec::new();
            let list = self
                .unspill(&entry.value, entry.depth - 1, &mut used)
                .await?;
            used.extend(self.listed(&list)?);
            used.into_iter().rev().for_each(|number| self.free(number));
        }
        Ok(())
    }
}
