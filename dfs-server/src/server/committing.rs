//! Commit locks: one-step commits, prepares, and applying decisions.
//!
//! A plan that cannot have its locks yet is *parked*: behind a younger or already decided holder,
//! or until this server has caught up. One that meets an older, undecided holder is refused, so
//! prepared transactions never wait for each other in a cycle.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::journal::Effect;
use super::locks::Mode;
use super::records::{self, Prepared};
use super::{Action, Answer, Caller, Chore, ClientId, Server, checks};
use crate::limits;
use crate::protocol::{
    AbortReason, Age, Decision, FileName, Header, Plan, Principal, Refusal, Reply, Seal, Stamp,
    Step, Stored, Ticket, TxnId,
};

/// How often a chore is asked for again while it is still needed.
pub(super) const CHORE_REPEAT: Duration = Duration::from_millis(250);

type Claims = BTreeMap<FileName, (Age, TxnId)>;

/// A plan that waits for its locks.
#[derive(Debug)]
pub(super) struct Parked {
    caller: Caller,
    principal: Principal,
    plan: Plan,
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
    age: Age,
    files: Vec<FileName>,
    pages: usize,
    /// `None` once it is decided, while its effects are being stored.
    undecided: Option<Undecided>,
}

#[derive(Debug)]
struct Undecided {
    prepared: Prepared,
    since: Duration,
    /// When to have it settled, unless its client is heard from.
    next_chore: Duration,
    in_doubt_since: Option<Duration>,
}

impl Committing {
    /// Its client is still collecting votes.
    pub(super) fn hear(&mut self, now: Duration) {
        let patient = |undecided: &&mut Undecided| {
            undecided.in_doubt_since.is_none() && now < undecided.since + limits::BUSY_CAP
        };
        if let Some(undecided) = self.undecided.as_mut().filter(patient) {
            undecided.next_chore = now + limits::LOCK_TIMEOUT;
        }
    }

    pub(super) fn in_doubt_since(&self) -> Option<Duration> {
        self.undecided.as_ref()?.in_doubt_since
    }

    pub(super) fn ticket(&self) -> Option<&Arc<Ticket>> {
        Some(&self.undecided.as_ref()?.prepared.ticket)
    }
}

fn mode_of(step: &Step) -> Mode {
    if step.write.is_some() {
        Mode::Commit
    } else {
        Mode::FirmRead
    }
}

fn pages_of(plan: &Plan) -> usize {
    plan.steps
        .iter()
        .filter_map(|step| step.write.as_ref())
        .map(|write| write.pages.len())
        .sum()
}

impl Server {
    pub(super) fn commit(
        &mut self,
        caller: Caller,
        principal: &Principal,
        plan: Plan,
        stamp: Stamp,
    ) -> Answer {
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
        checks::ticket(&ticket, principal)?;
        let party = ticket.party(self.id()).filter(|_| ticket.txn == plan.txn);
        let stamp = party
            .ok_or(Refusal::Invalid("the ticket is for others".into()))?
            .stamp;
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
        checks::shape(&plan)?;
        self.check_stamp(stamp)?;
        if self.parked.iter().any(|parked| parked.plan.txn == plan.txn) {
            return Err(Refusal::Invalid("the transaction is committing".into()));
        }
        self.make_room(caller.client, pages_of(&plan))?;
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
        // The files that a waiting plan would write, so that later readers cannot starve it.
        let mut claims = Claims::new();
        for mut parked in std::mem::take(&mut self.parked) {
            let refusal = match self.may_lock(&parked, &claims) {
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
                            claims.entry(step.file.clone()).or_insert((*age, *txn));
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

    fn may_lock(&self, parked: &Parked, claims: &Claims) -> Result<(), Delay> {
        let Parked { plan, ticket, .. } = parked;
        if !self.decisions.admits(plan.txn, parked.stamp) {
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
            match claims
                .get(&step.file)
                .filter(|claim| **claim < (plan.age, plan.txn))
            {
                Some(_) if ticket.is_some() => return Err(Delay::Refuse(contended())),
                Some(_) => wait = Some(contended()),
                None => {}
            }
            if self.copying.is_installing(&step.file) {
                wait = Some(contended());
            }
            let conflicts = self.locks.conflicts(&step.file, plan.txn, mode_of(step));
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
        match self.check(plan, &parked.principal) {
            Ok(()) if ticket.is_some() || self.is_sole_quorum(plan) => Ok(()),
            Ok(()) => Err(Delay::Refuse(Refusal::Invalid(
                "this server alone is no quorum".into(),
            ))),
            Err(behind @ Refusal::Behind(_)) => Err(Delay::Wait(behind)),
            Err(refusal) => Err(Delay::Refuse(refusal)),
        }
    }

    /// The written files that need a quorum's consent. Roots are written by trusted clients only.
    fn sealed_steps(plan: &Plan) -> impl Iterator<Item = &Step> {
        plan.steps
            .iter()
            .filter(|step| step.write.is_some() && !step.file.is_root())
    }

    fn is_sole_quorum(&self, plan: &Plan) -> bool {
        Self::sealed_steps(plan).all(|step| {
            self.placement(&step.file)
                .is_some_and(|votes| votes.is_quorum(|server| server == self.id()))
        })
    }

    fn is_proven(&self, plan: &Plan, seals: &BTreeSet<Seal>) -> bool {
        Self::sealed_steps(plan).all(|step| {
            let root = self.version(&step.file.root());
            let agreed = |voter| {
                self.identity
                    .seal(voter, plan.txn, step, root)
                    .is_some_and(|seal| seals.contains(&seal))
            };
            self.placement(&step.file)
                .is_some_and(|placement| placement.is_quorum(agreed))
        })
    }

    fn take_commit_locks(
        &mut self,
        Parked {
            caller,
            plan,
            stamp,
            ticket,
            ..
        }: Parked,
    ) {
        let txn = plan.txn;
        self.dissolve(txn);
        for step in plan.steps.iter().filter(|step| step.write.is_some()) {
            let broken: Vec<_> = self
                .locks
                .conflicts(&step.file, txn, Mode::Commit)
                .collect();
            let number = step.base.next(txn).number;
            for (holder, _) in broken {
                self.abort(
                    holder,
                    AbortReason::Overtaken {
                        file: step.file.clone(),
                        number,
                    },
                );
            }
        }
        self.hold(&plan, Some(caller.client));
        let Some(ticket) = ticket else {
            self.record_commit(txn, stamp);
            self.apply(plan);
            return self.journal.durably(Effect::Reply(caller, Ok(Reply::Done)));
        };
        let seal = |step| {
            self.identity
                .seal(self.id(), txn, step, self.version(&step.file.root()))
        };
        let seals = Self::sealed_steps(&plan).filter_map(seal).collect();
        let prepared = records::prepare(&mut self.journal, ticket, plan);
        self.journal
            .durably(Effect::Reply(caller, Ok(Reply::Prepared(seals))));
        self.await_decision(prepared, limits::LOCK_TIMEOUT);
    }

    /// Takes up a transaction that was prepared before this start.
    pub(super) fn resume(&mut self, prepared: Prepared) {
        self.hold(&prepared.plan, None);
        self.await_decision(prepared, Duration::ZERO);
    }

    fn hold(&mut self, plan: &Plan, client: Option<ClientId>) {
        for step in &plan.steps {
            self.locks.grant(&step.file, plan.txn, mode_of(step));
        }
        let files = plan.steps.iter().map(|step| step.file.clone()).collect();
        let holder = Committing {
            client,
            age: plan.age,
            files,
            pages: pages_of(plan),
            undecided: None,
        };
        self.committing.insert(plan.txn, holder);
    }

    fn await_decision(&mut self, prepared: Prepared, patience: Duration) {
        if let Some(committing) = self.committing.get_mut(&prepared.plan.txn) {
            let (since, next_chore) = (self.now, self.now + patience);
            committing.undecided = Some(Undecided {
                prepared,
                since,
                next_chore,
                in_doubt_since: None,
            });
        }
    }

    pub(super) fn committing_pages(&self) -> usize {
        let parked = self.parked.iter().map(|parked| pages_of(&parked.plan));
        self.committing
            .values()
            .map(|committing| committing.pages)
            .chain(parked)
            .sum()
    }

    /// The client of a prepared transaction will not send the decision.
    pub(super) fn abandon(&mut self, txn: TxnId) {
        if let Some(undecided) = self
            .committing
            .get_mut(&txn)
            .and_then(|c| c.undecided.as_mut())
        {
            undecided.next_chore = self.now;
        }
    }

    /// Asks for each prepared transaction whose client is silent to be settled.
    pub(super) fn watch_prepared(&mut self) {
        for undecided in self
            .committing
            .values_mut()
            .filter_map(|c| c.undecided.as_mut())
        {
            if self.now >= undecided.next_chore {
                undecided.next_chore = self.now + CHORE_REPEAT;
                undecided.in_doubt_since.get_or_insert(self.now);
                self.actions.push(Action::Chore(Chore::Settle(
                    undecided.prepared.ticket.clone(),
                )));
            }
        }
    }

    /// Applies a decision. That need not be durable: the deciders keep it until this server's
    /// floor has passed it, so after a crash the transaction is prepared again and settled again.
    pub(super) fn decide(
        &mut self,
        caller: Caller,
        principal: &Principal,
        txn: TxnId,
        decision: &Decision,
    ) -> Answer {
        if let Some(ticket) = self.committing.get(&txn).and_then(Committing::ticket) {
            checks::ticket(ticket, principal)?;
        }
        let Some(undecided) = self
            .committing
            .get_mut(&txn)
            .and_then(|c| c.undecided.take())
        else {
            return Ok(Some(Reply::Done));
        };
        let plan = records::unprepare(&mut self.journal, undecided.prepared);
        match decision {
            Decision::Commit(seals) if self.is_proven(&plan, seals) => self.apply(plan),
            Decision::Commit(_) => {
                tracing::warn!(?txn, "dropped a commit that no quorum had agreed to");
                self.journal.then(Effect::Release(txn));
            }
            Decision::Abort => self.journal.then(Effect::Release(txn)),
        }
        self.journal.then(Effect::Reply(caller, Ok(Reply::Done)));
        Ok(None)
    }

    fn apply(&mut self, plan: Plan) {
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
