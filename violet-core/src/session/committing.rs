//! Committing a session's transaction: at once, or into the replay log.
//!
//! Calendars in `local` commit at once. Changes to shared events are logged if they were checked
//! against the cache, or must queue behind pending ones. In the mode `auto` a commit that is sent
//! carries marks, so that if it fails or its answer is lost it can be logged after all, and still be
//! applied only once. Changes to calendars themselves are never logged.

use std::collections::BTreeSet;
use std::sync::Mutex;

use super::Session;
use super::draft::Draft;
use super::protocol::{Notice, Reply, SessionKind};
use super::{Outbox, Person};
use crate::level1::{self, Receipt, lock};
use crate::level3::answers::State;
use crate::level3::calendars::{Calendars, Name};
use crate::level3::changes::{Change, Deferred, settle_rooms};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::offline::settings::Mode;
use crate::offline::{Entry, Footing, Offline, Origin, Source};

/// What is to be committed. The session's transaction has it applied.
pub(super) struct Work<'a> {
    pub(super) changes: &'a [Change],
    pub(super) summary: &'a str,
    /// The answer, whose state is set to what the commit comes to.
    pub(super) reply: Reply,
}

/// One attempt at a commit.
struct Attempt<'a> {
    offline: &'a Offline,
    outbox: &'a dyn Outbox,
    person: &'a Person,
    footing: &'a Footing,
    work: &'a Work<'a>,
    /// Whether it writes an exclusive calendar.
    is_in_room: bool,
    /// The draft, if it must be saved before anything takes effect.
    draft: Option<Mutex<&'a mut Draft>>,
    /// The receipt that was last handed out.
    receipt: Mutex<Option<Receipt>>,
}

impl Session {
    pub(super) async fn commit_work(&mut self, work: Work<'_>) -> Result<Reply, Fault> {
        self.note_use();
        if let Some(calendars) = &mut self.work {
            settle_rooms(calendars).await?;
        }
        let (Some(calendars), Some(footing)) = (self.work.take(), self.footing.clone()) else {
            return Ok(work.reply);
        };
        let touched: BTreeSet<_> = work
            .changes
            .iter()
            .flat_map(Change::touched)
            .cloned()
            .collect();
        let is_cached = touched.iter().any(|name| footing.is_cached(name));
        if is_cached && !work.changes.iter().all(Change::is_deferrable) {
            self.source = Source::Servers;
            return Err(Fault::Aborted("it needs the servers".into()));
        }
        // A screen shows more than its draft rests on. Any other session reads for a purpose.
        let has_read_cache = footing.has_read_cache() || self.draft.has_shown_cache();
        let is_unchecked = is_cached || (self.kind != SessionKind::Interactive && has_read_cache);
        let is_kept = self.kind == SessionKind::Interactive && !self.draft.is_empty();
        let attempt = Attempt {
            offline: &self.backend.offline,
            outbox: &*self.outbox,
            person: &self.person,
            footing: &footing,
            work: &work,
            is_in_room: calendars.rooms.is_any_written(),
            draft: is_kept.then(|| Mutex::new(&mut self.draft)),
            receipt: Mutex::default(),
        };
        let result = attempt.route(calendars, &touched, is_unchecked).await;
        let is_unknown =
            matches!(&result, Err(Fault::Final(error)) if error.kind == ErrorKind::OutcomeUnknown);
        if is_kept && !is_unknown {
            self.draft.settle(result.is_ok());
        }
        let state = result?;
        self.backend.offline.note_use(&touched);
        if work
            .changes
            .iter()
            .any(|change| matches!(change, Change::SaveView { .. }))
        {
            self.backend.offline.call_for_walk();
        }
        if let [Change::Restore { .. }] = work.changes {
            self.backend.feeds.news.notify_one();
        }
        Ok(work.reply.in_state(state))
    }
}

impl Attempt<'_> {
    async fn route(
        &self,
        calendars: Calendars,
        touched: &BTreeSet<Name>,
        is_unchecked: bool,
    ) -> Result<State, Fault> {
        let is_overlaid = touched
            .iter()
            .any(|name| calendars.workspace.is_tentative(name.file()));
        let (is_behind, is_local) = (
            is_overlaid || self.offline.has_backlog(touched),
            touched.iter().all(Name::is_local),
        );
        let may_log = if is_local {
            is_behind
        } else {
            self.footing.mode() != Mode::Connected
        };
        match may_log.then(|| Deferred::new(self.work.changes)).flatten() {
            Some(deferred) if is_local => {
                drop(calendars);
                self.pass_backlog(deferred).await
            }
            Some(mut deferred) if is_unchecked => {
                drop(calendars);
                if deferred.has_import() {
                    deferred = deferred
                        .grounded(self.offline.begin_again(self.footing, &self.person.zone))
                        .await?;
                }
                self.log(deferred, Origin::Checked(self.footing), None)
                    .await
            }
            deferred if is_behind => {
                drop(calendars);
                self.queue(deferred, touched).await
            }
            Some(deferred) => self.send_or_log(calendars, deferred).await,
            None => Ok(self.send(calendars).await?),
        }
    }

    fn announce(&self, receipt: Receipt, state: State) -> Result<(), level1::Error> {
        *lock(&self.receipt) = Some(receipt.clone());
        if let Some(draft) = &self.draft {
            let mut draft = lock(draft);
            draft.doubt(receipt.clone());
            let unsaved = || level1::Error::Failed("the draft cannot be saved".into());
            self.outbox.keep(draft.save().ok_or_else(unsaved)?)?;
        }
        self.outbox
            .committing(receipt, &self.work.reply.clone().in_state(state))
    }

    async fn send(&self, calendars: Calendars) -> Result<State, level1::Error> {
        let announce = |receipt| self.announce(receipt, State::Committed);
        calendars
            .workspace
            .commit(&announce)
            .await
            .map(|()| State::Committed)
    }

    /// `earlier` is the receipt of a commit of the same work whose outcome is not known.
    async fn log(
        &self,
        work: Deferred,
        origin: Origin<'_>,
        earlier: Option<Receipt>,
    ) -> Result<State, Fault> {
        let announce = |receipt| {
            let receipt = match earlier.clone() {
                Some(earlier) => Receipt::Either(Box::new([receipt, earlier])),
                None => receipt,
            };
            self.announce(receipt, State::Pending)
        };
        let takes_room = self.is_in_room && work.edits().any(|edit| edit.new.is_some());
        let is_booking = work.is_booking() || takes_room;
        let entry = Entry {
            work,
            summary: self.work.summary.into(),
            zone: self.person.zone.clone(),
            is_in_room: self.is_in_room,
        };
        self.offline.append(entry, origin, &announce).await?;
        if is_booking {
            let warning =
                "this booking is tentative: the time may be taken before it reaches the servers";
            self.outbox.notice(Notice::Warning(warning.into()));
        }
        Ok(State::Pending)
    }

    async fn send_or_log(&self, mut calendars: Calendars, work: Deferred) -> Result<State, Fault> {
        let marks = self.offline.mark(&mut calendars).await?;
        match self.send(calendars).await {
            Err(unknown @ level1::Error::OutcomeUnknown(_)) => {
                let earlier = lock(&self.receipt).clone();
                let logged = self.log(work, Origin::Sent(marks), earlier).await;
                logged.map_err(|_| unknown.into())
            }
            Err(error) => {
                self.offline.unmark(marks);
                match error {
                    level1::Error::Unavailable(_) => {
                        self.log(work, Origin::Checked(self.footing), None).await
                    }
                    other => Err(other.into()),
                }
            }
            Ok(state) => Ok(state),
        }
    }

    /// Waits for the pending transactions ahead, so as to try again; or else joins them.
    async fn queue(
        &self,
        work: Option<Deferred>,
        touched: &BTreeSet<Name>,
    ) -> Result<State, Fault> {
        if self.offline.await_backlog(touched, work.is_none()).await {
            return Err(Fault::Aborted("pending transactions went first".into()));
        }
        let Some(work) = work else {
            let names = touched
                .iter()
                .map(Name::to_string)
                .collect::<Vec<_>>()
                .join(", ");
            let error = Error::new(
                ErrorKind::Unavailable,
                format!("transactions are still pending on {names}"),
            );
            return Err(error
                .hint("nothing was changed; `violet sync` sends them; `violet pending` shows them")
                .into());
        };
        self.log(work, Origin::Checked(self.footing), None).await
    }

    /// Commits changes to local calendars ahead of the pending transactions that also touch those,
    /// unless they build on one.
    async fn pass_backlog(&self, work: Deferred) -> Result<State, Fault> {
        if !self.offline.is_awaited_by(&work) {
            let mut calendars = self.offline.begin_bare(&self.person.zone);
            match work.apply(&mut calendars).await {
                Ok(()) => return Ok(self.send(calendars).await?),
                Err(Fault::Final(error)) if error.kind == ErrorKind::Refused => {}
                Err(fault) => return Err(fault),
            }
        }
        self.log(work, Origin::Checked(self.footing), None).await
    }
}
