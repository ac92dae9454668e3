//! From an address to a whole feed's events.

use super::address::Address;
use super::fetch::{Failure, Fetched, Limits, fetch};
use crate::level3::calendars::Validators;
use crate::level3::error::{Error, ErrorKind};
use crate::level3::events::{ReadOptions, Reading, read};

pub(super) struct Download {
    /// The meaning of the URL that answered.
    pub(super) address: Address,
    /// `None` if the known copy is current.
    pub(super) content: Option<(Reading, Validators)>,
}

/// Tries each meaning of a URL while nothing answers. This blocks.
pub(super) fn download(meanings: &[Address], known: &Validators) -> Result<Download, Error> {
    let mut first = None;
    for address in meanings {
        let content = match fetch(address, known, Limits::USUAL) {
            Ok(Fetched::Unchanged) => None,
            Ok(Fetched::Body(bytes, validators)) => {
                let reading = events_of(&bytes).map_err(|why| failed(address, &why))?;
                Some((reading, validators))
            }
            Err(failure @ (Failure::Unreachable(_) | Failure::Slow)) => {
                first.get_or_insert(failed(address, &failure));
                continue;
            }
            Err(failure) => return Err(failed(address, &failure)),
        };
        let address = address.clone();
        return Ok(Download { address, content });
    }
    Err(first.unwrap_or_else(|| Error::new(ErrorKind::Usage, "there is no URL")))
}

fn failed(address: &Address, why: &dyn std::fmt::Display) -> Error {
    Error::new(ErrorKind::Failed, format!("the feed at {address} {why}"))
}

/// A bad event must not hold up the rest for ever, so it is skipped. But without `Content-Length`
/// only its last line tells that a feed is whole, so that must be there.
fn events_of(bytes: &[u8]) -> Result<Reading, String> {
    let reading = read(bytes, &ReadOptions { skip_invalid: true }, &mut |_| ());
    let reading = reading.map_err(|error| format!("is not a calendar: {}", error.message))?;
    if !reading.is_whole {
        return Err("was cut off: it does not end with END:VCALENDAR".into());
    }
    if reading.events.is_empty() && reading.skipped > 0 {
        let why = reading.warnings.first().map_or("", String::as_str);
        return Err(format!("has no event that can be read: {why}"));
    }
    Ok(reading)
}
