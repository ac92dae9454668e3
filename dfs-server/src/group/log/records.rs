//! Records, and a store's operations as records.
//!
//! A record holds outcomes, not requests, so applying a run of them again is harmless. A large batch
//! takes several, and counts only once its last is there.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::outline::{Offset, View};
use crate::group::bounds::{PARCEL_BYTES, PARCEL_PAGES};
use crate::protocol::PAGE_BYTES;
use crate::store::{Operation, StoreError};

/// What a record counts for, beyond its operations.
const OVERHEAD_BYTES: u64 = 48;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Record {
    /// Begins a view, and cancels a batch that is not finished.
    View(View),
    /// Some operations of a batch: postcard, compressed with LZ4.
    Part { packed: Arc<ByteBuf>, is_last: bool },
}

impl Record {
    pub(crate) fn size(&self) -> Offset {
        match self {
            Self::View(_) => OVERHEAD_BYTES,
            Self::Part { packed, .. } => OVERHEAD_BYTES + packed.len() as u64,
        }
    }
}

pub(crate) fn damaged() -> StoreError {
    StoreError::Damaged("a record of the group's log cannot be read".into())
}

pub(crate) fn pack(operations: &[Operation]) -> ByteBuf {
    // Postcard fails only on sequences of unknown length.
    let bytes = postcard::to_stdvec(operations).unwrap_or_default();
    let mut packed = lz4_flex::block::compress_prepend_size(&bytes);
    packed.extend(crc32fast::hash(&packed).to_le_bytes());
    packed.into()
}

pub(crate) fn unpack(packed: &[u8]) -> Result<Vec<Operation>, StoreError> {
    let (packed, _) = packed
        .split_last_chunk()
        .filter(|(packed, sum)| crc32fast::hash(packed).to_le_bytes() == **sum)
        .ok_or_else(damaged)?;
    let bytes = lz4_flex::block::decompress_size_prepended(packed).map_err(|_| damaged())?;
    postcard::from_bytes(&bytes).map_err(|_| damaged())
}

/// The operations in groups that each fit a message. There is at least one group.
pub(crate) fn parcels(operations: Vec<Operation>) -> Vec<Vec<Operation>> {
    let (mut all, mut parcel, mut bytes) = (Vec::new(), Vec::new(), 0);
    for operation in operations.into_iter().flat_map(split) {
        if bytes >= PARCEL_BYTES as usize {
            all.push(std::mem::take(&mut parcel));
            bytes = 0;
        }
        let length = |bytes: &Option<Vec<u8>>| bytes.as_ref().map_or(0, Vec::len);
        bytes += match &operation {
            Operation::Record(key, value) => key.len() + length(value),
            Operation::File { header, pages, .. } => 32 + length(header) + pages.len() * PAGE_BYTES,
        };
        parcel.push(operation);
    }
    all.push(parcel);
    all
}

fn split(operation: Operation) -> Vec<Operation> {
    match operation {
        Operation::File {
            key,
            header,
            size,
            pages,
        } if pages.len() > PARCEL_PAGES => {
            let part = |pages: &[_]| Operation::File {
                key,
                header: header.clone(),
                size,
                pages: pages.to_vec(),
            };
            pages.chunks(PARCEL_PAGES).map(part).collect()
        }
        whole => vec![whole],
    }
}
