//! The layout of pages.
//!
//! Every page in use starts with a CRC-32 of its number and the rest of its bytes, then a byte
//! that gives its [`Role`]. A node goes on with its level (0 for a leaf) and its entries, each
//! two little-endian `u16` (the key's length; the value's length, with its depth in the top two
//! bits), the key and the value. A branch's entry holds the least key below a child, and the
//! child's number.

use dfs_server::protocol::{PAGE_BYTES, Page, PageKind, PageNo};

/// The bytes of a page after its checksum and role.
pub(super) const PAYLOAD: usize = PAGE_BYTES - 5;
/// The bytes of a node's entries.
pub(super) const NODE_CAPACITY: usize = PAYLOAD - 1;
pub(super) const MAX_KEY: usize = 512;
/// The longest value that is stored in its leaf. Two entries always fit a page.
pub(super) const MAX_INLINE: usize = 1500;
/// Far above the height of any tree that fits a file.
pub(super) const MAX_LEVEL: u8 = 24;

const DEPTH_SHIFT: u32 = 14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Head = 1,
    Node = 2,
    /// A piece of a long value.
    Overflow = 3,
    /// A list of free pages.
    Trunk = 4,
}

pub(super) fn checksum(number: PageNo, bytes: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new_with_initial(number);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

/// `None` if the payload is too long.
pub(super) fn seal(number: PageNo, kind: PageKind, role: Role, payload: &[u8]) -> Option<Page> {
    let mut bytes = [&[0, 0, 0, 0, role as u8], payload].concat();
    let (sum, rest) = bytes.split_first_chunk_mut()?;
    *sum = checksum(number, rest);
    Page::new(kind, &bytes)
}

/// The page's payload, if it is intact and has this role.
pub(super) fn unseal(number: PageNo, page: &Page, role: Role) -> Option<&[u8]> {
    let (sum, rest) = page.bytes().split_first_chunk()?;
    let (found, payload) = rest.split_first()?;
    (*found == role as u8 && *sum == checksum(number, rest)).then_some(payload)
}

/// A key and its value. At depth 0 `value` is the value itself; otherwise it lists the pages
/// that hold the value of the depth below.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Entry<B> {
    pub(super) key: B,
    pub(super) depth: u8,
    pub(super) value: B,
}

impl<B: AsRef<[u8]>> Entry<B> {
    pub(super) fn size(&self) -> usize {
        4 + self.key.as_ref().len() + self.value.as_ref().len()
    }

    /// The page that a branch's entry points to. [`Node::parse`] has checked the length.
    pub(super) fn child(&self) -> PageNo {
        self.value
            .as_ref()
            .first_chunk()
            .copied()
            .map_or(0, PageNo::from_le_bytes)
    }

    pub(super) fn to_owned(&self) -> Entry<Vec<u8>> {
        Entry {
            key: self.key.as_ref().to_vec(),
            depth: self.depth,
            value: self.value.as_ref().to_vec(),
        }
    }
}

pub(super) struct Node<'a> {
    pub(super) level: u8,
    pub(super) entries: Vec<Entry<&'a [u8]>>,
}

impl<'a> Node<'a> {
    /// `None` unless the page is a well-formed node, at `level` if that is given.
    pub(super) fn parse(number: PageNo, page: &'a Page, level: Option<u8>) -> Option<Self> {
        let (&found, mut rest) = unseal(number, page, Role::Node)?.split_first()?;
        let mut entries = Vec::<Entry<&[u8]>>::with_capacity(64);
        while let Some((&[k0, k1, v0, v1], tail)) = rest.split_first_chunk() {
            let packed = u16::from_le_bytes([v0, v1]);
            let (key, tail) = tail.split_at_checked(u16::from_le_bytes([k0, k1]).into())?;
            let (value, tail) =
                tail.split_at_checked((packed & ((1 << DEPTH_SHIFT) - 1)).into())?;
            let depth = (packed >> DEPTH_SHIFT) as u8;
            let fits = key.len() <= MAX_KEY && value.len() <= MAX_INLINE;
            let is_ordered = entries.last().is_none_or(|last| last.key < key);
            if !fits || !is_ordered || (found > 0 && (depth, value.len()) != (0, 4)) {
                return None;
            }
            entries.push(Entry { key, depth, value });
            rest = tail;
        }
        let is_whole = rest.is_empty() && (found == 0 || !entries.is_empty());
        let is_expected = level.map_or(found <= MAX_LEVEL, |level| level == found);
        (is_whole && is_expected).then_some(Self {
            level: found,
            entries,
        })
    }
}

pub(super) fn node_payload(level: u8, entries: &[Entry<Vec<u8>>]) -> Vec<u8> {
    let mut payload = Vec::with_capacity(PAYLOAD);
    payload.push(level);
    for Entry { key, depth, value } in entries {
        payload.extend((key.len() as u16).to_le_bytes());
        payload.extend((value.len() as u16 | u16::from(*depth) << DEPTH_SHIFT).to_le_bytes());
        payload.extend(key);
        payload.extend(value);
    }
    payload
}

pub(super) fn numbers_to_bytes(numbers: &[PageNo]) -> Vec<u8> {
    numbers
        .iter()
        .flat_map(|number| number.to_le_bytes())
        .collect()
}

pub(super) fn numbers_from_bytes(bytes: &[u8]) -> Option<Vec<PageNo>> {
    let (numbers, rest) = bytes.as_chunks();
    rest.is_empty()
        .then(|| numbers.iter().copied().map(PageNo::from_le_bytes).collect())
}
