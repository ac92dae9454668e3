//! From bytes to content lines.

use std::borrow::Cow;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::report::Lines;

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// The file in an encoding whose line breaks are single bytes.
pub(super) fn narrowed(bytes: &[u8]) -> Cow<'_, [u8]> {
    let wide = |unit: fn([u8; 4]) -> u32| {
        let characters = bytes
            .as_chunks()
            .0
            .iter()
            .map(|&chunk| char::from_u32(unit(chunk)));
        let text: String = characters
            .map(|found| found.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect();
        Cow::Owned(text.into_bytes())
    };
    let encoding = match bytes {
        [0xff, 0xfe, 0, 0, ..] => return wide(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => return wide(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
        _ => return Cow::Borrowed(bytes),
    };
    Cow::Owned(
        encoding
            .decode_without_bom_handling(bytes)
            .0
            .into_owned()
            .into_bytes(),
    )
}

/// Where a physical line begins.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub(super) offset: usize,
    /// From 1.
    pub(super) line: u64,
}

impl Position {
    pub(super) const START: Position = Position { offset: 0, line: 1 };
}

/// The content lines of a file. Blank lines are dropped, then folded lines are joined, and only
/// then is each decoded, since a fold may fall inside a character.
pub(super) struct Unfolder<'a> {
    bytes: &'a [u8],
    next: Position,
    /// The lines so far that were not UTF-8.
    pub(super) guessed: Lines,
}

impl<'a> Unfolder<'a> {
    pub(super) fn new(bytes: &'a [u8], from: Position) -> Unfolder<'a> {
        let mut unfolder = Unfolder {
            bytes,
            next: from,
            guessed: Lines::default(),
        };
        unfolder.skip_breaks();
        unfolder
    }

    fn skip_breaks(&mut self) {
        loop {
            self.next.offset += match self.bytes[self.next.offset..] {
                // The first is what a second conversion to Windows line ends leaves.
                [b'\r', b'\r', b'\n', ..] => 3,
                [b'\r', b'\n', ..] => 2,
                [b'\r' | b'\n', ..] => 1,
                _ => return,
            };
            self.next.line += 1;
        }
    }

    fn physical_line(&mut self) -> &'a [u8] {
        let rest = &self.bytes[self.next.offset..];
        let length = memchr::memchr2(b'\r', b'\n', rest).unwrap_or(rest.len());
        self.next.offset += length;
        self.skip_breaks();
        &rest[..length]
    }
}

impl<'a> Iterator for Unfolder<'a> {
    type Item = (Position, Cow<'a, str>);

    fn next(&mut self) -> Option<Self::Item> {
        let position = self.next;
        self.bytes.get(position.offset)?;
        let mut first = self.physical_line();
        while let Some(rest) = first.strip_prefix(UTF8_MARK) {
            first = rest;
        }
        let mut line = Cow::Borrowed(first.trim_ascii_start());
        while matches!(self.bytes.get(self.next.offset), Some(b' ' | b'\t')) {
            line.to_mut().extend_from_slice(&self.physical_line()[1..]);
        }
        let mut guess = |bytes: &[u8]| {
            self.guessed.add(position.line);
            Cow::Owned(guess_text(bytes))
        };
        let text = match line {
            Cow::Borrowed(bytes) => {
                str::from_utf8(bytes).map_or_else(|_| guess(bytes), Cow::Borrowed)
            }
            Cow::Owned(bytes) => {
                String::from_utf8(bytes).map_or_else(|error| guess(error.as_bytes()), Cow::Owned)
            }
        };
        Some((position, text))
    }
}

/// Reads a line that is not UTF-8 as Windows-1252, or only its stray bytes if it is mostly UTF-8.
/// Windows-1252 can pass for UTF-8 by chance, as `ß“` does, but not for most of a line.
fn guess_text(bytes: &[u8]) -> String {
    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let (mut sound, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|one| !one.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    if sound <= stray {
        return legacy(bytes).into_owned();
    }
    let pieces = bytes.utf8_chunks();
    pieces
        .flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())])
        .collect()
}
