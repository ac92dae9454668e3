//! A server whose store takes no flush, as on a full disk. It goes on answering reads.
//!
//! It refuses at once what would need a flush, and stamps commits so that deciders keep nothing for
//! it. The failed write may have left commits in doubt, whose locks would keep readers out, and a
//! ballot needs flushes too. A server that is a quorum of the deciders by itself does without one:
//! its register is the decision.

use super::Server;
use super::committing::Committing;
use crate::protocol::{Outcome, Refusal, Request, Stamp, Ticket};

/// The largest commit that is applied without a flush, in pages. The store holds it in memory.
const UNFLUSHED_PAGES: usize = 128;

impl Server {
    /// Has the server only read, for this reason, or with `None` write again. Give a reason only
    /// right after [`Self::recover`].
    pub(crate) fn set_write_failure(&mut self, why: Option<String>) {
        self.write_failure = why;
    }

    /// The clock that other processes stamp their commits with.
    pub(crate) fn clock_for_others(&self) -> Stamp {
        match self.write_failure {
            Some(_) => Stamp::default(),
            None => self.clock(),
        }
    }

    /// The server's own process may still try to write: its floor is what finds out that the store
    /// works again, and an embedded server has no other client.
    pub(super) fn check_writable(&self, request: &Request, is_self: bool) -> Result<(), Refusal> {
        let Some(why) = &self.write_failure else {
            return Ok(());
        };
        let is_large = |txn| self.committing.get(txn).is_some_and(|it| !fits_memory(it));
        let needs_flush = match request {
            Request::Commit { .. } | Request::Prepare { .. } => !is_self,
            Request::Propose { .. }
            | Request::Promise { .. }
            | Request::Accept { .. }
            | Request::Install { .. } => true,
            Request::Apply { txn, .. } => is_large(txn),
            Request::Decide { ticket, outcome } => {
                let is_embedded = ticket.party(self.id()).is_some_and(|own| own.embedded);
                *outcome == Outcome::Committed && is_large(&ticket.txn) && !is_embedded
            }
            _ => false,
        };
        match needs_flush {
            true => Err(Refusal::Congested(why.clone())),
            false => Ok(()),
        }
    }

    /// The decision, if it is this server's alone. With no flush under way, a restart would find
    /// the same: see [`Self::abort_unproposed`].
    pub(super) fn own_decision(&self, ticket: &Ticket) -> Option<Outcome> {
        let is_known = self.write_failure.is_some() && self.decides_alone(ticket);
        is_known.then(|| self.registers.accepted(ticket))?
    }

    /// Ends the commits in doubt whose decision is known, and can be applied without a flush.
    pub(super) fn apply_own_decisions(&mut self) {
        let decided = self.committing.values().filter_map(|held| {
            let ticket = held.ticket()?;
            let outcome = self.own_decision(ticket)?;
            (outcome == Outcome::Aborted || fits_memory(held)).then(|| (ticket.clone(), outcome))
        });
        for (ticket, outcome) in decided.collect::<Vec<_>>() {
            self.conclude(&ticket, outcome);
        }
    }
}

fn fits_memory(commit: &Committing) -> bool {
    commit.weight <= UNFLUSHED_PAGES && !commit.writes_root
}
