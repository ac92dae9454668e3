//! Two versions of an event, field by field.

use violet_core::{Conflict, ConflictKind, PendingEdit, Row, Zone};

use crate::output::phrase;
use crate::wrap::wrap;

/// How much of a long text is kept before the first place where it differs.
const LEAD_CHARS: usize = 40;

/// One field of two versions.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Field {
    pub(crate) label: &'static str,
    pub(crate) sides: [String; 2],
    /// Whether both versions exist, and differ in it.
    pub(crate) differs: bool,
}

impl Field {
    /// Its lines in two columns of `cells`, each with its label: the first has `≠` if they differ.
    pub(crate) fn lines(&self, cells: usize, most: usize) -> Vec<(String, [String; 2])> {
        let sides = self.sides.each_ref().map(|text| wrap(text, cells, most));
        let mut label = format!("{} {}", if self.differs { '≠' } else { ' ' }, self.label);
        let line = |index: usize| {
            let texts = sides
                .each_ref()
                .map(|side| side.get(index).cloned().unwrap_or_default());
            (std::mem::take(&mut label), texts)
        };
        (0..sides[0].len().max(sides[1].len())).map(line).collect()
    }
}

type Reader = fn(&Row, &Zone) -> String;

const FIELDS: [(&str, Reader); 13] = [
    ("title", |row, _| match row.details.title.as_str() {
        "" => "(no title)".into(),
        title => title.into(),
    }),
    ("when", |row, zone| phrase::when(row.when, zone)),
    ("repeats", |row, _| {
        row.details.rule.clone().unwrap_or_default()
    }),
    ("zone", |row, _| {
        row.details.zone.clone().unwrap_or_default()
    }),
    ("where", |row, _| row.details.location.clone()),
    ("notes", |row, _| row.details.description.clone()),
    ("alarms", |row, _| phrase::alarms(&row.details.alarms)),
    ("time", |row, _| {
        if row.details.transparent {
            "free"
        } else {
            "busy"
        }
        .into()
    }),
    ("status", |row, _| row.details.status.clone()),
    ("invited", |row, _| {
        let all = row.details.attendees.iter();
        all.map(|one| one.name.as_str())
            .collect::<Vec<_>>()
            .join(", ")
    }),
    ("link", |row, _| row.details.url.clone()),
    ("tags", |row, _| row.details.categories.join(", ")),
    ("in", |row, _| row.calendars.join(", ")),
];

/// The fields that say nothing unless they differ.
const MINOR: [&str; 3] = ["zone", "time", "in"];

/// The fields that either version has. One that is missing has its entry of `absent` as its title.
pub(crate) fn compare(rows: [Option<&Row>; 2], absent: [&str; 2], zone: &Zone) -> Vec<Field> {
    let are_events = rows
        .iter()
        .all(|row| row.is_some_and(|row| row.uid.is_some()));
    let field = |(label, read): (&'static str, Reader)| {
        let mut sides = [0, 1].map(|side| match rows[side] {
            Some(row) => read(row, zone),
            None if label == "title" => format!("({})", absent[side]),
            None => String::new(),
        });
        let differs = are_events && sides[0] != sides[1];
        if differs {
            skip_common_opening(&mut sides);
        }
        let names_the_busy = label == "in" && rows.iter().flatten().any(|row| row.uid.is_none());
        let is_shown = (differs || names_the_busy || !MINOR.contains(&label))
            && sides.iter().any(|side| !side.is_empty());
        is_shown.then_some(Field {
            label,
            sides,
            differs,
        })
    };
    FIELDS.into_iter().filter_map(field).collect()
}

/// One's own version, and theirs.
pub(crate) fn of_conflict(conflict: &Conflict, zone: &Zone) -> Vec<Field> {
    let theirs = match conflict.kind {
        ConflictKind::Edited | ConflictKind::Deleted => "deleted",
        ConflictKind::Orphaned => "no such calendar",
        ConflictKind::Dependent => "not compared yet",
        _ => "nothing to show",
    };
    let rows = [conflict.mine.as_ref(), conflict.theirs.as_ref()];
    compare(rows, ["deleted", theirs], zone)
}

/// Says what else a decision is about, if the transaction has more edits than the one in dispute.
pub(crate) fn further_edits(conflict: &Conflict) -> Option<String> {
    let others = conflict.transaction.edit_count.saturating_sub(1);
    let others = (others > 0).then(|| phrase::count(others, "more edit"))?;
    Some(format!(
        "Its transaction has {others}; the decision is about all of it."
    ))
}

/// Those of the other edits that the transaction lists.
pub(crate) fn other_edits(conflict: &Conflict) -> impl Iterator<Item = &PendingEdit> {
    let edits = conflict.transaction.edits.iter();
    edits.filter(|edit| edit.calendar != conflict.calendar || edit.uid != conflict.uid)
}

/// Brings the difference of two long texts into the few lines that are shown of them.
fn skip_common_opening(sides: &mut [String; 2]) {
    let common = sides[0].char_indices().zip(sides[1].chars());
    let common: Vec<_> = common.take_while(|((_, a), b)| a == b).collect();
    let is_long = common.len() > 2 * LEAD_CHARS;
    if let Some(&((at, _), _)) = common.iter().rev().nth(LEAD_CHARS).filter(|_| is_long) {
        for side in sides {
            *side = format!("…{}", side[at..].replace(['\r', '\n'], " "));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_texts_are_shown_from_just_before_their_difference() {
        let opening = "é ".repeat(500);
        let mut sides = ["Monday", "Friday"].map(|day| format!("{opening}{day}"));
        skip_common_opening(&mut sides);
        let lead = " é".repeat(20);
        assert_eq!(
            sides,
            [format!("…{lead} Monday"), format!("…{lead} Friday")]
        );
    }
}
