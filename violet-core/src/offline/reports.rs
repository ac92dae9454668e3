//! What a person is told about the cache, the log and conflicts.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::settings::HoardEntry;
use crate::level3::answers::Row;
use crate::level3::error::Error;
use crate::level3::refusal::Taken;

/// A calendar that was read from a cache which nothing vouches for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stale {
    /// Its full name.
    pub calendar: String,
    /// When the copy was last known to be current.
    pub checked: DateTime<Utc>,
}

impl Stale {
    /// How long ago it was checked, in its largest unit: `40 s`, `5 min`, `3 h`, `2 days`.
    pub fn age(&self, now: DateTime<Utc>) -> String {
        match (now - self.checked).num_seconds().max(0) {
            seconds @ ..60 => format!("{seconds} s"),
            seconds @ ..3600 => format!("{} min", seconds / 60),
            seconds @ ..172_800 => format!("{} h", seconds / 3600),
            seconds => format!("{} days", seconds / 86_400),
        }
    }
}

/// The hoard's entries, and what the cache holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hoard {
    /// The entries, by pattern.
    pub entries: Vec<HoardEntry>,
    /// The calendars that are cached or hoarded, by name.
    pub calendars: Vec<Hoarded>,
    /// The size that the cached calendars are kept under.
    pub limit_bytes: u64,
}

/// A calendar that is cached or hoarded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hoarded {
    /// Its full name.
    pub name: String,
    /// Its priority; 0 if it is cached only because it was used.
    pub priority: u32,
    /// Its size.
    pub bytes: u64,
    /// When its copy was last known to be current; `None` if it is not cached.
    pub checked: Option<DateTime<Utc>>,
}

/// A transaction in the replay log.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pending {
    /// Names it in `Withdraw`, and in `Resolve` if it comes to conflict.
    pub id: u64,
    /// When it was made.
    pub made: DateTime<Utc>,
    /// What it does, in a line.
    pub summary: String,
    /// The calendars that it writes, sorted.
    pub calendars: Vec<String>,
    /// Whether it books time through `{…}`, which may turn out to be taken.
    pub is_booking: bool,
    /// Its first hundred edits.
    pub edits: Vec<PendingEdit>,
    /// How many it has in all.
    pub edit_count: u64,
}

/// What a pending transaction does to one event of one calendar.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PendingEdit {
    /// The calendar's full name.
    pub calendar: String,
    /// The event's UID.
    pub uid: String,
    /// The event as it was; `None` if it is new or imported.
    pub before: Option<Row>,
    /// The event as it is to be; `None` if it is deleted, or that occurrence is.
    pub after: Option<Row>,
}

/// Why a transaction is parked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ConflictKind {
    /// Someone else changed the same field, or made an event with the same UID.
    Edited,
    /// One side deleted the event, and the other changed it.
    Deleted,
    /// The time was booked meanwhile.
    Taken,
    /// The calendar is gone.
    Orphaned,
    /// The right to the calendar was withdrawn.
    Forbidden,
    /// It builds on another transaction that was parked.
    Dependent,
    /// It is so old that the calendar no longer knows whether it has been applied.
    Uncertain,
}

/// A transaction that is parked until the person decides.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conflict {
    /// The whole transaction. Its `id` names the conflict.
    pub transaction: Pending,
    /// The calendar of the event that is in dispute.
    pub calendar: String,
    /// That event's UID.
    pub uid: String,
    /// The kind of conflict.
    pub kind: ConflictKind,
    /// The conflict in a sentence.
    pub reason: String,
    /// One's own version, at an occurrence that is in dispute; `None` for a deletion.
    pub mine: Option<Row>,
    /// Their version when it was parked, or the busy time that is in the way; `None` if there is none.
    pub theirs: Option<Row>,
    /// The slot, if it is taken.
    pub taken: Option<Taken>,
    /// The conflict that must be resolved first.
    pub after: Option<u64>,
}

impl Conflict {
    /// A conflict of which only the kind is known.
    pub fn of(kind: ConflictKind) -> Self {
        let (transaction, calendar, uid, reason, mine, theirs, taken, after) = Default::default();
        Self {
            transaction,
            calendar,
            uid,
            kind,
            reason,
            mine,
            theirs,
            taken,
            after,
        }
    }
}

/// How a conflict is resolved. Each is about the whole transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Choice {
    /// It is applied, and wins wherever it clashes. Time that is taken stays refused.
    Mine,
    /// It is dropped.
    Theirs,
    /// It is applied, and each event that clashes becomes a second one beside theirs.
    Both,
}

/// What has happened to the log since the last such report.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SyncReport {
    /// The transactions that have reached the servers.
    pub applied: u64,
    /// Those that are still pending.
    pub pending: u64,
    /// Those that are parked.
    pub conflicts: u64,
    /// Why some are still pending.
    pub obstacle: Option<Error>,
    /// The calendars that were read while stale, and have been checked since.
    pub stale_reads: Vec<StaleRead>,
}

/// A calendar that was read while it was stale.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StaleRead {
    /// Its full name.
    pub calendar: String,
    /// Whether someone else has changed it since the copy that was read.
    pub has_changed: bool,
}
