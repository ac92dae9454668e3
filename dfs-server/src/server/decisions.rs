//! Outcomes of one-step commits, the Paxos registers of the others, and collecting both.
//!
//! A server's *mark* trails its clock by the retention time. It prepares nothing stamped below
//! the mark, and tells clients nothing about it. A register is dropped once the [`Floor`] of every
//! party has passed it, since then none can ever be in doubt about it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::committing::Committing;
use super::journal::Effect;
use super::records::{self, DecisionRecords, Key, Register, Reporter};
use super::{Answer, Caller, Server, checks};
use crate::limits::OUTCOME_RETENTION;
use crate::protocol::{
    Ballot, Decision, Floor, Outcome, Party, Principal, Refusal, Reply, ServerId, Stamp, Ticket,
    TxnId,
};

const RETENTION_MILLIS: u64 = OUTCOME_RETENTION.as_millis() as u64;
/// How far the mark may lag before a one-step commit raises it along the way.
const MARK_STEP_MILLIS: u64 = 1000;
/// The commits that may have been stopped by `Outcome` before they arrived.
const MAX_STOPPED: usize = 65_536;
/// The embedded servers whose floors are remembered.
const MAX_FLOORS: usize = 1 << 20;
/// The transactions that one floor may hold in doubt.
const MAX_IN_DOUBT: usize = 4096;

#[derive(Debug)]
pub(super) struct Decisions {
    stored: DecisionRecords,
    /// The clock at this start. It resumes from the stored mark.
    start: Stamp,
    /// Commits that were reported aborted. A restart ends the connections that could still
    /// deliver them, so these need not be stored.
    stopped: BTreeMap<TxnId, Stamp>,
    /// The latest floors heard, this server's own included.
    floors: BTreeMap<Reporter, Floor>,
    retired: BTreeSet<ServerId>,
}

impl Decisions {
    pub(super) fn recover(stored: DecisionRecords) -> Self {
        let start = Stamp(stored.mark.0.saturating_add(RETENTION_MILLIS));
        Self {
            stored,
            start,
            stopped: BTreeMap::new(),
            floors: BTreeMap::new(),
            retired: BTreeSet::new(),
        }
    }

    pub(super) fn clock(&self, now: Duration) -> Stamp {
        Stamp(
            self.start
                .0
                .saturating_add(u64::try_from(now.as_millis()).unwrap_or(u64::MAX)),
        )
    }

    pub(super) fn len(&self) -> usize {
        self.stored.commits.len() + self.stored.registers.len()
    }

    /// Whether a commit with this stamp may still take locks.
    pub(super) fn admits(&self, txn: TxnId, stamp: Stamp) -> bool {
        stamp >= self.stored.mark && !self.stopped.contains_key(&txn)
    }

    fn has_passed(&self, ticket: &Ticket, party: &Party) -> bool {
        let through = party.embedded.then(|| ticket.client.clone());
        let floor = self.floors.get(&Reporter {
            server: party.server,
            through,
        });
        self.retired.contains(&party.server)
            || floor.is_some_and(|floor| {
                party.stamp < floor.mark && !floor.in_doubt.contains(&ticket.txn)
            })
    }
}

impl Server {
    /// A stamp from the future would keep its records from ever being collected.
    pub(super) fn check_stamp(&self, stamp: Stamp) -> Result<(), Refusal> {
        if stamp.0 > self.clock().0.saturating_add(RETENTION_MILLIS) {
            return Err(Refusal::Invalid("a stamp from the future".into()));
        }
        Ok(())
    }

    pub(super) fn record_commit(&mut self, txn: TxnId, stamp: Stamp) {
        self.decisions.stored.commits.insert(txn, stamp);
        records::put(&mut self.journal, &Key::Committed(txn), &stamp);
        if self.due_mark().0 >= self.decisions.stored.mark.0 + MARK_STEP_MILLIS {
            self.raise_mark();
        }
    }

    pub(super) fn outcome(&mut self, caller: Caller, txn: TxnId, stamp: Stamp) -> Answer {
        if self.decisions.stored.commits.contains_key(&txn) {
            self.journal.durably(Effect::Reply(
                caller,
                Ok(Reply::Outcome(Outcome::Committed)),
            ));
            return Ok(None);
        }
        if stamp < self.decisions.stored.mark {
            return Err(Refusal::Forgotten);
        }
        self.check_stamp(stamp)?;
        if self.decisions.stopped.len() >= MAX_STOPPED {
            return Err(Refusal::Limit("questions about lost commits".into()));
        }
        self.decisions.stopped.insert(txn, stamp);
        Ok(Some(Reply::Outcome(Outcome::Aborted)))
    }

    pub(super) fn promise(
        &mut self,
        caller: Caller,
        principal: &Principal,
        ticket: Arc<Ticket>,
        ballot: Ballot,
        in_doubt: bool,
    ) -> Answer {
        let accepted = self.vote(principal, ticket, ballot, None, in_doubt)?;
        self.journal
            .durably(Effect::Reply(caller, Ok(Reply::Promised(accepted))));
        Ok(None)
    }

    pub(super) fn accept(
        &mut self,
        caller: Caller,
        principal: &Principal,
        ticket: Arc<Ticket>,
        (ballot, decision): (Ballot, Decision),
        in_doubt: bool,
    ) -> Answer {
        self.vote(principal, ticket, ballot, Some(decision), in_doubt)?;
        self.journal.durably(Effect::Reply(caller, Ok(Reply::Done)));
        Ok(None)
    }

    /// Promises `ballot`, and accepts `decision` under it. Returns what was accepted before.
    fn vote(
        &mut self,
        principal: &Principal,
        ticket: Arc<Ticket>,
        ballot: Ballot,
        decision: Option<Decision>,
        in_doubt: bool,
    ) -> Result<Option<(Ballot, Decision)>, Refusal> {
        checks::ticket(&ticket, principal)?;
        // Below the mark, an empty register may be one that was collected.
        let recent = |party: &Party| party.stamp >= self.decisions.stored.mark;
        if !in_doubt && !ticket.party(self.id()).is_some_and(recent) {
            return Err(Refusal::Forgotten);
        }
        let key = (ticket.txn, ticket.client.clone());
        let empty = || Register {
            ticket,
            promised: Ballot::default(),
            accepted: None,
        };
        let register = self
            .decisions
            .stored
            .registers
            .entry(key.clone())
            .or_insert_with(empty);
        if ballot < register.promised {
            return Err(Refusal::Outbid(register.promised));
        }
        let before = register.accepted.clone();
        register.promised = ballot;
        if let Some(decision) = decision {
            register.accepted = Some((ballot, decision));
        }
        records::put(&mut self.journal, &Key::Register(key.0, key.1), register);
        Ok(before)
    }

    pub(crate) fn mark(&self) -> Stamp {
        self.decisions.stored.mark
    }

    fn due_mark(&self) -> Stamp {
        Stamp(self.clock().0.saturating_sub(RETENTION_MILLIS))
    }

    /// Raises the mark, and drops in the same batch the outcomes that it passes.
    fn raise_mark(&mut self) {
        let mark = self.due_mark().max(self.decisions.stored.mark);
        self.decisions.stored.mark = mark;
        records::put(&mut self.journal, &Key::Mark, &mark);
        self.decisions.stopped.retain(|_, stamp| *stamp >= mark);
        for (txn, _) in self
            .decisions
            .stored
            .commits
            .extract_if(.., |_, stamp| *stamp < mark)
        {
            records::remove(&mut self.journal, &Key::Committed(txn));
        }
    }

    pub(super) fn raise_floor(&mut self, caller: Caller) -> Answer {
        self.raise_mark();
        let mark = self.decisions.stored.mark;
        let tickets = self.committing.values().filter_map(Committing::ticket);
        let old =
            tickets.filter(|ticket| ticket.party(self.id()).is_none_or(|own| own.stamp < mark));
        let floor = Floor {
            mark,
            in_doubt: old.map(|ticket| ticket.txn).collect(),
        };
        // The batch that drops a register also makes this floor durable.
        self.decisions.floors.insert(
            Reporter {
                server: self.id(),
                through: None,
            },
            floor.clone(),
        );
        self.collect_registers();
        self.journal
            .durably(Effect::Reply(caller, Ok(Reply::Floor(floor))));
        Ok(None)
    }

    fn collect_registers(&mut self) {
        let decisions = &self.decisions;
        let finished = decisions
            .stored
            .registers
            .iter()
            .filter(|(_, Register { ticket, .. })| {
                ticket
                    .parties
                    .iter()
                    .all(|party| decisions.has_passed(ticket, party))
            });
        for key in finished.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            self.decisions.stored.registers.remove(&key);
            records::remove(&mut self.journal, &Key::Register(key.0, key.1));
        }
    }

    pub(super) fn report(
        &mut self,
        principal: &Principal,
        server: ServerId,
        floor: Floor,
    ) -> Answer {
        let through = (*principal != Principal::Server(server)).then(|| principal.clone());
        if floor.in_doubt.len() > MAX_IN_DOUBT || self.decisions.floors.len() >= MAX_FLOORS {
            return Err(Refusal::Limit("reports of old commits".into()));
        }
        let mut highest = Stamp::default();
        if through.is_none() {
            // Kept, so that a server which comes back from an old backup can be told.
            let mark = self.decisions.stored.peer_marks.entry(server).or_default();
            highest = std::mem::replace(mark, floor.mark.max(*mark));
            records::put(&mut self.journal, &Key::PeerMark(server), mark);
        }
        let known = self
            .decisions
            .floors
            .entry(Reporter { server, through })
            .or_default();
        if floor.mark >= known.mark {
            *known = floor;
        }
        Ok(Some(Reply::Mark(highest)))
    }

    /// Counts the commits decided by `server` that this one, or an embedded one, may be in doubt
    /// about. Other servers answer for themselves.
    pub(super) fn undecided(&self, server: ServerId) -> u64 {
        let doubted = self.committing.values().filter_map(Committing::ticket);
        let registers = self
            .decisions
            .stored
            .registers
            .values()
            .map(|register| &register.ticket);
        let unreported = registers.filter(|ticket| {
            ticket
                .parties
                .iter()
                .any(|party| party.embedded && !self.decisions.has_passed(ticket, party))
        });
        doubted
            .chain(unreported)
            .filter(|ticket| ticket.deciders.includes(server))
            .count() as u64
    }

    /// Stops keeping decisions for these servers, which will never ask.
    pub(crate) fn set_retired(&mut self, servers: BTreeSet<ServerId>) {
        self.decisions.retired = servers;
    }
}
