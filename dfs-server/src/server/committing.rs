//! Commit locks: one-step commits and prepares.
//!
//! A plan that cannot have its locks yet is *parked*: behind a younger or already decided holder,
//! or until this server has caught up. One that meets an older, undecided holder is refused, so
//! prepared transactions never wait for each other in a cycle.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::journal::Effect;
use super::locks::Mode;
use super::records::{self, Prepared, encoded_len};
use super::seals::Word;
use super::settling::Undecided;
use super::{Action, Answer, CHORE_REPEAT, Caller, Chore, ClientId, Server, checks};
use crate::limits;
use crate::protocol::{
    AbortReason, Age, FileName, Header, PAGE_BYTES, Plan, Principal, Refusal, Reply, Stamp, Step,
    Stored, Ticket, TxnId,
};

/// The files that waiting plans would write, so that later readers cannot starve them.
type Reservations = BTreeMap<FileName, (Age, TxnId)>;

/// A plan that waits for its locks.
#[derive(Debug)]
pub(super) struct Parked {
    caller: Caller,
    principal: Principal,
    plan: Plan,
    weight: usize,
    stamp: Stamp,
    /// `None` for a one-step commit.
    ticket: Option<Arc<Ticket>>,
    since: Duration,
    next_chore: Duration,
}

/// A transaction that holds commit locks and firm read locks.
#[derive(Debug)]
pub(super) struct Committing {
    client: Option<ClientId>,
    principal: Principal,
    age: Age,
    files: Vec<FileName>,
    weight: usize,
    /// `None` once it is decided, while its effects are being stored.
    pub(super) undecided: Option<Undecided>,
}

fn mode_of(step: &Step) -> Mode {
    if step.write.is_some() {
        Mode::Commit
    } else {
        Mode::FirmRead
    }
}

/// What a plan counts for among the buffered pages.
fn weight_of(plan: &Plan) -> usize {
    let bytes = |step: &Step| {
        let written = step
            .write
            .iter()
            .map(|write| encoded_len(&write.body) + write.pages.len() * PAGE_BYTES);
        size_of::<Step>() + encoded_len(&step.file) + written.sum::<usize>()
    };
    plan.steps.iter().map(bytes).sum::<usize>() / PAGE_BYTES
}

impl Server {
    pub(super) fn commit(
        &mut self,
        caller: Caller,
        principal: &Principal,
        plan: Plan,
        stamp: Stamp,
    ) -> Answer {
        checks::shape(&plan, principal)?;
        let active = self
            .active
            .get(&plan.txn)
            .ok_or(Refusal::Aborted(AbortReason::Unknown))?;
        if let Some(reason) = active.lost_locks() {
            return Err(Refusal::Aborted(reason.clone()));
        }
        if plan
            .steps
            .iter()
            .any(|step| step.write.is_some() && !active.intends(&step.file))
        {
            return Err(Refusal::Invalid(
                "a write without an intention-write lock".into(),
            ));
        }
        self.park(caller, principal, plan, stamp, None)
    }

    pub(super) fn prepare(
        &mut self,
        caller: Caller,
        principal: &Principal,
        plan: Plan,
        ticket: Arc<Ticket>,
    ) -> Answer {
        checks::shape(&plan, principal)?;
        checks::ticket(&ticket, principal)?;
        self.totals.prepares += 1;
        self.registers.check_room(principal)?;
        // Deciders take a user's word for an embedded party's floor.
        let is_own = *principal == Principal::Server(self.id());
        let party = ticket
            .party(self.id())
            .filter(|party| ticket.txn == plan.txn && (is_own || !party.embedded));
        let stamp = party
            .ok_or(Refusal::Invalid("the ticket is for others".into()))?
            .stamp;
        if !principal.administers() {
            self.check_deciders(&ticket.deciders, &plan)?;
            let own = self
                .plan_weights()
                .filter(|(holder, _)| *holder == principal);
            if own.count() >= limits::COMMITS_PER_USER {
                return Err(Refusal::Limit("commits under way".into()));
            }
        }
        self.park(caller, principal, plan, stamp, Some(ticket))
    }

    fn park(
        &mut self,
        caller: Caller,
        principal: &Principal,
        mut plan: Plan,
        stamp: Stamp,
        ticket: Option<Arc<Ticket>>,
    ) -> Answer {
        self.check_stamp(stamp)?;
        if self.parked.iter().any(|parked| parked.plan.txn == plan.txn) {
            return Err(Refusal::Invalid("the transaction is committing".into()));
        }
        let mut written = plan.steps.iter().filter(|step| step.write.is_some());
        written.try_for_each(|step| self.check_congestion(&step.file))?;
        self.make_room(principal, weight_of(&plan))?;
        let active = self.begin(caller.client, plan.txn)?;
        for Step { file, write, .. } in &mut plan.steps {
            let Some(write) = write else { continue };
            let staged = active.staged.remove(file).unwrap_or_default();
            if staged.len() != std::mem::take(&mut write.staged) as usize {
                return Err(Refusal::Aborted(AbortReason::Unknown));
            }
            write.pages.extend(staged);
        }
        let (principal, now) = (principal.clone(), self.now);
        self.parked.push(Parked {
            caller,
            principal,
            weight: weight_of(&plan),
            plan,
            stamp,
            ticket,
            since: now,
            next_chore: now,
        });
        Ok(None)
    }

    /// Refuses the transaction's parked plan, if it has one.
    pub(super) fn unpark(&mut self, txn: TxnId) {
        if let Some(index) = self.parked.iter().position(|parked| parked.plan.txn == txn) {
            let parked = self.parked.remove(index);
            self.reply(parked.caller, Err(Refusal::Aborted(AbortReason::Unknown)));
        }
    }

    pub(super) fn advance_parked(&mut self) {
        let mut reserved = Reservations::new();
        for mut parked in std::mem::take(&mut self.parked) {
            let refusal = match self.may_lock(&parked, &reserved) {
                Ok(()) => {
                    self.take_commit_locks(parked);
                    continue;
                }
                Err(Delay::Refuse(refusal)) => refusal,
                Err(Delay::Wait(refusal)) if self.now >= parked.since + limits::PARK_LIMIT => {
                    refusal
                }
                Err(Delay::Wait(refusal)) => {
                    if let Refusal::Contended(_) = refusal {
                        let Plan { txn, age, steps } = &parked.plan;
                        for step in steps.iter().filter(|step| step.write.is_some()) {
                            reserved.entry(step.file.clone()).or_insert((*age, *txn));
                        }
                    }
                    if let Refusal::Behind(file) = refusal
                        && self.now >= parked.next_chore
                    {
                        parked.next_chore = self.now + CHORE_REPEAT;
                        let step = parked.plan.steps.iter().find(|step| step.file == file);
                        let wanted = step.map_or(0, |step| step.base.number);
                        self.actions
                            .push(Action::Chore(Chore::Repair(file, wanted)));
                    }
                    self.parked.push(parked);
                    continue;
                }
            };
            self.reply(parked.caller, Err(refusal));
        }
    }

    fn may_lock(&self, parked: &Parked, reserved: &Reservations) -> Result<(), Delay> {
        let Parked { plan, ticket, .. } = parked;
        if !self
            .outcomes
            .admits(&parked.principal, plan.txn, parked.stamp)
        {
            return Err(Delay::Refuse(Refusal::Aborted(AbortReason::TimedOut)));
        }
        let lost = self
            .active
            .get(&plan.txn)
            .and_then(|active| active.lost_locks());
        if let (None, Some(reason)) = (ticket, lost) {
            return Err(Delay::Refuse(Refusal::Aborted(reason.clone())));
        }
        let mut wait = None;
        for step in &plan.steps {
            let contended = || Refusal::Contended(step.file.clone());
            match reserved
                .get(&step.file)
                .filter(|first| **first < (plan.age, plan.txn))
            {
                Some(_) if ticket.is_some() => return Err(Delay::Refuse(contended())),
                Some(_) => wait = Some(contended()),
                None => {}
            }
            if self.copying.is_installing(&step.file) {
                wait = Some(contended());
            }
            // The repair of a root waits for its readers, so a plan that needs one does too.
            let needs_new_root = step.file.is_root()
                && self.version(&step.file).number < step.base.number
                && checks::written_containers(plan).contains(step.file.container());
            let wanted = if needs_new_root {
                Mode::Commit
            } else {
                mode_of(step)
            };
            let conflicts = self.locks.conflicts(&step.file, plan.txn, wanted);
            for (id, _) in conflicts.filter(|(_, held)| held.is_firm()) {
                let Some(holder) = self.committing.get(&id) else {
                    continue;
                };
                let waited = |start: Duration| self.now.saturating_sub(start.max(parked.since));
                if holder
                    .in_doubt_since()
                    .is_some_and(|start| waited(start) >= limits::IN_DOUBT_WAIT)
                {
                    return Err(Delay::Refuse(Refusal::InDoubt(step.file.clone())));
                }
                // A one-step commit holds nothing that cannot be broken, so it may always wait.
                if ticket.is_some()
                    && holder.undecided.is_some()
                    && (holder.age, id) < (plan.age, plan.txn)
                {
                    return Err(Delay::Refuse(contended()));
                }
                wait = Some(contended());
            }
        }
        if let Some(refusal) = wait {
            return Err(Delay::Wait(refusal));
        }
        let checked = self.check(plan, &parked.principal);
        match checked.and_then(|()| self.check_claims(plan, ticket.as_deref())) {
            Ok(()) => Ok(()),
            Err(behind @ Refusal::Behind(_)) => Err(Delay::Wait(behind)),
            Err(refusal) => Err(Delay::Refuse(refusal)),
        }
    }

    fn take_commit_locks(
        &mut self,
        Parked {
            caller,
            principal,
            plan,
            stamp,
            ticket,
            ..
        }: Parked,
    ) {
        let txn = plan.txn;
        self.dissolve(txn);
        for step in plan.steps.iter().filter(|step| step.write.is_some()) {
            self.overtake(&step.file, step.base.next(txn).number);
        }
        self.hold(&plan, principal, Some(caller.client));
        let Some(ticket) = ticket else {
            self.record_commit(txn, stamp);
            self.apply(plan);
            return self.journal.durably(Effect::Reply(caller, Ok(Reply::Done)));
        };
        let seal = self
            .identity
            .seal(self.id(), Word::Prepared, ticket.digest());
        let prepared = records::prepare(&mut self.journal, ticket, plan);
        self.journal
            .durably(Effect::Reply(caller, Ok(Reply::Prepared(seal))));
        self.await_decision(prepared, self.patience_with(caller.client));
    }

    /// Aborts those who hold a file that is about to have the version `number`. None is committing.
    pub(super) fn overtake(&mut self, file: &FileName, number: u64) {
        for (holder, _) in self.locks.obstacles(file, Mode::Commit).collect::<Vec<_>>() {
            let file = file.clone();
            self.abort(holder, AbortReason::Overtaken { file, number });
        }
    }

    /// Takes up a transaction that was prepared before this start.
    pub(super) fn resume(&mut self, prepared: Prepared) {
        self.hold(&prepared.plan, prepared.ticket.client.clone(), None);
        self.await_decision(prepared, Duration::ZERO);
    }

    fn hold(&mut self, plan: &Plan, principal: Principal, client: Option<ClientId>) {
        for step in &plan.steps {
            self.locks.grant(&step.file, plan.txn, mode_of(step));
        }
        let files = plan.steps.iter().map(|step| step.file.clone()).collect();
        let holder = Committing {
            client,
            principal,
            age: plan.age,
            files,
            weight: weight_of(plan),
            undecided: None,
        };
        self.committing.insert(plan.txn, holder);
    }

    /// The buffered pages of each plan that is parked or committing, and whose it is.
    pub(super) fn plan_weights(&self) -> impl Iterator<Item = (&Principal, usize)> {
        let parked = self
            .parked
            .iter()
            .map(|parked| (&parked.principal, parked.weight));
        self.committing
            .values()
            .map(|held| (&held.principal, held.weight))
            .chain(parked)
    }

    pub(super) fn apply(&mut self, plan: Plan) {
        for Step { file, base, write } in plan.steps {
            let Some(write) = write else { continue };
            let version = base.next(plan.txn);
            let stored = |(number, page)| Stored {
                number,
                written: version.number,
                page,
            };
            let pages = write.pages.into_iter().map(stored).collect();
            self.store_file(
                file,
                Header {
                    version,
                    body: write.body,
                },
                pages,
            );
        }
        self.totals.commits += 1;
        self.journal.then(Effect::Release(plan.txn));
    }

    /// Frees the locks of a transaction whose effects are stored.
    pub(super) fn release(&mut self, txn: TxnId) {
        let Some(committing) = self.committing.remove(&txn) else {
            return;
        };
        for file in &committing.files {
            self.locks.release(file, txn);
        }
        if let Some(client) = committing
            .client
            .and_then(|client| self.clients.get_mut(&client))
        {
            client.txns.remove(&txn);
        }
    }
}

/// Why a parked plan does not get its locks now, and what to answer if it never does.
enum Delay {
    Wait(Refusal),
    Refuse(Refusal),
}
