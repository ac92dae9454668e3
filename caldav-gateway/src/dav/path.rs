//! The gateway's addresses, and what they stand for.

use hyper::StatusCode;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::failure::Failure;

/// The longest part of a path, once decoded. A calendar's name has up to 201 letters of any script.
const MAX_SEGMENT_BYTES: usize = 1024;
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// What a path names, for one user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Root,
    Principals,
    Principal,
    Homes,
    Home,
    /// By its address in the home.
    Calendar(String),
    /// By its calendar's address, and its name.
    Resource(String, String),
    Unknown,
}

impl Target {
    /// Reads a path, or a URL with any host.
    pub(super) fn parse(href: &str, user: &str) -> Result<Self, Failure> {
        let path = match href.split_once("://").filter(|_| !href.starts_with('/')) {
            Some((_, rest)) => rest.find('/').map_or("/", |slash| &rest[slash..]),
            None => href,
        };
        let segments = path.split('/').filter(|segment| !segment.is_empty());
        let segments = segments.map(decode).collect::<Result<Vec<_>, _>>()?;
        let segments: Vec<_> = segments.iter().map(String::as_str).collect();
        Ok(match segments[..] {
            [] => Self::Root,
            ["principals"] => Self::Principals,
            ["calendars"] => Self::Homes,
            ["principals" | "calendars", owner, ..] if !same(owner, user) => {
                return Err(Failure::lacks_privilege(
                    "that is another user's address; calendars shared with you are in your own home",
                ));
            }
            ["principals", _] => Self::Principal,
            ["calendars", _] => Self::Home,
            ["calendars", _, address] => Self::Calendar(address.into()),
            ["calendars", _, address, name] if !path.ends_with('/') => {
                Self::Resource(address.into(), name.into())
            }
            _ => Self::Unknown,
        })
    }

    /// Its path, which needs no escaping in XML.
    pub(super) fn href(&self, user: &str) -> String {
        let user = encode(user);
        match self {
            Self::Root | Self::Unknown => "/".into(),
            Self::Principals => "/principals/".into(),
            Self::Principal => format!("/principals/{user}/"),
            Self::Homes => "/calendars/".into(),
            Self::Home => format!("/calendars/{user}/"),
            Self::Calendar(address) => format!("/calendars/{user}/{}/", encode(address)),
            Self::Resource(address, name) => {
                format!("/calendars/{user}/{}/{}", encode(address), encode(name))
            }
        }
    }
}

/// Whether two names of a user or a calendar are one.
pub(super) fn same(one: &str, other: &str) -> bool {
    one.to_lowercase() == other.to_lowercase()
}

pub(super) fn encode(segment: &str) -> String {
    utf8_percent_encode(segment, RESERVED).to_string()
}

fn decode(segment: &str) -> Result<String, Failure> {
    let is_unsafe = |letter: char| letter.is_control() || matches!(letter, '/' | '\\');
    let decoded = percent_decode_str(segment).decode_utf8().ok();
    let decoded = decoded.filter(|it| !matches!(&**it, "." | "..") && !it.contains(is_unsafe));
    let decoded = decoded.ok_or_else(|| {
        Failure::bad("a part of a path must be UTF-8, without slashes or controls, and not . or ..")
    })?;
    if decoded.len() > MAX_SEGMENT_BYTES {
        let limit = format!("a part of a path has at most {MAX_SEGMENT_BYTES} bytes");
        return Err(Failure::new(StatusCode::URI_TOO_LONG, limit));
    }
    Ok(decoded.into_owned())
}
