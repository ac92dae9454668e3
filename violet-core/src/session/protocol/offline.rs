//! Requests about working offline.

use dfs_server::protocol::Shares;
use serde::{Deserialize, Serialize};

use crate::level3::time::Moment;
use crate::offline::reports::Choice;
use crate::offline::settings::{HoardChange, Mode};

/// A request about the mode, the cache or the replay log. It is no part of the session's
/// transaction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
#[non_exhaustive]
pub enum OfflineRequest {
    /// Sets the mode for all of this home, or with `None` only asks. Replies `Mode`.
    Mode(Option<Mode>),
    /// Sets how the lanes share a connection, or with `None` only asks. Replies `Shares`.
    Shares(Option<Shares>),
    /// Replies `Hoard`, as do all the requests about it.
    Hoard,
    /// Makes all of these changes, or none. A walk follows in the background.
    ChangeHoard(Vec<HoardChange>),
    /// Sets the size that the cached calendars are kept under.
    LimitCache { bytes: u64 },
    /// Fetches what is hoarded, brings the cache up to date, and evicts what does not fit. It is
    /// `Unavailable` if a container is out of reach, having walked the others.
    Walk,
    /// Replies `Pending`, oldest first.
    Pending,
    /// Drops a pending transaction, unless a later one builds on it. Replies `Pending`, with it.
    Withdraw { id: u64 },
    /// Replays what can be replayed now, in any mode. Replies `Synced`.
    Sync,
    /// Replies `Conflicts`, oldest first.
    Conflicts,
    /// Decides a conflict. With `Mine` and `Both`, the calendar `into` takes the place of the one in
    /// dispute, and `start` that of a time that was taken. Replies `Committed`.
    Resolve {
        id: u64,
        choice: Choice,
        into: Option<String>,
        start: Option<Moment>,
    },
}
