//! Prepared transactions, from their yes to their decision.
//!
//! A decision comes only from its register: as the deciders' seals, or from a server that has run
//! a ballot. Applying it mostly need not be durable. The deciders keep it until this server's floor has
//! passed it, so after a crash the transaction is prepared again and settled again.

use std::sync::Arc;
use std::time::Duration;

use super::committing::Committing;
use super::journal::Effect;
use super::records::{self, Prepared};
use super::seals::Word;
use super::{Action, Answer, CHORE_REPEAT, Caller, Chore, Roster, Server, checks};
use crate::limits;
use crate::protocol::{Outcome, Principal, Refusal, Reply, Seal, Ticket, TxnId};

#[derive(Debug)]
pub(super) struct Undecided {
    prepared: Prepared,
    since: Duration,
    /// When to have it settled, unless its client is heard from.
    next_chore: Duration,
    in_doubt_since: Option<Duration>,
}

/// A client that waits to hear a decision.
#[derive(Debug)]
pub(super) struct Learner {
    caller: Caller,
    ticket: Arc<Ticket>,
    in_doubt: bool,
    since: Duration,
}

impl Committing {
    /// Its client is still collecting votes.
    pub(super) fn hear(&mut self, now: Duration, patience: Duration) {
        let patient = |undecided: &&mut Undecided| {
            undecided.in_doubt_since.is_none() && now < undecided.since + limits::BUSY_CAP
        };
        if let Some(undecided) = self.undecided.as_mut().filter(patient) {
            undecided.next_chore = now + patience;
        }
    }

    pub(super) fn in_doubt_since(&self) -> Option<Duration> {
        self.undecided.as_ref()?.in_doubt_since
    }

    pub(super) fn ticket(&self) -> Option<&Arc<Ticket>> {
        Some(&self.undecided.as_ref()?.prepared.ticket)
    }
}

impl Undecided {
    fn doubt(&mut self, now: Duration) -> Action {
        self.next_chore = now + CHORE_REPEAT;
        self.in_doubt_since.get_or_insert(now);
        Action::Chore(Chore::Settle(self.prepared.ticket.clone()))
    }
}

impl Server {
    pub(super) fn await_decision(&mut self, prepared: Prepared, patience: Duration) {
        if let Some(committing) = self.committing.get_mut(&prepared.plan.txn) {
            committing.undecided = Some(Undecided {
                prepared,
                since: self.now,
                next_chore: self.now + patience,
                in_doubt_since: None,
            });
        }
    }

    /// The client of a prepared transaction will not bring the decision.
    pub(super) fn abandon(&mut self, txn: TxnId) {
        let undecided = self
            .committing
            .get_mut(&txn)
            .and_then(|held| held.undecided.as_mut());
        self.actions
            .extend(undecided.map(|undecided| undecided.doubt(self.now)));
    }

    /// Asks for each prepared transaction whose client is silent to be settled.
    pub(super) fn watch_prepared(&mut self) {
        let (now, asks) = (self.now, !self.puts_off_decisions());
        let undecided = self
            .committing
            .values_mut()
            .filter_map(|held| held.undecided.as_mut());
        let due = undecided.filter(|undecided| now >= undecided.next_chore);
        let chores = due.map(|undecided| undecided.doubt(now));
        self.actions.extend(chores.filter(|_| asks));
        let is_late = |learner: &mut Learner| now >= learner.since + limits::LEARN_WAIT;
        for learner in self.learners.extract_if(.., is_late).collect::<Vec<_>>() {
            self.reply(learner.caller, Err(Refusal::Unsettled));
        }
    }

    pub(super) fn learn(
        &mut self,
        caller: Caller,
        principal: &Principal,
        ticket: Arc<Ticket>,
        in_doubt: bool,
    ) -> Answer {
        checks::ticket(&ticket, principal)?;
        if !in_doubt && !self.is_recent(&ticket) {
            return Err(Refusal::Forgotten);
        }
        if let Some(outcome) = self.own_decision(&ticket) {
            return Ok(Some(Reply::Outcome(outcome)));
        }
        // The keeper would dial whatever the ticket names.
        let Roster { serving, retired } = &self.roster;
        if !ticket
            .deciders
            .servers()
            .iter()
            .all(|server| serving.contains(server) || retired.contains(server))
        {
            return Err(Refusal::Unsettled);
        }
        self.registers.check_room(principal)?;
        let own = self
            .learners
            .iter()
            .filter(|learner| learner.ticket.client == ticket.client);
        if own.count() >= limits::COMMITS_PER_USER {
            return Err(Refusal::Limit("questions about lost commits".into()));
        }
        self.actions
            .push(Action::Chore(Chore::Settle(ticket.clone())));
        let since = self.now;
        self.learners.push(Learner {
            caller,
            ticket,
            in_doubt,
            since,
        });
        Ok(None)
    }

    fn prepared_ticket(&self, txn: TxnId) -> Option<&Arc<Ticket>> {
        self.committing.get(&txn)?.ticket()
    }

    pub(super) fn apply_proven(&mut self, caller: Caller, txn: TxnId, seals: &[Seal]) -> Answer {
        checks::seals(seals)?;
        let Some(ticket) = self.prepared_ticket(txn).cloned() else {
            return Ok(Some(Reply::Done));
        };
        if !self
            .identity
            .is_proven(&ticket.deciders, Word::Accepted, ticket.digest(), seals)
        {
            return Err(Refusal::Invalid(
                "a commit that no quorum has decided".into(),
            ));
        }
        self.decide(caller, &ticket, Outcome::Committed)
    }

    pub(super) fn decide(
        &mut self,
        caller: Caller,
        ticket: &Arc<Ticket>,
        outcome: Outcome,
    ) -> Answer {
        // Once the mark has passed, the ballot may have met a register that was collected.
        let is_recent = self.is_recent(ticket);
        let asked_this = |learner: &mut Learner| learner.ticket == *ticket;
        for learner in self.learners.extract_if(.., asked_this).collect::<Vec<_>>() {
            let is_sure = is_recent || learner.in_doubt;
            let answer = is_sure
                .then_some(Reply::Outcome(outcome))
                .ok_or(Refusal::Forgotten);
            self.reply(learner.caller, answer);
        }
        if !self.conclude(ticket, outcome) {
            return Ok(Some(Reply::Done));
        }
        self.journal.then(Effect::Reply(caller, Ok(Reply::Done)));
        Ok(None)
    }

    /// Applies a decision. Returns whether the commit was awaiting it here.
    pub(super) fn conclude(&mut self, ticket: &Arc<Ticket>, outcome: Outcome) -> bool {
        let held = self
            .committing
            .get_mut(&ticket.txn)
            .filter(|held| held.ticket() == Some(ticket));
        let Some(undecided) = held.and_then(|held| held.undecided.take()) else {
            return false;
        };
        let plan = records::unprepare(&mut self.journal, undecided.prepared);
        // After a move, the deciders may be switched off. A client's home may be copied as soon as
        // its commit is acknowledged, and nobody keeps the decision for the copy.
        let is_embedded = ticket.party(self.id()).is_some_and(|own| own.embedded);
        let flushes_all = is_embedded && self.read_only.is_none();
        let mut written = plan.steps.iter().filter(|step| step.write.is_some());
        if written.any(|step| step.file.is_root() || flushes_all) {
            self.journal.flush();
        }
        match outcome {
            Outcome::Committed => self.apply(plan),
            Outcome::Aborted => self.journal.then(Effect::Release(ticket.txn)),
        }
        true
    }
}
