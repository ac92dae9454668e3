//! Input while a dialog is open, and what its choices do.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use violet_core::Request;

use super::Model;
use super::holding::is_interrupt;
use super::link::{Edit, Errand, Wish};
use crate::settings::Command;
use crate::ui::parts::dialog::{Action, Body, Dialog, reviewed};
use crate::ui::parts::form::{Kind, Purpose, Results};
use crate::ui::parts::input::{Input, Part, Target};
use crate::ui::parts::parked::Parked;

/// How many lines or items PgUp and PgDn move.
const PAGE: isize = 10;

impl Model {
    pub(super) fn input_to_dialog(&mut self, input: Input) {
        let scene = self.scene;
        let Some(dialog) = self.dialogs.last_mut() else {
            return;
        };
        match (input, &mut dialog.body) {
            (Input::Key(key), _) if key.code == KeyCode::Esc || is_interrupt(key) => {
                drop(self.close())
            }
            (Input::Key(key), Body::Form(form)) => {
                let is_used = form.press(key, &self.clock);
                if !is_used {
                    self.press(key);
                }
            }
            (Input::Key(key), _) => self.press(key),
            (Input::Paste(text), Body::Form(form)) => form.paste_text(&text),
            (Input::Click(Target::Dialog(seen, part)), _) if seen == scene => self.click(part),
            (Input::Wheel(_, by), _) => self.scroll(by),
            // A page has nothing to lose, so a click beside it does what it would do without it.
            (input @ Input::Click(_), Body::Page(..)) => {
                self.close();
                if !matches!(
                    input,
                    Input::Click(Target::Button(Command::Help | Command::Details))
                ) {
                    self.held.push_front(input);
                }
            }
            _ => {}
        }
        let clock = self.clock.clone();
        if let Some(form) = self.form() {
            form.fit_end(&clock);
            let typed = form.text(Kind::Text).trim().to_owned();
            match &mut form.purpose {
                Purpose::Search(results) if typed.is_empty() => *results = Results::default(),
                Purpose::Search(results) if results.text != typed && form.problem.is_none() => {
                    self.link.wish(Wish::Results);
                }
                _ => {}
            }
        }
    }

    fn press(&mut self, key: KeyEvent) {
        let Some(dialog) = self.dialogs.last_mut() else {
            return;
        };
        let code = Some(key.code).filter(|_| (key.modifiers - KeyModifiers::SHIFT).is_empty());
        let (choices, focus) = dialog.choices(&self.draft);
        if let Some(index) = choices.iter().position(|choice| Some(choice.key) == code) {
            return self.choose(index);
        }
        let count = choices.len().max(1);
        let is_list = matches!(
            dialog.body,
            Body::Review(_) | Body::Conflicts(_) | Body::Page(..)
        );
        let is_page = matches!(dialog.body, Body::Page(..));
        match (code, self.settings.keys.command(key)) {
            (Some(KeyCode::Enter), _) | (_, Some(Command::Confirm)) => self.choose(focus),
            (Some(KeyCode::PageDown), _) => self.scroll(PAGE),
            (Some(KeyCode::Char(' ')), _) if is_page => self.scroll(PAGE),
            (Some(KeyCode::PageUp), _) => self.scroll(-PAGE),
            _ if matches!(dialog.body, Body::Form(_)) => self.retry_as_escape(key),
            (Some(KeyCode::Down), _) | (_, Some(Command::Down)) if is_list => self.scroll(1),
            (Some(KeyCode::Up), _) | (_, Some(Command::Up)) if is_list => self.scroll(-1),
            (_, Some(Command::Cancel)) => drop(self.close()),
            (_, Some(Command::Quit)) if is_list => drop(self.close()),
            (_, Some(Command::Help | Command::Details)) if is_page => drop(self.close()),
            (Some(KeyCode::Tab | KeyCode::Right | KeyCode::Down), _)
            | (_, Some(Command::Right)) => {
                dialog.focus = (focus + 1) % count;
            }
            (Some(KeyCode::BackTab | KeyCode::Left | KeyCode::Up), _)
            | (_, Some(Command::Left)) => {
                dialog.focus = (focus + count - 1) % count;
            }
            _ => self.retry_as_escape(key),
        }
    }

    fn click(&mut self, part: Part) {
        match (part, self.dialogs.last_mut().map(|dialog| &mut dialog.body)) {
            (Part::Choice(index), _) => self.choose(index),
            (Part::Field(index, at), Some(Body::Form(form))) => {
                form.click(index, at);
            }
            (Part::Listed(index), Some(Body::Form(form))) => {
                form.pick(index);
                if self.has_search_open() {
                    self.submit();
                }
            }
            (Part::Unfold, Some(Body::Form(form))) => form.unfold(&self.clock),
            (Part::Item(id), Some(Body::Review(selected))) => *selected = Some(id),
            _ => {}
        }
    }

    fn scroll(&mut self, by: isize) {
        match self.dialogs.last_mut().map(|dialog| &mut dialog.body) {
            Some(Body::Page(_, top) | Body::Conflicts(Parked { top, .. })) => {
                *top = top.saturating_add_signed(by)
            }
            Some(Body::Review(selected)) => {
                let index = reviewed(*selected, &self.draft).unwrap_or(0);
                let item = self.draft.get(index.saturating_add_signed(by));
                *selected = item.or(self.draft.last()).map(|item| item.id);
            }
            Some(Body::Form(form)) => form.step_list(by),
            _ => {}
        }
    }

    fn choose(&mut self, index: usize) {
        let choices = self
            .dialogs
            .last()
            .map(|dialog| dialog.choices(&self.draft));
        let Some(choice) = choices.and_then(|(choices, _)| choices.into_iter().nth(index)) else {
            return;
        };
        if !matches!(
            choice.action,
            Action::Submit
                | Action::Discard(_)
                | Action::Overwrite(_)
                | Action::Decide(..)
                | Action::Turn { .. }
        ) {
            self.close();
        }
        match choice.action {
            Action::Close => {}
            Action::Submit => self.submit_with_care(),
            Action::SubmitAnyway => self.submit(),
            Action::Change(row, scope) => self.open_change(row, scope),
            Action::Delete(row, scope) => self.delete(&row, scope),
            Action::Move(row, scope, fields) => self.send_move(&row, scope, *fields),
            Action::Copy(row, occurrence) => self.copy(row, occurrence),
            Action::Retry(request) => self.link.ask(*request, Errand::Edit(Edit::Create)),
            Action::Reschedule(item, taken) => self.find_for_item(item, &taken),
            Action::Commit(then) => self.commit(then),
            Action::Abort(then) => self.link.ask(Request::Abort, Errand::Abort(then)),
            Action::SetMode(mode) => self.set_mode(mode),
            Action::Decide(id, way) => self.decide(id, way),
            Action::Turn { forward } => self.parked().into_iter().for_each(|it| it.turn(forward)),
            Action::Quit => self.quit(),
            Action::Discard(item) => self.resolve(Request::Discard { item }),
            Action::Overwrite(item) => self.resolve(Request::Overwrite { item }),
        }
    }

    /// The review starts afresh, so that a second Enter or click does not hit the next item.
    fn resolve(&mut self, request: Request) {
        self.close();
        self.open(Dialog::cautious(Body::Review(None)));
        self.link.ask(request, Errand::Resolve);
    }
}
