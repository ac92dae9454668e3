//! Input while a dialog is open, and what its choices do.

use crossterm::event::{KeyCode, KeyEvent};
use violet_core::Request;

use super::link::Errand;
use super::{Model, is_interrupt};
use crate::ui::parts::commands::{Command, Key};
use crate::ui::parts::dialog::{Action, Body, Dialog, reviewed};
use crate::ui::parts::form::Form;
use crate::ui::parts::input::{Input, Part, Target};

/// How many lines or items PgUp and PgDn move.
const PAGE: isize = 10;

impl Model {
    pub(super) fn input_to_dialog(&mut self, input: Input) {
        let scene = self.scene;
        let Some(dialog) = self.dialogs.last_mut() else {
            return;
        };
        match (input, &mut dialog.body) {
            (Input::Key(key), _) if key.code == KeyCode::Esc || is_interrupt(key) => self.close(),
            (Input::Key(key), Body::Form(form)) => {
                if !form.press(key) {
                    self.press(key);
                }
            }
            (Input::Key(key), _) => self.press(key),
            (Input::Paste(text), Body::Form(form)) => form.paste(&text),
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
            (Input::Click(_) | Input::Paste(_), _) => {}
        }
        let clock = self.clock.clone();
        if let Some(form) = self.form() {
            form.fit_end(&clock);
        }
    }

    fn press(&mut self, key: KeyEvent) {
        let Some(dialog) = self.dialogs.last_mut() else {
            return;
        };
        let Some(Key::Plain(code)) = Key::of(key) else {
            return self.retry_as_escape(key);
        };
        let (choices, focus) = dialog.choices(&self.draft);
        if let Some(index) = choices.iter().position(|choice| choice.key == code) {
            return self.choose(index);
        }
        let count = choices.len().max(1);
        match (code, &dialog.body) {
            (KeyCode::Enter, _) => self.choose(focus),
            (KeyCode::Down | KeyCode::Char('j'), Body::Review(_) | Body::Page(..)) => {
                self.scroll(1)
            }
            (KeyCode::Up | KeyCode::Char('k'), Body::Review(_) | Body::Page(..)) => self.scroll(-1),
            (KeyCode::PageDown, _) | (KeyCode::Char(' '), Body::Page(..)) => self.scroll(PAGE),
            (KeyCode::PageUp, _) => self.scroll(-PAGE),
            (KeyCode::Char('q' | '?' | 'i'), Body::Page(..))
            | (KeyCode::Char('q'), Body::Review(_)) => {
                self.close();
            }
            (KeyCode::Tab | KeyCode::Right | KeyCode::Down | KeyCode::Char('l'), _) => {
                dialog.focus = (focus + 1) % count;
            }
            (KeyCode::BackTab | KeyCode::Left | KeyCode::Up | KeyCode::Char('h'), _) => {
                dialog.focus = (focus + count - 1) % count;
            }
            _ => {}
        }
    }

    fn click(&mut self, part: Part) {
        match (part, self.dialogs.last_mut().map(|dialog| &mut dialog.body)) {
            (Part::Choice(index), _) => self.choose(index),
            (Part::Field(index, at), Some(Body::Form(form))) => {
                form.focus_on(index);
                if let (Some(at), Some(field)) = (at, form.fields.get_mut(index)) {
                    field.place_cursor(at);
                }
            }
            (Part::Name(index), Some(Body::Form(form))) => form.pick(index),
            (Part::Item(id), Some(Body::Review(selected))) => *selected = Some(id),
            _ => {}
        }
    }

    fn scroll(&mut self, by: isize) {
        match self.dialogs.last_mut().map(|dialog| &mut dialog.body) {
            Some(Body::Page(_, top)) => *top = top.saturating_add_signed(by),
            Some(Body::Review(selected)) => {
                let index = reviewed(*selected, &self.draft).unwrap_or(0);
                let item = self.draft.get(index.saturating_add_signed(by));
                *selected = item.or(self.draft.last()).map(|item| item.id);
            }
            Some(Body::Form(form)) => form.step_names(by > 0),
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
            Action::Submit | Action::Discard(_) | Action::Overwrite(_)
        ) {
            self.close();
        }
        match choice.action {
            Action::Close => {}
            Action::Submit => self.submit_with_care(),
            Action::SubmitAnyway => self.submit(),
            Action::Change(row, scope) => self.open_change(row, scope),
            Action::Delete(row, scope) => self.delete(&row, scope),
            Action::Copy(row, occurrence) => {
                self.open_with_names(Form::copy(row, occurrence, &self.clock));
            }
            Action::Commit(then) => self.link.ask(Request::Commit, Errand::Commit(then)),
            Action::Abort(then) => self.link.ask(Request::Abort, Errand::Abort(then)),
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
