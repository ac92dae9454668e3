//! A disk that takes time, sometimes fails, hangs or fills, and loses unflushed writes in a crash.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use dfs_server::group::{LogDisk, LogEntry, LogWrite, MemoryLog};
use dfs_server::protocol::{Cursor, PageNo, Stored};
use dfs_server::store::{
    Batch, Changes, Contents, FileKey, MemoryStore, Operation, Store, StoreError,
};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::Notify;
use tokio::time::sleep;

use super::damage::{Content, Damage};
use super::{Chance, Process, Step};
use crate::level1::lock;
use crate::level1::weak::Cellar;

/// What lasts until a disk is mended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Condition {
    #[default]
    Sound,
    /// No write finishes.
    Hung,
    /// Every flush fails.
    Full,
    /// Every write of a file fails, though records still fit.
    NearlyFull,
    /// Every flush takes two seconds.
    Slow,
}

pub(crate) struct Disk {
    chance: Arc<Chance>,
    /// The longest that half an operation takes.
    slowest_millis: u64,
    store: Mutex<Arc<MemoryStore>>,
    log: Mutex<Arc<MemoryLog>>,
    fails_next: AtomicBool,
    condition: Mutex<Condition>,
    changed: Notify,
    damage: Damage,
    user: Mutex<Weak<Process>>,
}

impl Disk {
    pub(crate) fn new(chance: Arc<Chance>, slowest_millis: u64) -> Arc<Self> {
        Arc::new(Self {
            chance,
            slowest_millis,
            store: Mutex::default(),
            log: Mutex::default(),
            fails_next: AtomicBool::new(false),
            condition: Mutex::default(),
            changed: Notify::new(),
            damage: Damage::default(),
            user: Mutex::default(),
        })
    }

    /// Another disk, with what a crash now would leave on this one.
    pub(crate) fn copy(&self) -> Arc<Self> {
        let copy = self.blank();
        *lock(&copy.store) = Arc::new(self.store().after_crash(self.chance.pick(&[0, usize::MAX])));
        copy
    }

    /// An empty disk of the same speed.
    pub(crate) fn blank(&self) -> Arc<Self> {
        Self::new(self.chance.clone(), self.slowest_millis)
    }

    /// Lets a process die at its writes to this disk.
    pub(crate) fn set_user(&self, process: &Arc<Process>) {
        *lock(&self.user) = Arc::downgrade(process);
    }

    async fn reach(&self, step: Step) {
        let user = lock(&self.user).upgrade();
        if user
            .inspect(|user| user.reach(step))
            .is_some_and(|user| user.death().is_some())
        {
            std::future::pending::<()>().await;
        }
    }

    /// Has the next write report an error, whether or not it reaches the disk.
    pub(crate) fn set_failing(&self, fails: bool) {
        self.fails_next.store(fails, Ordering::Relaxed);
    }

    pub(crate) fn condition(&self) -> Condition {
        *lock(&self.condition)
    }

    pub(crate) fn set_condition(&self, condition: Condition) {
        *lock(&self.condition) = condition;
        self.changed.notify_waiters();
    }

    /// Makes the next flush its process's last, and damages that before the restart.
    pub(crate) fn damage_next_flush(&self, content: Content) {
        self.damage.arm(content);
    }

    /// Calls that off, unless the flush is done. Returns whether the crash is then still due.
    pub(crate) fn call_off_damage(&self) -> bool {
        self.damage.disarm();
        self.damage.awaits_crash()
    }

    /// Crashes instead of another write, once the replies to the damaged one have had time to leave.
    async fn crash_if_damaged(&self) {
        if self.damage.awaits_crash() {
            sleep(self.chance.millis(0..=100)).await;
            let user = lock(&self.user).upgrade();
            user.inspect(|user| user.die_somehow());
            std::future::pending::<()>().await;
        }
    }

    /// Loses a group's log. [`Cellar::empty`] loses the pages.
    pub(crate) fn lose_log(&self) {
        *lock(&self.log) = Arc::default();
    }

    fn log(&self) -> Arc<MemoryLog> {
        lock(&self.log).clone()
    }

    /// Does a write, which takes time, may fail either way, and may be the end of its process.
    async fn attempt<T: Default>(
        &self,
        is_flush: bool,
        write: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let (fails, mut result) = (self.fails_next.swap(false, Ordering::Relaxed), T::default());
        self.delay().await;
        self.reach(Step::Write).await;
        self.crash_if_damaged().await;
        while self.condition() == Condition::Hung {
            self.changed.notified().await;
        }
        match self.condition() {
            Condition::Full if is_flush => return Err(StoreError::Full),
            Condition::Slow if is_flush => sleep(Duration::from_secs(2)).await,
            _ => {}
        }
        if !fails || self.chance.one_in(2) {
            result = write.await?;
        }
        self.delay().await;
        self.reach(Step::Written).await;
        match fails {
            true => Err(StoreError::Io("a simulated fault".into())),
            false => Ok(result),
        }
    }

    /// What it holds, without delay.
    pub(crate) fn store(&self) -> Arc<MemoryStore> {
        lock(&self.store).clone()
    }

    async fn delay(&self) {
        let delay = self.chance.millis(0..=self.slowest_millis);
        if !delay.is_zero() {
            sleep(delay).await;
        }
    }
}

impl Cellar for Arc<Disk> {
    fn open(&self) -> Arc<dyn Store> {
        self.clone()
    }

    fn empty(&self) {
        *lock(&self.store) = Arc::default();
    }
}

impl Store for Disk {
    /// Only a start or a failed write leads here, and either may have lost unflushed writes.
    fn load(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        (self.damage).strike_store(&self.chance, &mut lock(&self.store));
        let spared = self.chance.pick(&[0, 0, 1, 2, usize::MAX]);
        let store = Arc::new(self.store().after_crash(spared));
        *lock(&self.store) = store.clone();
        async move { store.load().await }.boxed()
    }

    fn contents(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        async { self.store().contents().await }.boxed()
    }

    fn write(&self, batch: Batch) -> BoxFuture<'_, Result<(), StoreError>> {
        self.attempt(batch.is_durable(), async {
            let is_file = |it: &Operation| matches!(it, Operation::File { .. });
            if self.condition() == Condition::NearlyFull && batch.operations.iter().any(is_file) {
                return Err(StoreError::Full);
            }
            self.damage.note_batch(self.store(), &batch);
            self.store().write(batch).await
        })
        .boxed()
    }

    fn read<'a>(
        &'a self,
        file: FileKey,
        pages: &'a [PageNo],
    ) -> BoxFuture<'a, Result<Vec<Stored>, StoreError>> {
        let read = async move {
            self.delay().await;
            self.store().read(file, pages).await
        };
        read.boxed()
    }

    fn changes(
        &self,
        file: FileKey,
        after: Cursor,
        limit: usize,
    ) -> BoxFuture<'_, Result<Changes, StoreError>> {
        let read = async move {
            self.delay().await;
            self.store().changes(file, after, limit).await
        };
        read.boxed()
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        async {}.boxed()
    }
}

impl LogDisk for Disk {
    fn load(&self) -> BoxFuture<'_, Result<Option<Vec<u8>>, StoreError>> {
        (self.damage).strike_log(&self.chance, &mut lock(&self.log));
        async { self.log().load().await }.boxed()
    }

    fn write(&self, write: LogWrite) -> BoxFuture<'_, Result<bool, StoreError>> {
        self.attempt(true, async {
            self.damage.note_log_write(self.log(), &write);
            self.log().write(write).await
        })
        .boxed()
    }

    fn read(
        &self,
        after: u64,
        through: u64,
        bytes: u64,
    ) -> BoxFuture<'_, Result<Vec<LogEntry>, StoreError>> {
        let read = async move {
            self.delay().await;
            // Short reads have long logs go in many parcels.
            let bytes = bytes.min(self.chance.pick(&[1, 2000, u64::MAX]));
            self.log().read(after, through, bytes).await
        };
        read.boxed()
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        async {}.boxed()
    }
}
