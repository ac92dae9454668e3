//! Cutting a batch into parts of a bounded size.

use super::Operation;
use crate::protocol::PAGE_BYTES;

/// The operations, in order, in groups of about `limit` bytes. There is at least one group.
pub(crate) fn parcels(operations: Vec<Operation>, limit: usize) -> Vec<Vec<Operation>> {
    let (mut all, mut parcel, mut bytes) = (Vec::new(), Vec::new(), 0);
    for operation in operations
        .into_iter()
        .flat_map(|whole| split(whole, limit / PAGE_BYTES))
    {
        if bytes >= limit {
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

fn split(operation: Operation, most_pages: usize) -> Vec<Operation> {
    match operation {
        Operation::File {
            key,
            header,
            size,
            pages,
        } if pages.len() > most_pages => {
            let part = |pages: &[_]| Operation::File {
                key,
                header: header.clone(),
                size,
                pages: pages.to_vec(),
            };
            pages.chunks(most_pages).map(part).collect()
        }
        whole => vec![whole],
    }
}
