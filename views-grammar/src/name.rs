//! The names of calendars and saved views: letters and digits of any script, `-` and `_`.

use std::fmt::{self, Display, Formatter};
use std::str::FromStr;

use nom::Parser;
use nom::bytes::complete::take_while;
use nom::character::complete::char;
use nom::combinator::opt;
use nom::sequence::preceded;

use crate::error::{ParseError, Parsed, expected, finish, refuse};

/// The most characters in an object's, a group's or a saved view's name.
const MAX_NAME_CHARS: usize = 100;

/// `Object.Group` or `Object`, spelt as typed. Each part has at most 100 characters.
///
/// Equality is that of the spelling; whoever looks a name up disregards case.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CalendarName {
    object: String,
    group: Option<String>,
}

impl CalendarName {
    /// The part before the dot.
    pub fn object(&self) -> &str {
        &self.object
    }

    /// The part after the dot, if one was given.
    pub fn group(&self) -> Option<&str> {
        self.group.as_deref()
    }

    /// The same object in `group`, which the caller knows to be a group's name.
    #[must_use]
    pub fn with_group(&self, group: &str) -> Self {
        Self {
            object: self.object.clone(),
            group: Some(group.to_owned()),
        }
    }
}

impl FromStr for CalendarName {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        finish(text, calendar.parse(text.trim_start()).and_then(alone))
    }
}

impl Display for CalendarName {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.group {
            Some(group) => write!(f, "{}.{group}", self.object),
            None => f.write_str(&self.object),
        }
    }
}

/// Checks the name of a saved view, given with or without its `@`, and returns it without.
pub fn saved_name(text: &str) -> Result<&str, ParseError> {
    let mut name = preceded(opt(char('@')), saved);
    finish(text, name.parse(text.trim_start()).and_then(alone))
}

/// Identifier characters bring in the combining marks and joiners that many scripts need.
pub(crate) fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || c == '-' || unicode_ident::is_xid_continue(c)
}

pub(crate) fn calendar(input: &str) -> Parsed<'_, CalendarName> {
    let (rest, object) = word(input, "a calendar's name")?;
    let group = |input| word(input, "a group's name after the dot");
    let (rest, group) = opt(preceded(char('.'), group)).parse(rest)?;
    if rest.starts_with('.') {
        return refuse(rest, "a name has at most one dot, as in Object.Group");
    }
    let name = CalendarName {
        object: object.to_owned(),
        group: group.map(str::to_owned),
    };
    Ok((rest, name))
}

pub(crate) fn saved(input: &str) -> Parsed<'_, &str> {
    word(input, "a saved view's name")
}

fn word<'a>(input: &'a str, what: &str) -> Parsed<'a, &'a str> {
    let (rest, word) = take_while(is_name_char).parse(input)?;
    if word.is_empty() {
        return expected(input, what);
    }
    match word.char_indices().nth(MAX_NAME_CHARS) {
        Some((excess, _)) => refuse(
            &input[excess..],
            format!("a name has at most {MAX_NAME_CHARS} characters"),
        ),
        None => Ok((rest, word)),
    }
}

fn alone<T>((rest, name): (&str, T)) -> Parsed<'_, T> {
    if rest.trim_start().is_empty() {
        Ok(("", name))
    } else {
        expected(rest, "a letter, a digit, '-' or '_' in a name")
    }
}
