//! Where a container's files are kept, and what counts as a majority.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::names::ServerId;

/// The votes of each server that keeps a representative. A server may have none.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Votes(pub BTreeMap<ServerId, u16>);

impl Votes {
    fn is_majority(&self, counts: &impl Fn(ServerId) -> bool) -> bool {
        let (mut total, mut present) = (0u64, 0u64);
        for (&server, &votes) in &self.0 {
            total += u64::from(votes);
            if counts(server) {
                present += u64::from(votes);
            }
        }
        2 * present > total
    }
}

/// A container's votes.
///
/// While it moves from one set of votes to another, a quorum is a majority of each. So any two
/// quorums of the same or of successive placements share a server.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Placement {
    /// The votes in force.
    pub votes: Votes,
    /// The votes that it is moving to.
    pub next: Option<Votes>,
}

impl Placement {
    /// One server with the only vote.
    pub fn single(server: ServerId) -> Self {
        Self {
            votes: Votes(BTreeMap::from([(server, 1)])),
            next: None,
        }
    }

    /// The votes in force, as if no move were under way.
    #[must_use]
    pub fn in_force(&self) -> Self {
        Self {
            votes: self.votes.clone(),
            next: None,
        }
    }

    /// Every server that keeps a representative.
    pub fn servers(&self) -> BTreeSet<ServerId> {
        self.sets()
            .flat_map(|votes| votes.0.keys().copied())
            .collect()
    }

    /// Whether `server` keeps a representative.
    pub fn includes(&self, server: ServerId) -> bool {
        self.sets().any(|votes| votes.0.contains_key(&server))
    }

    /// Whether the servers for which `counts` holds form a quorum.
    pub fn is_quorum(&self, counts: impl Fn(ServerId) -> bool) -> bool {
        self.sets().all(|votes| votes.is_majority(&counts))
    }

    fn sets(&self) -> impl Iterator<Item = &Votes> {
        std::iter::once(&self.votes).chain(&self.next)
    }
}
