//! The server as a decider: a Paxos acceptor, with one write-once register for each ticket.
//!
//! A client may only propose to commit, under the lowest ballot and with proof of its quorums.
//! Higher ballots belong to servers.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::journal::Effect;
use super::records::{self, Key, Register, encoded_len};
use super::seals::Word;
use super::{Answer, Caller, Server, checks};
use crate::limits;
use crate::protocol::{Ballot, Claim, Digest, Outcome, Principal, Refusal, Reply, Seal, Ticket};

#[derive(Debug, Default)]
pub(super) struct Registers {
    all: BTreeMap<Digest, Register>,
    /// The size of each client's tickets.
    bytes: BTreeMap<Principal, usize>,
}

impl Registers {
    pub(super) fn recover(stored: Vec<Register>) -> Self {
        let mut registers = Self::default();
        for register in stored {
            let ticket = register.ticket.clone();
            *registers.entry(ticket.digest(), &ticket) = register;
        }
        registers
    }

    pub(super) fn len(&self) -> usize {
        self.all.len()
    }

    pub(super) fn tickets(&self) -> impl Iterator<Item = &Arc<Ticket>> {
        self.all.values().map(|register| &register.ticket)
    }

    pub(super) fn accepted(&self, ticket: &Ticket) -> Option<Outcome> {
        let (_, outcome) = self.all.get(&ticket.digest())?.accepted?;
        Some(outcome)
    }

    /// Refuses a user who has too many decisions waiting to be collected.
    pub(super) fn check_room(&self, principal: &Principal) -> Result<(), Refusal> {
        let used = self.bytes.get(&principal.account()).copied().unwrap_or(0);
        if !principal.is_server() && used >= limits::DECISION_BYTES_PER_USER {
            return Err(Refusal::Limit("recent commits".into()));
        }
        Ok(())
    }

    fn entry(&mut self, digest: Digest, ticket: &Arc<Ticket>) -> &mut Register {
        self.all.entry(digest).or_insert_with(|| {
            *self.bytes.entry(ticket.client.clone()).or_default() += encoded_len(ticket);
            Register {
                ticket: ticket.clone(),
                promised: Ballot::default(),
                accepted: None,
            }
        })
    }

    /// Drops the registers that nobody will ask for again, and returns their names.
    pub(super) fn collect(&mut self, is_finished: impl Fn(&Ticket) -> bool) -> Vec<Digest> {
        let finished = self
            .all
            .extract_if(.., |_, register| is_finished(&register.ticket));
        let release = |(digest, Register { ticket, .. })| {
            let used = self.bytes.entry(ticket.client.clone()).or_default();
            *used = used.saturating_sub(encoded_len(&ticket));
            digest
        };
        let digests = finished.map(release).collect();
        self.bytes.retain(|_, used| *used > 0);
        digests
    }
}

impl Server {
    pub(super) fn propose(
        &mut self,
        caller: Caller,
        principal: &Principal,
        ticket: &Arc<Ticket>,
        seals: &[Seal],
    ) -> Answer {
        checks::ticket(ticket, principal)?;
        checks::seals(seals)?;
        // Otherwise an empty register may be one that was collected.
        if !self.is_recent(ticket) {
            return Err(Refusal::Forgotten);
        }
        self.registers.check_room(principal)?;
        let digest = ticket.digest();
        let is_agreed = |claim: &Claim| {
            self.identity
                .is_proven(&claim.placement, Word::Prepared, digest, seals)
        };
        if !ticket.claims.iter().all(is_agreed) {
            return Err(Refusal::Invalid(
                "a commit that no quorum has agreed to".into(),
            ));
        }
        self.vote(ticket, Ballot::default(), Some(Outcome::Committed))?;
        let seal = self.identity.seal(self.id(), Word::Accepted, digest);
        self.journal
            .durably(Effect::Reply(caller, Ok(Reply::Accepted(seal))));
        Ok(None)
    }

    pub(super) fn promise(
        &mut self,
        caller: Caller,
        ticket: &Arc<Ticket>,
        ballot: Ballot,
    ) -> Answer {
        let accepted = self.vote(ticket, ballot, None)?;
        self.journal
            .durably(Effect::Reply(caller, Ok(Reply::Promised(accepted))));
        Ok(None)
    }

    pub(super) fn accept(
        &mut self,
        caller: Caller,
        ticket: &Arc<Ticket>,
        ballot: Ballot,
        outcome: Outcome,
    ) -> Answer {
        self.vote(ticket, ballot, Some(outcome))?;
        self.journal.durably(Effect::Reply(caller, Ok(Reply::Done)));
        Ok(None)
    }

    pub(super) fn decides_alone(&self, ticket: &Ticket) -> bool {
        ticket.deciders.is_quorum(|server| server == self.id())
    }

    /// At a start, aborts a prepared commit that this server decides alone and has not accepted.
    /// That needs no flush: until there is one, every start finds the same and does the same.
    pub(super) fn abort_unproposed(&mut self, ticket: &Arc<Ticket>) {
        if self.decides_alone(ticket) && self.registers.accepted(ticket).is_none() {
            let digest = ticket.digest();
            let register = self.registers.entry(digest, ticket);
            let round = register.promised.round.saturating_add(1);
            register.promised = Ballot { round, proposer: 0 };
            register.accepted = Some((register.promised, Outcome::Aborted));
            records::put(&mut self.journal, &Key::Register(digest), register);
        }
    }

    /// Promises `ballot`, and accepts `outcome` under it. Returns what was accepted before.
    fn vote(
        &mut self,
        ticket: &Arc<Ticket>,
        ballot: Ballot,
        outcome: Option<Outcome>,
    ) -> Result<Option<(Ballot, Outcome)>, Refusal> {
        let digest = ticket.digest();
        let register = self.registers.entry(digest, ticket);
        if ballot < register.promised {
            return Err(Refusal::Outbid(register.promised));
        }
        let before = register.accepted;
        register.promised = ballot;
        register.accepted = outcome.map(|outcome| (ballot, outcome)).or(before);
        records::put(&mut self.journal, &Key::Register(digest), register);
        Ok(before)
    }
}
