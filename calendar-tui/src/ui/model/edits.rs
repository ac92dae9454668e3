//! Create, Change, Delete, Copy and Paste: from the cursor to a form or a request.

use chrono::{NaiveDateTime, NaiveTime, TimeDelta, Timelike};
use violet_core::{Fields, Moment, Request, Row, Scope, When};

use super::Model;
use super::link::{Edit, Errand};
use crate::settings::Command;
use crate::ui::parts::clock::start_of;
use crate::ui::parts::dialog::{Action, Body, Choice, Dialog, Question};
use crate::ui::parts::form::{Field, Form, Kind};
use crate::ui::parts::placing::Placing;
use crate::ui::parts::words;

impl Model {
    pub(super) fn begin_create(&mut self) {
        if self.trouble.is_some() {
            let key = self.key(Command::SetView);
            return self.warn(format!(
                "Press {key} and set a view to create the event in."
            ));
        }
        let start = self.days.chosen_slot().unwrap_or_else(|| self.free_hour());
        self.create_at(self.clock.when(Moment::Local(start), None));
    }

    /// A booking goes into all the calendars. In a plain union most are there to be read, so an
    /// event goes into one unless the person chooses all.
    pub(super) fn create_at(&mut self, when: When) {
        let members = self.members();
        if !members.is_empty() && !self.may_write_any(&members) {
            return self.refuse_to_write(&members, "");
        }
        let usual = self
            .usual_calendar
            .clone()
            .filter(|it| members.contains(it));
        let one = usual.or_else(|| self.catalogue.most_own(members.iter()));
        let is_booking = self.catalogue.has_braces(self.asked_view());
        let into = self.calendar_choice(one.as_deref().filter(|_| !is_booking));
        self.days.follows_cursor = true;
        self.show_form(Form::quick_add(when, into, &self.clock));
    }

    /// The field that chooses between all calendars of the view and each that may be written.
    pub(super) fn calendar_choice(&self, chosen: Option<&str>) -> Field {
        let members = self.members();
        let all = match members.len() {
            0 => self.view_name.clone(),
            _ => words::list(&members),
        };
        let each =
            (members.iter()).filter(|name| members.len() > 1 && self.catalogue.may_write(name));
        let options = std::iter::once(all).chain(each.cloned()).collect();
        Field::choice(Kind::Into, options, chosen.unwrap_or_default())
    }

    /// The first full hour of the selected day that is free and, today, still to come.
    fn free_hour(&self) -> NaiveDateTime {
        let (date, clock) = (self.days.date(), &self.clock);
        let from = self
            .days
            .slot()
            .map_or(self.settings.working_hours.0, |slot| slot.time());
        let hours = (from.hour() + 1..24).filter_map(|hour| NaiveTime::from_hms_opt(hour, 0, 0));
        let mut hours = (std::iter::once(from).chain(hours))
            .map(|time| date.and_time(time))
            .filter(|wall| date != clock.today() || *wall >= clock.wall_now());
        let first = hours.clone().next();
        let is_free = |wall: &_| {
            self.days
                .entry_within(*wall, TimeDelta::hours(1), clock)
                .is_none()
        };
        hours.find(is_free).or(first).unwrap_or(date.and_time(from))
    }

    pub(super) fn begin_change(&mut self) {
        match self.writable_event("changed") {
            Some(row) if row.details.in_series => self.ask_scope("Change", &row, Action::Change),
            Some(row) => self.open_change(row, Scope::All),
            None => {}
        }
    }

    pub(super) fn open_change(&mut self, row: Row, scope: Scope) {
        let mut form = Form::change(row, scope, &self.clock);
        form.observe(self.days.entries());
        self.show_form(form);
    }

    pub(super) fn edit_request(&self, row: &Row, scope: Scope, fields: Fields) -> Request {
        Request::Edit {
            view: self.view.clone(),
            uid: uid(row),
            scope,
            fields,
            new_uid: None,
            into: None,
        }
    }

    pub(super) fn begin_delete(&mut self) {
        match self.writable_event("deleted") {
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
            Some(row) => self.copy(row, None),
            None => {}
        }
    }

    pub(super) fn copy(&mut self, row: Row, occurrence: Option<Moment>) {
        let (title, paste) = (words::quoted(words::title(&row)), self.key(Command::Paste));
        let home = self.home_for(&row);
        self.note(format!(
            "Copied {title}: {paste} pastes it into {home}, or wherever you move to."
        ));
        self.clipboard = Some((row, occurrence));
    }

    /// The entry that was copied, while the cursor is still on it.
    fn just_copied(&self) -> Option<&Row> {
        let (row, _) = self.clipboard.as_ref()?;
        self.days.selected().filter(|selected| *selected == row)
    }

    /// The calendar of one's own that a copy of an entry would go to: one in sight, if there is one.
    fn home_for(&self, row: &Row) -> String {
        let (catalogue, members) = (&self.catalogue, self.members());
        let all = catalogue.calendars.iter().map(|it| &it.name);
        let own = all.filter(|name| catalogue.is_own(name) && !row.calendars.contains(name));
        let in_sight = own.clone().filter(|name| members.contains(name));
        (catalogue.most_own(in_sight))
            .or_else(|| catalogue.most_own(own))
            .unwrap_or_else(|| catalogue.default.clone())
    }

    /// Pasting an entry on itself offers it to one's own calendar, as from a bulletin board.
    /// Elsewhere it offers the cursor's day, or its free time, in this view.
    pub(super) fn begin_paste(&mut self) {
        let Some((row, occurrence)) = self.clipboard.clone() else {
            let key = self.key(Command::Copy);
            return self.note(format!(
                "There is nothing to paste: {key} copies the selected event."
            ));
        };
        let (members, clock) = (self.members(), &self.clock);
        let is_open = |name: &String| members.contains(name) && self.catalogue.may_write(name);
        let view = match self.just_copied() {
            Some(_) => self.home_for(&row),
            None if self.catalogue.is_busy(self.asked_view()) => self.view_name.clone(),
            None if row.calendars.iter().all(is_open) => row.calendars.join(" ∪ "),
            None => {
                (self.catalogue.most_own(members.iter())).unwrap_or_else(|| self.home_for(&row))
            }
        };
        let mut placing = Placing::of(row.clone());
        match (self.days.chosen_slot(), row.when) {
            _ if self.just_copied().is_some() => {}
            (Some(slot), When::Timed { start, .. }) => {
                placing.move_by(clock.zone.instant(slot) - start)
            }
            _ => placing.move_days((self.days.date() - placing.date(clock)).num_days(), clock),
        }
        let when = Some(placing.when).filter(|when| *when != row.when);
        self.show_form(Form::paste(row, occurrence, view, when, clock));
    }

    /// Selects an event that may be on another page.
    pub(super) fn go_to_event(&mut self, row: &Row) {
        self.go_to_start(uid(row), start_of(row.when));
    }

    pub(super) fn go_to_start(&mut self, uid: String, start: Moment) {
        let wall = self.clock.wall(start);
        self.go_to(wall.date());
        let time = (!matches!(start, Moment::Date(_))).then(|| wall.time());
        self.days.await_event(uid, time, &self.clock);
    }

    /// The selected entry if it is an event, and otherwise a word on why it cannot be `treated` so.
    fn selected_event(&mut self, treated: &str) -> Option<Row> {
        match self.days.selected() {
            Some(row) if row.uid.is_some() => return Some(row.clone()),
            Some(_) => self.warn(format!(
                "Busy time cannot be {treated}: it hides the events that make it up. \
                 Press {} to see those that you may.",
                self.key(Command::Busy)
            )),
            None => self.note(format!(
                "No entry is selected. Press {} to create one.",
                self.key(Command::Create)
            )),
        }
        None
    }

    /// The same, and a word if it is in calendars that may only be read.
    pub(super) fn writable_event(&mut self, treated: &str) -> Option<Row> {
        let row = self.selected_event(treated)?;
        if self.may_change(&row) {
            return Some(row);
        }
        let [copy, paste] = [Command::Copy, Command::Paste].map(|it| self.key(it));
        let advice = format!(" {copy} and {paste} copy it to a calendar of yours.");
        self.refuse_to_write(&row.calendars, &advice);
        None
    }

    pub fn may_change(&self, row: &Row) -> bool {
        row.uid.is_some() && self.may_write_any(&row.calendars)
    }

    fn may_write_any(&self, calendars: &[String]) -> bool {
        calendars.iter().any(|name| self.catalogue.may_write(name))
    }

    fn refuse_to_write(&mut self, calendars: &[String], advice: &str) {
        let calendars = words::list(calendars);
        self.warn(format!("You may not write {calendars}.{advice}"));
        self.drop_held();
        // The right may have been granted since it was read.
        self.link.wish_for_names();
    }

    pub(super) fn ask_scope(
        &mut self,
        title: &'static str,
        row: &Row,
        action: impl Fn(Row, Scope) -> Action,
    ) {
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
}

pub(super) fn uid(row: &Row) -> String {
    row.uid.as_deref().unwrap_or_default().to_owned()
}
