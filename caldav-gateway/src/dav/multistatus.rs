//! Writing a response about several things.

use hyper::StatusCode;

use super::failure::{Answer, Failure, XML, respond};
use super::xml;

const MAX_BYTES: usize = 512 << 20;

pub(super) struct Multistatus(String);

impl Multistatus {
    pub(super) fn new() -> Self {
        Self(xml::beginning("D:multistatus"))
    }

    /// Adds one thing, of which `parts` are the XML of the properties or the status.
    pub(super) fn add(&mut self, href: &str, parts: &[&str]) -> Result<(), Failure> {
        let href = xml::escape(href);
        (self.0).extend(["\n<D:response><D:href>", &href, "</D:href>"]);
        self.0.extend(parts.iter().copied());
        self.0.push_str("</D:response>");
        if self.0.len() > MAX_BYTES {
            let limit = "a response has at most 512 MiB; ask for less at a time";
            return Err(Failure::too_much(limit));
        }
        Ok(())
    }

    pub(super) fn add_missing(&mut self, href: &str) -> Result<(), Failure> {
        self.add(href, &[&status(StatusCode::NOT_FOUND)])
    }

    /// Ends it, after some more XML.
    pub(super) fn finish(mut self, last: &str) -> Answer {
        self.0.extend([last, "\n</D:multistatus>\n"]);
        Ok(respond(StatusCode::MULTI_STATUS, XML, self.0))
    }
}

pub(super) fn status(code: StatusCode) -> String {
    format!("<D:status>HTTP/1.1 {code}</D:status>")
}

/// The XML of some properties, under one status and with any more XML that explains it.
pub(super) fn propstat(properties: &str, code: StatusCode, more: &str) -> String {
    let status = status(code);
    format!("<D:propstat><D:prop>{properties}</D:prop>{status}{more}</D:propstat>")
}
