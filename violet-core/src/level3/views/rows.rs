//! Collecting the rows of an answer.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use crate::level3::answers::Row;
use crate::level3::error::Fault;
use crate::level3::events::Details;
use crate::level3::time::Zone;

/// The text that one answer may hold. What a list prints, such as a description, counts once for
/// each occurrence. What it does not, such as attendees, counts once for each event.
const MAX_ANSWER_BYTES: usize = 1 << 30;

#[derive(Default)]
pub(super) struct Rows {
    rows: Vec<Row>,
    bytes: usize,
    /// The addresses of the details of series that have been counted in full. `rows` holds them.
    counted: HashSet<usize>,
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

fn address(details: &Arc<Details>) -> usize {
    Arc::as_ptr(details).addr()
}

impl Rows {
    pub(super) fn push(&mut self, row: Row) -> Result<(), Fault> {
        let details = &row.details;
        self.bytes += if !details.in_series || self.counted.insert(address(details)) {
            details.bytes()
        } else {
            let Details {
                title,
                location,
                description,
                author,
                rule,
                ..
            } = &**details;
            let printed = [title, location, description, author].into_iter();
            printed.chain(rule).map(String::len).sum::<usize>() + details.alarms.len()
        };
        self.bytes += row.calendars.iter().map(String::len).sum::<usize>()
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
        let (mut merged, mut merger) = (Vec::with_capacity(rows.len()), Merger::default());
        let are_alike = |(_, a): &(_, Row), (_, b): &(_, Row)| {
            a.when == b.when && a.uid == b.uid && a.details.title == b.details.title
        };
        for alike in rows.chunk_by(are_alike) {
            match alike {
                [(_, only)] => merged.push(only.clone()),
                _ => merged.extend(merger.merge(alike.iter().map(|(_, row)| row))),
            }
        }
        merged
    }
}

/// Merges the copies of occurrences, at a cost for each row that does not depend on how long its
/// details are or on how many calendars have a copy.
#[derive(Default)]
struct Merger<'a> {
    /// A number for each value of the details, and the same by address, so that each is read once.
    by_value: HashMap<&'a Details, usize>,
    by_address: HashMap<usize, usize>,
    /// The lists of calendars, which the rows of a series share.
    lists: HashMap<BTreeSet<&'a String>, Arc<[String]>>,
}

impl<'a> Merger<'a> {
    fn number_of(&mut self, details: &'a Arc<Details>) -> usize {
        let next = self.by_value.len();
        let look_up = || *self.by_value.entry(details).or_insert(next);
        let known = self.by_address.entry(address(details));
        *known.or_insert_with(look_up)
    }

    /// Takes rows of one time, UID and title. Two occurrences of one series that were moved to the
    /// same time stay two rows.
    fn merge(&mut self, alike: impl Iterator<Item = &'a Row>) -> Vec<Row> {
        let mut merged = Vec::<(usize, BTreeSet<&String>, Row)>::new();
        for row in alike {
            let number = self.number_of(&row.details);
            let twin = merged.iter_mut().rfind(|(other, names, _)| {
                *other == number && !row.calendars.iter().any(|name| names.contains(name))
            });
            match twin {
                Some((_, names, twin)) => {
                    names.extend(&*row.calendars);
                    twin.state = twin.state.max(row.state);
                }
                None => merged.push((number, row.calendars.iter().collect(), row.clone())),
            }
        }
        let name = |(_, names, row): (_, BTreeSet<_>, Row)| {
            let list = self.lists.entry(names);
            let list = list.or_insert_with_key(|names| names.iter().copied().cloned().collect());
            let calendars = list.clone();
            Row { calendars, ..row }
        };
        merged.into_iter().map(name).collect()
    }
}

pub(super) fn sorted(names: impl Iterator<Item = String>) -> Arc<[String]> {
    let mut names: Vec<_> = names.collect();
    names.sort();
    names.dedup();
    names.into()
}
