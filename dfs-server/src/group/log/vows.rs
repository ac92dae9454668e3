//! What a member must remember besides its records.

use serde::{Deserialize, Serialize};

use super::outline::Outline;
use crate::group::seats::Seating;
use crate::protocol::ServerId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Vows {
    pub(crate) seating: Seating,
    /// It joins no view with this number or a lower one.
    pub(crate) promised: u64,
    /// Whether it may form views. One that replaces another, or has lost a file, may not until it
    /// has caught up with a view of the other two.
    pub(crate) has_vote: bool,
    /// Whether it may have acknowledged records that are not on its disk.
    pub(crate) is_volatile: bool,
    pub(crate) lapse: Option<Lapse>,
}

/// A member crashed in a view whose records it had acknowledged from memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Lapse {
    pub(crate) view: u64,
    /// The other member of that view, which alone can tell what is missing.
    pub(crate) partner: ServerId,
}

impl Lapse {
    /// That of the holder of `key` if it crashed with this log, and was in its last view.
    pub(crate) fn of(key: ServerId, log: &Outline) -> Option<Self> {
        let view = log.last_view().filter(|view| view.pair.contains(&key))?;
        Some(Self {
            view: view.number,
            partner: view.pair[usize::from(view.pair[0] == key)],
        })
    }
}
