//! The small parsers that the others are made of. Their input is in ASCII lower case, and each
//! token skips the spaces before it.

use nom::bytes::complete::{take_while, take_while1};
use nom::character::complete::{digit1, one_of};
use nom::combinator::{map_opt, value, verify};
use nom::sequence::preceded;
use nom::{IResult, Parser, branch::alt};

pub(super) type Parsed<'a, T> = IResult<&'a str, T, ()>;

/// A parser of typed text that gives a `T`.
pub(super) trait Reads<'a, T>: Parser<&'a str, Output = T, Error = ()> {}

impl<'a, T, P: Parser<&'a str, Output = T, Error = ()>> Reads<'a, T> for P {}

/// Applies a parser to the whole of `text`.
pub(super) fn whole<T>(text: &str, parser: impl Fn(&str) -> Parsed<'_, T>) -> Option<T> {
    let lower = text.trim().to_ascii_lowercase();
    let (rest, value) = parser(&lower).ok()?;
    rest.is_empty().then_some(value)
}

pub(super) fn spaced<'a, T>(parser: impl Reads<'a, T>) -> impl Reads<'a, T> {
    preceded(take_while(char::is_whitespace), parser)
}

/// A whole word that `meaning` knows.
pub(super) fn word_as<'a, T>(meaning: impl FnMut(&'a str) -> Option<T>) -> impl Reads<'a, T> {
    map_opt(spaced(take_while1(char::is_alphabetic)), meaning)
}

/// Any one of the words.
pub(super) fn word<'a>(spellings: &'static [&'static str]) -> impl Reads<'a, ()> {
    word_as(|word| spellings.contains(&word).then_some(()))
}

/// A whole run of `fewest` to `most` digits.
pub(super) fn digits<'a>(fewest: usize, most: usize) -> impl Reads<'a, u32> {
    verify(digit1, move |run: &str| {
        (fewest..=most).contains(&run.len())
    })
    .map_res(str::parse)
}

/// What stands between the two ends of a range.
pub(super) fn until(input: &str) -> Parsed<'_, ()> {
    let dash = value((), spaced(one_of("-–—")));
    alt((dash, word(&["to", "until", "till", "through"]))).parse(input)
}
