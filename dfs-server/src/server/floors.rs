//! Collecting decisions.
//!
//! A register is dropped once the [`Floor`] of every party has passed it, since then none can ever
//! be in doubt about it.

use std::collections::{BTreeMap, BTreeSet};

use super::committing::Committing;
use super::journal::Effect;
use super::records::{self, Key};
use super::{Answer, Caller, Server};
use crate::limits;
use crate::protocol::{Floor, Party, Principal, Refusal, Reply, ServerId, Stamp, Ticket};
use crate::store::Durability;

/// The servers of a cluster, as far as one of them knows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Roster {
    /// Those in service. A user's commit must have a quorum of its deciders among them.
    pub serving: BTreeSet<ServerId>,
    /// Those that are gone for good. No decision is kept for them.
    pub retired: BTreeSet<ServerId>,
}

/// The latest floors heard.
#[derive(Debug, Default)]
pub(super) struct Floors {
    /// Those of shared servers, this one included.
    shared: BTreeMap<ServerId, Floor>,
    /// An embedded server counts only for commits of the user who reported it.
    embedded: BTreeMap<Principal, BTreeMap<ServerId, Floor>>,
    /// Stored, so that a server which comes back from an old backup can be told.
    peer_marks: BTreeMap<ServerId, Stamp>,
}

impl Floors {
    pub(super) fn recover(peer_marks: BTreeMap<ServerId, Stamp>) -> Self {
        Self {
            peer_marks,
            ..Self::default()
        }
    }

    fn has_passed(&self, ticket: &Ticket, party: &Party) -> bool {
        if party.stamp.is_read_only() {
            return true;
        }
        let floors = match party.embedded {
            true => self.embedded.get(&ticket.client),
            false => Some(&self.shared),
        };
        floors
            .and_then(|floors| floors.get(&party.server))
            .is_some_and(|floor| party.stamp < floor.mark && !floor.in_doubt.contains(&ticket.txn))
    }
}

impl Server {
    pub(crate) fn set_roster(&mut self, roster: Roster) {
        self.roster = roster;
    }

    pub(super) fn raise_floor(&mut self, caller: Caller) -> Answer {
        self.raise_mark();
        let mark = self.mark();
        let tickets = self.committing.values().filter_map(Committing::ticket);
        let old =
            tickets.filter(|ticket| ticket.party(self.id()).is_none_or(|own| own.stamp < mark));
        let floor = Floor {
            mark,
            in_doubt: old.map(|ticket| ticket.txn).collect(),
        };
        // The batch that drops a register also makes this floor durable.
        self.floors.shared.insert(self.id(), floor.clone());
        let is_finished = |ticket: &Ticket| {
            let is_gone = |party: &Party| self.roster.retired.contains(&party.server);
            ticket
                .parties
                .iter()
                .all(|party| is_gone(party) || self.floors.has_passed(ticket, party))
        };
        for digest in self.registers.collect(is_finished) {
            records::remove(&mut self.journal, &Key::Register(digest));
        }
        // Peers take a server that falls below its floor for an old copy.
        self.journal.flush_to(Durability::Disk);
        self.journal
            .then(Effect::Reply(caller, Ok(Reply::Floor(floor))));
        Ok(None)
    }

    pub(super) fn report(
        &mut self,
        principal: &Principal,
        server: ServerId,
        floor: Floor,
    ) -> Answer {
        if floor.in_doubt.len() > limits::IN_DOUBT_PER_FLOOR {
            return Err(Refusal::Limit("commits in doubt".into()));
        }
        let mut highest = Stamp::default();
        let floors = if *principal == Principal::Server(server) {
            let mark = self.floors.peer_marks.entry(server).or_default();
            highest = std::mem::replace(mark, floor.mark.max(*mark));
            records::put(&mut self.journal, &Key::PeerMark(server), mark);
            &mut self.floors.shared
        } else {
            let floors = self.floors.embedded.entry(principal.clone()).or_default();
            if floors.len() >= limits::FLOORS_PER_USER && !floors.contains_key(&server) {
                floors.pop_first();
            }
            floors
        };
        let known = floors.entry(server).or_default();
        if floor.mark >= known.mark {
            *known = floor;
        }
        Ok(Some(Reply::Mark(highest)))
    }

    /// Counts the commits decided by `server` that this one, or an embedded one, may be in doubt
    /// about. Other servers answer for themselves.
    pub(super) fn undecided(&mut self, caller: Caller, server: ServerId) -> Answer {
        let doubted = self.committing.values().filter_map(Committing::ticket);
        // A ticket has one embedded server, which it may name twice. Either name's floor will do
        // here, since the second never passes if its process was killed.
        let unreported = self.registers.tickets().filter(|ticket| {
            let mut names = ticket
                .parties
                .iter()
                .filter(|party| party.embedded)
                .peekable();
            names.peek().is_some() && !names.any(|party| self.floors.has_passed(ticket, party))
        });
        let open = doubted
            .chain(unreported)
            .filter(|ticket| ticket.deciders.includes(server));
        let count = Reply::Count(open.count() as u64);
        // Until a flush, a crash would put the decisions that were applied in doubt again.
        self.journal.durably(Effect::Reply(caller, Ok(count)));
        Ok(None)
    }
}
