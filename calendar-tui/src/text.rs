//! Values as text for a terminal.

use std::borrow::Cow;

use violet_core::Length;

/// Whether a terminal would act on the character, or reorder its line, instead of showing it.
pub(crate) fn is_active(c: char) -> bool {
    c.is_control() || is_bidi_control(c) || matches!(c, '\u{2028}' | '\u{2029}')
}

fn is_bidi_control(c: char) -> bool {
    matches!(
        c,
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
    )
}

/// Whether each byte is a character that fills one cell, as in most text.
pub(crate) fn is_simple(text: &str) -> bool {
    text.bytes().all(|byte| (b' '..=b'~').contains(&byte))
}

/// Makes users' text safe for one line: line breaks and tabs become spaces, direction controls
/// are dropped, and other control characters become `�`.
pub(crate) fn plain(text: &str) -> Cow<'_, str> {
    if is_simple(text) || !text.contains(is_active) {
        return Cow::Borrowed(text);
    }
    let shown = |c: char| match c {
        _ if !is_active(c) => Some(c),
        _ if c.is_whitespace() => Some(' '),
        _ if is_bidi_control(c) => None,
        _ => Some(char::REPLACEMENT_CHARACTER),
    };
    let text = text.replace("\r\n", "\n");
    Cow::Owned(text.chars().filter_map(shown).collect())
}

/// A duration as it would be typed: `45m`, `1h30m`, `2d`.
pub(crate) fn length(length: Length) -> String {
    let Length { days, seconds } = length;
    let parts = [
        (days, 'd'),
        (seconds / 3600, 'h'),
        (seconds / 60 % 60, 'm'),
        (seconds % 60, 's'),
    ];
    let text: String = parts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, unit)| format!("{count}{unit}"))
        .collect();
    if text.is_empty() { "0m".into() } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ordinary_text_is_not_even_copied() {
        assert!(matches!(plain("Café 会议 👩‍💻 שלום"), Cow::Borrowed(_)));
    }

    #[test]
    fn nothing_that_a_terminal_acts_on_gets_through() {
        assert_eq!(plain("a\r\nb\tc\u{2028}d\u{85}e"), "a b c d e");
        assert_eq!(plain("\x1b[2J\u{9b}1m\x7f\0"), "�[2J�1m��");
        assert_eq!(plain("\u{202e}abc\u{2066}"), "abc");
    }
}
