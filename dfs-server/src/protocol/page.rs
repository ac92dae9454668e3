//! A page's content.

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

use lz4_flex::block::{compress, decompress};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The most that a page holds.
pub const PAGE_BYTES: usize = 4096;

/// Which right it takes to read a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PageKind {
    /// Readable with [`Right::Busy`](super::Right::Busy).
    Outline,
    /// Readable with [`Right::Read`](super::Right::Read).
    Detail,
}

/// Up to [`PAGE_BYTES`] bytes. Clones share them.
#[derive(Clone)]
pub struct Page {
    kind: PageKind,
    content: Content,
}

#[derive(Clone)]
enum Content {
    Plain(Arc<[u8]>),
    Packed(Arc<Packed>),
}

struct Packed {
    /// The LZ4 block that a store would make of it.
    block: Box<[u8]>,
    size: usize,
    plain: OnceLock<Vec<u8>>,
}

impl Packed {
    fn unpack(&self) -> Vec<u8> {
        // The block was made in this process, of so many bytes.
        decompress(&self.block, self.size).unwrap_or_default()
    }
}

impl Page {
    /// A page of these bytes, unless they are too many.
    pub fn new(kind: PageKind, bytes: &[u8]) -> Option<Self> {
        (bytes.len() <= PAGE_BYTES).then(|| Self {
            kind,
            content: Content::Plain(bytes.into()),
        })
    }

    /// The same page in less memory, until [`Self::bytes`] is called. Sending or storing it does not
    /// call that.
    #[must_use]
    pub fn packed(&self) -> Self {
        let packed = Packed {
            block: (*self.block()).into(),
            size: self.size(),
            plain: OnceLock::new(),
        };
        Self {
            kind: self.kind,
            content: Content::Packed(Arc::new(packed)),
        }
    }

    /// Which right it takes to read it.
    pub fn kind(&self) -> PageKind {
        self.kind
    }

    /// How many bytes it holds.
    pub fn size(&self) -> usize {
        match &self.content {
            Content::Plain(bytes) => bytes.len(),
            Content::Packed(packed) => packed.size,
        }
    }

    /// Its content.
    pub fn bytes(&self) -> &[u8] {
        match &self.content {
            Content::Plain(bytes) => bytes,
            Content::Packed(packed) => packed.plain.get_or_init(|| packed.unpack()),
        }
    }

    /// The same, without leaving a packed page larger.
    fn passing_bytes(&self) -> Cow<'_, [u8]> {
        match &self.content {
            Content::Plain(bytes) => Cow::Borrowed(bytes),
            Content::Packed(packed) => Cow::Owned(packed.unpack()),
        }
    }

    /// Its content as an LZ4 block.
    pub(crate) fn block(&self) -> Cow<'_, [u8]> {
        match &self.content {
            Content::Plain(bytes) => Cow::Owned(compress(bytes)),
            Content::Packed(packed) => Cow::Borrowed(&packed.block),
        }
    }
}

impl PartialEq for Page {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind && self.passing_bytes() == other.passing_bytes()
    }
}

impl Eq for Page {}

impl fmt::Debug for Page {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} page of {} bytes", self.kind, self.size())
    }
}

impl Serialize for Page {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.kind, serde_bytes::Bytes::new(&self.passing_bytes())).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Page {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (kind, bytes) = <(PageKind, &'de [u8])>::deserialize(deserializer)?;
        Self::new(kind, bytes).ok_or_else(|| serde::de::Error::custom("oversized page"))
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(test_inputs::config(100))]

        #[test]
        fn a_packed_page_is_the_same_to_all_who_look(
            bytes in prop_oneof![vec(0..3_u8, 0..=PAGE_BYTES), vec(any::<u8>(), 0..20)],
        ) {
            let plain = Page::new(PageKind::Detail, &bytes).unwrap();
            let packed = plain.packed().packed();
            assert_eq!(postcard::to_stdvec(&packed), postcard::to_stdvec(&plain));
            assert_eq!((packed.block(), packed.size()), (plain.block(), bytes.len()));
            assert_eq!((&packed, packed.bytes()), (&plain, &bytes[..]));
        }
    }
}
