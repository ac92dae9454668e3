//! What is known about the cached calendars. It is kept with them, and is lost with them.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use dfs_server::protocol::FileName;
use serde::{Deserialize, Serialize};

use crate::level3::answers::CalendarInfo;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Notes {
    /// When each container's copies were last known to be current.
    pub(super) checked: BTreeMap<String, DateTime<Utc>>,
    /// When each calendar was last used.
    pub(super) used: BTreeMap<FileName, DateTime<Utc>>,
    /// The calendars of the default view at the last walk.
    pub(super) at_home: BTreeSet<FileName>,
    /// The calendars that the last walk looked at.
    pub(super) catalogue: BTreeMap<FileName, Listed>,
    pub(super) stale_reads: BTreeMap<FileName, Reading>,
    /// When the last walk ended, unless something calls for another.
    pub(super) walked: Option<DateTime<Utc>>,
    /// Counts the calls for a walk. One that began before the last does not answer it.
    #[serde(skip)]
    pub(super) calls: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Listed {
    pub(super) info: CalendarInfo,
    pub(super) version: u64,
    pub(super) pages: u32,
}

/// A calendar that was read while stale.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Reading {
    pub(super) name: String,
    /// The version that was read.
    pub(super) version: u64,
    /// `None` until the servers have been asked.
    pub(super) has_changed: Option<bool>,
    pub(super) is_told: bool,
}

impl Notes {
    pub(super) fn decode(bytes: &[u8]) -> Self {
        postcard::from_bytes(bytes).unwrap_or_default()
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).unwrap_or_default()
    }
}
