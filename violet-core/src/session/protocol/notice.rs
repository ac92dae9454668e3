//! What the agent says unasked.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::level3::answers::Row;
use crate::level3::error::Error;
use crate::level3::refusal::Refusal;
use crate::level3::time::Window;
use crate::offline::reports::Stale;
use crate::offline::settings::Mode;

/// A message that is not the answer to a request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Notice {
    /// What the watched view shows now.
    Screen(Screen),
    /// Something that the person should know about the request under way.
    Warning(String),
    /// How far a long request has come.
    Progress(Progress),
    /// What surrounds the watched view. An interactive session gets it after its first screen, and
    /// again whenever it changes.
    Presence(Presence),
    /// This interactive session has taken up the draft of one that ended without `Commit` or
    /// `Abort`. It comes before the first reply, and the screens list the items as usual.
    Recovered {
        /// How many items the draft has.
        changes: u32,
    },
    /// An alarm is due. See `Request::Alarms`.
    Alarm(Alarm),
    /// A part of the answer to `Request::StreamExport` or `Request::StreamBackup`.
    Piece(Piece),
}

/// A part of an answer that may be too large to hold in memory. The pieces since the last `Start`
/// are the whole answer once the request has succeeded, and mean nothing if it fails.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Piece {
    /// The answer begins. This comes again if the transaction is aborted or the agent is lost, and
    /// the earlier pieces must then be dropped.
    Start,
    /// In a backup, the file of the calendar with this name begins.
    Calendar(String),
    /// The next lines of iCalendar: about 64 KiB, and more if an event or a zone is that long.
    Text(String),
}

/// The mode, the log, the servers in reach, and who else is editing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Presence {
    /// How reads and commits reach the servers.
    pub mode: Mode,
    /// The transactions in the replay log that are pending.
    pub pending: u64,
    /// Those that are parked.
    pub conflicts: u64,
    /// The watched calendars that are shown from a cache which nothing vouches for.
    pub stale: Vec<Stale>,
    /// The shared servers by name: none, unless the client has joined a cluster.
    pub servers: Vec<ServerReach>,
    /// Those who have uncommitted changes to watched calendars, by user.
    pub editors: Vec<OtherEditor>,
}

/// Whether a server answers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ServerReach {
    /// Its name.
    pub name: String,
    /// `None` until the first attempt to reach it has ended.
    pub in_reach: Option<bool>,
}

/// Someone with a draft in another interactive session.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OtherEditor {
    /// The user; `None` for another session of one's own, on any device.
    pub user: Option<String>,
    /// The watched calendars that the draft changes, sorted.
    pub calendars: Vec<String>,
}

/// An alarm of one occurrence.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Alarm {
    /// When it was due. That is long ago if it was missed.
    pub due: DateTime<Utc>,
    /// The occurrence.
    pub row: Row,
}

/// Who fires alarms. Within one home each alarm goes to one listener of each kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Listener {
    /// A terminal UI.
    Screen,
    /// `violet remind`.
    Reminder,
}

/// A watched view as one transaction saw it, with the session's draft applied.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Screen {
    /// The view in its printed form, with full calendar names where they are known.
    pub view: String,
    /// The watched window.
    pub window: Window,
    /// The occurrences by start, or why there are none: a calendar may have been deleted since.
    #[serde(with = "super::rows::or_error")]
    pub rows: Result<Vec<Row>, Error>,
    /// The uncommitted changes, oldest first.
    pub draft: Vec<DraftItem>,
}

impl Screen {
    /// A screen without rows or a draft.
    pub fn of(view: String, window: Window) -> Self {
        Self {
            view,
            window,
            rows: Ok(Vec::new()),
            draft: Vec::new(),
        }
    }
}

/// One uncommitted action of the person.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DraftItem {
    /// Names it in `Discard`, `Overwrite` and `Reschedule`.
    pub id: u64,
    /// What it does, in a line.
    pub summary: String,
    /// Why it no longer applies. Such an item is kept, is absent from the rows, and blocks `Commit`.
    pub conflict: Option<String>,
    /// The conflict as data, where it is of a known kind. `Reschedule` mends a taken slot.
    pub refusal: Option<Refusal>,
    /// Whether `Overwrite` is a way out of the conflict.
    pub can_overwrite: bool,
}

/// How far one stage of a request has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// What is being done.
    pub stage: Stage,
    /// The units done.
    pub done: u64,
    /// The units in all.
    pub total: u64,
}

/// A stage of a long request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stage {
    /// Reading the files, counted in bytes.
    Reading,
    /// Storing and committing, counted in events.
    Storing,
    /// Copying a container to its new servers, counted in calendars.
    Moving,
    /// Fetching calendars for the cache, counted in pages.
    Fetching,
    /// Replaying the log, counted in transactions.
    Replaying,
}
