//! Two versions of an event side by side, as rows of a table of 80 columns.

use crate::output::{Cell, Tone};
use crate::versions::Field;

const COLUMN_CELLS: usize = 32;
const LINES_PER_FIELD: usize = 6;

/// The fields that differ are marked with `≠`.
pub(super) fn rows(headings: [&str; 2], fields: &[Field]) -> Vec<Vec<Cell>> {
    let heading = ["", headings[0], headings[1]].map(|word| (Tone::Faint, word.into()));
    let mut rows = vec![heading.into()];
    for field in fields {
        let tone = if field.differs {
            Tone::Warning
        } else {
            Tone::Plain
        };
        for (label, [left, right]) in field.lines(COLUMN_CELLS, LINES_PER_FIELD) {
            let mut row = vec![
                (Tone::Faint, format!("  {label}")),
                (tone, left),
                (tone, right),
            ];
            while row.last().is_some_and(|(_, text)| text.trim().is_empty()) {
                row.pop();
            }
            rows.push(row);
        }
    }
    rows
}
