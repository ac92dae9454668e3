//! The server's clock, and the outcomes of one-step commits.
//!
//! A server's *mark* trails its clock by the retention time. It commits and prepares nothing
//! stamped below the mark, and tells clients nothing about it.

use std::collections::BTreeMap;
use std::time::Duration;

use super::journal::Effect;
use super::records::{self, Key};
use super::{Answer, Caller, Server};
use crate::limits::{OUTCOME_RETENTION, QUESTIONS_PER_USER};
use crate::protocol::{Outcome, Principal, Refusal, Reply, Stamp, Ticket, TxnId};

const RETENTION_MILLIS: u64 = OUTCOME_RETENTION.as_millis() as u64;
/// How far the mark may lag before a one-step commit raises it along the way.
const MARK_STEP_MILLIS: u64 = 1000;

#[derive(Debug)]
pub(super) struct Outcomes {
    mark: Stamp,
    /// The clock at this start. It resumes from the stored mark.
    start: Stamp,
    commits: BTreeMap<TxnId, Stamp>,
    /// Commits that were reported aborted. A restart ends the connections that could still
    /// deliver them, so these need not be stored.
    stopped: BTreeMap<Principal, BTreeMap<TxnId, Stamp>>,
}

impl Outcomes {
    pub(super) fn recover(mark: Stamp, commits: BTreeMap<TxnId, Stamp>) -> Self {
        Self {
            mark,
            start: Stamp(mark.0.saturating_add(Stamp::FIRST.0)),
            commits,
            stopped: BTreeMap::new(),
        }
    }

    pub(super) fn clock(&self, now: Duration) -> Stamp {
        let running = u64::try_from(now.as_millis()).unwrap_or(u64::MAX);
        Stamp(self.start.0.saturating_add(running))
    }

    pub(super) fn len(&self) -> usize {
        self.commits.len()
    }

    fn is_recent(&self, stamp: Stamp) -> bool {
        stamp >= self.mark && !stamp.is_read_only()
    }

    /// Whether a commit with this stamp may still take locks.
    pub(super) fn admits(&self, principal: &Principal, txn: TxnId, stamp: Stamp) -> bool {
        let stopped = self.stopped.get(principal);
        self.is_recent(stamp) && !stopped.is_some_and(|stopped| stopped.contains_key(&txn))
    }
}

impl Server {
    pub(crate) fn mark(&self) -> Stamp {
        self.outcomes.mark
    }

    /// Whether no decider can have collected the ticket's decision, since this server's own floor
    /// has yet to pass it.
    pub(super) fn is_recent(&self, ticket: &Ticket) -> bool {
        let own = ticket.party(self.id());
        own.is_some_and(|party| !party.embedded && self.outcomes.is_recent(party.stamp))
    }

    /// A later stamp would keep its records from being collected.
    fn latest_stamp(&self) -> Stamp {
        Stamp(self.clock().0.saturating_add(RETENTION_MILLIS))
    }

    pub(super) fn check_stamp(&self, stamp: Stamp) -> Result<(), Refusal> {
        if stamp > self.latest_stamp() {
            return Err(Refusal::Invalid("a stamp from the future".into()));
        }
        Ok(())
    }

    pub(super) fn record_commit(&mut self, txn: TxnId, stamp: Stamp) {
        // Another client may use the same id, and must not have the record collected early.
        let kept = self.outcomes.commits.entry(txn).or_default();
        *kept = stamp.max(*kept);
        records::put(&mut self.journal, &Key::Committed(txn), kept);
        if self.due_mark().0 >= self.mark().0 + MARK_STEP_MILLIS {
            self.raise_mark();
        }
    }

    pub(super) fn outcome(
        &mut self,
        caller: Caller,
        principal: &Principal,
        txn: TxnId,
        stamp: Stamp,
    ) -> Answer {
        if self.outcomes.commits.contains_key(&txn) {
            let reply = Ok(Reply::Outcome(Outcome::Committed));
            self.journal.durably(Effect::Reply(caller, reply));
            return Ok(None);
        }
        if stamp < self.mark() {
            return Err(Refusal::Forgotten);
        }
        // A restart can set the clock back, so an honest stamp may lie in the future.
        let stamp = stamp.min(self.latest_stamp());
        let stopped = self.outcomes.stopped.entry(principal.clone()).or_default();
        if stopped.len() >= QUESTIONS_PER_USER {
            return Err(Refusal::Limit("questions about lost commits".into()));
        }
        stopped.insert(txn, stamp);
        Ok(Some(Reply::Outcome(Outcome::Aborted)))
    }

    fn due_mark(&self) -> Stamp {
        Stamp(self.clock().0.saturating_sub(RETENTION_MILLIS))
    }

    /// Raises the mark, and drops in the same batch the outcomes that it passes.
    pub(super) fn raise_mark(&mut self) {
        let mark = self.due_mark().max(self.mark());
        self.outcomes.mark = mark;
        records::put(&mut self.journal, &Key::Mark, &mark);
        self.outcomes.stopped.retain(|_, stopped| {
            stopped.retain(|_, stamp| *stamp >= mark);
            !stopped.is_empty()
        });
        for (txn, _) in self
            .outcomes
            .commits
            .extract_if(.., |_, stamp| *stamp < mark)
        {
            records::remove(&mut self.journal, &Key::Committed(txn));
        }
    }
}
