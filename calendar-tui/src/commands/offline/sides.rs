//! Two versions of an event side by side, as rows of a table of 80 columns.

use crate::output::{Cell, Tone};
use crate::versions::Field;
use crate::wrap::wrap;

const COLUMN_CELLS: usize = 32;
const LINES_PER_FIELD: usize = 6;

/// The fields that differ are marked with `≠`.
pub(super) fn rows(headings: [&str; 2], fields: &[Field]) -> Vec<Vec<Cell>> {
    let heading = ["", headings[0], headings[1]].map(|word| (Tone::Faint, word.into()));
    let mut rows = vec![heading.into()];
    for Field {
        label,
        sides,
        differs,
    } in fields
    {
        let (mark, tone) = if *differs {
            ('≠', Tone::Warning)
        } else {
            (' ', Tone::Plain)
        };
        let sides = sides
            .each_ref()
            .map(|text| wrap(text, COLUMN_CELLS, LINES_PER_FIELD));
        for line in 0..sides[0].len().max(sides[1].len()) {
            let label = if line == 0 {
                format!("  {mark} {label}")
            } else {
                String::new()
            };
            let mut row = vec![(Tone::Faint, label)];
            let cell = |side: &Vec<String>| (tone, side.get(line).cloned().unwrap_or_default());
            row.extend(sides.iter().map(cell));
            while row.last().is_some_and(|(_, text)| text.is_empty()) {
                row.pop();
            }
            rows.push(row);
        }
    }
    rows
}
