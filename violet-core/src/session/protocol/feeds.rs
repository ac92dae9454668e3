//! Requests about subscriptions.

use serde::{Deserialize, Serialize};

/// A request about the feeds that calendars mirror.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
#[non_exhaustive]
pub enum FeedRequest {
    /// Fetches a feed into a calendar that is missing, empty or subscribed, and has this client
    /// refresh it: hourly unless told. Replies `Refreshed`.
    Subscribe {
        calendar: String,
        url: String,
        every_seconds: Option<u64>,
    },
    /// Makes it an ordinary calendar, with the events that it has. Replies `Unsubscribed`.
    Unsubscribe { calendar: String },
    /// Refreshes one calendar now, or all. Replies `Refreshed`, in which a feed has its own error.
    Refresh { calendar: Option<String> },
    /// Replies `Subscriptions`.
    List,
}
