//! A second name for a client's embedded server, which lasts for one run of its process.
//!
//! Deciders drop a decision once the floor of every party has passed it, and a server that asks
//! after that is told that the commit was aborted. A copy of a home has the same embedded server as
//! its original, and reports floors for it, though it knows nothing of the original's commits. So a
//! ticket that writes the embedded server names it twice: by its identity, and by its *incarnation*,
//! a random name that is never stored. Only the process that made the commit reports floors under
//! that name, and so only once the outcome is on the very disk where the commit was prepared.
//!
//! If the process is killed first, or its last report is lost, the deciders keep that decision for good, and every home that
//! comes from that disk finds it. A copy that was made during a commit, which its original then
//! finished, may still come too late. It is then what a copy from just before the commit would be.

use std::sync::{Arc, Mutex};

use chrono::{DateTime, Utc};
use dfs_server::protocol::ServerId;

use super::lock;

#[derive(Default)]
pub(crate) struct Incarnation(Mutex<Option<Arc<ServerId>>>);

impl Incarnation {
    /// The name for a ticket. Keep it until the commit is over.
    ///
    /// A decider keeps a bounded number of floors for each user, and drops the lowest name first. So
    /// a name begins with the time, which puts it after earlier ones and before servers' identities.
    pub(super) fn for_commit(&self, now: DateTime<Utc>, mut random: [u8; 16]) -> Arc<ServerId> {
        random[..8].copy_from_slice(&now.timestamp_millis().max(0).to_be_bytes());
        let new = || Arc::new(ServerId(random));
        lock(&self.0).get_or_insert_with(new).clone()
    }

    /// The name, if a commit has used it.
    pub(super) fn name(&self) -> Option<ServerId> {
        lock(&self.0).as_deref().copied()
    }

    /// Gives later commits another name. Returns this one, unless a commit is still under way.
    pub(super) fn end(&self) -> Option<ServerId> {
        lock(&self.0).take().and_then(Arc::into_inner)
    }
}
