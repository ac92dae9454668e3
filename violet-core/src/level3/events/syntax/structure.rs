//! Walking through stored text without building a tree.

use super::Line;

/// How deep components may nest, counting the outermost. Real events reach 3.
pub(crate) const MAX_NESTING: usize = 16;

/// The lines of stored text.
pub(crate) fn lines(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let end = memchr::memchr(b'\n', text.as_bytes())?;
        let line = &text[..end];
        text = &text[end + 1..];
        Some(line)
    })
}

/// The lines and whole components that `text` consists of, each with its last line feed.
pub(crate) fn parts(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let (mut length, mut depth) = (0, 0);
        for line in lines(text) {
            length += line.len() + 1;
            depth +=
                isize::from(line.starts_with("BEGIN:")) - isize::from(line.starts_with("END:"));
            if depth <= 0 {
                break;
            }
        }
        let (part, rest) = text.split_at(length);
        text = rest;
        (length > 0).then_some(part)
    })
}

/// The lines and components directly inside the component that `text` begins with.
pub(crate) fn items(text: &str) -> impl Iterator<Item = &str> {
    let body = text.split_once('\n').map_or("", |(_, body)| body);
    parts(body).take_while(|item| !item.starts_with("END:"))
}

/// The properties of the component that `text` begins with, without those of nested ones.
pub(crate) fn properties(text: &str) -> impl Iterator<Item = Line<'_>> {
    let own = items(text).filter(|item| !item.starts_with("BEGIN:"));
    own.filter_map(|item| Line::parse(item.strip_suffix('\n')?))
}

/// The first property of this name.
pub(crate) fn property<'a>(text: &'a str, name: &str) -> Option<Line<'a>> {
    properties(text).find(|line| line.is(name))
}

/// Whether `text` is stored text of one or more components called `name`, so that writing it into
/// a calendar can neither end that calendar nor add anything else to it.
pub(crate) fn is_well_formed(text: &str, name: &str) -> bool {
    let mut open = Vec::new();
    let fits = |text| {
        let Some(line) = Line::parse(text) else {
            return false;
        };
        if let Some(begun) = text.strip_prefix("BEGIN:") {
            let allowed = if open.is_empty() {
                begun == name
            } else {
                let plain =
                    |byte: u8| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'-' | b'_' | b'.');
                begun.bytes().all(plain) && !matches!(begun, "VEVENT" | "VTIMEZONE" | "VCALENDAR")
            };
            open.push(begun);
            allowed && open.len() <= MAX_NESTING
        } else if let Some(ended) = text.strip_prefix("END:") {
            open.pop() == Some(ended)
        } else {
            !open.is_empty() && !line.is("BEGIN") && !line.is("END")
        }
    };
    text.ends_with('\n') && !text.contains('\r') && lines(text).all(fits) && open.is_empty()
}
