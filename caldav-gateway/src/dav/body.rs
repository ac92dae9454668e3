//! A request's body of XML, in either of the encodings that XML requires: UTF-8 and UTF-16.

use std::borrow::Cow;

use hyper::StatusCode;
use roxmltree::Document;

use super::failure::Failure;
use super::xml;

const MAX_BYTES: usize = 4 << 20;

/// The decoded text, which the parsed document borrows.
pub(super) struct XmlBody<'a>(Cow<'a, str>);

impl<'a> XmlBody<'a> {
    /// The first two bytes tell the encoding: they are a byte-order mark, or else begin an ASCII
    /// character, which has a zero byte only in UTF-16.
    pub(super) fn decode(bytes: &'a [u8]) -> Result<Self, Failure> {
        if bytes.len() > MAX_BYTES {
            let limit = "a body of XML has at most 4 MiB";
            return Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, limit));
        }
        let text = match bytes {
            [0xff, 0xfe, ..] | [_, 0, ..] => from_utf16(bytes, u16::from_le_bytes).map(Cow::from),
            [0xfe, 0xff, ..] | [0, _, ..] => from_utf16(bytes, u16::from_be_bytes).map(Cow::from),
            _ => str::from_utf8(bytes).ok().map(Cow::from),
        };
        let neither = || Failure::bad("the XML is neither UTF-8 nor UTF-16");
        text.map(Self).ok_or_else(neither)
    }

    /// `None` if the body is empty.
    pub(super) fn document(&self) -> Result<Option<Document<'_>>, Failure> {
        match self.0.trim_start_matches('\u{feff}').trim_start() {
            "" => Ok(None),
            text => xml::parse(text).map(Some).map_err(Failure::bad),
        }
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else {
        return None;
    };
    let letters = char::decode_utf16(pairs.iter().copied().map(unit));
    letters.map(Result::ok).collect()
}
