//! The keys as a page, in two columns where they fit.

use super::canvas::Line;
use super::theme::{ACCENT, PLAIN, STRONG};
use super::wrap::{fit, width};
use crate::settings::{Keymap, TABLE};

const COLUMN_WIDTH: usize = 37;
const KEYS_WIDTH: usize = 11;
/// How many of the table's groups go in the left column.
const LEFT_GROUPS: usize = 3;

pub(super) fn page(keymap: &Keymap, room: usize) -> Vec<Line> {
    let groups = TABLE.map(|(heading, entries)| {
        let lines = entries.iter().map(|entry| {
            let keys: Vec<_> = keymap
                .keys(entry.command)
                .map(|key| key.to_string())
                .collect();
            let mut lists = (1..=keys.len()).rev().map(|count| keys[..count].join(" "));
            let fitting = lists.find(|keys| width(keys) < KEYS_WIDTH);
            let keys = fitting.or(keys.first().cloned());
            let line = Line::new(keys.unwrap_or_default() + " ", ACCENT).padded(KEYS_WIDTH, PLAIN);
            let help = fit(entry.help, COLUMN_WIDTH.saturating_sub(line.width()));
            line.and(help, PLAIN)
        });
        std::iter::once(Line::new(heading, STRONG.underlined()))
            .chain(lines)
            .collect::<Vec<_>>()
    });
    if room < 2 * COLUMN_WIDTH {
        return groups.join(&Line::default());
    }
    let (left, right) = groups.split_at(LEFT_GROUPS);
    let [mut left, right] = [left, right].map(|groups| groups.join(&Line::default()));
    left.resize(left.len().max(right.len()), Line::default());
    let mut right = right.into_iter();
    let beside = |line: Line| {
        line.padded(room / 2 + 1, PLAIN)
            .join(right.next().unwrap_or_default())
    };
    left.into_iter().map(beside).collect()
}
