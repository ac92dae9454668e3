//! Beginning, retrying and committing a session's transactions.

use std::sync::Mutex;

use dfs_server::protocol::Lock;

use super::Session;
use super::protocol::{Reply, SessionKind};
use crate::level1::transactions::Ending;
use crate::level1::{self, Receipt, Retry, lock};
use crate::level2::Workspace;
use crate::level3::calendars::Calendars;
use crate::level3::error::{Error, ErrorKind, Fault};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Intent {
    Read,
    Write,
}

impl Session {
    /// Begins a transaction, and registers to hear when what it has read goes out of date.
    pub(super) fn begin(&self, intent: Intent, retry: &Retry) -> Calendars {
        let txn = self.backend.node.transactions.begin(self.age);
        let outbox = self.outbox.clone();
        txn.register(move |ending| {
            if matches!(ending, Ending::Aborted(_)) {
                outbox.stale();
            }
        });
        let mut calendars = Calendars::new(
            Workspace::new(txn, self.backend.node.buffers.clone()),
            self.person.zone.clone(),
        );
        self.prepare(&mut calendars, intent, retry);
        calendars
    }

    fn prepare(&self, calendars: &mut Calendars, intent: Intent, retry: &Retry) {
        calendars.write_lock = if intent == Intent::Write {
            Lock::IntentionWrite
        } else {
            Lock::Read
        };
        calendars.workspace.set_insistent(retry.insists());
        calendars.workspace.txn().set_age(self.age);
    }

    /// The current transaction, or else a new one with the draft applied to it.
    pub(super) async fn calendars(
        &mut self,
        intent: Intent,
        retry: &Retry,
    ) -> Result<&mut Calendars, Fault> {
        self.draft.check_doom()?;
        if self.is_stale() {
            self.work = None;
        }
        let calendars = match self.work.take() {
            Some(mut calendars) => {
                self.prepare(&mut calendars, intent, retry);
                calendars
            }
            None => {
                self.is_painted = false;
                let mut calendars = self.begin(intent, retry);
                self.draft
                    .replay(&mut calendars, self.kind == SessionKind::Batch)
                    .await?;
                calendars
            }
        };
        Ok(self.work.insert(calendars))
    }

    pub(super) async fn commit_work(&mut self, reply: &Reply) -> Result<(), Fault> {
        let Some(calendars) = self.work.take() else {
            return Ok(());
        };
        let (is_kept, outbox) = (
            self.kind == SessionKind::Interactive && !self.draft.is_empty(),
            &self.outbox,
        );
        let draft = Mutex::new(&mut self.draft);
        let announce = |receipt: Receipt| {
            if is_kept {
                let mut draft = lock(&draft);
                draft.doubt(receipt.clone());
                let unsaved = || level1::Error::Failed("the draft cannot be saved".into());
                outbox.keep(draft.save().ok_or_else(unsaved)?)?;
            }
            outbox.committing(receipt, reply)
        };
        let result = calendars.workspace.commit(&announce).await;
        if is_kept && !matches!(result, Err(level1::Error::OutcomeUnknown(_))) {
            self.draft.settle(result.is_ok());
        }
        Ok(result?)
    }

    /// The request's result, or `None` if it is to be tried again.
    pub(super) async fn conclude<T>(
        &mut self,
        attempt: Result<T, Fault>,
        retry: &mut Retry,
    ) -> Option<Result<T, Error>> {
        let why = match attempt {
            Ok(value) => {
                self.settle_locks(retry);
                return Some(Ok(value));
            }
            Err(Fault::Final(error)) => match self.stands_by(&error).await {
                Err(Fault::Aborted(why)) => why,
                Err(Fault::Final(other)) => return Some(Err(other)),
                Ok(()) => {
                    self.settle_locks(retry);
                    return Some(Err(error));
                }
            },
            Err(Fault::Aborted(why)) => why,
        };
        self.work = None;
        let goes_on = retry.pause(&**self.backend.node.platform()).await;
        (!goes_on).then(|| Err(Fault::Aborted(why).into()))
    }

    /// A refusal is an answer too, so what it rests on must be current.
    async fn stands_by(&mut self, error: &Error) -> Result<(), Fault> {
        match (&mut self.work, error.kind) {
            (Some(work), ErrorKind::Failed | ErrorKind::Refused | ErrorKind::Forbidden) => {
                Ok(work.workspace.txn().confirm().await?)
            }
            (Some(work), ErrorKind::Unavailable) => {
                work.workspace.txn().yield_locks();
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Gives back the locks that were taken only to get a turn, or for a change that was refused.
    fn settle_locks(&mut self, retry: &Retry) {
        let Some(work) = &mut self.work else { return };
        if retry.insists() || self.draft.is_empty() {
            work.workspace.txn().yield_locks();
        }
    }

    /// Ends a request. The transaction lasts if there is a draft or a screen to keep current.
    pub(super) fn rest(&mut self) {
        if self.kind == SessionKind::Command && self.watch.is_none() {
            self.work = None;
        }
        if let Some(work) = &mut self.work {
            self.draft.note_versions(work.workspace.txn());
            work.workspace.txn().rest();
        }
        self.tell_presence();
    }
}
