//! A snapshot of calendars.

use std::collections::BTreeMap;

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use crate::level3::answers::SavedView;
use crate::level3::calendars::{BackupFeed, Properties};

/// All that one user could read at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Backup {
    /// The calendars, by group and name.
    pub calendars: Vec<BackupCalendar>,
    /// The saved views, after the default view, whose name is empty.
    pub views: Vec<SavedView>,
}

/// One calendar of a backup.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BackupCalendar {
    /// `Object.Group`.
    pub name: String,
    /// The name of the zone in which its floating and all-day events are busy.
    pub zone: String,
    /// The right of users who are not named.
    pub everyone: Right,
    /// The rights of named users.
    pub users: BTreeMap<String, Right>,
    /// Those of its properties that are set.
    pub properties: Properties,
    /// The feed that it mirrors.
    pub subscription: Option<BackupFeed>,
    /// Its events, as iCalendar.
    #[serde(with = "serde_bytes")]
    pub ics: Vec<u8>,
}
