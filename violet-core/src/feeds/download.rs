//! From an address to a whole feed's events.

use ureq::http::StatusCode;

use super::address::Address;
use super::fetch::{BROWSER_USER_AGENT, Failure, Fetched, Limits, PLAIN_USER_AGENT, fetch};
use super::proxy::Setting;
use crate::level3::calendars::Validators;
use crate::level3::error::{Error, ErrorKind};
use crate::level3::events::{ReadOptions, Reading, read};

/// `None` if the known copy is current.
type Content = Option<(Reading, Validators)>;

pub(super) struct Download {
    /// The meaning of the URL that answered.
    pub(super) address: Address,
    pub(super) content: Content,
}

/// Why a feed was not downloaded or stored, and when it may be fetched again.
pub(super) struct FeedError {
    pub(super) error: Error,
    /// How long its server has asked to wait.
    pub(super) retry_after_seconds: Option<u64>,
}

impl From<Error> for FeedError {
    fn from(error: Error) -> Self {
        Self {
            error,
            retry_after_seconds: None,
        }
    }
}

/// Tries each meaning of a URL while nothing answers. This blocks.
pub(super) fn download(meanings: &[Address], known: &Validators) -> Result<Download, FeedError> {
    // Where it is the proxy that does not answer, the next meaning must not go round it.
    let has_proxy = |address: &Address| Setting::from_env(address).is_some();
    let needs_proxy = meanings.first().is_some_and(has_proxy);
    let mut first = None;
    for address in meanings.iter().filter(|it| !needs_proxy || has_proxy(it)) {
        match content_of(address, known) {
            Ok(content) => {
                let address = address.clone();
                return Ok(Download { address, content });
            }
            Err(
                failure @ (Failure::Unreachable(_)
                | Failure::UnreachableByProxy(..)
                | Failure::Slow),
            ) => _ = first.get_or_insert(failed(address, &failure)),
            Err(failure) => return Err(failed(address, &failure)),
        }
    }
    Err(first.unwrap_or_else(|| Error::new(ErrorKind::Usage, "there is no URL").into()))
}

/// Asks as a browser first. Some sites refuse a browser, or send it a page of scripts to prove that
/// it is one, and serve other programs at once; those are asked again under Violet's name alone.
fn content_of(address: &Address, known: &Validators) -> Result<Content, Failure> {
    let ask_as = |user_agent| match fetch(address, known, user_agent, Limits::USUAL)? {
        Fetched::Unchanged => Ok(None),
        Fetched::Body(bytes, validators) => Ok(Some((events_of(&bytes)?, validators))),
    };
    match ask_as(BROWSER_USER_AGENT) {
        Err(Failure::Status(StatusCode::FORBIDDEN) | Failure::NotACalendar(_)) => {
            ask_as(PLAIN_USER_AGENT)
        }
        outcome => outcome,
    }
}

fn failed(address: &Address, failure: &Failure) -> FeedError {
    FeedError {
        error: Error::new(
            ErrorKind::Failed,
            format!("the feed at {address} {failure}"),
        ),
        retry_after_seconds: match failure {
            Failure::RetryAfter { seconds, .. } => Some(*seconds),
            _ => None,
        },
    }
}

/// A bad event must not hold up the rest for ever, so it is skipped. But without `Content-Length`
/// only its last line tells that a feed is whole, so that must be there.
fn events_of(bytes: &[u8]) -> Result<Reading, Failure> {
    let reading = read(bytes, &ReadOptions { skip_invalid: true }, &mut |_| ());
    let reading = reading.map_err(|error| Failure::NotACalendar(error.message))?;
    if !reading.is_whole {
        return Err(Failure::Unfinished);
    }
    if reading.events.is_empty() && reading.skipped > 0 {
        let why = reading.warnings.first().cloned().unwrap_or_default();
        return Err(Failure::NoReadableEvent(why));
    }
    Ok(reading)
}
