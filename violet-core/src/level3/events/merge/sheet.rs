//! One `VEVENT` as the fields that merge separately.

use std::collections::{BTreeMap, BTreeSet};

use super::clash::{Clash, TIME};
use crate::level3::events::assemble::sequence;
use crate::level3::events::syntax::{Component, name_of};
use crate::level3::events::timing::TIME_PROPERTIES;

/// Properties that programs rewrite with any change. They never clash.
const BOOKKEEPING: [&str; 10] = [
    "UID",
    "SEQUENCE",
    "DTSTAMP",
    "LAST-MODIFIED",
    "CREATED",
    "X-MOZ-GENERATION",
    "X-MOZ-LASTACK",
    "X-MICROSOFT-CDO-APPT-SEQUENCE",
    "X-LIC-ERROR",
    "X-EVOLUTION-CALDAV-ETAG",
];

/// The field that an item belongs to, if it is merged as one.
fn field_of(item: &str) -> Option<String> {
    let name = name_of(item).to_ascii_uppercase();
    Some(match &*name {
        "EXDATE" => return None,
        name if BOOKKEEPING.contains(&name) => return None,
        name if TIME_PROPERTIES.contains(&name) => TIME.to_owned(),
        "X-ALT-DESC" => "DESCRIPTION".to_owned(),
        "X-APPLE-STRUCTURED-LOCATION" => "LOCATION".to_owned(),
        "X-MICROSOFT-CDO-BUSYSTATUS" => "TRANSP".to_owned(),
        _ => name,
    })
}

#[derive(Clone, Default)]
pub(super) struct Sheet {
    pub(super) part: Component,
    /// The sorted items of each field.
    fields: BTreeMap<String, Vec<String>>,
}

impl Sheet {
    pub(super) fn of(part: Component) -> Sheet {
        let mut fields: BTreeMap<_, Vec<String>> = BTreeMap::new();
        for item in part.items() {
            if let Some(field) = field_of(item) {
                fields.entry(field).or_default().push(item.to_owned());
            }
        }
        fields.values_mut().for_each(|items| items.sort_unstable());
        Sheet { part, fields }
    }

    pub(super) fn get(&self, field: &str) -> &[String] {
        self.fields.get(field).map_or(&[], Vec::as_slice)
    }

    /// Compares a field by `meaning` in place of its spelling.
    pub(super) fn compare_by(&mut self, field: &str, meaning: String) {
        self.fields.insert(field.to_owned(), vec![meaning]);
    }

    /// This part with some fields as `other` has them.
    pub(super) fn taking(&self, other: &Sheet, taken: &BTreeSet<&str>) -> Component {
        let is_taken = |item: &&str| field_of(item).is_some_and(|field| taken.contains(&*field));
        let kept = self.part.items().filter(|item| !is_taken(item));
        let mut items: Vec<&str> = kept.chain(other.part.items().filter(is_taken)).collect();
        if !taken.is_empty() {
            items.sort_by_key(|item| item.starts_with("BEGIN:"));
        }
        items.into_iter().map(str::to_owned).collect()
    }
}

/// The fields that any of these have.
pub(super) fn fields_of<'a>(sheets: &[&'a Sheet]) -> BTreeSet<&'a str> {
    sheets
        .iter()
        .flat_map(|sheet| sheet.fields.keys())
        .map(String::as_str)
        .collect()
}

/// What becomes of a field that both sides changed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ties {
    Clash,
    GoToMine,
}

/// Whether a field takes my value, in a plain three-way merge.
pub(super) fn mine_wins(
    field: &str,
    [base, mine, theirs]: [&Sheet; 3],
    ties: Ties,
) -> Result<bool, Clash> {
    match [base, mine, theirs].map(|sheet| sheet.get(field)) {
        [base, mine, theirs] if mine == base || mine == theirs => Ok(false),
        [base, _, theirs] if theirs == base || ties == Ties::GoToMine => Ok(true),
        _ => Err(Clash::over(field)),
    }
}

/// Gives a merged part the later of its own revision marks and those of `other`.
pub(super) fn take_later_marks(merged: &mut Component, other: &Component) {
    if let Some(line) = other
        .get("SEQUENCE")
        .filter(|&line| sequence(Some(line)) > sequence(merged.get("SEQUENCE")))
    {
        merged.put(line.text().to_owned());
    }
    for name in ["DTSTAMP", "LAST-MODIFIED"] {
        let own = merged.get(name).map(|line| line.value());
        if let Some(line) = other.get(name).filter(|line| Some(line.value()) > own) {
            merged.put(line.text().to_owned());
        }
    }
}
