//! One person's transaction, draft and view.
//!
//! A session runs each request in its current transaction. When that is aborted it begins another,
//! applies the draft again, and repeats the request; a watched view is then repainted. The kinds of
//! session differ only in when they commit, and in what they do with a draft that no longer applies.

mod alarms;
mod backend;
mod backup;
mod committing;
mod draft;
mod history;
mod importing;
#[cfg(test)]
mod interactive_tests;
mod keeping;
mod managing;
mod offline;
mod outbox;
mod planning;
mod presence;
pub(crate) mod protocol;
mod questions;
mod resources;
mod subscribing;
#[cfg(test)]
mod tests;
mod transacting;
mod watching;

use std::collections::BTreeSet;
use std::sync::Arc;

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use self::alarms::AlarmClock;
pub(crate) use self::backend::Backend;
use self::committing::Work;
use self::draft::{Draft, Remedy};
use self::history::{Direction, History};
use self::importing::Imported;
pub(crate) use self::outbox::Outbox;
use self::planning::Parsed;
use self::presence::Attendance;
use self::protocol::{Notice, OfflineRequest, Presence, Reply, Request, SessionKind};
use self::transacting::Intent;
use self::watching::Watch;
use crate::level1::Age;
use crate::level1::Retry;
use crate::level3::answers::{CheckReport, State};
use crate::level3::calendars::{Calendars, Name};
use crate::level3::changes::Change;
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::refusal::Refusal;
use crate::level3::time::Zone;
use crate::offline::reports::Stale;
use crate::offline::{Footing, Source, Subscription};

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
    /// What the latest transaction stands on, and where the next is to read from.
    footing: Option<Footing>,
    source: Source,
    /// What the request under way has read from an unchecked cache.
    stale: Vec<Stale>,
    /// Those that an edit has warned of, so that a long batch does so once.
    edited_stale: BTreeSet<String>,
    _news: Subscription,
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
        let listener = outbox.clone();
        Self {
            _news: backend.offline.subscribe(move || listener.stale()),
            footing: None,
            source: Source::Usual,
            stale: Vec::new(),
            edited_stale: BTreeSet::new(),
            age: backend.node.transactions.age(),
            backend,
            kind,
            person,
            outbox,
            work: None,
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
        let urgency = self
            .backend
            .node
            .transactions
            .network
            .reach()
            .respite
            .urge();
        if self.draft.is_empty() {
            self.age = self.backend.node.transactions.age();
        }
        let (before, repaints) = (
            self.draft.revision(),
            !matches!(request, Request::Watch { .. }),
        );
        self.choose_source(planning::needs_servers(&request));
        let is_command = self.kind.is_at_shell() && !matches!(request, Request::Offline(_));
        if is_command || matches!(request, Request::Offline(OfflineRequest::Walk)) {
            self.backend.offline.glance(&urgency.spared).await;
        }
        if is_command {
            self.tell_news();
            let fault = self.backend.offline.fault().map(|error| error.message);
            fault
                .into_iter()
                .for_each(|why| self.outbox.notice(Notice::Warning(why)));
        }
        let reply = self.dispatch(request).await;
        let mut stale = std::mem::take(&mut self.stale);
        if matches!(reply, Ok(Reply::Changed { .. } | Reply::Committed(_))) {
            stale.retain(|one| self.edited_stale.insert(one.calendar.clone()));
        }
        self.warn_of(&stale);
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
            SessionKind::Interactive | SessionKind::Companion => error.without_commands(),
            SessionKind::Command | SessionKind::Batch => error,
        }
    }

    async fn dispatch(&mut self, mut request: Request) -> Result<Reply, Error> {
        if self.backend.is_guest && !request.is_open_to_apps() {
            let message = "an app's password opens calendars, and nothing else";
            return Err(Error::new(ErrorKind::Forbidden, message));
        }
        match &mut request {
            Request::Abort => {
                if !self.draft.is_empty() {
                    self.history.forget_undone();
                }
                self.draft.clear();
                self.work = None;
                Ok(Reply::Done)
            }
            // The agent has seen to it.
            Request::SignIn => Ok(Reply::Done),
            Request::Commit => self.commit().await,
            Request::Undo => self.travel(Direction::Undo).await,
            Request::Redo => self.travel(Direction::Redo).await,
            Request::Discard { item } => {
                self.draft.discard(*item)?;
                self.work = None;
                Ok(Reply::Done)
            }
            Request::Status => Ok(Reply::Status(self.backend.status(&*self.outbox).await)),
            Request::Feeds(request) => self.tend_feeds(request).await,
            Request::Offline(request) => self.work_offline(request).await,
            Request::Manage(management) => {
                let (person, outbox) = (&self.person, &*self.outbox);
                Ok(self.backend.manage(management, person, outbox).await?)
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
                    let remedy = Remedy::Reschedule(start, self.editor());
                    self.mend(item, &remedy, &retry).await
                }
                Request::Resources(request) => self.serve(request, &retry).await,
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
        let mut reply = questions::answer(
            self.calendars(Intent::Read, retry).await?,
            request,
            &*outbox,
        )
        .await?;
        let (offline, is_at_shell) = (&self.backend.offline, self.kind.is_at_shell());
        if let (Request::Check { calendar: None }, Reply::Checked(reports), Some(fault)) =
            (request, &mut reply, offline.fault())
        {
            reports.push(CheckReport {
                name: "the replay log".into(),
                faults: vec![fault.message],
                ..CheckReport::default()
            });
        }
        let warning = match (&mut reply, &self.footing) {
            (Reply::Calendars(list), Some(footing)) => (offline.complete_list(footing, list)
                && is_at_shell)
                .then_some("the list may be stale: its shared calendars came from the cache"),
            (Reply::Checked(_), Some(footing)) => footing.has_read_cache().then_some(
                "only the cached copies of shared calendars were checked, and they may be stale",
            ),
            (Reply::Backup { .. }, _) => offline
                .has_pending()
                .then_some("the pending transactions are not in the backup"),
            _ => None,
        };
        warning
            .into_iter()
            .for_each(|warning| outbox.notice(Notice::Warning(warning.into())));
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
        let state = if self.kind.commits_each_request() {
            State::Committed
        } else {
            State::Draft
        };
        let (author, outbox) = (self.backend.author(&self.person), self.outbox.clone());
        let calendars = self.calendars(Intent::Write, retry).await?;
        let done =
            planning::carry_out(calendars, &author, request, parsed, state, &*outbox).await?;
        if self.kind.commits_each_request() {
            let (changes, summary) = (&[done.change], &done.summary);
            return self
                .commit_work(Work {
                    changes,
                    summary,
                    reply: done.reply,
                })
                .await;
        }
        self.draft.push(done.change, done.summary, done.effect);
        self.history.forget_undone();
        Ok(done.reply)
    }

    async fn commit(&mut self) -> Result<Reply, Error> {
        let mut retry = Retry::default();
        self.settle().await;
        let result = loop {
            let attempt = self.commit_draft(&retry).await;
            if let Some(result) = self.conclude(attempt, &mut retry).await {
                break result;
            }
        };
        if result.is_ok() || self.kind == SessionKind::Batch {
            self.draft.clear();
            self.work = None;
        }
        result
    }

    async fn commit_draft(&mut self, retry: &Retry) -> Result<Reply, Fault> {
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
        let (changes, summary) = (
            &Vec::from_iter(self.draft.changes().cloned()),
            &self.draft.summary(),
        );
        let reply = Reply::Committed(State::Committed);
        let reply = self
            .commit_work(Work {
                changes,
                summary,
                reply,
            })
            .await?;
        back.into_iter().for_each(|step| self.history.record(step));
        Ok(reply)
    }

    /// Mends one item. The whole draft is then applied again.
    async fn mend(&mut self, item: u64, remedy: &Remedy, retry: &Retry) -> Result<Reply, Fault> {
        self.work = None;
        let (mut calendars, _) = self.begin(Intent::Write, retry);
        self.draft.mend(item, remedy, &mut calendars).await?;
        Ok(Reply::Done)
    }
}
