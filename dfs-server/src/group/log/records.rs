//! Records, and a store's operations as records.
//!
//! A record holds outcomes, not requests, so applying a run of them again is harmless. A large batch
//! takes several, and counts only once its last is there.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::outline::{Offset, View};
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
