//! The tables of the database.
//!
//! Pages are compressed, because redb would give 8 KiB to a value of 4 KiB and its key. A second
//! table orders each file's pages by the version that wrote them, so that finding what changed
//! costs in proportion to the change.

use std::ops::Bound;

use redb::{ReadTransaction, ReadableTable, Table, TableDefinition, WriteTransaction};

use super::commit::OpenDatabase;
use super::overlay::Changed;
use crate::protocol::{Cursor, PageNo, Stored};
use crate::store::packing::{pack, unpack, written_of};
use crate::store::{Changes, Contents, FileKey, Operation};

/// The format of the tables below, and of the records and headers that the server puts in them.
pub(super) const FORMAT: u32 = 1;

const META: TableDefinition<&str, u32> = TableDefinition::new("meta");
const RECORDS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("records");
const HEADERS: TableDefinition<u128, &[u8]> = TableDefinition::new("headers");
const PAGES: TableDefinition<(u128, PageNo), &[u8]> = TableDefinition::new("pages");
const WRITTEN: TableDefinition<(u128, u64, PageNo), ()> = TableDefinition::new("written");

/// `None` for a database that is still empty.
pub(super) fn format(database: &OpenDatabase) -> Result<Option<u32>, redb::Error> {
    let txn = database.begin_read()?;
    if txn.list_tables()?.next().is_none() {
        return Ok(None);
    }
    let meta = txn.open_table(META)?;
    let format = meta.get("format")?;
    let format = format.ok_or_else(|| redb::Error::Corrupted("it names no format".into()))?;
    Ok(Some(format.value()))
}

pub(super) fn initialise(database: &OpenDatabase) -> Result<(), redb::Error> {
    let txn = database.begin_write()?;
    txn.open_table(META)?.insert("format", FORMAT)?;
    txn.open_table(RECORDS)?;
    txn.open_table(HEADERS)?;
    txn.open_table(PAGES)?;
    txn.open_table(WRITTEN)?;
    database.commit(txn)
}

pub(super) fn contents(txn: &ReadTransaction) -> Result<Contents, redb::Error> {
    let mut contents = Contents::default();
    for record in txn.open_table(RECORDS)?.iter()? {
        let (key, value) = record?;
        contents
            .records
            .push((key.value().to_vec(), value.value().to_vec()));
    }
    for header in txn.open_table(HEADERS)?.iter()? {
        let (key, header) = header?;
        contents
            .headers
            .push((FileKey(key.value()), header.value().to_vec()));
    }
    Ok(contents)
}

pub(super) fn write(txn: &WriteTransaction, operations: Vec<Operation>) -> Result<(), redb::Error> {
    let mut records = txn.open_table(RECORDS)?;
    let mut headers = txn.open_table(HEADERS)?;
    let mut tables = PageTables {
        pages: txn.open_table(PAGES)?,
        written: txn.open_table(WRITTEN)?,
    };
    for operation in operations {
        match operation {
            Operation::Record(key, Some(value)) => drop(records.insert(&*key, &*value)?),
            Operation::Record(key, None) => drop(records.remove(&*key)?),
            Operation::File {
                key, header: None, ..
            } => {
                headers.remove(key.0)?;
                tables.truncate(key, 0)?;
            }
            Operation::File {
                key,
                header: Some(header),
                size,
                pages,
            } => {
                headers.insert(key.0, &*header)?;
                tables.truncate(key, size)?;
                pages
                    .into_iter()
                    .try_for_each(|page| tables.put(key, &page))?;
            }
        }
    }
    Ok(())
}

struct PageTables<'txn> {
    pages: Table<'txn, (u128, PageNo), &'static [u8]>,
    written: Table<'txn, (u128, u64, PageNo), ()>,
}

impl PageTables<'_> {
    fn truncate(&mut self, file: FileKey, size: PageNo) -> Result<(), redb::Error> {
        let beyond = (file.0, size)..=(file.0, PageNo::MAX);
        for removed in self.pages.extract_if(beyond, |_, _| true)? {
            let (key, value) = removed?;
            self.written
                .remove((file.0, written_of(value.value()), key.value().1))?;
        }
        Ok(())
    }

    fn put(&mut self, file: FileKey, page: &Stored) -> Result<(), redb::Error> {
        if let Some(old) = self.pages.insert((file.0, page.number), &*pack(page))? {
            self.written
                .remove((file.0, written_of(old.value()), page.number))?;
        }
        self.written
            .insert((file.0, page.written, page.number), ())?;
        Ok(())
    }
}

pub(super) fn read(
    txn: &ReadTransaction,
    changed: Option<&Changed>,
    file: FileKey,
    pages: &[PageNo],
) -> Result<Vec<Stored>, redb::Error> {
    let table = txn.open_table(PAGES)?;
    let mut found = Vec::with_capacity(pages.len());
    for &number in pages {
        if let Some(changed) = changed.filter(|changed| changed.hides(number)) {
            found.extend(changed.pages.get(&number).cloned());
        } else if let Some(value) = table.get((file.0, number))? {
            let damaged = || redb::Error::Corrupted(format!("page {number} cannot be unpacked"));
            found.push(unpack(number, value.value()).ok_or_else(damaged)?);
        }
    }
    Ok(found)
}

pub(super) fn changes(
    txn: &ReadTransaction,
    changed: Option<&Changed>,
    file: FileKey,
    after: Cursor,
    limit: usize,
) -> Result<Changes, redb::Error> {
    let header = match changed {
        Some(changed) => changed.header.clone(),
        None => (txn.open_table(HEADERS)?.get(file.0)?).map(|header| header.value().to_vec()),
    };
    let first = Bound::Excluded((file.0, after.written, after.number));
    let last = Bound::Included((file.0, u64::MAX, PageNo::MAX));
    let mut cursors = Vec::new();
    for entry in txn.open_table(WRITTEN)?.range((first, last))? {
        let (_, written, number) = entry?.0.value();
        if cursors.len() == limit {
            break;
        } else if !changed.is_some_and(|changed| changed.hides(number)) {
            cursors.push(Cursor { written, number });
        }
    }
    if let Some(changed) = changed {
        let cursor = |&Stored {
                          written, number, ..
                      }| Cursor { written, number };
        cursors.extend(changed.pages.values().map(cursor).filter(|it| *it > after));
        cursors.sort_unstable();
        cursors.truncate(limit);
    }
    Ok(Changes { header, cursors })
}
