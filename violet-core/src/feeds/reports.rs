//! What front ends are told of subscriptions.

use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};

use super::address::Address;
use crate::level3::calendars::Feed;

/// A fetch that failed is tried again after this long at most, unless its server asks for longer.
const RETRY_SECONDS: u64 = 600;

/// A feed that this home fetches.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Subscribed {
    /// The calendar that mirrors it.
    pub calendar: String,
    /// Its scheme and host. The rest of a URL may be a secret.
    pub source: String,
    /// The time from one refresh to the next.
    pub every_seconds: u64,
    /// When the calendar was last known to match the feed.
    pub refreshed: Option<DateTime<Utc>>,
    /// When the next refresh is due.
    pub due: DateTime<Utc>,
    /// Why the last one failed.
    pub error: Option<String>,
    /// The feed's events that cannot be read.
    pub skipped: u64,
}

/// What one refresh did.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Refreshed {
    /// How the feed stands now.
    pub feed: Subscribed,
    /// Events that are new.
    pub added: u64,
    /// Events that say something else now.
    pub changed: u64,
    /// Events that have left the feed.
    pub deleted: u64,
}

impl Subscribed {
    pub(super) fn of(feed: &Feed, now: DateTime<Utc>) -> Self {
        let pause = match feed.error {
            Some(_) => feed.every_seconds.min(RETRY_SECONDS),
            None => feed.every_seconds,
        };
        let pause = pause.max(feed.retry_after_seconds.unwrap_or(0));
        let after = |tried: DateTime<Utc>| {
            tried.checked_add_signed(TimeDelta::try_seconds(pause.try_into().ok()?)?)
        };
        let source = Address::parse(&feed.url).map(|address| address.to_string());
        Self {
            calendar: feed.calendar.to_string(),
            source: source.unwrap_or_default(),
            every_seconds: feed.every_seconds,
            refreshed: feed.good.as_ref().map(|good| good.checked),
            // A clock that has been set back must not put it off.
            due: (feed.tried.filter(|tried| *tried <= now).and_then(after)).unwrap_or(now),
            error: feed.error.clone(),
            skipped: feed.good.as_ref().map_or(0, |good| good.skipped),
        }
    }
}
