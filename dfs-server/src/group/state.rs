//! What the parts of a member share, and how they wait for each other.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::BoxFuture;
use serde_bytes::ByteBuf;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use super::bounds::{FLUSH_LIMIT, FLUSH_LIMIT_PER_MEBIBYTE, PARCEL_BYTES, SLOWEST_FLUSH};
use super::log::{Log, LogDisk, Offset, Record, damaged};
use super::messages::{Parting, Standing, Switchboard, Urge};
use super::report::{Duty, Points};
use super::seats::Role;
use crate::protocol::ServerId;
use crate::store::{Batch, Clock, Store, StoreError};

/// What a member runs on.
pub struct Setup {
    /// The fingerprint of its key.
    pub key: ServerId,
    /// What it is designated to be.
    pub role: Role,
    /// Its log.
    pub log: Arc<dyn LogDisk>,
    /// Its copy of the pages. A witness never touches this.
    pub pages: Arc<dyn Store>,
    /// Its way to the others.
    pub switchboard: Arc<dyn Switchboard>,
    /// What leases are measured on.
    pub clock: Clock,
    /// Whether it acknowledges records from memory.
    pub has_ups: bool,
    /// The bytes of log to keep for a member that is away, before commits are refused.
    pub log_limit: u64,
}

pub(super) struct Core {
    pub(super) setup: Setup,
    state: Mutex<State>,
    /// Rung at every change.
    progress: Notify,
    /// Rung only when a point or the term moves on. The server waits for that on other threads.
    milestone: Notify,
    /// Rung only at those of duty, tenure, seating and bulletin, which others may wait long for.
    news: Notify,
    /// How long each [`Disk`]'s last flush took.
    last_flushes: [Mutex<Duration>; 2],
}

#[derive(Clone, Copy)]
pub(super) enum Disk {
    Log,
    Pages,
}

/// What a write's time limit depends on.
pub(super) struct Write {
    pub(super) disk: Disk,
    pub(super) bytes: u64,
    pub(super) is_flush: bool,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) log: Log,
    pub(super) points: Points,
    /// The primary's commit point, which this member's log may not reach yet.
    pub(super) heard: Offset,
    /// How far the primary has applied, which no other member may pass.
    pub(super) allowed: Offset,
    /// How far someone is waiting for the log to be applied.
    pub(super) needed: Offset,
    pub(super) urge: Urge,
    pub(super) copy: Copy,

    pub(super) post: Post,
    pub(super) grant: Grant,
    pub(super) term: Option<Term>,
    pub(super) last_term: u64,
    /// Whether it has been in no view for longer than a view change takes.
    pub(super) is_forlorn: bool,
    /// When it may next ask the designated primary, as its backup, to take over.
    pub(super) next_handover: Duration,
    /// Whether it has commits that the other members lack.
    pub(super) is_forked: bool,
    /// Why it is in no view with each of the others.
    pub(super) obstacles: BTreeMap<Role, String>,
    pub(super) bulletin: Arc<ByteBuf>,

    pub(super) has_ups: bool,
    pub(super) fault: Option<StoreError>,
    pub(super) is_stopping: bool,
}

/// The state of a full copy of the pages.
#[derive(Default)]
pub(super) struct Copy {
    /// Whether the pages stand for no place in the log.
    pub(super) is_needed: bool,
    /// What is to be written to them next. The applier does that, so that no write is abandoned.
    pub(super) errand: Option<Errand>,
    pub(super) is_busy: bool,
}

pub(super) enum Errand {
    Wipe,
    Write(Batch),
    /// The pages now stand for this place in the log.
    Finish(Offset),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Post {
    pub(super) duty: Duty,
    /// The view that it serves, or is kept up to date by, or is forming; else 0.
    pub(super) view: u64,
    /// The other member of that view, or the one that keeps it up to date.
    pub(super) with: Option<Role>,
    pub(super) yields: bool,
}

/// Until this time the member joins no view but with the holder. After a start that is unknown.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Grant {
    pub(super) holder: Option<ServerId>,
    pub(super) until: Duration,
}

/// A run of views with this member as their primary, and no other primary between them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub(super) number: u64,
    pub(super) lease: Duration,
    /// How far two members have flushed the log.
    pub(super) flushed: Offset,
    /// The log's bound, if the witness is in the view.
    pub(super) log_limit: Option<u64>,
}

impl State {
    pub(super) fn is_halted(&self) -> bool {
        self.is_stopping || self.fault.is_some()
    }

    fn milestones(&self) -> (Points, Option<(u64, Offset)>) {
        let term = self.term.map(|term| (term.number, term.flushed));
        (self.points, term)
    }

    /// How far this member's log counts towards a commit.
    pub(super) fn held(&self) -> Offset {
        match self.has_ups {
            true => self.log.top(),
            false => self.log.flushed(),
        }
    }

    /// Has the log flushed as far as someone is waiting for that.
    pub(super) fn heed(&mut self, urge: Urge) {
        let held = if self.has_ups { 0 } else { urge.held };
        self.log.demand_up_to(held.max(urge.flushed));
    }

    /// Refuses to give up records that are applied here, and so were committed. Only members that
    /// were started from old copies of their folders can lack those.
    pub(super) fn defend(&mut self, is_contradicted: bool) -> Result<(), Parting> {
        self.is_forked = is_contradicted && !self.copy.is_needed;
        match self.is_forked {
            true => Err("its log lacks records that are applied here".into()),
            false => Ok(()),
        }
    }

    /// Drops the records that another member's log does not have.
    pub(super) fn truncate(&mut self, top: Offset, keeps_pages: bool) -> Result<(), Parting> {
        self.defend(keeps_pages && top < self.points.applied)?;
        self.log.truncate(top);
        // Outside a view a witness's points pass over its records, committed or not.
        let Points {
            global,
            stable,
            applied,
            committed,
        } = &mut self.points;
        for point in [global, stable, applied, committed] {
            *point = top.min(*point);
        }
        Ok(())
    }

    /// Takes note of the GLB, and drops the records that nobody can need any more.
    pub(super) fn raise_global(&mut self, global: Offset) {
        self.points.global = self.points.global.max(global.min(self.points.stable));
        self.log.trim(self.points.global);
    }
}

impl Core {
    pub(super) fn new(setup: Setup) -> Self {
        let state = State {
            has_ups: setup.has_ups,
            ..State::default()
        };
        Self {
            setup,
            state: Mutex::new(state),
            progress: Notify::new(),
            milestone: Notify::new(),
            news: Notify::new(),
            last_flushes: Default::default(),
        }
    }

    pub(super) fn now(&self) -> Duration {
        (self.setup.clock)()
    }

    /// For looking. Changes go through [`Self::update`].
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let (result, has_moved) = {
            let state = &mut *self.state();
            let before = state.milestones();
            (change(state), state.milestones() != before)
        };
        self.progress.notify_waiters();
        if has_moved {
            self.milestone.notify_waiters();
        }
        result
    }

    /// The same for a change that [`Self::until_news`] may be waiting for.
    pub(super) fn announce<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let result = self.update(change);
        self.news.notify_waiters();
        result
    }

    pub(super) async fn until<T>(&self, find: impl FnMut(&State) -> Option<T>) -> T {
        self.wait(&self.progress, find).await
    }

    pub(super) async fn until_true(&self, holds: impl Fn(&State) -> bool) {
        self.until(|state| holds(state).then_some(())).await;
    }

    /// For conditions on [`State::milestones`] alone.
    pub(super) async fn until_milestone<T>(&self, find: impl FnMut(&State) -> Option<T>) -> T {
        self.wait(&self.milestone, find).await
    }

    pub(super) async fn until_news<T>(&self, find: impl FnMut(&State) -> Option<T>) -> T {
        self.wait(&self.news, find).await
    }

    async fn wait<T>(&self, bell: &Notify, mut find: impl FnMut(&State) -> Option<T>) -> T {
        loop {
            let rung = bell.notified();
            if let Some(found) = find(&self.state()) {
                return found;
            }
            rung.await;
        }
    }

    /// Waits until the log and the vows, as they are now, are on disk.
    pub(super) async fn save(&self) {
        let revision = self.update(|state| state.log.demand());
        self.until_true(|state| state.log.has_saved(revision)).await;
    }

    /// Stops all work until the disks have been loaded again.
    pub(super) fn fail(&self, cause: StoreError) {
        self.announce(|state| {
            state.term = None;
            state.fault.get_or_insert(cause);
        });
    }

    /// Does a write of about so many bytes. If that hangs, the member gives up its duty, and goes
    /// on waiting for it.
    pub(super) async fn watch_write<T>(
        &self,
        Write {
            disk,
            bytes,
            is_flush,
        }: Write,
        mut write: BoxFuture<'_, Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let last_flush = || {
            self.last_flushes[disk as usize]
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let bytes = u32::try_from(bytes).unwrap_or(u32::MAX);
        let limit = FLUSH_LIMIT + *last_flush() * 2 + FLUSH_LIMIT_PER_MEBIBYTE * bytes / (1 << 20);
        let began = Instant::now();
        let result = match timeout(limit, &mut write).await {
            Ok(result) => result,
            Err(_) => {
                self.fail(StoreError::overdue());
                write.await
            }
        };
        if is_flush {
            *last_flush() = began.elapsed().min(SLOWEST_FLUSH);
        }
        result
    }

    pub(super) fn standing(&self) -> Standing {
        let state = self.state();
        Standing {
            key: self.setup.key,
            vows: *state.log.vows(),
            outline: state.log.outline().clone(),
            duty: state.post.duty,
            yields: state.post.yields,
            needs_copy: state.copy.is_needed,
            log_limit: self.setup.log_limit,
        }
    }

    /// A parcel of the records that follow `after`, and end at `through` or before.
    pub(super) async fn records(
        &self,
        after: Offset,
        through: Offset,
    ) -> Result<Vec<Record>, StoreError> {
        let on_disk = {
            let log = &self.state().log;
            if after >= log.tail_start() {
                return Ok(log.recent(after, through));
            }
            through.min(log.tail_start())
        };
        let (mut records, mut top) = (Vec::new(), after);
        for (end, bytes) in self.setup.log.read(after, on_disk, PARCEL_BYTES).await? {
            let record: Record = postcard::from_bytes(&bytes).map_err(|_| damaged())?;
            top += record.size();
            if top != end {
                return Err(damaged());
            }
            records.push(record);
        }
        Some(records).filter(|_| top > after).ok_or_else(damaged)
    }
}
