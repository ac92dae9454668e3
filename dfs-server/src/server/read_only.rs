//! A server whose store takes no flush, as on a full disk. It goes on answering reads.
//!
//! It refuses at once what would need a flush, and stamps commits so that deciders keep nothing for
//! it. The failed write may have left commits in doubt, whose locks would keep readers out, and a
//! ballot needs flushes too. A server that is a quorum of the deciders by itself does without one:
//! its register is the decision. What is decided is applied without a flush, if the store can hold
//! it in memory.

use super::Server;
use crate::protocol::{Outcome, Refusal, Request, Stamp, Ticket};

/// Why and how far a server does without writing.
#[derive(Clone, Debug)]
pub(crate) struct ReadOnly {
    pub(crate) why: String,
    /// Whether it still applies decisions. Once that too has failed, trying again would only have
    /// the store loaded over and over.
    pub(crate) applies: bool,
}

impl Server {
    /// Has the server only read, or with `None` write again. Do the first only right after
    /// [`Self::recover`].
    pub(crate) fn set_read_only(&mut self, read_only: Option<ReadOnly>) {
        self.read_only = read_only;
    }

    /// Whether commits in doubt are to stay so for now.
    pub(super) fn puts_off_decisions(&self) -> bool {
        self.read_only.as_ref().is_some_and(|it| !it.applies)
    }

    /// The clock that other processes stamp their commits with.
    pub(crate) fn clock_for_others(&self) -> Stamp {
        match self.read_only {
            Some(_) => Stamp::default(),
            None => self.clock(),
        }
    }

    /// The server's own process may still try to write: its floor is what finds out that the store
    /// works again, and an embedded server has no other client.
    pub(super) fn check_writable(&self, request: &Request, is_self: bool) -> Result<(), Refusal> {
        let Some(ReadOnly { why, applies }) = &self.read_only else {
            return Ok(());
        };
        let needs_flush = match request {
            Request::Commit { .. } | Request::Prepare { .. } => !is_self,
            Request::Propose { .. }
            | Request::Promise { .. }
            | Request::Accept { .. }
            | Request::Install { .. } => true,
            Request::Apply { .. } | Request::Decide { .. } => !applies,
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
        let is_known = self.read_only.is_some() && self.decides_alone(ticket);
        is_known.then(|| self.registers.accepted(ticket))?
    }

    /// Ends the commits in doubt whose decision is known.
    pub(super) fn apply_own_decisions(&mut self) {
        if self.puts_off_decisions() {
            return;
        }
        let decided = self.committing.values().filter_map(|held| {
            let ticket = held.ticket()?;
            Some((ticket.clone(), self.own_decision(ticket)?))
        });
        for (ticket, outcome) in decided.collect::<Vec<_>>() {
            self.conclude(&ticket, outcome);
        }
    }
}
