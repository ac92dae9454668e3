//! What a request is answered with.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::{Backup, ResourceReply};
use crate::cluster::{
    ContainerInfo, Login, PasswordInfo, ReplicaInfo, ServerInfo, UserInfo, WrongClock,
};
use crate::feeds::reports::{Refreshed, Subscribed};
use crate::level3::answers::{CalendarInfo, CheckReport, Row, SavedView, State};
use crate::level3::time::{When, Window};
use crate::offline::reports::{Conflict, Hoard, Pending, SyncReport};
use crate::offline::settings::Mode;

/// The answer to a request that succeeded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
#[non_exhaustive]
pub enum Reply {
    /// There is nothing more to say.
    Done,
    /// The calendar that was created, deleted or renamed.
    Calendar(CalendarInfo),
    /// All calendars, by name.
    Calendars(Vec<CalendarInfo>),
    /// The view that was saved, deleted or made the default.
    View(SavedView),
    /// The default view, and the saved ones by name.
    Views {
        default: String,
        saved: Vec<SavedView>,
    },
    /// An event was added, edited or deleted in `calendars`. `when` is the first occurrence
    /// affected, if there is one.
    Changed {
        uid: String,
        state: State,
        title: String,
        when: Option<When>,
        calendars: Vec<String>,
    },
    /// What an import did.
    Imported(ImportReport),
    /// Occurrences, by start.
    Rows(#[serde(with = "super::rows")] Vec<Row>),
    /// The maximal free stretches that are long enough.
    Free(Vec<Window>),
    /// iCalendar text.
    Exported(String),
    /// One report for each calendar.
    Checked(Vec<CheckReport>),
    /// A snapshot, and the calendars that the user may see but not read.
    Backup {
        backup: Backup,
        left_out: Vec<String>,
    },
    /// The calendars that were filled, and the names of those that had events and were left alone.
    Restored {
        restored: Vec<CalendarInfo>,
        kept: Vec<String>,
    },
    /// This client is now a device of `user`.
    Joined { user: String, servers: Vec<String> },
    /// An invitation, which is a secret, and when it expires.
    Invitation {
        text: String,
        expires: DateTime<Utc>,
    },
    /// A new password, which cannot be shown again.
    Password(Login),
    /// The user's passwords, oldest first.
    Passwords(Vec<PasswordInfo>),
    /// The users, by name.
    Users(Vec<UserInfo>),
    /// The servers that are not retired, by name.
    Servers(Vec<ServerInfo>),
    /// The container that was created or set.
    Container(ContainerInfo),
    /// The shared containers, by name.
    Containers(Vec<ContainerInfo>),
    /// A calendar's representatives, by server.
    Replicas(Vec<ReplicaInfo>),
    /// The mode.
    Mode(Mode),
    /// The lottery tickets of the lanes.
    Shares(dfs_server::protocol::Shares),
    /// The hoard and the cache.
    Hoard(Hoard),
    /// Transactions of the replay log.
    Pending(Vec<Pending>),
    /// What replay has come to.
    Synced(SyncReport),
    /// The parked transactions.
    Conflicts(Vec<Conflict>),
    /// The answer about collections or their resources.
    Resources(ResourceReply),
    /// The feeds that this client fetches, by calendar.
    Subscriptions(Vec<Subscribed>),
    /// What fetching each of some feeds did.
    Refreshed(Vec<Refreshed>),
    /// The calendar that no longer mirrors a feed.
    Unsubscribed(String),
    /// How the client stands.
    Status(Status),
    /// The session's changes are in this state now.
    Committed(State),
    /// An undo or a redo was done, in the draft or as a commit. `line` says which and of what:
    /// `Undid: Delete "Lunch" in Work.local`.
    Undone { line: String, state: State },
    /// A server is shut out; or if none of that name had joined, only its invitations are withdrawn.
    Retired { had_joined: bool },
}

impl Reply {
    /// The same answer for changes that have come to another state.
    pub(crate) fn in_state(mut self, new: State) -> Self {
        if let Self::Changed { state, .. }
        | Self::Imported(ImportReport { state, .. })
        | Self::Committed(state)
        | Self::Undone { state, .. } = &mut self
        {
            *state = new;
        }
        self
    }
}

/// The events of an import, by what became of them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ImportReport {
    /// The calendar's full name.
    pub calendar: String,
    /// Events whose UID was new.
    pub added: u64,
    /// Events that replaced a different one of their UID.
    pub replaced: u64,
    /// Events that were there already.
    pub unchanged: u64,
    /// Invalid events that were left out.
    pub skipped: u64,
    /// Whether the import is committed yet.
    pub state: State,
}

/// How the client stands with its servers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// How reads and commits reach the servers.
    pub mode: Mode,
    /// The shared servers that this client has joined.
    pub servers: Vec<ServerInfo>,
    /// The user that it is there, if it has joined any.
    pub user: Option<String>,
    /// Transactions that are acknowledged but not yet committed.
    pub pending: u64,
    /// Transactions that are parked on a conflict.
    pub conflicts: u64,
    /// The feeds that this client fetches, by calendar.
    pub subscriptions: Vec<Subscribed>,
    /// The release of the IANA zone database that is in use, such as `2026f`.
    pub zone_release: String,
    /// The folder that it is read from, unless it is the bundled one.
    pub zone_folder: Option<String>,
    /// The machines whose date is wrong, among this one and the servers that answer.
    #[serde(default)]
    pub wrong_clocks: Vec<WrongClock>,
}
