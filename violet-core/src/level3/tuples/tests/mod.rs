//! The tuple store on a file in memory.

mod damage;
mod model;

use dfs_server::protocol::{FileName, Page, PageKind, PageNo};
use futures_util::FutureExt;
use proptest::prelude::*;
use proptest::sample::Index;
use test_inputs::config;

use super::{Tuple, TupleStore, page};
use crate::level1::Error;
use crate::level2::Pages;

/// A file that counts what is done to it.
#[derive(Clone)]
pub(crate) struct MemoryFile {
    name: FileName,
    pub(crate) pages: Vec<Page>,
    pub(crate) read: Vec<PageNo>,
    pub(crate) written: Vec<PageNo>,
    /// Reading more pages than this is a runaway, and fails the test.
    pub(crate) patience: usize,
}

impl Default for MemoryFile {
    fn default() -> Self {
        Self {
            name: FileName::new("csl", "tuples"),
            pages: Vec::new(),
            read: Vec::new(),
            written: Vec::new(),
            patience: usize::MAX,
        }
    }
}

impl Pages for &mut MemoryFile {
    fn name(&self) -> &FileName {
        &self.name
    }

    fn size(&self) -> PageNo {
        self.pages.len() as PageNo
    }

    async fn read(&mut self, numbers: &[PageNo]) -> Result<Vec<Page>, Error> {
        self.read.extend(numbers);
        assert!(self.read.len() <= self.patience, "too many pages were read");
        let page = |&number: &PageNo| self.pages.get(number as usize).cloned();
        let pages = numbers.iter().map(page).collect::<Option<_>>();
        pages.ok_or_else(|| Error::Damaged(self.name.clone(), "a page is missing".into()))
    }

    fn write(&mut self, number: PageNo, page: Page) {
        self.written.push(number);
        if number == self.size() {
            self.pages.push(page);
        } else {
            self.pages[number as usize] = page;
        }
    }
}

impl MemoryFile {
    /// Starts counting afresh.
    pub(crate) fn forget(&mut self) {
        (self.read, self.written) = Default::default();
    }

    /// Whether any page of this kind has these bytes in it.
    pub(crate) fn holds(&self, kind: PageKind, bytes: &[u8]) -> bool {
        let mut pages = self.pages.iter().filter(|page| page.kind() == kind);
        pages.any(|page| memchr::memmem::find(page.bytes(), bytes).is_some())
    }

    fn store(&mut self) -> TupleStore<&mut Self> {
        at_once(TupleStore::open(self)).unwrap()
    }
}

/// The result of work that never waits.
pub(crate) fn at_once<T>(work: impl Future<Output = T>) -> T {
    work.now_or_never().unwrap()
}

/// What a hostile writer might do to a page.
#[derive(Clone, Debug)]
pub(crate) struct Forgery {
    page: Index,
    place: Index,
    bytes: Vec<u8>,
    /// Whether the page ends after these bytes.
    cuts: bool,
}

impl Forgery {
    pub(crate) fn arbitrary() -> impl Strategy<Value = Self> {
        let bytes = prop_oneof![
            prop::collection::vec(any::<u8>(), 1..5),
            (1..12usize).prop_map(|length| vec![255; length]),
            (0..8u8).prop_map(|small| vec![small]),
            (0..40u32).prop_map(|number| number.to_le_bytes().to_vec()),
        ];
        let parts = (any::<[Index; 2]>(), bytes, prop::bool::weighted(0.1));
        parts.prop_map(|([page, place], bytes, cuts)| Self {
            page,
            place,
            bytes,
            cuts,
        })
    }

    /// Alters a page that is in use, and gives it the right checksum again.
    pub(crate) fn apply(&self, file: &mut MemoryFile) {
        let numbered = (0..).zip(&mut file.pages);
        let mut used: Vec<_> = numbered.filter(|page| page.1.bytes().len() > 4).collect();
        let (number, page) = self.page.get_mut(&mut used);
        let mut rest = page.bytes()[4..].to_vec();
        // Half of the time it strikes at the start, where the structure is.
        let reach = [rest.len().min(40), rest.len()][self.place.index(1000) % 2];
        let at = self.place.index(reach);
        let places = rest[at..].iter_mut().zip(&self.bytes);
        places.for_each(|(place, byte)| *place = *byte);
        if self.cuts {
            rest.truncate(at + self.bytes.len());
        }
        let sealed = [&page::checksum(*number, &rest)[..], &rest].concat();
        **page = Page::new(page.kind(), &sealed).unwrap();
    }
}

/// Any bytes, in table 0 on outline pages or in table 1 on detail pages.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Blob<const TABLE: u8>(Vec<u8>);

type Public = Blob<0>;
type Private = Blob<1>;

const KINDS: [PageKind; 2] = [PageKind::Outline, PageKind::Detail];

impl<const TABLE: u8> Tuple for Blob<TABLE> {
    const TABLE: u8 = TABLE;
    const KIND: PageKind = KINDS[TABLE as usize];

    type Key = String;

    fn encode(self) -> Vec<u8> {
        self.0
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        Some(Self(bytes.to_vec()))
    }
}

/// Keys in order of number. Most are long, so that a few hundred make a tall tree.
fn key(number: u16) -> String {
    let width = [5, 300, page::MAX_KEY][usize::from(number % 3)];
    format!("{:.<width$}", format!("{number:05}"))
}
