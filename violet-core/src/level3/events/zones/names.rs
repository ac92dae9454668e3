//! The `TZID`s in stored text.
//!
//! One file cannot hold two definitions under one name. Where two meet, the second is given a
//! suffix, in its `VTIMEZONE` and wherever it is named.

use crate::level3::events::syntax::{Line, lines, text};

/// The property of an exported `VTIMEZONE` that holds the suffix which its name was given.
pub(crate) const SUFFIX: &str = "X-VIOLET-SUFFIX";
/// The property of an exported `VTIMEZONE` that was made from the database.
pub(crate) const GENERATED: &str = "X-VIOLET-GENERATED";

/// What two spellings of one name have in common.
pub(crate) fn key(name: &str) -> String {
    text::unescape(name).to_ascii_lowercase()
}

/// The zones that the lines of `text` name, as written, with repeats.
pub(crate) fn named_in(text: &str) -> impl Iterator<Item = &str> {
    let with_parameters = lines(text).filter(|line| line.contains('='));
    with_parameters.filter_map(|line| Line::parse(line).filter(|line| !line.is("TZID"))?.zone())
}

/// The suffix of the nth zone of one name.
pub(crate) fn suffix(nth: usize) -> String {
    format!(" ({nth})")
}

/// The text with each zone's name replaced, where `rename` gives another.
pub(crate) fn renamed(text: &str, rename: impl Fn(&str) -> Option<String>) -> String {
    let mut new = String::with_capacity(text.len());
    for line in lines(text) {
        let range = Line::parse(line).and_then(|line| line.zone_range());
        match range.and_then(|range| Some((rename(&line[range.clone()])?, range))) {
            Some((name, range)) => new.extend([&line[..range.start], &name, &line[range.end..]]),
            None => new.push_str(line),
        }
        new.push('\n');
    }
    new
}
