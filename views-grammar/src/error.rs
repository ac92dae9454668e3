//! Errors that point at a column, and are safe to print whatever was typed.

use nom::IResult;
use nom::error::ErrorKind;
use unicode_width::UnicodeWidthStr;

/// How many characters a pointer shows on each side of the fault.
const CONTEXT: usize = 36;

/// Why some text is not a view or a name. It displays as one line: the cause and its column.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("column {column}: {cause}")]
pub struct ParseError {
    cause: String,
    column: usize,
    before: String,
    after: String,
}

impl ParseError {
    /// Where the fault is, in characters from 1.
    pub fn column(&self) -> usize {
        self.column
    }

    /// Two lines: the text around the fault, and a caret under the fault.
    pub fn pointer(&self) -> String {
        let indent = " ".repeat(self.before.width());
        format!("{}{}\n{indent}^", self.before, self.after)
    }
}

/// A failure inside the parser, which knows only the text that is left.
#[derive(Debug)]
pub(crate) struct Fault<'a> {
    rest: &'a str,
    cause: Option<String>,
}

pub(crate) type Parsed<'a, T> = IResult<&'a str, T, Fault<'a>>;

impl<'a> nom::error::ParseError<&'a str> for Fault<'a> {
    fn from_error_kind(rest: &'a str, _: ErrorKind) -> Self {
        Self { rest, cause: None }
    }

    fn append(_: &'a str, _: ErrorKind, other: Self) -> Self {
        other
    }
}

/// Fails for good at the start of `rest`.
pub(crate) fn refuse<T>(rest: &str, cause: impl Into<String>) -> Parsed<'_, T> {
    Err(nom::Err::Failure(Fault {
        rest,
        cause: Some(cause.into()),
    }))
}

/// Fails for good, saying what should have been at the start of `rest`.
pub(crate) fn expected<'a, T>(rest: &'a str, what: &str) -> Parsed<'a, T> {
    refuse(rest, format!("expected {what}, found {}", found(rest)))
}

/// Turns the outcome of parsing `text` into the public form.
pub(crate) fn finish<T>(text: &str, outcome: Parsed<'_, T>) -> Result<T, ParseError> {
    let Fault { rest, cause } = match outcome {
        Ok((_, value)) => return Ok(value),
        Err(nom::Err::Error(fault) | nom::Err::Failure(fault)) => fault,
        Err(nom::Err::Incomplete(_)) => Fault {
            rest: "",
            cause: None,
        },
    };
    let read = text.strip_suffix(rest).unwrap_or_default();
    let count = read.chars().count();
    let hidden = count.saturating_sub(CONTEXT);
    let opening = (hidden > 0).then_some('…');
    let closing = rest.chars().nth(CONTEXT).map(|_| '…');
    let before = opening.into_iter().chain(read.chars().skip(hidden));
    let after = rest.chars().take(CONTEXT).chain(closing);
    Err(ParseError {
        cause: cause.unwrap_or_else(|| format!("did not expect {}", found(rest))),
        column: count + 1,
        before: before.map(visible).collect(),
        after: after.map(visible).collect(),
    })
}

fn found(rest: &str) -> String {
    match rest.chars().next() {
        None => "the end".to_owned(),
        Some(' ') => "a space".to_owned(),
        Some(c) if c.is_whitespace() || visible(c) != c || c.to_string().width() == 0 => {
            format!("U+{:04X}", u32::from(c))
        }
        Some(c) => format!("'{c}'"),
    }
}

/// Replaces a character that would move the cursor or reorder the line.
fn visible(c: char) -> char {
    match c {
        _ if c.is_whitespace() => ' ',
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            char::REPLACEMENT_CHARACTER
        }
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    }
}
