//! Transactions before their commit: taking locks, waiting for them, and losing them.
//!
//! Waiters are served oldest first. One that waits for an intention-write lock aborts its holder
//! if the holder has been silent for the lock time-out, has been busy for the cap, or is younger
//! and waiting itself. Every cycle of waits has an older transaction waiting for a younger one, so
//! the last rule breaks all deadlocks while leaving a plain queue alone.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use super::locks::Mode;
use super::reading::Inquiry;
use super::{Action, Answer, Caller, ClientId, Server};
use crate::limits;
use crate::protocol::{
    AbortReason, Age, FileName, Lock, Page, PageNo, Principal, Refusal, Reply, Right, Signal, Stat,
    ToClient, TxnId,
};

/// A transaction that is not committing.
#[derive(Debug)]
pub(super) struct Active {
    client: ClientId,
    age: Age,
    heard: Duration,
    /// Whether it waits for another's intention-write lock, here or elsewhere.
    stalled: bool,
    aborted: Option<AbortReason>,
    /// Each lock, and when it was granted.
    held: BTreeMap<FileName, (Lock, Duration)>,
    opens: VecDeque<Opening>,
    pub(super) staged: BTreeMap<FileName, Vec<(PageNo, Page)>>,
    /// What it counts for in its connection's bounds.
    counted_locks: usize,
    counted_pages: usize,
}

impl Active {
    /// Why it may not commit on the strength of its locks, if it may not.
    pub(super) fn lost_locks(&self) -> Option<&AbortReason> {
        self.aborted.as_ref()
    }

    pub(super) fn intends(&self, file: &FileName) -> bool {
        matches!(self.held.get(file), Some((Lock::IntentionWrite, _)))
    }
}

/// An `Open` request that has been granted its first `granted.len()` locks.
#[derive(Debug)]
struct Opening {
    caller: Caller,
    files: Vec<(FileName, Lock)>,
    granted: Vec<Stat>,
    since: Duration,
    /// What is to be answered after it.
    sequel: Option<Inquiry>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Granting {
    ReadsOnly,
    All,
}

/// What stands between a transaction and its next lock.
enum Obstacle {
    None,
    Wait { for_writer: bool },
    Holder(TxnId, AbortReason),
    InDoubt,
}

impl Server {
    /// The client's transaction `txn`, begun now if it is new.
    pub(super) fn begin(&mut self, client: ClientId, txn: TxnId) -> Result<&mut Active, Refusal> {
        let principal = |client| self.clients.get(&client).map(|state| &state.principal);
        if let Some(owner) = self
            .active
            .get(&txn)
            .map(|active| active.client)
            .filter(|&owner| owner != client)
        {
            // Its own user may come back on a new connection before the old one is seen to be dead.
            return Err(match principal(owner) == principal(client) {
                true => Refusal::Aborted(AbortReason::Unknown),
                false => Refusal::NotPermitted,
            });
        }
        let state = self.clients.get_mut(&client).ok_or(Refusal::NotPermitted)?;
        if self.committing.contains_key(&txn) {
            return Err(Refusal::Invalid("the transaction is committing".into()));
        }
        if !self.active.contains_key(&txn)
            && state.txns.len() >= limits::TRANSACTIONS_PER_CONNECTION
        {
            return Err(Refusal::Limit("open transactions".into()));
        }
        let active = self.active.entry(txn).or_insert_with(|| Active {
            client,
            age: Age::default(),
            heard: Duration::ZERO,
            stalled: false,
            aborted: None,
            held: BTreeMap::new(),
            opens: VecDeque::new(),
            staged: BTreeMap::new(),
            counted_locks: 0,
            counted_pages: 0,
        });
        state.txns.insert(txn);
        active.heard = self.now;
        Ok(active)
    }

    pub(super) fn open(
        &mut self,
        caller: Caller,
        principal: &Principal,
        txn: TxnId,
        age: Age,
        mut files: Vec<(FileName, Lock)>,
    ) -> Answer {
        if files.len() > limits::FILES_PER_MESSAGE {
            return Err(Refusal::Limit("files in a request".into()));
        }
        for (file, lock) in &mut files {
            super::checks::name(file)?;
            // No user may keep the administrator waiting for the directory.
            if file.container() == FileName::SYSTEM && !principal.administers() {
                *lock = Lock::Read;
            }
        }
        let since = self.now;
        let in_use = self
            .clients
            .get(&caller.client)
            .map_or(0, |client| client.locks);
        let active = self.begin(caller.client, txn)?;
        if let Some(reason) = &active.aborted {
            return Err(Refusal::Aborted(reason.clone()));
        }
        let new = files
            .iter()
            .filter(|(file, _)| !active.held.contains_key(file))
            .count();
        let queued: usize = active.opens.iter().map(|open| open.files.len() + 1).sum();
        if active.held.len() + queued + new > limits::FILES_PER_TRANSACTION
            || in_use + new > limits::LOCKS_PER_CONNECTION
        {
            return Err(Refusal::Limit("locked files".into()));
        }
        active.age = age;
        active.counted_locks += new;
        active.opens.push_back(Opening {
            caller,
            files,
            granted: Vec::new(),
            since,
            sequel: None,
        });
        self.locks.waiters.wake(txn);
        self.wake_rivals(txn);
        self.clients
            .entry(caller.client)
            .and_modify(|client| client.locks += new);
        Ok(None)
    }

    /// Has an inquiry follow the transaction's last `Open`, if that waits and has none yet.
    pub(super) fn put_behind(
        &mut self,
        txn: TxnId,
        principal: &Principal,
        inquiry: Inquiry,
    ) -> Answer {
        super::checks::name(&inquiry.file)?;
        let own = (self.active.get_mut(&txn)).filter(|it| it.client == inquiry.caller.client);
        match own.and_then(|active| active.opens.back_mut()) {
            Some(open) if open.sequel.is_none() => {
                open.sequel = Some(inquiry);
                Ok(None)
            }
            _ => self.changed(principal, inquiry),
        }
    }

    fn answer_open(&mut self, open: Opening) {
        self.reply(open.caller, Ok(Reply::Opened(open.granted)));
        let (Some(inquiry), Some(client)) = (open.sequel, self.clients.get(&open.caller.client))
        else {
            return;
        };
        let caller = inquiry.caller;
        if let Some(result) = self.changed(&client.principal.clone(), inquiry).transpose() {
            self.reply(caller, result);
        }
    }

    fn refuse_open(&mut self, open: Opening, refusal: &Refusal) {
        let sequel = open.sequel.map(|inquiry| inquiry.caller);
        for caller in [open.caller].into_iter().chain(sequel) {
            self.reply(caller, Err(refusal.clone()));
        }
    }

    /// Buffers pages. They outlive the transaction's locks, since a prepare needs none.
    pub(super) fn stage(
        &mut self,
        client: ClientId,
        principal: &Principal,
        txn: TxnId,
        file: FileName,
        pages: Vec<(PageNo, Page)>,
    ) -> Answer {
        super::checks::name(&file)?;
        if pages.is_empty() {
            return Err(Refusal::Invalid("a write without pages".into()));
        }
        self.make_room(principal, pages.len())?;
        let active = self.begin(client, txn)?;
        let count = pages.len();
        active.counted_pages += count;
        active.staged.entry(file).or_default().extend(pages);
        self.clients
            .entry(client)
            .and_modify(|client| client.buffered_pages += count);
        Ok(Some(Reply::Done))
    }

    /// Refuses unless the user may buffer this many more pages.
    pub(super) fn make_room(&self, principal: &Principal, pages: usize) -> Result<(), Refusal> {
        let staged = self
            .clients
            .values()
            .map(|client| (&client.principal, client.buffered_pages));
        let (mut own, mut all) = (pages, pages);
        for (holder, weight) in staged
            .chain(self.plan_weights())
            .filter(|(_, weight)| *weight > 0)
        {
            all += weight;
            own += if holder == principal { weight } else { 0 };
        }
        if own > limits::BUFFERED_PAGES_PER_USER || all > limits::BUFFERED_PAGES {
            return Err(Refusal::Limit("buffered writes".into()));
        }
        Ok(())
    }

    pub(super) fn signal(&mut self, client: ClientId, txn: TxnId, signal: Signal) {
        if !self
            .clients
            .get(&client)
            .is_some_and(|state| state.txns.contains(&txn))
        {
            return;
        }
        if signal == Signal::End {
            return self.end(txn);
        }
        let patience = self.patience_with(client);
        if let Some(committing) = self.committing.get_mut(&txn) {
            committing.hear(self.now, patience);
        }
        let Some(active) = self.active.get_mut(&txn) else {
            return;
        };
        active.heard = self.now;
        active.stalled = signal == Signal::Stalled;
        if !active.opens.is_empty() {
            self.locks.waiters.wake(txn);
        }
        if signal == Signal::Yield {
            let queued = active.opens.iter_mut().flat_map(|open| &mut open.files);
            queued.for_each(|(_, lock)| *lock = Lock::Read);
            for (file, (lock, _)) in &mut active.held {
                *lock = Lock::Read;
                self.locks.grant(file, txn, Mode::Read);
            }
        }
        self.wake_rivals(txn);
    }

    /// If the transaction is stalled, wakes those that wait for it, since they may now abort it.
    fn wake_rivals(&mut self, txn: TxnId) {
        let Some(active) = self.active.get(&txn).filter(|active| active.stalled) else {
            return;
        };
        let intended = active.held.keys().filter(|file| active.intends(file));
        intended.for_each(|file| self.locks.waiters.wake_for(file));
    }

    /// The client is done with the transaction, or gone.
    pub(super) fn end(&mut self, txn: TxnId) {
        self.unpark(txn);
        if let Some(client) = self
            .dissolve(txn)
            .and_then(|ended| self.clients.get_mut(&ended.client))
        {
            client.txns.remove(&txn);
        }
        self.abandon(txn);
    }

    /// Takes a transaction out of the active ones, freeing its locks and its share of the bounds.
    pub(super) fn dissolve(&mut self, txn: TxnId) -> Option<Active> {
        self.unlock(txn, &AbortReason::Unknown);
        let active = self.active.remove(&txn)?;
        if let Some(client) = self.clients.get_mut(&active.client) {
            client.locks -= active.counted_locks;
            client.buffered_pages -= active.counted_pages;
        }
        Some(active)
    }

    /// Takes a transaction's locks away, and tells its client.
    pub(super) fn abort(&mut self, txn: TxnId, reason: AbortReason) {
        let Some(active) = self.active.get_mut(&txn) else {
            return;
        };
        active.aborted = Some(reason.clone());
        self.totals.aborts += 1;
        self.actions.push(Action::Send(
            active.client,
            ToClient::Aborted(txn, reason.clone()),
        ));
        self.unlock(txn, &reason);
    }

    /// Frees a transaction's locks, and refuses the requests that wait for more.
    pub(super) fn unlock(&mut self, txn: TxnId, reason: &AbortReason) {
        let Some(active) = self.active.get_mut(&txn) else {
            return;
        };
        self.locks.waiters.remove(txn);
        for file in std::mem::take(&mut active.held).into_keys() {
            self.locks.release(&file, txn);
        }
        for open in std::mem::take(&mut active.opens) {
            self.refuse_open(open, &Refusal::Aborted(reason.clone()));
        }
    }

    pub(super) fn advance_waiting(&mut self, granting: Granting) {
        let (mut queue, mut put_off) = (BTreeSet::new(), Vec::new());
        loop {
            // An abort frees locks and a new wait can close a cycle, either of which may wake an
            // older waiter that has had its turn.
            let woken = self.locks.waiters.take_awake().into_iter();
            queue.extend(woken.filter_map(|txn| Some((self.active.get(&txn)?.age, txn))));
            let Some((_, txn)) = queue.pop_first() else {
                break;
            };
            put_off.extend((!self.advance(txn, granting)).then_some(txn));
        }
        (put_off.into_iter()).for_each(|txn| self.locks.waiters.wake(txn));
    }

    /// Grants `txn` what it can have now. Returns false if only `granting` keeps it from more.
    fn advance(&mut self, txn: TxnId, granting: Granting) -> bool {
        loop {
            let Some(active) = self.active.get_mut(&txn) else {
                return true;
            };
            let Some(open) = active.opens.front() else {
                return true;
            };
            let Some((file, lock)) = open.files.get(open.granted.len()).cloned() else {
                active.heard = self.now;
                if let Some(open) = active.opens.pop_front() {
                    self.answer_open(open);
                }
                continue;
            };
            let since = open.since;
            if lock == Lock::IntentionWrite && granting == Granting::ReadsOnly {
                return false;
            }
            match self.obstacle(txn, &file, lock, since) {
                Obstacle::None => self.grant(txn, &file, lock),
                Obstacle::Holder(holder, reason) => self.abort(holder, reason),
                Obstacle::InDoubt => {
                    let open = self
                        .active
                        .get_mut(&txn)
                        .and_then(|active| active.opens.pop_front());
                    if let Some(open) = open {
                        self.refuse_open(open, &Refusal::InDoubt(file));
                    }
                }
                Obstacle::Wait { for_writer } => {
                    let active = self.active.get_mut(&txn).filter(|_| for_writer);
                    if active.is_some_and(|active| !std::mem::replace(&mut active.stalled, true)) {
                        self.wake_rivals(txn);
                    }
                    self.locks.waiters.sleep(txn, file);
                    return true;
                }
            }
        }
    }

    fn obstacle(&self, txn: TxnId, file: &FileName, lock: Lock, since: Duration) -> Obstacle {
        let wanted = if lock == Lock::Read {
            Mode::Read
        } else {
            Mode::IntentionWrite
        };
        let Some((holder_id, _)) = self.locks.conflicts(file, txn, wanted).next() else {
            return Obstacle::None;
        };
        let waited_since = |start: Duration| self.now.saturating_sub(start.max(since));
        let (Some(holder), Some(waiter)) = (self.active.get(&holder_id), self.active.get(&txn))
        else {
            let doubted = self
                .committing
                .get(&holder_id)
                .and_then(|holder| holder.in_doubt_since());
            return match doubted {
                Some(start) if waited_since(start) >= limits::IN_DOUBT_WAIT => Obstacle::InDoubt,
                _ => Obstacle::Wait { for_writer: false },
            };
        };
        // Anyone may queue, so that a reader can get a turn among writers, but only briefly.
        let principal = self
            .clients
            .get(&holder.client)
            .map(|client| &client.principal);
        let may_write = principal.is_some_and(|principal| {
            self.body(file).is_none() || self.right(principal, file) >= Right::Write
        });
        let cap = if may_write {
            limits::BUSY_CAP
        } else {
            limits::READER_CAP
        };
        let granted = holder
            .held
            .get(file)
            .map_or(Duration::ZERO, |&(_, granted)| granted);
        let silent =
            holder.opens.is_empty() && self.now >= holder.heard + self.patience_with(holder.client);
        if holder.stalled && (waiter.age, txn) < (holder.age, holder_id) {
            Obstacle::Holder(holder_id, AbortReason::Deadlock)
        } else if silent || waited_since(granted) >= cap {
            Obstacle::Holder(holder_id, AbortReason::TimedOut)
        } else {
            Obstacle::Wait { for_writer: true }
        }
    }

    fn grant(&mut self, txn: TxnId, file: &FileName, lock: Lock) {
        let client = self
            .active
            .get(&txn)
            .and_then(|active| self.clients.get(&active.client));
        let stat = client.map(|client| self.stat(&client.principal, file));
        let (Some(stat), Some(active)) = (stat, self.active.get_mut(&txn)) else {
            return self.end(txn);
        };
        if active.held.get(file).is_none_or(|&(held, _)| held < lock) {
            active.held.insert(file.clone(), (lock, self.now));
            let mode = if lock == Lock::Read {
                Mode::Read
            } else {
                Mode::IntentionWrite
            };
            self.locks.grant(file, txn, mode);
        }
        if lock == Lock::IntentionWrite {
            active.stalled = false;
        }
        if let Some(open) = active.opens.front_mut() {
            open.granted.push(stat);
        }
    }
}
