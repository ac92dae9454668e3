//! Fitting text into columns. All widths are in terminal cells, no grapheme is ever split, and the
//! work is bounded by the room to fill, however long the text.

use ratatui::buffer::CellWidth;
use unicode_segmentation::UnicodeSegmentation;

use crate::text::{is_simple, plain};

/// How many characters are read for each cell to fill: enough for the longest emoji.
const CHARS_PER_CELL: usize = 8;

/// The fewest cells that a broken word carries over to its last line.
const SHORTEST_TAIL: usize = 3;

/// The width of text that is safe to show.
pub(crate) fn width(text: &str) -> usize {
    if is_simple(text) {
        return text.len();
    }
    let cells = plain(text);
    let cells = cells.graphemes(true).map(CellWidth::cell_width);
    cells.map(usize::from).sum()
}

/// The text on one line of at most `room` cells, ending in `…` if it is cut.
pub(crate) fn fit(text: &str, room: usize) -> String {
    let head = head(text, room);
    let safe = plain(head);
    if head.len() == text.len() && width(&safe) <= room {
        return safe.into_owned();
    }
    cut(&safe, room)
}

/// The text on at most `most` lines of `room` cells, ending in `…` if it is cut.
pub(crate) fn wrap(text: &str, room: usize, most: usize) -> Vec<String> {
    let head = head(text, room.saturating_mul(most));
    let mut lines = Vec::new();
    for paragraph in head.lines().take(most.saturating_add(1)) {
        fill(&plain(paragraph), room, &mut lines);
    }
    let is_cut = lines.len() > most || head.len() < text.len();
    lines.truncate(most);
    if let Some(last) = lines.last_mut().filter(|_| is_cut) {
        *last = cut(last.trim_end_matches('-'), room);
    }
    lines
}

fn fill(paragraph: &str, room: usize, lines: &mut Vec<String>) {
    if width(paragraph) <= room {
        return lines.push(paragraph.to_owned());
    }
    let (mut line, mut used) = (String::new(), 0);
    for mut word in paragraph.split(' ').filter(|word| !word.is_empty()) {
        let mut left = width(word);
        if used > 0 && used + 1 + left <= room {
            line.push(' ');
            used += 1;
        } else if used > 0 {
            lines.push(std::mem::take(&mut line));
            used = 0;
        }
        while left > room {
            let (first, hyphen) = break_word(word, left, room);
            let Some(rest) = word.strip_prefix(first).filter(|_| !first.is_empty()) else {
                return;
            };
            lines.push(format!("{first}{hyphen}"));
            (word, left) = (rest, left.saturating_sub(width(first)));
        }
        line.push_str(word);
        used += left;
    }
    lines.push(line);
}

/// The part of an overlong word that goes on this line, and the hyphen to put after it.
fn break_word(word: &str, length: usize, room: usize) -> (&str, &'static str) {
    let most = prefix(word, room);
    if let Some(joint) = most.rfind(['-', '/', '.', '@', '_']).filter(|at| *at > 1) {
        return (most.get(..=joint).unwrap_or(most), "");
    }
    let is_lettered =
        most.chars().all(|c| c.is_alphabetic() || c == '’') && width(most) == most.chars().count();
    if is_lettered && room > 2 * SHORTEST_TAIL {
        (prefix(word, (room - 1).min(length - SHORTEST_TAIL)), "-")
    } else {
        (most, "")
    }
}

fn cut(text: &str, room: usize) -> String {
    match room.checked_sub(1) {
        Some(room) => format!("{}…", prefix(text, room).trim_end()),
        None => String::new(),
    }
}

/// As much of safe text as fits.
fn prefix(text: &str, room: usize) -> &str {
    // The character after the cut could be a mark that belongs to the one before.
    if text
        .get(..text.len().min(room.saturating_add(1)))
        .is_some_and(is_simple)
    {
        return text.split_at(room.min(text.len())).0;
    }
    let mut used = 0;
    let beyond = text.grapheme_indices(true).find(|(_, grapheme)| {
        used += usize::from(grapheme.cell_width());
        used > room
    });
    text.split_at(beyond.map_or(text.len(), |(at, _)| at)).0
}

/// As much of any text as could matter to `cells` cells.
fn head(text: &str, cells: usize) -> &str {
    let beyond = text
        .char_indices()
        .nth(cells.saturating_mul(CHARS_PER_CELL));
    text.split_at(beyond.map_or(text.len(), |(at, _)| at)).0
}
