//! One content line: `NAME;PARAMETER=VALUE:value`.

use std::ops::Range;

/// A content line, split without copying.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Line<'a> {
    text: &'a str,
    name_end: usize,
    colon: usize,
}

impl<'a> Line<'a> {
    /// Splits an unfolded line, unless it has no name or no value.
    pub(crate) fn parse(text: &'a str) -> Option<Line<'a>> {
        let bytes = text.as_bytes();
        let name_end = Line::leading_name(text).len();
        let mut colon = skip_blanks(bytes, name_end);
        while bytes.get(colon) == Some(&b';') {
            colon = parameter_end(bytes, colon + 1);
        }
        let line = Line {
            text,
            name_end,
            colon,
        };
        (name_end > 0 && bytes.get(colon) == Some(&b':')).then_some(line)
    }

    /// The name that a line begins with, even if the rest is malformed.
    pub(crate) fn leading_name(text: &str) -> &str {
        let in_name =
            |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.');
        &text[..text.bytes().take_while(in_name).count()]
    }

    pub(crate) fn text(&self) -> &'a str {
        self.text
    }

    pub(crate) fn name(&self) -> &'a str {
        &self.text[..self.name_end]
    }

    /// Whether the line has this name, in any case.
    pub(crate) fn is(&self, name: &str) -> bool {
        self.name().eq_ignore_ascii_case(name)
    }

    /// The value, still escaped.
    pub(crate) fn value(&self) -> &'a str {
        &self.text[self.colon + 1..]
    }

    /// Whether the value is this word, in any case.
    pub(crate) fn says(&self, word: &str) -> bool {
        self.value().trim().eq_ignore_ascii_case(word)
    }

    /// The value of a parameter, without quotes.
    pub(crate) fn parameter(&self, name: &str) -> Option<&'a str> {
        Some(&self.text[self.parameter_range(name)?])
    }

    /// Whether a parameter has this value, in any case.
    pub(crate) fn has(&self, name: &str, value: &str) -> bool {
        self.parameter(name)
            .is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    /// Where the name of a zone stands, in a `TZID` property or parameter.
    pub(crate) fn zone_range(&self) -> Option<Range<usize>> {
        let range = if self.is("TZID") {
            self.bare(self.colon + 1..self.text.len())
        } else {
            self.parameter_range("TZID")?
        };
        (!range.is_empty()).then_some(range)
    }

    /// The name of the zone that the line refers to or defines.
    pub(crate) fn zone(&self) -> Option<&'a str> {
        Some(&self.text[self.zone_range()?])
    }

    fn parameter_range(&self, name: &str) -> Option<Range<usize>> {
        let bytes = self.text.as_bytes();
        let mut at = skip_blanks(bytes, self.name_end);
        while at < self.colon {
            let end = parameter_end(bytes, at + 1);
            if let Some((key, value)) = self.text[at + 1..end].split_once('=')
                && key.trim_ascii().eq_ignore_ascii_case(name)
            {
                return Some(self.bare(end - value.len()..end));
            }
            at = end;
        }
        None
    }

    /// Narrows a range to leave out the blanks and quotes around it.
    fn bare(&self, range: Range<usize>) -> Range<usize> {
        let padding = [' ', '\t', '"'];
        let rest = self.text[range.clone()].trim_start_matches(padding);
        let start = range.end - rest.len();
        start..start + rest.trim_end_matches(padding).len()
    }
}

fn skip_blanks(bytes: &[u8], from: usize) -> usize {
    let blanks = bytes[from..]
        .iter()
        .take_while(|byte| matches!(byte, b' ' | b'\t'));
    from + blanks.count()
}

/// The index of the `;` or `:` that ends the parameter at `start`, or the end of the line.
fn parameter_end(bytes: &[u8], start: usize) -> usize {
    let mut at = start;
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b':' if is_within_zone_name(&bytes[start..], at - start) => {}
            b';' | b':' => break,
            b'"' if matches!(bytes[at - 1], b'=' | b',' | b' ') => {
                at += memchr::memchr(b'"', &bytes[at + 1..]).map_or(0, |length| length + 1);
            }
            _ => {}
        }
        at += 1;
    }
    at
}

/// Some programs leave `TZID=GMT+05:30` unquoted. Its colon has an offset's digits around it.
fn is_within_zone_name(parameter: &[u8], colon: usize) -> bool {
    matches!(
        (&parameter[..colon], &parameter[colon + 1..]),
        (
            [.., b'0'..=b'9'],
            [b'0'..=b'9', b'0'..=b'9', b':' | b')' | b' ' | b';', ..]
        )
    ) && parameter
        .get(..5)
        .is_some_and(|key| key.eq_ignore_ascii_case(b"TZID="))
}
