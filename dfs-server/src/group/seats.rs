//! Who the members of a group are.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::protocol::ServerId;

/// What a member is designated to be. Its [`Duty`](super::Duty) in a view may differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Keeps the pages, and serves them whenever it can.
    Primary,
    /// Keeps the pages, and serves them while the primary is away.
    Backup,
    /// Keeps no pages, and the log only while another member is away.
    Witness,
}

impl Role {
    /// All three.
    pub const ALL: [Self; 3] = [Self::Primary, Self::Backup, Self::Witness];

    /// Whether a member in this role has a copy of the pages, and so can serve.
    pub fn keeps_pages(self) -> bool {
        self != Self::Witness
    }

    /// The role that is neither this one nor `other`.
    pub(super) fn third(self, other: Self) -> Self {
        let is_left = |role: &Self| *role != self && *role != other;
        Self::ALL.into_iter().find(is_left).unwrap_or(self)
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Primary => "primary",
            Self::Backup => "backup",
            Self::Witness => "witness",
        })
    }
}

/// The member that has a role.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seat {
    /// The fingerprint of its key.
    pub key: ServerId,
    /// How many have had the role before it.
    pub generation: u32,
}

/// The members, as far as one of them knows. What it knows only ever grows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Seating([Option<Seat>; 3]);

impl Seating {
    pub(super) fn key(&self, role: Role) -> Option<ServerId> {
        self.0[role as usize].map(|seat| seat.key)
    }

    pub(super) fn role_of(&self, key: ServerId) -> Option<Role> {
        let has_key = |role: &Role| self.key(*role) == Some(key);
        Role::ALL.into_iter().find(has_key)
    }

    /// Gives the role to `seat`, unless a later member has it.
    pub(super) fn admit(&mut self, role: Role, seat: Seat) {
        let known = &mut self.0[role as usize];
        if known.is_none_or(|known| known.generation < seat.generation) {
            *known = Some(seat);
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (role, seat) in Role::ALL.into_iter().zip(other.0) {
            seat.into_iter().for_each(|seat| self.admit(role, seat));
        }
    }
}
