//! What the agent says unasked.

use serde::{Deserialize, Serialize};

use crate::level3::answers::Row;
use crate::level3::error::Error;
use crate::level3::time::Window;

/// A message that is not the answer to a request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Notice {
    /// What the watched view shows now.
    Screen(Screen),
    /// Something that the person should know about the request under way.
    Warning(String),
    /// How far a long request has come.
    Progress(Progress),
}

/// A watched view as one transaction saw it, with the session's draft applied.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Screen {
    /// The view in its printed form, with full calendar names where they are known.
    pub view: String,
    /// The watched window.
    pub window: Window,
    /// The occurrences by start, or why there are none: a calendar may have been deleted since.
    pub rows: Result<Vec<Row>, Error>,
    /// The uncommitted changes, oldest first.
    pub draft: Vec<DraftItem>,
}

/// One uncommitted action of the person.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DraftItem {
    /// Names it in `Discard` and `Overwrite`.
    pub id: u64,
    /// What it does, in a line.
    pub summary: String,
    /// Why it no longer applies. Such an item is kept, is absent from the rows, and blocks `Commit`.
    pub conflict: Option<String>,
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
pub enum Stage {
    /// Reading the files, counted in bytes.
    Reading,
    /// Storing and committing, counted in events.
    Storing,
    /// Copying a container to its new servers, counted in calendars.
    Moving,
}
