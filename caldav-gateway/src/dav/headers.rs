//! The headers that qualify a request.

use hyper::header::{CONTENT_ENCODING, CONTENT_RANGE, HeaderName, IF_MATCH, IF_NONE_MATCH};
use hyper::{HeaderMap, StatusCode};
use violet_core::{Condition, Tags};

use super::failure::Failure;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    Zero,
    One,
    Infinity,
}

/// Without the header it is one: apps that leave it out do not mean infinity.
pub(super) fn depth(headers: &HeaderMap) -> Result<Depth, Failure> {
    match headers.get("depth").map(|value| value.as_bytes()) {
        Some(b"0") => Ok(Depth::Zero),
        Some(b"1") | None => Ok(Depth::One),
        Some(word) if word.eq_ignore_ascii_case(b"infinity") => Ok(Depth::Infinity),
        Some(_) => Err(Failure::bad("Depth is 0, 1 or infinity")),
    }
}

/// A tag as HTTP writes it.
pub(super) fn quoted(tag: &str) -> String {
    format!("\"{tag}\"")
}

pub(super) fn condition(headers: &HeaderMap) -> Condition {
    Condition {
        matches: tags(headers, IF_MATCH, false),
        differs: tags(headers, IF_NONE_MATCH, true),
    }
}

/// Checks `If-Match` against the tag of something that exists, and says whether `If-None-Match`
/// names it. `None` stands for a collection without a tag, which only `*` matches.
pub(super) fn is_unchanged(headers: &HeaderMap, tag: Option<&str>) -> Result<bool, Failure> {
    let Condition { matches, differs } = condition(headers);
    let names_it = |tags: Tags| tags == Tags::Any || tags.include(tag);
    match matches.is_none_or(names_it) {
        true => Ok(differs.is_some_and(names_it)),
        false => Err(Failure::condition_fails()),
    }
}

/// Checks both headers, for a method that writes.
pub(super) fn require_condition(headers: &HeaderMap, tag: Option<&str>) -> Result<(), Failure> {
    match is_unchanged(headers, tag)? {
        true => Err(Failure::condition_fails()),
        false => Ok(()),
    }
}

fn tags(headers: &HeaderMap, name: HeaderName, takes_weak: bool) -> Option<Tags> {
    headers.get(&name)?;
    let lines = headers.get_all(name).into_iter();
    let lines = lines.filter_map(|line| line.to_str().ok());
    let mut tags = Vec::new();
    for tag in lines.flat_map(|line| line.split(',')).map(str::trim) {
        let tag = match tag.strip_prefix("W/") {
            _ if tag == "*" => return Some(Tags::Any),
            Some(_) if !takes_weak => continue,
            weak => weak.unwrap_or(tag),
        };
        tags.push(tag.trim_matches('"').to_owned());
    }
    Some(Tags::These(tags))
}

/// Refuses the headers that it would do harm to ignore.
pub(super) fn refuse_unsupported(headers: &HeaderMap) -> Result<(), Failure> {
    if headers.contains_key(CONTENT_RANGE) {
        return Err(Failure::bad("send the whole body, without Content-Range"));
    }
    let coding = headers.get(CONTENT_ENCODING).map(|it| it.as_bytes());
    if coding.is_some_and(|coding| !coding.eq_ignore_ascii_case(b"identity")) {
        let why = "send the body without Content-Encoding";
        return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, why));
    }
    if headers.contains_key("if") {
        let why = "the header If is not supported; use If-Match";
        return Err(Failure::new(StatusCode::PRECONDITION_FAILED, why));
    }
    Ok(())
}
