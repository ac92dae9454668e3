//! Escaping of text values, and folding of lines.

use std::borrow::Cow;

/// The longest physical line that RFC 5545 allows, without its line break.
const MAX_LINE_OCTETS: usize = 75;
/// The most of a user's text that a message repeats.
const MAX_QUOTED_CHARS: usize = 60;

/// Makes a value of any text. No line break is left in it, so it cannot begin another property.
pub(crate) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.replace("\r\n", "\n").chars() {
        match character {
            '\n' | '\r' => escaped.push_str("\\n"),
            '\\' | ';' | ',' => escaped.extend(['\\', character]),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// The text that a value stands for. A backslash that escapes nothing is kept.
pub(crate) fn unescape(value: &str) -> Cow<'_, str> {
    if !value.contains('\\') {
        return Cow::Borrowed(value);
    }
    let mut text = String::with_capacity(value.len());
    let mut characters = value.chars().peekable();
    while let Some(character) = characters.next() {
        let escapable = |next: &char| character == '\\' && "nN\\;,".contains(*next);
        text.push(match characters.next_if(escapable) {
            Some('n' | 'N') => '\n',
            Some(escaped) => escaped,
            None => character,
        });
    }
    Cow::Owned(text)
}

/// Appends a line as files have it: folded between characters, ended by CRLF, and with a
/// replacement character for each ASCII control character, which iCalendar cannot carry.
pub(crate) fn fold(line: &str, out: &mut String) {
    let is_control = |character: char| character.is_ascii_control() && character != '\t';
    let line = if line.contains(is_control) {
        // A value is read without the white space around it, so that must stay white space. At the
        // start it would join the line to the one before.
        let safe = |(at, character): (usize, char)| match character {
            '\x0b' | '\x0c' if at > 0 => ' ',
            _ if is_control(character) => '\u{fffd}',
            _ => character,
        };
        Cow::Owned(line.char_indices().map(safe).collect())
    } else {
        Cow::Borrowed(line)
    };
    let (mut rest, mut room) = (&*line, MAX_LINE_OCTETS);
    while rest.len() > room {
        let (head, tail) = rest.split_at(rest.floor_char_boundary(room));
        out.extend([head, "\r\n "]);
        (rest, room) = (tail, MAX_LINE_OCTETS - 1);
    }
    out.extend([rest, "\r\n"]);
}

/// A user's text as a message shows it: in quotes, short, and free of control characters.
pub(crate) fn quoted(text: &str) -> String {
    let harmless = |character: char| {
        if character.is_control() {
            ' '
        } else {
            character
        }
    };
    let mut characters = text.chars().map(harmless);
    let shown: String = characters.by_ref().take(MAX_QUOTED_CHARS).collect();
    let more = if characters.next().is_some() {
        "…"
    } else {
        ""
    };
    format!("\"{shown}{more}\"")
}
