//! A process: tasks that freeze together and die together, with a wall clock of their own.

use std::collections::BTreeSet;
use std::future::poll_fn;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Poll, Waker};

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::protocol::TxnId;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::{Notify, oneshot};
use tokio::task::AbortHandle;

use super::Chance;
use crate::level1::{Platform, Task, lock};

/// When every run begins: 1 January 1979.
const EPOCH_SECONDS: i64 = 283_996_800;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Death {
    /// Its connections are closed, and new ones refused.
    Killed,
    /// Its peers hear nothing more.
    Unplugged,
}

/// A message of a commit that is about to be sent, or a write to a disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Step {
    Stage,
    Commit,
    Prepare,
    Propose,
    Apply,
    Promise,
    Accept,
    Decide,
    /// A server's yes to a prepare.
    Prepared,
    Accepted,
    /// A server's answer to a commit, an accept or a decision.
    Done,
    Promised,
    Pulled,
    /// Any message to another member of a group.
    Member,
    /// Before a write reaches the disk, and after.
    Write,
    Written,
}

pub(crate) struct Process {
    this: Weak<Self>,
    /// The machine that it runs on, which is also its address.
    pub(crate) machine: String,
    chance: Arc<Chance>,
    state: Mutex<State>,
    died: Notify,
}

#[derive(Default)]
struct State {
    death: Option<Death>,
    /// While it is frozen, the tasks that would have run.
    frozen: Option<Vec<Waker>>,
    tasks: Vec<AbortHandle>,
    skew: TimeDelta,
    /// It dies at this step, once that many such messages have left.
    fuse: Option<(Step, usize)>,
    fatal_step: Option<Step>,
    /// Its commits that wrote both its own server and shared ones.
    mixed_commits: BTreeSet<TxnId>,
}

impl Process {
    pub(crate) fn new(machine: &str, chance: Arc<Chance>) -> Arc<Self> {
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            machine: machine.into(),
            chance,
            state: Mutex::default(),
            died: Notify::new(),
        })
    }

    /// Starts `work` in this process. The result is `None` if the process dies first.
    pub(crate) fn run<T, F>(&self, work: F) -> BoxFuture<'static, Option<T>>
    where
        T: Send + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        let (sender, receiver) = oneshot::channel();
        self.start(work.map(|result| drop(sender.send(result))).boxed());
        receiver.map(Result::ok).boxed()
    }

    fn start(&self, mut work: BoxFuture<'static, ()>) -> AbortHandle {
        let this = self.this.clone();
        let gated = poll_fn(move |context| {
            let Some(this) = this.upgrade().filter(|this| this.death().is_none()) else {
                return Poll::Ready(());
            };
            if let Some(waiting) = &mut lock(&this.state).frozen {
                waiting.push(context.waker().clone());
                return Poll::Pending;
            }
            work.poll_unpin(context)
        });
        let task = tokio::spawn(gated).abort_handle();
        let tasks = &mut lock(&self.state).tasks;
        tasks.retain(|task| !task.is_finished());
        tasks.push(task.clone());
        task
    }

    pub(crate) fn death(&self) -> Option<Death> {
        lock(&self.state).death
    }

    /// The step of a commit at which it died, if it did.
    pub(crate) fn fatal_step(&self) -> Option<Step> {
        lock(&self.state).fatal_step
    }

    pub(super) fn note_mixed_commit(&self, txn: TxnId) {
        lock(&self.state).mixed_commits.insert(txn);
    }

    /// How many decisions may be kept for good if it dies.
    pub(crate) fn mixed_commits(&self) -> usize {
        lock(&self.state).mixed_commits.len()
    }

    pub(crate) async fn until_dead(&self) {
        if self.death().is_none() {
            self.died.notified().await;
        }
    }

    pub(crate) fn die(&self, death: Death) {
        let tasks = {
            let mut state = lock(&self.state);
            if state.death.is_some() {
                return;
            }
            state.death = Some(death);
            std::mem::take(&mut state.tasks)
        };
        self.chance.note(format!("{} is {death:?}", self.machine));
        tasks.iter().for_each(AbortHandle::abort);
        self.died.notify_waiters();
    }

    pub(crate) fn die_somehow(&self) {
        self.die(self.chance.pick(&[Death::Killed, Death::Unplugged]));
    }

    pub(crate) fn freeze(&self) {
        self.chance.note(format!("{} freezes", self.machine));
        lock(&self.state).frozen.get_or_insert_default();
    }

    pub(crate) fn thaw(&self) {
        let waiting = lock(&self.state).frozen.take();
        waiting.into_iter().flatten().for_each(Waker::wake);
    }

    pub(crate) fn set_skew(&self, skew: TimeDelta) {
        lock(&self.state).skew = skew;
    }

    pub(crate) fn set_fuse(&self, fuse: Option<(Step, usize)>) {
        lock(&self.state).fuse = fuse;
    }

    /// Comes to a step of a commit, and dies there if the fuse says so.
    pub(super) fn reach(&self, step: Step) {
        let mut state = lock(&self.state);
        match &mut state.fuse {
            Some((at, 0)) if *at == step => {
                state.fatal_step = Some(step);
                drop(state);
                self.die_somehow();
            }
            Some((at, spared)) if *at == step => *spared -= 1,
            _ => {}
        }
    }
}

impl Platform for Process {
    fn spawn(&self, work: BoxFuture<'static, ()>) -> Task {
        Task(self.start(work))
    }

    fn random(&self) -> [u8; 16] {
        self.chance.bytes()
    }

    fn now(&self) -> DateTime<Utc> {
        let epoch = DateTime::from_timestamp(EPOCH_SECONDS, 0).unwrap();
        epoch + self.chance.elapsed() + lock(&self.state).skew
    }
}
