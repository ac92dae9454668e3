//! Beginning and retrying a session's transactions.

use dfs_server::protocol::Lock;

use super::Session;
use super::protocol::SessionKind;
use crate::level1::Retry;
use crate::level1::transactions::Ending;
use crate::level3::calendars::Calendars;
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::offline::{Footing, Source};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Intent {
    Read,
    Write,
}

impl Session {
    /// Begins a transaction, and registers to hear when what it has read goes out of date.
    pub(super) fn begin(&mut self, intent: Intent, retry: &Retry) -> (Calendars, Footing) {
        let (mut calendars, footing) =
            self.backend
                .offline
                .begin(self.age, &self.person.zone, self.source);
        let outbox = self.outbox.clone();
        calendars.workspace.txn().register(move |ending| {
            if matches!(ending, Ending::Aborted(_)) {
                outbox.stale();
            }
        });
        self.prepare(&mut calendars, intent, retry);
        self.footing = Some(footing.clone());
        (calendars, footing)
    }

    /// Chooses where the next request reads from. Changes to shared calendars themselves are made at
    /// the servers, in any mode.
    pub(super) fn choose_source(&mut self, needs_servers: bool) {
        self.source = if needs_servers || self.draft.administers() {
            Source::Servers
        } else {
            Source::Usual
        };
    }

    fn prepare(&self, calendars: &mut Calendars, intent: Intent, retry: &Retry) {
        calendars.write_lock = if intent == Intent::Write {
            Lock::IntentionWrite
        } else {
            Lock::Read
        };
        calendars.rooms.lets_moves_wait = self.kind == SessionKind::Batch;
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
        let is_stale = self.is_stale();
        let rumour =
            (self.work.take_if(|_| is_stale)).and_then(|mut old| old.workspace.txn().rumour());
        let calendars = match self.work.take() {
            Some(mut calendars) => {
                self.prepare(&mut calendars, intent, retry);
                calendars
            }
            None => {
                self.is_painted = false;
                let (mut calendars, _) = self.begin(intent, retry);
                calendars.workspace.txn().expect(rumour);
                self.draft
                    .replay(&mut calendars, self.kind == SessionKind::Batch)
                    .await?;
                calendars
            }
        };
        Ok(self.work.insert(calendars))
    }

    /// The request's result, or `None` if it is to be tried again.
    pub(super) async fn conclude<T>(
        &mut self,
        attempt: Result<T, Fault>,
        retry: &mut Retry,
    ) -> Option<Result<T, Error>> {
        self.note_use();
        let why = match attempt {
            Ok(value) => {
                self.settle_locks(retry);
                return Some(Ok(value));
            }
            Err(Fault::Final(error)) if error.kind == ErrorKind::Unavailable => {
                match self.fall_back(&error).await {
                    Ok(()) => error.message,
                    Err(error) => {
                        self.work
                            .iter_mut()
                            .for_each(|work| work.workspace.txn().yield_locks());
                        return Some(Err(error));
                    }
                }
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

    /// Turns to the cache, or fills it, if the mode has a way round data that is unavailable.
    async fn fall_back(&mut self, error: &Error) -> Result<(), Error> {
        let footing = self.footing.as_ref().ok_or_else(|| error.clone())?;
        self.source = self.backend.offline.recover(footing, error).await?;
        Ok(())
    }

    /// A refusal is an answer too, so what it rests on must be current.
    async fn stands_by(&mut self, error: &Error) -> Result<(), Fault> {
        match (&mut self.work, error.kind) {
            (Some(work), ErrorKind::Failed | ErrorKind::Refused | ErrorKind::Forbidden) => {
                Ok(work.workspace.txn().confirm().await?)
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
        if self.kind.commits_each_request() && self.watch.is_none() {
            self.work = None;
        }
        if let Some(work) = &mut self.work {
            self.draft.note_versions(work.workspace.txn());
            work.workspace.txn().rest();
        }
        self.tell_presence();
        if self.watch.is_some() {
            self.tell_news();
        }
    }
}
