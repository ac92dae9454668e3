//! What the UI knows and decides, free of I/O: input and answers go in, requests come out.
//!
//! Input means the same however slow the agent is. Whatever depends on an answer that is still due
//! is held, in order, and applied once it has come; moving about and typing do not wait for a
//! repaint. If the answer is a refusal, the held input was meant for a screen that never came, so
//! it is dropped, and the status line says so. Nothing that arrives unasked opens a dialog.

mod answers;
mod commands;
mod dialogs;
mod edits;
mod finding;
mod holding;
mod link;
mod notices;
mod offline;
mod placing;
mod submitting;
mod views;

use std::collections::VecDeque;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use violet_core::{
    DraftItem, Error, Listener, Moment, OfflineRequest, Presence, Request, Row, When, Zone,
};

pub(super) use self::finding::Finding;
pub(super) use self::link::Lane;
use self::link::{Link, Wish};
use super::parts::catalogue::Catalogue;
use super::parts::clock::Clock;
use super::parts::colours::Colours;
use super::parts::days::Days;
use super::parts::dialog::{Body, Dialog};
use super::parts::form::{Form, Kind, Purpose};
use super::parts::fresh::Fresh;
use super::parts::input::Input;
use super::parts::placing::Placing;
use super::parts::words;
use crate::settings::{Command, Settings};

/// What only the edge can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    Quit,
    Suspend,
    Repaint,
    Bell,
}

/// What the status line says until the next input.
pub(super) enum Message {
    Note(String),
    Warning(String),
}

/// What the keys move while no dialog is open.
pub(super) enum Mode {
    /// The cursor.
    Browsing,
    /// The highlight in the side panel, which is on the item of this place.
    Ticking(usize),
    Placing(Placing),
    Finding(Box<Finding>),
}

/// Where an event would be, if the person went ahead.
pub(super) struct Ghost {
    pub when: When,
    pub title: String,
}

pub(super) struct Model {
    pub settings: Settings,
    pub clock: Clock,
    pub days: Days,
    pub mode: Mode,
    pub catalogue: Catalogue,
    pub colours: Colours,
    /// The view as the agent prints it.
    pub view_name: String,
    pub draft: Vec<DraftItem>,
    pub fresh: Option<Fresh>,
    pub presence: Option<Presence>,
    /// The occurrences whose alarms have fired and have not been dismissed, the latest last.
    pub alarms: Vec<Row>,
    /// Why there are no entries to show.
    pub trouble: Option<Error>,
    /// Whether the default view has had nothing to show so far.
    pub is_newcomer: bool,
    /// Whether the side panel is hidden on a wide screen, or shown on a narrow one.
    pub is_panel_flipped: bool,
    /// The open dialogs, the topmost last.
    pub dialogs: Vec<Dialog>,
    /// Counts openings and closings, so that a click cannot land on a later dialog.
    pub scene: u64,
    pub message: Option<Message>,
    /// Whether the agent has kept the person waiting noticeably.
    is_slow: bool,
    /// The same for the side lane.
    is_slow_aside: bool,
    /// The view as asked for; `None` is the default view.
    view: Option<String>,
    /// Whether the last request to watch it failed, so that the agent may be watching another.
    is_unwatched: bool,
    /// The rows of the latest screen.
    rows: Vec<Row>,
    /// What was copied: one occurrence of the entry's event, or else all of it.
    clipboard: Option<(Row, Option<Moment>)>,
    /// The calendar that the last new event went into, of the several in a view.
    usual_calendar: Option<String>,
    /// The length of the last meeting that a time was looked for.
    usual_length: TimeDelta,
    has_new_colours: bool,
    link: Link,
    held: VecDeque<Input>,
    effects: VecDeque<Effect>,
}

impl Model {
    pub fn new(
        view: Option<String>,
        date: Option<NaiveDate>,
        settings: Settings,
        zone: Zone,
        now: DateTime<Utc>,
    ) -> Self {
        let clock = Clock {
            zone,
            now,
            dial: settings.dial,
        };
        let mut link = Link::default();
        link.wish(Wish::Screen);
        link.wish_for_names();
        link.wish(Wish::Alarms);
        let (opens, closes) = settings.working_hours;
        let time = Some(clock.wall_now().time())
            .filter(|time| date.is_none() && (opens..closes).contains(time));
        let date = date.unwrap_or_else(|| clock.today());
        Self {
            days: Days::new(&settings, date, time.unwrap_or(opens)),
            colours: Colours::new(&settings.colours),
            settings,
            clock,
            mode: Mode::Browsing,
            catalogue: Catalogue::default(),
            view_name: view.clone().unwrap_or_default(),
            draft: Vec::new(),
            fresh: None,
            presence: None,
            alarms: Vec::new(),
            trouble: None,
            is_unwatched: false,
            is_newcomer: view.is_none(),
            is_panel_flipped: false,
            dialogs: Vec::new(),
            scene: 0,
            message: None,
            is_slow: false,
            is_slow_aside: false,
            view,
            rows: Vec::new(),
            clipboard: None,
            usual_calendar: None,
            usual_length: TimeDelta::hours(1),
            has_new_colours: false,
            link,
            held: VecDeque::new(),
            effects: VecDeque::new(),
        }
    }

    /// The request to send now. The lane has no other until [`Self::answer`] has been called.
    pub fn next_request(&mut self, lane: Lane) -> Option<Request> {
        while let Some(wish) = self.link.next_wish(lane) {
            if let Some(request) = self.request_for(wish) {
                return Some(self.link.send(wish, request));
            }
            // Input may be waiting for the answer that will now not come.
            self.release();
        }
        self.link.next(lane)
    }

    /// What to ask for as things are now, unless the wish has lapsed.
    fn request_for(&self, wish: Wish) -> Option<Request> {
        let (view, window) = (self.view.clone(), self.days.window(&self.clock));
        Some(match (wish, &self.mode) {
            (Wish::Screen, _) => Request::Watch { view, window },
            (Wish::FreeTime, Mode::Finding(finding)) => {
                let query = finding.finder.query(window, &self.settings);
                Request::Free { view, query }
            }
            (Wish::FreeTime, _) => return None,
            (Wish::Results, _) => {
                let text = self.open_form()?.text(Kind::Text).trim().to_owned();
                (!text.is_empty()).then_some(Request::Search { view, text })?
            }
            (Wish::Calendars, _) => Request::CalendarsInReach,
            (Wish::Sync, _) => Request::Offline(OfflineRequest::Sync),
            (Wish::Views, _) => Request::Views,
            (Wish::Alarms, _) => Request::Alarms {
                view: self.alarm_view(),
                listener: Listener::Screen,
            },
        })
    }

    /// Alarms come from the default view, whatever else one is looking at, and from that too.
    fn alarm_view(&self) -> Option<String> {
        let (view, default) = (self.view.as_ref()?, &self.catalogue.default);
        match self.catalogue.members(default).is_empty() {
            _ if self.catalogue.is_busy(view) => None,
            true => Some(view.clone()),
            false => Some(format!("{default} ∪ {view}")),
        }
    }

    pub fn next_effect(&mut self) -> Option<Effect> {
        self.effects.pop_front()
    }

    /// Whether calendars have been given colours since this was last asked.
    pub fn take_new_colours(&mut self) -> bool {
        std::mem::take(&mut self.has_new_colours)
    }

    /// Lets time pass.
    pub fn tick(&mut self, now: DateTime<Utc>) {
        self.clock.now = now;
        self.fresh.take_if(|fresh| fresh.until <= now);
    }

    /// Whether an answer is due that changes the days or a dialog.
    pub fn is_waiting(&self) -> bool {
        !self.link.is_settled() || self.link.awaits(Wish::FreeTime)
    }

    pub fn is_searching(&self) -> bool {
        self.link.awaits(Wish::Results)
    }

    pub fn has_conflicts(&self) -> bool {
        self.draft.iter().any(|item| item.conflict.is_some())
    }

    pub fn ghost(&self) -> Option<Ghost> {
        let (when, title) = match (
            self.open_form().filter(|form| form.is_one_line()),
            &self.mode,
        ) {
            (Some(form), _) => {
                let fields = form.read_line(&self.clock).ok()?;
                (self.clock.when(fields.start?, fields.end), fields.title?)
            }
            (None, Mode::Placing(Placing { row, when })) => {
                (*when, row.as_ref().map_or("", words::title).to_owned())
            }
            (None, Mode::Finding(finding)) => (finding.slot()?, String::new()),
            (None, Mode::Browsing | Mode::Ticking(_)) => return None,
        };
        Some(Ghost { when, title })
    }

    fn open(&mut self, dialog: Dialog) {
        self.dialogs.push(dialog);
        self.scene += 1;
    }

    fn show_form(&mut self, form: Form) {
        if form.has_names() {
            self.link.wish_for_names();
        }
        self.open(Dialog::new(Body::Form(Box::new(form))));
        self.offer_names();
    }

    fn close(&mut self) -> Option<Dialog> {
        self.scene += 1;
        self.dialogs.pop()
    }

    /// The open form, which may have a question over it.
    pub fn open_form(&self) -> Option<&Form> {
        match &self.dialogs.first()?.body {
            Body::Form(form) => Some(form),
            _ => None,
        }
    }

    fn form(&mut self) -> Option<&mut Form> {
        match &mut self.dialogs.first_mut()?.body {
            Body::Form(form) => Some(form),
            _ => None,
        }
    }

    fn has_search_open(&self) -> bool {
        self.open_form()
            .is_some_and(|form| matches!(form.purpose, Purpose::Search(_)))
    }

    /// The name of a command's key.
    pub fn key(&self, command: Command) -> String {
        self.settings.keys.name(command)
    }

    fn note(&mut self, text: impl Into<String>) {
        self.message = Some(Message::Note(text.into()));
    }

    fn warn(&mut self, text: impl Into<String>) {
        self.message = Some(Message::Warning(text.into()));
    }

    fn quit(&mut self) {
        self.effects.push_back(Effect::Quit);
    }
}
