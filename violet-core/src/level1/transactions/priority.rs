//! Which of two transactions goes first.
//!
//! Servers queue writers by when their work was first tried, and all servers must be told the same
//! time, or a deadlock could go unseen. If each client used its own date, one whose clock is a second
//! fast would let everyone pass for that second, at every commit. So the time is given by the date
//! that the directory's servers keep, which all clients hear alike.

use std::time::Duration;

use chrono::{DateTime, Utc};
use dfs_server::protocol::{self, FileName, Request, ServerId};
use tokio::time::Instant;

use super::{Transaction, Transactions};
use crate::level1::lock;

/// A priority that is off by less than this is left as it is.
const TOLERANCE: Duration = Duration::from_millis(100);

/// When some work was first tried. Its retries keep it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Age(Instant);

impl Transactions {
    /// The age of work that begins now.
    pub(crate) fn age(&self) -> Age {
        Age(Instant::now())
    }

    fn directory_servers(&self) -> impl Iterator<Item = ServerId> {
        let location = self.containers.locate(FileName::SYSTEM);
        location.into_iter().flat_map(|at| at.placement.servers())
    }

    /// The date that the directory's servers keep. It is this machine's while none has told its own.
    pub(crate) fn servers_date(&self) -> DateTime<Utc> {
        self.network.dates(self.directory_servers()).median()
    }

    fn priority_of(&self, age: Age) -> protocol::Age {
        let began = self.servers_date().timestamp_micros().max(0).unsigned_abs();
        protocol::Age(began.saturating_sub(age.0.elapsed().as_micros() as u64))
    }
}

impl Transaction {
    /// Sets the priority of the locks that are asked for from now on.
    pub(crate) fn set_age(&mut self, age: Age) {
        if std::mem::replace(&mut self.age, age) != age {
            lock(&self.shared.state).priority = None;
        }
    }

    pub(super) fn priority(&self) -> protocol::Age {
        let known = lock(&self.shared.state).priority;
        known.unwrap_or_else(|| {
            let priority = self.manager.priority_of(self.age);
            *lock(&self.shared.state).priority.get_or_insert(priority)
        })
    }

    /// Connects to every server of the directory, so as to hear the same dates as other writers.
    pub(super) fn listen_for_dates(&self) {
        for server in self.manager.directory_servers() {
            self.manager.network.link(server);
        }
    }

    /// Tells the servers a new priority, if the last was given before their date was known.
    pub(super) fn correct_priority(&self) {
        let (txn, age) = (self.shared.id, self.manager.priority_of(self.age));
        let (links, lane): (Vec<_>, _) = {
            let state = &mut *lock(&self.shared.state);
            let is_near =
                |told: protocol::Age| Duration::from_micros(told.0.abs_diff(age.0)) < TOLERANCE;
            if state.priority.is_none_or(is_near) {
                return;
            }
            state.priority = Some(age);
            let links = state.members.values().map(|member| member.link.clone());
            (links.collect(), state.lane)
        };
        for link in links {
            let files = Vec::new();
            drop(link.call_in(lane, Request::Open { txn, age, files }));
        }
    }
}
