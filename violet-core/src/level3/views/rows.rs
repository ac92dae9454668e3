//! Collecting the rows of an answer.

use std::sync::Arc;

use crate::level3::answers::Row;
use crate::level3::error::Fault;
use crate::level3::time::Zone;

/// The text that one answer may hold. A long description counts once for each occurrence.
const MAX_ANSWER_BYTES: usize = 1 << 30;

#[derive(Default)]
pub(super) struct Rows {
    rows: Vec<Row>,
    bytes: usize,
}

pub(super) fn within_answer_limit(bytes: usize) -> Result<(), Fault> {
    if bytes > MAX_ANSWER_BYTES {
        return Err(Fault::failed(
            "the answer would hold more than 1 GiB of text, the limit",
            "ask for less at a time",
        ));
    }
    Ok(())
}

impl Rows {
    pub(super) fn push(&mut self, row: Row) -> Result<(), Fault> {
        self.bytes += row.details.bytes()
            + row.calendars.iter().map(String::len).sum::<usize>()
            + row.uid.as_deref().map_or(0, str::len);
        self.rows.push(row);
        within_answer_limit(self.bytes)
    }

    /// The rows by start. Equal copies of one occurrence become one row that names their calendars.
    pub(super) fn finish(self, zone: &Zone) -> Vec<Row> {
        let mut rows: Vec<_> = self
            .rows
            .into_iter()
            .map(|row| (zone.bounds(row.when), row))
            .collect();
        rows.sort_by(|(a_bounds, a), (b_bounds, b)| {
            (a_bounds.from, a.when, &a.details.title, &a.uid).cmp(&(
                b_bounds.from,
                b.when,
                &b.details.title,
                &b.uid,
            ))
        });
        let mut merged: Vec<Row> = Vec::with_capacity(rows.len());
        for (_, row) in rows {
            let alike = merged.iter_mut().rev().take_while(|other| {
                other.when == row.when
                    && other.uid == row.uid
                    && other.details.title == row.details.title
            });
            let mut twins = alike.filter(|other| is_copy(other, &row));
            match twins.next() {
                Some(twin) => {
                    twin.calendars = sorted(twin.calendars.iter().chain(&*row.calendars).cloned());
                    twin.state = twin.state.max(row.state);
                }
                None => merged.push(row),
            }
        }
        merged
    }
}

/// Two occurrences of one series that were moved to the same time stay two rows.
fn is_copy(a: &Row, b: &Row) -> bool {
    a.details == b.details && b.calendars.iter().all(|name| !a.calendars.contains(name))
}

pub(super) fn sorted(names: impl Iterator<Item = String>) -> Arc<[String]> {
    let mut names: Vec<_> = names.collect();
    names.sort();
    names.dedup();
    names.into()
}
