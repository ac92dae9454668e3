//! What a member says about itself to people.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::seats::Role;

/// What a member is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Duty {
    /// It is in no view, and knows of none.
    #[default]
    Waiting,
    /// It serves clients.
    Primary,
    /// It takes every record before the primary answers. A witness that does is *promoted*.
    Backup,
    /// It keeps pages, is in no view, and is being brought up to date.
    CatchingUp,
    /// It is the witness, and the other two are in a view.
    Witness,
}

impl fmt::Display for Duty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Waiting => "waiting",
            Self::Primary => "primary",
            Self::Backup => "backup",
            Self::CatchingUp => "catching up",
            Self::Witness => "witness",
        })
    }
}

/// How far a member has come, in bytes of the log. Each is at most the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Points {
    /// Harp's GLB: both copies of the pages have this on disk, so no log need keep it.
    pub global: u64,
    /// LB: this member's pages have it on disk. For a witness, its log has.
    pub stable: u64,
    /// AP: it is applied to this member's pages.
    pub applied: u64,
    /// CP: two members hold it.
    pub committed: u64,
}

/// A member at one moment.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// What it is designated to be.
    pub role: Role,
    /// What it is doing.
    pub duty: Duty,
    /// The number of the last view that it knows.
    pub view: u64,
    /// How far it has come.
    pub points: Points,
    /// The bytes of committed records that it has heard of, and has yet to apply or, as a
    /// promoted witness, to flush.
    pub lag_bytes: u64,
    /// The bytes of the records that it keeps.
    pub log_bytes: u64,
    /// The bound on those, while a member is away.
    pub log_limit: u64,
    /// Whether it acknowledges records from memory.
    pub has_ups: bool,
    /// Whether it may form views.
    pub has_vote: bool,
    /// What an operator should know, if anything.
    pub warning: Option<String>,
}
