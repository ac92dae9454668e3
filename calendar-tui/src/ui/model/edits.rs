//! Create, Change, Delete and Copy: from the selected entry, through a form, to a request.

use chrono::{NaiveDateTime, NaiveTime, TimeDelta};
use violet_core::{Fields, Request, Row, Scope, When};

use super::Model;
use super::link::{Edit, Errand};
use crate::ui::parts::clock::start_of;
use crate::ui::parts::commands::Command;
use crate::ui::parts::dialog::{Action, Body, Choice, Dialog, Question};
use crate::ui::parts::form::{Form, Kind, Problem, Purpose};
use crate::ui::parts::words;

/// The earliest hour that Create suggests.
const MORNING: u32 = 9;

impl Model {
    pub(super) fn begin_create(&mut self) {
        if self.trouble.is_some() {
            let key = Command::SetView.key();
            return self.warn(format!(
                "Press {key} and set a view to create the event in."
            ));
        }
        self.open_form(Form::create(self.free_hour()));
    }

    /// The first full hour of the selected day that is free and, today, still to come.
    fn free_hour(&self) -> NaiveDateTime {
        let (date, zone) = (self.week.date(), &self.clock.zone);
        let at = |hour| date.and_time(NaiveTime::from_hms_opt(hour, 0, 0).unwrap_or_default());
        let is_free = |wall: &NaiveDateTime| {
            let from = zone.instant(*wall);
            !self.week.entries().iter().any(|row| {
                matches!(row.when, When::Timed { start, end }
                    if start - from < TimeDelta::hours(1) && end > from)
            })
        };
        let mut hours = (MORNING..24)
            .map(at)
            .filter(|wall| date != self.clock.today() || *wall >= self.clock.wall_now());
        let first = hours.clone().next();
        hours.find(is_free).or(first).unwrap_or_else(|| at(MORNING))
    }

    pub(super) fn begin_change(&mut self) {
        match self.selected_event("changed") {
            Some(row) if row.details.in_series => self.ask_scope("Change", &row, Action::Change),
            Some(row) => self.open_change(row, Scope::All),
            None => {}
        }
    }

    pub(super) fn open_change(&mut self, row: Row, scope: Scope) {
        let mut form = Form::change(row, scope, &self.clock);
        form.observe(self.week.entries());
        self.open_form(form);
    }

    pub(super) fn begin_delete(&mut self) {
        match self.selected_event("deleted") {
            Some(row) if row.details.in_series => self.ask_scope("Delete", &row, Action::Delete),
            Some(row) => self.delete(&row, Scope::All),
            None => {}
        }
    }

    pub(super) fn delete(&mut self, row: &Row, scope: Scope) {
        let request = Request::Delete {
            view: self.view.clone(),
            uid: uid(row),
            scope: match scope {
                Scope::Every(_) => Scope::All,
                scope => scope,
            },
        };
        self.link.ask(request, Errand::Edit(Edit::Delete));
    }

    pub(super) fn begin_copy(&mut self) {
        match self.selected_event("copied") {
            Some(row) if row.details.in_series => {
                let this = Action::Copy(row.clone(), Some(start_of(row.when)));
                let choices = vec![
                    Choice::new('t', "This one", this),
                    Choice::new('a', "All", Action::Copy(row.clone(), None)),
                ];
                self.ask_about_series("Copy", &row, choices);
            }
            Some(row) => self.open_with_names(Form::copy(row, None, &self.clock)),
            None => {}
        }
    }

    /// The selected entry if it is an event, and otherwise a word on why it cannot be `treated` so.
    fn selected_event(&mut self, treated: &str) -> Option<Row> {
        match self.week.selected() {
            Some(row) if row.uid.is_some() => return Some(row.clone()),
            Some(_) => self.warn(format!(
                "Busy time cannot be {treated}: it hides the events that make it up. \
                 Press {} and set the view without {{ }} to reach them.",
                Command::SetView.key()
            )),
            None => self.note(format!(
                "There is no entry on this day. Press {} to create one.",
                Command::Create.key()
            )),
        }
        None
    }

    fn ask_scope(&mut self, title: &'static str, row: &Row, action: fn(Row, Scope) -> Action) {
        let this = start_of(row.when);
        let choice = |key, label, scope| Choice::new(key, label, action(row.clone(), scope));
        let choices = vec![
            choice('t', "This one", Scope::Only(this)),
            choice('f', "This and following", Scope::Following(this)),
            choice('a', "All", Scope::Every(this)),
        ];
        self.ask_about_series(title, row, choices);
    }

    fn ask_about_series(&mut self, title: &'static str, row: &Row, mut choices: Vec<Choice>) {
        choices.push(Choice::escape("Cancel"));
        let (name, when) = (words::title(row), words::when(row.when, &self.clock));
        let text = format!("{}, {when}, is one of a series.", words::quoted(name));
        self.open(Dialog::new(Body::Question(Question {
            title,
            text,
            choices,
        })));
    }

    /// Sends the form, but asks first if that would overwrite someone's change.
    pub(super) fn submit_with_care(&mut self) {
        let clock = self.clock.clone();
        let Some(form) = self.form() else { return };
        let clashes = form.clashes(&clock).join("\n");
        let has_changes = form.event(&clock).is_ok_and(|new| new != Fields::default());
        if clashes.is_empty() || !has_changes {
            return self.submit();
        }
        self.open(Dialog::cautious(Body::Question(Question {
            title: "Changed meanwhile",
            text: format!("Someone changed this event while the form was open.\n\n{clashes}"),
            choices: vec![
                Choice::new('o', "Overwrite", Action::SubmitAnyway),
                Choice::escape("Back to the form"),
            ],
        })));
        self.drop_held();
    }

    /// Sends the form, which stays open until the agent has accepted it.
    pub(super) fn submit(&mut self) {
        if let Err(problem) = self.try_submit() {
            if let Some(form) = self.form() {
                form.complain(problem);
            }
            self.drop_held();
        }
    }

    fn try_submit(&mut self) -> Result<(), Problem> {
        let (clock, view) = (self.clock.clone(), self.view.clone());
        let window = self.week.window(&clock);
        let Some(form) = self.form() else {
            return Ok(());
        };
        form.problem = None;
        let fields = form.event(&clock)?;
        let start = fields.start;
        let (request, errand) = match &form.purpose {
            Purpose::Create => (
                Request::Add {
                    view,
                    fields,
                    uid: None,
                    into: None,
                },
                Errand::Edit(Edit::Create(start)),
            ),
            Purpose::Change(..) if fields == Fields::default() => {
                self.close();
                self.note("Nothing was changed.");
                return Ok(());
            }
            Purpose::Change(row, scope) => (
                Request::Edit {
                    view,
                    uid: uid(row),
                    scope: *scope,
                    fields,
                    new_uid: None,
                    into: None,
                },
                Errand::Edit(Edit::Change(start)),
            ),
            Purpose::Copy(row, occurrence) => (
                Request::Copy {
                    from: row.calendars.first().cloned().unwrap_or_default(),
                    uid: uid(row),
                    occurrence: *occurrence,
                    to: form
                        .view()?
                        .ok_or_else(|| Problem::new(Kind::View, "Name a calendar to copy into."))?,
                    fields,
                },
                Errand::Edit(Edit::Copy),
            ),
            Purpose::SetView => {
                let view = form.view()?;
                (
                    Request::Watch {
                        view: view.clone(),
                        window,
                    },
                    Errand::SetView(view),
                )
            }
            Purpose::GoTo => {
                let date = form.date(&clock)?;
                self.close();
                self.go_to(date);
                return Ok(());
            }
        };
        self.link.ask(request, errand);
        Ok(())
    }
}

fn uid(row: &Row) -> String {
    row.uid.as_deref().unwrap_or_default().to_owned()
}
