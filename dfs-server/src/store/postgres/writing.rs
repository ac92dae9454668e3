//! A batch as one statement.

use std::collections::BTreeMap;

use super::session::{Session, Trouble};
use crate::protocol::{PageNo, Stored};
use crate::store::packing::pack;
use crate::store::{FileKey, Operation};

/// With a `$2` it does nothing unless the epoch is `$1` and the last write was the one before. No
/// row is both removed and written, since the parts of a statement have no order.
const WRITE: &str = "
    WITH fence AS (
        UPDATE violet.tenure SET sequence = $2, beat = beat + 1
        WHERE epoch = $1 AND sequence = $2::bigint - 1 RETURNING 1
    ), leave AS (
        SELECT WHERE $2 IS NULL OR EXISTS (SELECT FROM fence)
    ), old_records AS (
        DELETE FROM violet.records WHERE key = ANY ($3) AND EXISTS (SELECT FROM leave)
    ), new_records AS (
        INSERT INTO violet.records SELECT new.* FROM leave, unnest($4::bytea[], $5::bytea[]) new
        ON CONFLICT (key) DO UPDATE SET value = excluded.value
    ), old_files AS (
        DELETE FROM violet.files WHERE file = ANY ($6) AND EXISTS (SELECT FROM leave)
    ), new_files AS (
        INSERT INTO violet.files SELECT new.* FROM leave, unnest($7::bytea[], $8::bytea[]) new
        ON CONFLICT (file) DO UPDATE SET header = excluded.header
    ), old_pages AS (
        DELETE FROM violet.pages page USING leave, unnest($9::bytea[], $10::bigint[], $11::bigint[]) old(file, first, beyond)
        WHERE page.file = old.file AND page.number >= old.first AND page.number < old.beyond
    ), new_pages AS (
        INSERT INTO violet.pages
        SELECT new.* FROM leave, unnest($12::bytea[], $13::bigint[], $14::bigint[], $15::bytea[]) new
        ON CONFLICT (file, number) DO UPDATE SET written = excluded.written, packed = excluded.packed
    )
    SELECT FROM leave";

pub(super) fn file_column(file: FileKey) -> Vec<u8> {
    file.0.to_be_bytes().into()
}

/// A version's number as a `bigint`, in the same order.
pub(super) fn written_column(written: u64) -> i64 {
    (written ^ 1 << 63).cast_signed()
}

pub(super) fn written_of(column: i64) -> u64 {
    column.cast_unsigned() ^ 1 << 63
}

type Blobs = Vec<Vec<u8>>;

/// What some operations come to, as the statement's arrays.
#[derive(Default)]
pub(super) struct Effects {
    records: Changes,
    files: Changes,
    /// Each stretch's file, first page and end.
    old_pages: (Blobs, Vec<i64>, Vec<i64>),
    /// Each page's file, number, version and bytes.
    new_pages: (Blobs, Vec<i64>, Vec<i64>, Blobs),
}

#[derive(Default)]
struct Changes {
    removed: Blobs,
    set: (Blobs, Blobs),
}

impl Changes {
    fn push(&mut self, key: Vec<u8>, value: Option<Vec<u8>>) {
        match value {
            Some(value) => self.set.extend([(key, value)]),
            None => self.removed.push(key),
        }
    }
}

impl Effects {
    pub(super) fn of(operations: Vec<Operation>) -> Self {
        let (mut records, mut files) = (BTreeMap::new(), BTreeMap::new());
        for operation in operations {
            match operation {
                Operation::Record(key, value) => drop(records.insert(key, value)),
                Operation::File {
                    key,
                    header,
                    size,
                    pages,
                } => {
                    let (last, kept, written) =
                        files
                            .entry(key)
                            .or_insert((None, PageNo::MAX, BTreeMap::new()));
                    let size = if header.is_some() { size } else { 0 };
                    written.extend(pages.into_iter().map(|page| (page.number, page)));
                    written.split_off(&size);
                    (*last, *kept) = (header, size.min(*kept));
                }
            }
        }
        let mut effects = Self::default();
        records
            .into_iter()
            .for_each(|(key, value)| effects.records.push(key, value));
        for (key, (header, kept, pages)) in files {
            let file = file_column(key);
            // The old pages go from `kept` on, but for those that are written over.
            let mut first = i64::from(kept);
            for beyond in pages
                .range(kept..)
                .map(|(&number, _)| i64::from(number))
                .chain([i64::MAX])
            {
                effects
                    .old_pages
                    .extend((first < beyond).then(|| (file.clone(), first, beyond)));
                first = beyond.saturating_add(1);
            }
            let row = |page: &Stored| {
                (
                    file.clone(),
                    i64::from(page.number),
                    written_column(page.written),
                    pack(page),
                )
            };
            effects.new_pages.extend(pages.values().map(row));
            effects.files.push(file, header);
        }
        effects
    }

    /// Writes them, and returns whether the fence let that happen. Without a `sequence` there is no
    /// fence, so a later statement of the same transaction must have one.
    pub(super) async fn write(
        &self,
        session: &Session,
        epoch: i64,
        sequence: Option<i64>,
    ) -> Result<bool, Trouble> {
        let Self {
            records,
            files,
            old_pages: old,
            new_pages: new,
        } = self;
        let done = session
            .query(
                WRITE,
                &[
                    &epoch,
                    &sequence,
                    &records.removed,
                    &records.set.0,
                    &records.set.1,
                    &files.removed,
                    &files.set.0,
                    &files.set.1,
                    &old.0,
                    &old.1,
                    &old.2,
                    &new.0,
                    &new.1,
                    &new.2,
                    &new.3,
                ],
            )
            .await?;
        Ok(!done.is_empty())
    }
}
