//! The group as a store, for the server on its primary.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};

use super::applying::take_position;
use super::bounds::{BACKLOG_BYTES, PARCEL_BYTES};
use super::log::{Offset, Record, pack};
use super::state::{Core, State, Term};
use crate::protocol::{Cursor, PageNo, Stored};
use crate::store::{
    Batch, Changes, Contents, Durability, FileKey, Operation, Store, StoreError, Writing, parcels,
};

/// A member's time as the primary. It outlasts view changes in which the member stays that.
///
/// A write appends records, and a durable one is done when the backup has them too. A read waits
/// for the file's records to be applied. Once the tenure is over, everything fails.
pub struct Tenure {
    core: Arc<Core>,
    number: u64,
    /// Where the log ended when this was made.
    start: Offset,
    /// The files with records that may not be applied yet, and where those end.
    unapplied: Mutex<BTreeMap<FileKey, Offset>>,
}

impl Tenure {
    pub(super) fn new(core: Arc<Core>, number: u64) -> Self {
        let start = core.state().log.top();
        Self {
            start,
            core,
            number,
            unapplied: Mutex::default(),
        }
    }

    /// Finishes when the member is no longer the primary.
    pub async fn ended(&self) {
        let ended = |state: &State| self.term(state).err();
        self.core.until_news(ended).await;
    }

    fn term(&self, state: &State) -> Result<Term, StoreError> {
        let term = state.term.filter(|term| term.number == self.number);
        term.ok_or_else(|| StoreError::Deposed("it is no longer its group's primary".into()))
    }

    fn unapplied(&self) -> MutexGuard<'_, BTreeMap<FileKey, Offset>> {
        self.unapplied
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// `None` while the tenure lasts and the condition does not hold.
    fn check(
        &self,
        state: &State,
        holds: impl Fn(&State, Term) -> bool,
    ) -> Option<Result<(), StoreError>> {
        match self.term(state) {
            Ok(term) => holds(state, term).then_some(Ok(())),
            Err(error) => Some(Err(error)),
        }
    }

    async fn until(&self, holds: impl Fn(&State, Term) -> bool) -> Result<(), StoreError> {
        self.core.until(|state| self.check(state, &holds)).await
    }

    async fn until_applied(&self, offset: Offset) -> Result<(), StoreError> {
        if self.core.state().points.applied < offset {
            self.core.update(|state| {
                self.term(state)?;
                state.needed = state.needed.max(offset);
                state.urge.held = state.urge.held.max(offset);
                state.log.demand_up_to(offset);
                Ok::<_, StoreError>(())
            })?;
        }
        self.until(|state, _| state.points.applied >= offset).await
    }

    async fn until_current(&self, file: FileKey) -> Result<(), StoreError> {
        let end = self.unapplied().get(&file).copied();
        self.until_applied(end.unwrap_or(self.start)).await
    }

    async fn append(&self, batch: Batch) -> Result<Writing<'_>, StoreError> {
        let file = |operation: &Operation| match operation {
            Operation::File { key, .. } => Some(*key),
            Operation::Record(..) => None,
        };
        let files: Vec<_> = batch.operations.iter().filter_map(file).collect();
        let (mut parcels, mut records) = (
            parcels(batch.operations, PARCEL_BYTES as usize).into_iter(),
            Vec::new(),
        );
        while let Some(parcel) = parcels.next() {
            let (packed, is_last) = (Arc::new(pack(&parcel)), parcels.len() == 0);
            records.push(Record::Part { packed, is_last });
            if !is_last {
                tokio::task::yield_now().await;
            }
        }
        self.until(|state, term| backlog(state, term) < BACKLOG_BYTES)
            .await?;
        let (end, applied) = self.core.update(|state| {
            self.term(state)?;
            for record in records {
                state.log.append(record);
            }
            let end = state.log.top();
            match batch.durability {
                Durability::Eventual => {}
                Durability::Usual => state.urge.held = end,
                Durability::Disk => state.urge.flushed = end,
            }
            state.heed(state.urge);
            Ok::<_, StoreError>((end, state.points.applied))
        })?;
        {
            let mut unapplied = self.unapplied();
            unapplied.retain(|_, end| *end > applied);
            unapplied.extend(files.into_iter().map(|file| (file, end)));
        }
        let durability = batch.durability;
        let is_safe = move |state: &State, term: Term| match durability {
            Durability::Eventual => true,
            Durability::Usual => state.points.committed >= end,
            Durability::Disk => term.flushed >= end,
        };
        let check = move |state: &State| self.check(state, is_safe);
        Ok(self.core.until_milestone(check).boxed())
    }
}

/// The bytes of log that the pages of the view's members do not have on disk.
fn backlog(state: &State, term: Term) -> u64 {
    let floor = match term.log_limit {
        Some(_) => state.points.stable,
        None => state.points.global,
    };
    state.log.top() - floor
}

impl Store for Tenure {
    fn load(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        self.contents()
    }

    fn contents(&self) -> BoxFuture<'_, Result<Contents, StoreError>> {
        let contents = async {
            let top = self.core.state().log.top();
            self.until_applied(top).await?;
            let mut contents = self.core.setup.pages.contents().await?;
            take_position(&mut contents);
            self.term(&self.core.state()).map(|_| contents)
        };
        contents.boxed()
    }

    fn write(&self, batch: Batch) -> BoxFuture<'_, Result<(), StoreError>> {
        async { self.append(batch).await?.await }.boxed()
    }

    fn begin(&self, batch: Batch) -> BoxFuture<'_, Result<Writing<'_>, StoreError>> {
        self.append(batch).boxed()
    }

    fn read<'a>(
        &'a self,
        file: FileKey,
        pages: &'a [PageNo],
    ) -> BoxFuture<'a, Result<Vec<Stored>, StoreError>> {
        let read = async move {
            self.until_current(file).await?;
            self.core.setup.pages.read(file, pages).await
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
            self.until_current(file).await?;
            self.core.setup.pages.changes(file, after, limit).await
        };
        read.boxed()
    }

    fn can_pass(&self) -> bool {
        true
    }

    fn confirm(&self) -> BoxFuture<'_, Result<(), StoreError>> {
        self.until(|_, term| self.core.now() < term.lease).boxed()
    }

    fn congestion(&self) -> Option<String> {
        let state = self.core.state();
        let limit = self.term(&state).ok()?.log_limit?;
        (state.log.len() >= limit).then(|| {
            "its witness's log is full: start the member of its group that is away, or replace it".into()
        })
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        ready(()).boxed()
    }
}
