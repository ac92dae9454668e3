//! The grammar. One character decides every choice, so nothing is read twice, and the depth is
//! checked before each descent, so the stack is bounded.

use std::str::FromStr;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{is_not, tag};
use nom::character::complete::{char, one_of};
use nom::combinator::recognize;
use nom::multi::fold_many0;
use nom::sequence::preceded;

use crate::error::{Fault, ParseError, Parsed, expected, finish, refuse};
use crate::name::{calendar, is_name_char, saved};
use crate::view::View;

/// The most braces, parentheses and filters that may apply to one name.
pub const MAX_DEPTH: usize = 64;

const UNION_SIGNS: &str = "∪+|";

/// What encloses the text being read.
#[derive(Clone, Copy, Default)]
struct Around {
    brackets: usize,
    busy: bool,
}

/// A view, and the most levels that its text has around any one name.
struct Nested {
    view: View,
    levels: usize,
}

impl FromStr for View {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        finish(text, whole(text))
    }
}

fn whole(input: &str) -> Parsed<'_, View> {
    let (rest, nested) = union(input, Around::default())?;
    if rest.is_empty() {
        Ok((rest, nested.view))
    } else {
        stray(rest, "the end")
    }
}

fn union(input: &str, around: Around) -> Parsed<'_, Nested> {
    let (mut rest, first) = base(input, around)?;
    let mut levels = first.levels;
    let mut others = Vec::new();
    while let Ok((after_sign, _)) = one_of::<_, _, Fault>(UNION_SIGNS).parse(rest) {
        let (after, member) = base(after_sign, around)?;
        levels = levels.max(member.levels);
        others.push(member.view);
        rest = after;
    }
    if others.is_empty() {
        return Ok((rest, first));
    }
    others.insert(0, first.view);
    let view = View::Union(others);
    Ok((rest, Nested { view, levels }))
}

/// Reads an atom, its filters, and the spaces around them.
fn base(input: &str, around: Around) -> Parsed<'_, Nested> {
    let (mut rest, mut nested) = atom(input.trim_start(), around)?;
    loop {
        rest = rest.trim_start();
        if !rest.starts_with('[') {
            return Ok((rest, nested));
        }
        if around.busy {
            return refuse(
                rest,
                "a filter inside {…} would hide busy time; leave it out",
            );
        }
        if around.brackets + nested.levels >= MAX_DEPTH {
            return too_deep(rest);
        }
        let (after, text) = filter(rest)?;
        nested = Nested {
            view: View::Filter(Box::new(nested.view), text),
            levels: nested.levels + 1,
        };
        rest = after;
    }
}

fn atom(input: &str, around: Around) -> Parsed<'_, Nested> {
    let leaf = |view| Nested { view, levels: 0 };
    match input.chars().next() {
        Some('(') => enclosed(input, ['(', ')'], around),
        Some('{') => {
            let around = Around {
                busy: true,
                ..around
            };
            let (rest, Nested { view, levels }) = enclosed(input, ['{', '}'], around)?;
            let view = View::Busy(Box::new(view));
            Ok((rest, Nested { view, levels }))
        }
        Some('@') => preceded(char('@'), saved)
            .map(|name| leaf(View::Saved(name.to_owned())))
            .parse(input),
        Some(c) if is_name_char(c) => calendar.map(View::Calendar).map(leaf).parse(input),
        _ => expected(input, "a calendar's name, @name, '{' or '('"),
    }
}

fn enclosed(input: &str, [open, close]: [char; 2], around: Around) -> Parsed<'_, Nested> {
    if around.brackets >= MAX_DEPTH {
        return too_deep(input);
    }
    let inside = Around {
        brackets: around.brackets + 1,
        ..around
    };
    let (rest, mut nested) = preceded(char(open), |input| union(input, inside)).parse(input)?;
    nested.levels += 1;
    match rest.strip_prefix(close) {
        Some(rest) => Ok((rest, nested)),
        None => stray(rest, &format!("'{close}'")),
    }
}

/// Reads `[text]`. A backslash before anything but `]` or another backslash is itself.
fn filter(input: &str) -> Parsed<'_, String> {
    let piece = alt((
        is_not("]\\"),
        preceded(char('\\'), recognize(one_of("]\\"))),
        tag("\\"),
    ));
    let text = fold_many0(piece, String::new, |text, piece| text + piece);
    let (rest, text) = preceded(char('['), text).parse(input)?;
    match rest.strip_prefix(']') {
        None => expected(rest, "']' to close the filter"),
        Some(_) if text.is_empty() => expected(rest, "the text to look for"),
        Some(rest) => Ok((rest, text)),
    }
}

fn too_deep<T>(rest: &str) -> Parsed<'_, T> {
    refuse(
        rest,
        format!("a view may be nested at most {MAX_DEPTH} deep"),
    )
}

/// Fails on what follows a complete view, where only a union sign or `closer` may.
fn stray<'a, T>(rest: &'a str, closer: &str) -> Parsed<'a, T> {
    if rest.starts_with(is_name_char) {
        refuse(
            rest,
            "expected ∪, + or | between two views; a name cannot contain a space",
        )
    } else {
        expected(rest, &format!("∪, +, | or {closer}"))
    }
}
