//! What the keys, the buttons and clicks on the week do.

use chrono::NaiveDate;
use violet_core::Request;

use super::link::Errand;
use super::{Effect, Model};
use crate::ui::parts::clock::shift;
use crate::ui::parts::commands::Command;
use crate::ui::parts::dialog::{Action, Afterwards, Body, Choice, Dialog, Page, Question};
use crate::ui::parts::form::Form;
use crate::ui::parts::input::{Input, Target};
use crate::ui::parts::words;

/// Whether what a command does depends on the entries or the draft.
pub(super) fn needs_screen(command: Command) -> bool {
    use Command::{GoTo, Help, NextDay, NextWeek, PreviousDay, PreviousWeek, Today};
    !matches!(
        command,
        Help | NextWeek | PreviousWeek | NextDay | PreviousDay | Today | GoTo
    )
}

impl Model {
    pub(super) fn input_to_week(&mut self, input: Input) {
        match input {
            Input::Key(key) => match Command::of(key) {
                Some(command) => self.run(command),
                None => self.retry_as_escape(key),
            },
            Input::Click(Target::Button(command)) => self.run(command),
            Input::Click(Target::Day(date)) => self.go_to(date),
            Input::Click(Target::Entry(date, id)) => {
                self.go_to(date);
                self.week.select(date, &id, &self.clock);
            }
            Input::Click(Target::More(date, by))
            | Input::Wheel(
                Target::Day(date) | Target::Entry(date, _) | Target::More(date, _),
                by,
            ) => {
                self.week.scroll(date, by);
            }
            Input::Paste(_) | Input::Click(Target::Dialog(..)) | Input::Wheel(..) => {}
        }
    }

    pub(super) fn run(&mut self, command: Command) {
        let date = self.week.date();
        match command {
            Command::Help => self.open(Dialog::new(Body::Page(Page::Help, 0))),
            Command::Quit if self.draft.is_empty() => self.quit(),
            Command::Quit => self.ask_before_quitting(),
            Command::NextWeek => self.go_to(shift(date, 7)),
            Command::PreviousWeek => self.go_to(shift(date, -7)),
            Command::NextDay => self.go_to(shift(date, 1)),
            Command::PreviousDay => self.go_to(shift(date, -1)),
            Command::NextEntry => self.week.step(1, &self.clock),
            Command::PreviousEntry => self.week.step(-1, &self.clock),
            Command::Today => self.go_to(self.clock.today()),
            Command::GoTo => self.open_form(Form::go_to(date)),
            Command::SetView => self.open_with_names(Form::set_view(self.view_name.clone(), date)),
            Command::Create => self.begin_create(),
            Command::Change => self.begin_change(),
            Command::Delete => self.begin_delete(),
            Command::Copy => self.begin_copy(),
            Command::Details => match self.week.selected() {
                Some(row) => self.open(Dialog::new(Body::Page(Page::Entry(row.clone()), 0))),
                None => self.note("There is no entry on this day."),
            },
            Command::Commit | Command::Abort | Command::Review if self.draft.is_empty() => {
                self.note("The draft is empty: everything is committed.");
            }
            Command::Commit => self
                .link
                .ask(Request::Commit, Errand::Commit(Afterwards::Stay)),
            Command::Abort => self.ask_before_aborting(),
            Command::Review => self.open(Dialog::cautious(Body::Review(None))),
            Command::Refresh => {
                self.link.refresh();
                self.effects.push_back(Effect::Repaint);
            }
            Command::Suspend => self.effects.push_back(Effect::Suspend),
        }
    }

    pub(super) fn go_to(&mut self, date: NaiveDate) {
        let span = self.week.span();
        self.week.go_to(date, &self.clock);
        if self.week.span() != span {
            self.link.refresh();
        }
    }

    pub(super) fn open_with_names(&mut self, form: Form) {
        self.open_form(form);
        self.link.ask(Request::Calendars, Errand::Names);
        self.link.ask(Request::Views, Errand::Names);
    }

    fn ask_before_quitting(&mut self) {
        let changes = words::count(self.draft.len(), "uncommitted change");
        self.open(Dialog::new(Body::Question(Question {
            title: "Quit",
            text: format!("The draft has {changes}."),
            choices: vec![
                Choice::new('c', "Commit", Action::Commit(Afterwards::Quit)),
                Choice::new('d', "Discard", Action::Abort(Afterwards::Quit)),
                Choice::new('s', "Stay", Action::Close),
            ],
        })));
    }

    fn ask_before_aborting(&mut self) {
        let changes = words::count(self.draft.len(), "change");
        self.open(Dialog::cautious(Body::Question(Question {
            title: "Abort",
            text: format!("Throw away the draft, with its {changes}?"),
            choices: vec![
                Choice::new('y', "Yes, abort", Action::Abort(Afterwards::Stay)),
                Choice::new('n', "No, keep it", Action::Close),
            ],
        })));
    }
}
