//! What questions about calendars ask for, and are answered with.

use std::sync::Arc;

use chrono::NaiveTime;
use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use super::events::Details;
use super::time::{Length, When, Window};

/// How far a change has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// Durable, and visible to everyone.
    Committed,
    /// Durable in the replay log, and visible to this client alone until it is replayed.
    Pending,
    /// Visible only to the session that made it.
    Draft,
}

/// One occurrence, or one block of busy time.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// The event's UID; `None` for a block of busy time.
    pub uid: Option<Arc<str>>,
    /// When it takes place.
    pub when: When,
    /// Its text. A busy block has only the title `Unavailable`.
    pub details: Arc<Details>,
    /// The calendars that hold it, sorted.
    pub calendars: Arc<[String]>,
    /// Whether the session's draft, or a pending transaction, has changed it.
    pub state: State,
}

impl Row {
    /// A committed row that says nothing but its time.
    pub fn at(when: When) -> Self {
        Self {
            uid: None,
            when,
            details: Arc::default(),
            calendars: Arc::default(),
            state: State::Committed,
        }
    }
}

/// A calendar as its catalogue lists it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CalendarInfo {
    /// `Object.Group`, spelt as at its creation.
    pub name: String,
    /// The zone in which its floating and all-day events are busy.
    pub zone: String,
    /// How many events it holds; a series counts once.
    pub events: u64,
    /// What this user may do with it.
    pub right: Right,
    /// Whether it is a room, in which busy events may not overlap.
    pub exclusive: bool,
    /// Whether it mirrors a feed, which makes it read-only for everyone.
    pub subscribed: bool,
    /// `#RGB`, `#RRGGBB`, `#RRGGBBAA`, or a colour's name.
    pub colour: Option<String>,
    /// What other apps call it. Seeing it takes the right `read`.
    pub display_name: Option<String>,
    /// What it is for. Seeing it takes the right `read`.
    pub description: Option<String>,
}

impl CalendarInfo {
    /// Whether this user may change its events.
    pub fn may_write(&self) -> bool {
        self.right >= Right::Write && !self.subscribed
    }
}

/// A view with a name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedView {
    /// The name, without `@`.
    pub name: String,
    /// The expression, in its printed form.
    pub view: String,
}

/// What verifying one calendar found.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CheckReport {
    /// The calendar's name, or a phrase that names the replay log.
    pub name: String,
    /// Its size in pages.
    pub pages: u32,
    /// What is wrong with it; empty if it is sound.
    pub faults: Vec<String>,
    /// Whether it is a room.
    pub exclusive: bool,
    /// The first pairs of its busy events that overlap: any in a room, and elsewhere those that
    /// newer zone rules than the bundled ones have made overlap.
    pub overlaps: Vec<String>,
    /// Why this client cannot verify it, if it lacks one of its zones.
    pub unverified: Option<String>,
}

/// Which free time to look for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FreeQuery {
    /// Where to look.
    pub window: Window,
    /// The shortest stretch that is of use.
    pub length: Length,
    /// When each day opens, in the person's zone.
    pub opens: NaiveTime,
    /// When it closes: on the next day, unless that is after `opens`.
    pub closes: NaiveTime,
    /// Whether Saturday and Sunday count.
    pub weekends: bool,
}
