//! One person's transaction, draft and view.
//!
//! A session runs each request in its current transaction. When that is aborted it begins another,
//! applies the draft again, and repeats the request; a watched view is then repainted. The kinds of
//! session differ only in when they commit, and in what they do with a draft that no longer applies.

mod alarms;
mod backend;
mod backup;
mod draft;
mod history;
mod importing;
#[cfg(test)]
mod interactive_tests;
mod keeping;
mod managing;
mod outbox;
mod planning;
mod presence;
pub(crate) mod protocol;
mod questions;
#[cfg(test)]
mod tests;
mod transacting;
mod watching;

use std::sync::Arc;

use dfs_server::protocol::{Age, Right};
use serde::{Deserialize, Serialize};

use self::alarms::AlarmClock;
pub(crate) use self::backend::Backend;
use self::draft::{Draft, Remedy};
use self::history::{Direction, History};
use self::importing::Imported;
pub(crate) use self::outbox::Outbox;
use self::planning::Parsed;
use self::presence::Attendance;
use self::protocol::{Presence, Reply, Request, SessionKind};
use self::transacting::Intent;
use self::watching::Watch;
use crate::level1::Retry;
use crate::level3::answers::State;
use crate::level3::calendars::{Calendars, Name};
use crate::level3::changes::Change;
use crate::level3::error::{Error, Fault};
use crate::level3::events::Editor;
use crate::level3::refusal::Refusal;
use crate::level3::time::Zone;

/// Who is using a session.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Person {
    /// The name that new events give as their author.
    pub name: String,
    /// The zone in which times are read and shown.
    pub zone: Zone,
}

pub(crate) struct Session {
    backend: Arc<Backend>,
    kind: SessionKind,
    person: Person,
    outbox: Arc<dyn Outbox>,
    /// The current transaction, with the draft applied.
    work: Option<Calendars>,
    /// The priority of the draft, or of the request under way.
    age: Age,
    draft: Draft,
    history: History,
    watch: Option<Watch>,
    /// Whether the last screen came from the current transaction.
    is_painted: bool,
    attendance: Option<Attendance>,
    /// What the front end was last told.
    presence: Option<Presence>,
    alarms: Option<AlarmClock>,
}

impl Session {
    pub(crate) fn new(
        backend: Arc<Backend>,
        kind: SessionKind,
        person: Person,
        outbox: Arc<dyn Outbox>,
    ) -> Self {
        Self {
            backend,
            kind,
            person,
            outbox,
            work: None,
            age: Age::default(),
            draft: Draft::default(),
            history: History::default(),
            watch: None,
            is_painted: false,
            attendance: None,
            presence: None,
            alarms: None,
        }
    }

    pub(crate) async fn handle(&mut self, request: Request) -> Result<Reply, Error> {
        if self.draft.is_empty() {
            self.age = self.backend.node.transactions.age();
        }
        let (before, repaints) = (
            self.draft.revision(),
            !matches!(request, Request::Watch { .. }),
        );
        let reply = self.dispatch(request).await;
        if repaints
            && self.watch.is_some()
            && (self.draft.revision() != before || self.is_screen_stale())
        {
            self.repaint().await;
        }
        self.rest();
        reply.map_err(|error| self.reword(error))
    }

    fn reword(&self, error: Error) -> Error {
        match self.kind {
            SessionKind::Interactive => error.without_commands(),
            SessionKind::Command | SessionKind::Batch => error,
        }
    }

    async fn dispatch(&mut self, mut request: Request) -> Result<Reply, Error> {
        match &mut request {
            Request::Abort => {
                if !self.draft.is_empty() {
                    self.history.forget_undone();
                }
                self.draft.clear();
                self.work = None;
                Ok(Reply::Done)
            }
            Request::Commit => self.commit().await,
            Request::Undo => self.travel(Direction::Undo).await,
            Request::Redo => self.travel(Direction::Redo).await,
            Request::Discard { item } => {
                self.draft.discard(*item)?;
                self.work = None;
                Ok(Reply::Done)
            }
            Request::Status => Ok(Reply::Status(self.backend.status().await)),
            Request::Manage(management) => {
                Ok(self.backend.manage(management, &*self.outbox).await?)
            }
            Request::Restore(backup) => {
                let change = backup::read(std::mem::take(backup), &*self.outbox)?;
                self.run(
                    &request,
                    Some(&Parsed {
                        change,
                        skipped: 0,
                        warnings: Default::default(),
                    }),
                )
                .await
            }
            Request::Share {
                user: Some(user),
                right,
                ..
            } => {
                if *right > Right::None {
                    self.backend.require_user(user).await?;
                }
                self.run(&request, None).await
            }
            Request::Watch { view, window } => {
                self.start_watching(Watch::new(view.take(), *window)).await
            }
            Request::Alarms { view, listener } => self.start_alarms(view.take(), *listener).await,
            Request::Import {
                calendar,
                files,
                skip_invalid,
            } => {
                let calendar = Name::parse(calendar)?;
                let Imported {
                    events,
                    skipped,
                    warnings,
                } = Imported::read(std::mem::take(files), *skip_invalid, &*self.outbox)?;
                self.run(
                    &request,
                    Some(&Parsed {
                        change: Change::Import { calendar, events },
                        skipped,
                        warnings: warnings.into(),
                    }),
                )
                .await
            }
            _ => self.run(&request, None).await,
        }
    }

    /// Does a request, again and again until a transaction lasts.
    async fn run(&mut self, request: &Request, parsed: Option<&Parsed>) -> Result<Reply, Error> {
        let mut retry = Retry::default();
        loop {
            let attempt = match request {
                &Request::Overwrite { item } => self.mend(item, &Remedy::Overwrite, &retry).await,
                &Request::Reschedule { item, start } => {
                    let by = Editor {
                        author: self.backend.author(&self.person),
                        zone: self.person.zone.clone(),
                        now: self.backend.node.platform().now(),
                    };
                    self.mend(item, &Remedy::Reschedule(start, by), &retry)
                        .await
                }
                request if questions::is_question(request) => self.ask(request, &retry).await,
                request => self.change(request, parsed, &retry).await,
            };
            if let Some(result) = self.conclude(attempt, &mut retry).await {
                return result;
            }
        }
    }

    async fn ask(&mut self, request: &Request, retry: &Retry) -> Result<Reply, Fault> {
        let outbox = self.outbox.clone();
        let reply = questions::answer(
            self.calendars(Intent::Read, retry).await?,
            request,
            &*outbox,
        )
        .await?;
        if self.kind == SessionKind::Batch && !matches!(request, Request::Check { .. }) {
            self.draft.note_shown();
        }
        Ok(reply)
    }

    async fn change(
        &mut self,
        request: &Request,
        parsed: Option<&Parsed>,
        retry: &Retry,
    ) -> Result<Reply, Fault> {
        let state = if self.kind == SessionKind::Command {
            State::Committed
        } else {
            State::Draft
        };
        let (author, outbox) = (self.backend.author(&self.person), self.outbox.clone());
        let calendars = self.calendars(Intent::Write, retry).await?;
        let done =
            planning::carry_out(calendars, &author, request, parsed, state, &*outbox).await?;
        if self.kind == SessionKind::Command {
            self.commit_work(&done.reply).await?;
        } else {
            self.draft.push(done.change, done.summary, done.effect);
            self.history.forget_undone();
        }
        Ok(done.reply)
    }

    async fn commit(&mut self) -> Result<Reply, Error> {
        let (reply, mut retry) = (Reply::Committed(State::Committed), Retry::default());
        self.settle().await;
        let result = loop {
            let attempt = self.commit_draft(&reply, &retry).await;
            if let Some(result) = self.conclude(attempt, &mut retry).await {
                break result;
            }
        };
        if result.is_ok() || self.kind == SessionKind::Batch {
            self.draft.clear();
            self.work = None;
        }
        result.map(|()| reply)
    }

    async fn commit_draft(&mut self, reply: &Reply, retry: &Retry) -> Result<(), Fault> {
        self.calendars(Intent::Write, retry).await?;
        if let Some(conflict) = self.draft.first_conflict() {
            let hint = match conflict.refusal.as_deref() {
                Some(Refusal::Edited { .. }) => {
                    "discard that change, or let it overwrite the other"
                }
                Some(Refusal::Taken(_)) => "discard that change, or give it another time",
                _ => "discard that change",
            };
            return Err(conflict
                .hint(format!("nothing was committed; {hint}"))
                .into());
        }
        let back = self.way_back().await?;
        self.commit_work(reply).await?;
        back.into_iter().for_each(|step| self.history.record(step));
        Ok(())
    }

    /// Mends one item. The whole draft is then applied again.
    async fn mend(&mut self, item: u64, remedy: &Remedy, retry: &Retry) -> Result<Reply, Fault> {
        self.work = None;
        let mut calendars = self.begin(Intent::Write, retry);
        self.draft.mend(item, remedy, &mut calendars).await?;
        Ok(Reply::Done)
    }
}
