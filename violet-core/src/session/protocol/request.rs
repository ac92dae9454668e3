//! What a front end may ask.

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use super::import::ImportFile;
use super::{Backup, FeedRequest, Listener, Management, OfflineRequest, ResourceRequest};
use crate::level3::answers::FreeQuery;
use crate::level3::calendars::Properties;
use crate::level3::events::{Fields, Scope};
use crate::level3::time::{Moment, Window};

/// How a session groups its requests into transactions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SessionKind {
    /// Every request is a transaction, committed before its reply.
    Command,
    /// Requests form one transaction until `Commit` or `Abort`. If it is aborted after it has
    /// shown results, or its changes no longer apply, it is refused and its changes are dropped.
    Batch,
    /// Changes form a draft until `Commit` or `Abort`. The draft outlives an aborted transaction,
    /// a refused commit, the agent and the front end itself: one that ends without `Commit` or
    /// `Abort` leaves its draft to the next interactive session.
    Interactive,
    /// As `Command`, for a screen whose interactive session tells it what is stale or parked.
    Companion,
}

impl SessionKind {
    pub(crate) fn commits_each_request(self) -> bool {
        matches!(self, Self::Command | Self::Companion)
    }

    /// Whether the front end has no status line, and needs warnings instead.
    pub(crate) fn is_at_shell(self) -> bool {
        matches!(self, Self::Command | Self::Batch)
    }
}

/// One request. A `view` is a view expression; `None` stands for the default view.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
#[non_exhaustive]
pub enum Request {
    /// Makes an empty calendar, whose own zone is `zone` or else the person's. Replies `Calendar`.
    CreateCalendar {
        name: String,
        zone: Option<String>,
        properties: Properties,
    },
    /// Changes a calendar's properties, for its owner. One whose events overlap is refused the mark
    /// `exclusive`. Replies `Calendar`.
    SetProperties {
        name: String,
        properties: Properties,
    },
    /// Deletes a calendar and its events. Replies `Calendar`.
    DeleteCalendar { name: String },
    /// Renames a calendar, in saved views too. Replies `Calendar`.
    RenameCalendar { old: String, new: String },
    /// Gives a user, or with `None` everyone, a right to a calendar. Replies `Calendar`.
    Share {
        name: String,
        user: Option<String>,
        right: Right,
    },
    /// Replies `Calendars`.
    Calendars,
    /// The same without the containers that have no majority, each of which gets a warning.
    CalendarsInReach,
    /// Gives a view a name, for use as `@name`. Replies `View`.
    SaveView { name: String, view: String },
    /// Forgets a saved view. Replies `View`.
    DeleteView { name: String },
    /// Chooses the default view. Replies `View`, with an empty name.
    SetDefaultView { view: String },
    /// Replies `Views`.
    Views,
    /// Creates an event in the view's calendars, or in `into` alone: one calendar, or several joined
    /// by ` + `. Either way the time must be free in all of the view's `{…}`. Replies `Changed`.
    Add {
        view: Option<String>,
        fields: Fields,
        uid: Option<String>,
        into: Option<String>,
    },
    /// Changes an event wherever the view has it, or in `into` alone. Replies `Changed`, with the
    /// UID that the changed occurrences now have: `Scope::Following` starts a new series.
    Edit {
        view: Option<String>,
        uid: String,
        scope: Scope,
        fields: Fields,
        new_uid: Option<String>,
        into: Option<String>,
    },
    /// Deletes an event wherever the view has it. Replies `Changed`.
    Delete {
        view: Option<String>,
        uid: String,
        scope: Scope,
    },
    /// Copies an event of the calendar `from`, or only one `occurrence` of it, into the view `to`,
    /// with `fields` changed. Replies `Changed`, with the copy's UID.
    Copy {
        from: String,
        uid: String,
        occurrence: Option<Moment>,
        to: String,
        fields: Fields,
    },
    /// Adds the files' events to a calendar, replacing by UID. Replies `Imported`.
    Import {
        calendar: String,
        files: Vec<ImportFile>,
        skip_invalid: bool,
    },
    /// Replies `Rows`: the occurrences that overlap the window, by start.
    List {
        view: Option<String>,
        window: Window,
    },
    /// Replies `Rows`: for each event that contains the text, its next occurrence or else its last.
    Search { view: Option<String>, text: String },
    /// Replies `Free`.
    Free {
        view: Option<String>,
        query: FreeQuery,
    },
    /// Replies `Exported`.
    Export { view: Option<String> },
    /// Asks for a `Notice::Screen` now, before the reply `Done`, and again after every change of
    /// this session or another. It replaces an earlier watch, unless it fails. An interactive
    /// session's first stands even then.
    Watch {
        view: Option<String>,
        window: Window,
    },
    /// Asks for a `Notice::Alarm` whenever an alarm of the view's events, other than drafts, is due, and at
    /// once for those missed whose events have not ended. It is independent of `Watch`, and replaces
    /// an earlier `Alarms` unless it fails. Replies `Done`.
    Alarms {
        view: Option<String>,
        listener: Listener,
    },
    /// Verifies one calendar, or all. Replies `Checked`.
    Check { calendar: Option<String> },
    /// Replies `Backup`: all that the user may read, as it was at one moment.
    Backup { skip_unavailable: bool },
    /// Fills the calendars that are missing or empty, in one transaction. Replies `Restored`.
    Restore(Backup),
    /// Something about the cluster itself. It is no part of the session's transaction.
    Manage(Management),
    /// Something about the mode, the cache or the replay log.
    Offline(OfflineRequest),
    /// Checks an app's password afresh; `Forbidden` if it is wrong or revoked. Replies `Done`.
    SignIn,
    /// Something about calendars as collections of files. Replies `Resources`.
    Resources(ResourceRequest),
    /// Something about subscriptions. It is no part of the session's transaction.
    Feeds(FeedRequest),
    /// Replies `Status`.
    Status,
    /// Commits the session's changes. Replies `Committed`.
    Commit,
    /// Drops the session's changes. Replies `Done`.
    Abort,
    /// Drops one item of the draft. Replies `Done`.
    Discard { item: u64 },
    /// Lets a conflicting draft item replace the other person's version. A slot that has been
    /// taken stays refused. Replies `Done`.
    Overwrite { item: u64 },
    /// Moves a draft item whose slot is `Refusal::Taken`, so that the occurrence `wanted` starts at
    /// `start`. If that time is taken too, the item stays as it was. Replies `Done`.
    Reschedule { item: u64, start: Moment },
    /// Takes the latest item out of the draft. With an empty draft it takes back the event edits of
    /// the session's latest commit, in a new transaction that is committed at once. Replies `Undone`.
    ///
    /// It is `Refused` if it would overwrite a later edit, and the next `Undo` then passes over that
    /// commit; or if an event would return to a time that has been taken since. With nothing to undo
    /// it is `Failed`. Interactive sessions alone have a history, of their last 1000 commits, and it
    /// ends with the agent.
    Undo,
    /// Does again what was last undone, on the same terms, unless there was an edit since. Replies
    /// `Undone`.
    Redo,
    /// As `Export`, but sends the text in `Notice::Piece`s. Replies `Done`.
    StreamExport { view: Option<String> },
    /// As `Backup`, but sends the calendars' files in `Notice::Piece`s. Replies `Backup`, with the
    /// calendars in the same order and each `ics` empty.
    StreamBackup { skip_unavailable: bool },
}

impl Request {
    /// Whether a session that has signed in with a password may ask it.
    pub(crate) fn is_open_to_apps(&self) -> bool {
        match self {
            Self::Manage(management) => *management == Management::Containers,
            Self::Offline(_) | Self::Feeds(_) | Self::Alarms { .. } | Self::Watch { .. } => false,
            _ => true,
        }
    }
}
