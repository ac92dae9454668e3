//! What a session says unasked: the watched view's screens, who is around it, and alarms.

use super::Session;
use super::alarms::AlarmClock;
use super::presence::Attendance;
use super::protocol::{Listener, Notice, Presence, Reply, Request, Screen, SessionKind};
use super::transacting::Intent;
use crate::level1::Retry;
use crate::level3::calendars::Name;
use crate::level3::error::{Error, ErrorKind};
use crate::level3::time::Window;
use crate::level3::views::Resolved;
use crate::offline::{Footing, Source};

pub(super) struct Watch {
    view: Option<String>,
    window: Window,
    /// The view as it was last printed, for a screen that has only an error to show.
    printed: String,
    /// Its calendars, when it was last resolved.
    calendars: Vec<Name>,
    /// Whether the last screen failed for a reason that no notice will announce the end of.
    needs_retry: bool,
    was_stale: bool,
}

impl Watch {
    pub(super) fn new(view: Option<String>, window: Window) -> Self {
        Self {
            printed: view.clone().unwrap_or_default(),
            view,
            window,
            calendars: Vec::new(),
            needs_retry: false,
            was_stale: false,
        }
    }
}

impl Session {
    /// Takes over a `Watch` or an `Alarms` from a session whose agent died. It stands even if it
    /// would fail now, so that the screens say why, and go on when the cause is gone.
    pub(crate) async fn renew(&mut self, request: Request) {
        match request {
            Request::Watch { view, window } => self.watch = Some(Watch::new(view, window)),
            Request::Alarms { view, listener } => self.set_alarm_clock(view, listener),
            _ => {}
        }
        self.refresh().await;
    }

    pub(super) async fn start_alarms(
        &mut self,
        view: Option<String>,
        listener: Listener,
    ) -> Result<Reply, Error> {
        let mut retry = Retry::default();
        let resolved = loop {
            let attempt = async {
                let calendars = self.calendars(Intent::Read, &retry).await?;
                Resolved::to_read(calendars, view.as_deref()).await
            };
            let attempt = attempt.await;
            if let Some(resolved) = self.conclude(attempt, &mut retry).await {
                break resolved;
            }
        };
        match resolved {
            Err(error) if error.kind != ErrorKind::Unavailable => return Err(error),
            _ => self.set_alarm_clock(view, listener),
        }
        Ok(Reply::Done)
    }

    fn set_alarm_clock(&mut self, view: Option<String>, listener: Listener) {
        let (backend, zone) = (&self.backend, &self.person.zone);
        self.alarms = Some(AlarmClock::start(
            backend,
            view,
            zone,
            listener,
            &self.outbox,
        ));
    }

    /// Tells the servers what an interactive session watches and edits, and its front end what has
    /// been heard from them, if either has changed.
    pub(super) fn tell_presence(&mut self) {
        let (Some(watch), offline) = (&mut self.watch, &self.backend.offline) else {
            return;
        };
        let stale = self
            .footing
            .as_ref()
            .map(|footing| offline.stale(footing, &watch.calendars));
        let stale = stale.unwrap_or_default();
        if self.kind != SessionKind::Interactive {
            if !std::mem::replace(&mut watch.was_stale, !stale.is_empty()) {
                self.warn_of(&stale);
            }
            return;
        }
        let editing = match &self.work {
            _ if self.draft.is_empty() => Some(Default::default()),
            Some(work) => Some(work.workspace.written().cloned().collect()),
            None => None,
        };
        let start = || Attendance::start(&self.backend.node, &self.outbox);
        let attendance = self.attendance.get_or_insert_with(start);
        attendance.declare(&watch.calendars, editing);
        let (pending, conflicts) = offline.counts();
        let presence = Presence {
            mode: offline.mode(),
            pending,
            conflicts,
            stale,
            ..attendance.describe(&watch.calendars)
        };
        if self.presence.as_ref() != Some(&presence) {
            self.presence = Some(presence.clone());
            self.outbox.notice(Notice::Presence(presence));
        }
    }

    pub(super) async fn start_watching(&mut self, mut watch: Watch) -> Result<Reply, Error> {
        // The locks on the calendars of another view would only cause needless repaints.
        if self.kind != SessionKind::Batch
            && self
                .watch
                .as_ref()
                .is_some_and(|old| old.view != watch.view)
        {
            self.work = None;
        }
        let screen = self.screen(&mut watch).await;
        match screen.rows {
            Ok(_) => {
                self.watch = Some(watch);
                self.outbox.notice(Notice::Screen(screen));
                Ok(Reply::Done)
            }
            Err(error) => {
                self.repaint().await;
                // The front end shows this error last, though its cause may be gone already.
                let may_pass = matches!(error.kind, ErrorKind::Unavailable | ErrorKind::Refused);
                match &mut self.watch {
                    Some(old) => old.needs_retry |= may_pass,
                    None if self.kind == SessionKind::Interactive => self.watch = Some(watch),
                    None => {}
                }
                Err(error)
            }
        }
    }

    /// Whether the watched view should be repainted after a while, even without a notice.
    pub(crate) fn needs_retry(&self) -> bool {
        self.watch.as_ref().is_some_and(|watch| watch.needs_retry)
    }

    pub(super) fn is_stale(&mut self) -> bool {
        let holds = |footing: &Footing| {
            footing.source == self.source && self.backend.offline.holds(footing)
        };
        !self.footing.as_ref().is_some_and(holds)
            || self
                .work
                .as_mut()
                .is_none_or(|work| work.workspace.txn().check().is_err())
    }

    /// A request may have replaced the aborted transaction that the screen came from.
    pub(super) fn is_screen_stale(&mut self) -> bool {
        !self.is_painted || self.is_stale()
    }

    /// Repaints the watched view if what it shows may be out of date, and passes on other news.
    pub(crate) async fn refresh(&mut self) {
        if let Some(alarms) = &self.alarms {
            alarms.deliver().await;
        }
        if self.watch.is_some() && (self.is_screen_stale() || self.needs_retry()) {
            let had_failed = self.needs_retry();
            self.repaint().await;
            if had_failed && !self.needs_retry() && self.draft.receipt().is_some() {
                self.settle().await;
                self.repaint().await;
            }
        }
        self.rest();
    }

    pub(super) async fn repaint(&mut self) {
        let Some(mut watch) = self.watch.take() else {
            return;
        };
        let screen = self.screen(&mut watch).await;
        self.watch = Some(watch);
        self.outbox.notice(Notice::Screen(screen));
    }

    async fn screen(&mut self, watch: &mut Watch) -> Screen {
        self.choose_source(false);
        let mut retry = Retry::default();
        let rows = loop {
            let attempt = async {
                let calendars = self.calendars(Intent::Read, &retry).await?;
                let view = Resolved::to_read(calendars, watch.view.as_deref()).await?;
                watch.printed.clone_from(&view.printed);
                watch.calendars = view.calendars();
                view.list(calendars, watch.window).await
            };
            let attempt = attempt.await;
            if let Some(rows) = self.conclude(attempt, &mut retry).await {
                break rows;
            }
        };
        self.stale.clear();
        (watch.needs_retry, self.is_painted) =
            (rows.is_err() || self.source == Source::Cache, true);
        Screen {
            view: watch.printed.clone(),
            window: watch.window,
            rows: rows.map_err(|error| self.reword(error)),
            draft: self.draft.describe(),
        }
    }
}
