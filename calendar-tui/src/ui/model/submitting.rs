//! What sending a form does.

use violet_core::{Fields, Request};

use super::Model;
use super::edits::uid;
use super::link::{Edit, Errand};
use crate::ui::parts::dialog::{Action, Body, Choice, Dialog, Question};
use crate::ui::parts::form::{Kind, Problem, Purpose};

impl Model {
    /// Sends the form, but asks first if that would overwrite someone's change.
    pub(super) fn submit_with_care(&mut self) {
        let Some(form) = self.open_form() else { return };
        let clashes = form.clashes(&self.clock).join("\n");
        let has_changes = form
            .event(&self.clock)
            .is_ok_and(|new| new != Fields::default());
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
        if let Some(form) = self.form() {
            form.problem = None;
            form.tick_typed();
        }
        if let Err(problem) = self.try_submit() {
            if let Some(form) = self.form() {
                form.complain(problem);
            }
            self.drop_held();
        }
    }

    fn try_submit(&mut self) -> Result<(), Problem> {
        let Some(form) = self.open_form() else {
            return Ok(());
        };
        let fields = form.event(&self.clock)?;
        match &form.purpose {
            Purpose::QuickAdd(..) | Purpose::Book(..) | Purpose::Create => {
                let (view, into) = (self.view.clone(), form.chosen_calendar());
                if !self.catalogue.has_braces(self.asked_view()) {
                    self.usual_calendar.clone_from(&into);
                }
                let request = Request::Add {
                    view,
                    fields,
                    uid: None,
                    into,
                };
                self.link.ask(request, Errand::Edit(Edit::Create));
            }
            Purpose::Change(..) if fields == Fields::default() => {
                self.close();
                self.note("Nothing was changed.");
            }
            Purpose::Change(row, scope) => {
                // A time in another zone says nothing about the day here.
                let edit = Edit::Change(fields.start.filter(|_| fields.zone.is_none()));
                self.link
                    .ask(self.edit_request(row, *scope, fields), Errand::Edit(edit));
            }
            Purpose::Paste(row, occurrence) => {
                let nowhere = || Problem::new(Kind::View, "Name a calendar to paste into.");
                let request = Request::Copy {
                    from: row.calendars.first().cloned().unwrap_or_default(),
                    uid: uid(row),
                    occurrence: *occurrence,
                    to: form.view()?.ok_or_else(nowhere)?,
                    fields,
                };
                self.link.ask(request, Errand::Edit(Edit::Paste));
            }
            Purpose::FindTime(_) if !form.text(Kind::Who).is_empty() => {
                return Err(Problem::new(Kind::Who, "No calendar has that in its name."));
            }
            Purpose::FindTime(guests) => {
                let length = form.length()?;
                let mut calendars = guests.ticked.clone();
                if calendars.is_empty() {
                    calendars = self.members();
                }
                if calendars.is_empty() {
                    return Err(Problem::new(Kind::Who, "Tick a calendar."));
                }
                self.close();
                self.find_for(&calendars, length);
            }
            Purpose::Search(results) => {
                if let Some(row) = results.rows.get(results.at).cloned() {
                    self.close();
                    self.go_to_event(&row);
                }
            }
            Purpose::SetView => {
                let (view, window) = (form.view()?, self.days.window(&self.clock));
                self.link
                    .ask(Request::Watch { view, window }, Errand::SetView);
            }
            Purpose::GoTo => {
                let date = form.date(&self.clock)?;
                self.close();
                self.go_to(date);
            }
        }
        Ok(())
    }
}
