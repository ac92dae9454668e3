//! Pages as bytes.
//!
//! redb verifies its own checksums only when it opens a file, and PostgreSQL may have none. A page
//! has one of its own, so that damage done while a server runs is not served, or copied to other
//! servers, as a sound page.

use crate::protocol::{PAGE_BYTES, Page, PageKind, PageNo, Stored};

fn checksum(number: PageNo, bytes: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new_with_initial(number);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

/// The version's number in eight bytes, the kind in one, an LZ4 block, and a checksum.
pub(super) fn pack(stored: &Stored) -> Vec<u8> {
    let kind = [u8::from(stored.page.kind() == PageKind::Detail)];
    let block = stored.page.block();
    let mut packed = Vec::with_capacity(block.len() + 13);
    packed.extend(stored.written.to_le_bytes());
    packed.extend(kind);
    packed.extend_from_slice(&block);
    packed.extend(checksum(stored.number, &packed));
    packed
}

/// The number of the version that wrote a packed page.
pub(super) fn written_of(packed: &[u8]) -> u64 {
    packed.first_chunk().copied().map_or(0, u64::from_le_bytes)
}

/// `None` if the page is damaged.
pub(super) fn unpack(number: PageNo, packed: &[u8]) -> Option<Stored> {
    let (packed, sum) = packed.split_last_chunk()?;
    if *sum != checksum(number, packed) {
        return None;
    }
    let kind = match packed.get(8)? {
        0 => PageKind::Outline,
        1 => PageKind::Detail,
        _ => return None,
    };
    let mut bytes = [0; PAGE_BYTES];
    let length = lz4_flex::block::decompress_into(packed.get(9..)?, &mut bytes).ok()?;
    Some(Stored {
        number,
        written: written_of(packed),
        page: Page::new(kind, bytes.get(..length)?)?,
    })
}
