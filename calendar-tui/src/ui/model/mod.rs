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
mod link;

use std::collections::VecDeque;

use chrono::NaiveDate;
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use violet_core::{DraftItem, Error, Request};

use self::link::Link;
use super::parts::clock::Clock;
use super::parts::commands::Command;
use super::parts::dialog::{Body, Dialog};
use super::parts::form::Form;
use super::parts::input::{Input, Target};
use super::parts::week::Week;

/// What only the edge can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    Quit,
    Suspend,
    Repaint,
}

/// What the status line says until the next input.
pub(super) enum Message {
    Note(String),
    Warning(String),
}

pub(super) struct Model {
    pub clock: Clock,
    pub week: Week,
    /// The view as the agent prints it.
    pub view_name: String,
    pub draft: Vec<DraftItem>,
    /// Why there are no entries to show.
    pub trouble: Option<Error>,
    /// Whether the default view has had nothing to show so far.
    pub is_newcomer: bool,
    /// The open dialogs, the topmost last.
    pub dialogs: Vec<Dialog>,
    /// Counts openings and closings, so that a click cannot land on a later dialog.
    pub scene: u64,
    pub message: Option<Message>,
    /// Whether the agent has kept the person waiting noticeably.
    pub is_slow: bool,
    /// The view as asked for; `None` is the default view.
    view: Option<String>,
    link: Link,
    held: VecDeque<Input>,
    effects: VecDeque<Effect>,
}

impl Model {
    pub fn new(view: Option<String>, date: Option<NaiveDate>, clock: Clock) -> Self {
        let mut link = Link::default();
        link.refresh();
        Self {
            week: Week::around(date.unwrap_or_else(|| clock.today())),
            clock,
            view_name: view.clone().unwrap_or_default(),
            draft: Vec::new(),
            trouble: None,
            is_newcomer: view.is_none(),
            dialogs: Vec::new(),
            scene: 0,
            message: None,
            is_slow: false,
            view,
            link,
            held: VecDeque::new(),
            effects: VecDeque::new(),
        }
    }

    /// The request to send now. There is no other until [`Self::answer`] has been called.
    pub fn next_request(&mut self) -> Option<Request> {
        let window = self.week.window(&self.clock);
        self.link.next(self.view.as_deref(), window)
    }

    pub fn next_effect(&mut self) -> Option<Effect> {
        self.effects.pop_front()
    }

    /// Whether an answer is due.
    pub fn is_waiting(&self) -> bool {
        !self.link.is_idle()
    }

    pub fn has_conflicts(&self) -> bool {
        self.draft.iter().any(|item| item.conflict.is_some())
    }

    pub fn input(&mut self, input: Input) {
        if let Input::Key(key) = input {
            match Command::of(key) {
                Some(command @ (Command::Suspend | Command::Refresh)) => return self.run(command),
                _ if self.is_slow && is_interrupt(key) => return self.quit(),
                _ => {}
            }
        }
        self.held.push_back(input);
        self.release();
    }

    /// Applies the held input, as far as its meaning is settled.
    fn release(&mut self) {
        while self.held.front().is_some_and(|input| self.can_apply(input)) {
            if let Some(input) = self.held.pop_front() {
                self.apply(input);
            }
        }
    }

    fn can_apply(&self, input: &Input) -> bool {
        if self.link.is_acting() || self.effects.contains(&Effect::Quit) {
            return false;
        }
        let needs_screen = match (self.dialogs.last(), input) {
            (Some(dialog), _) => matches!(dialog.body, Body::Review(_)),
            (None, Input::Key(key)) => Command::of(*key).is_some_and(commands::needs_screen),
            (None, Input::Click(Target::Button(command))) => commands::needs_screen(*command),
            (None, _) => false,
        };
        !needs_screen || self.link.is_idle()
    }

    fn apply(&mut self, input: Input) {
        if !matches!(input, Input::Wheel(..)) {
            self.message = None;
        }
        if self.dialogs.is_empty() {
            self.input_to_week(input);
        } else {
            self.input_to_dialog(input);
        }
    }

    /// Terminals send Alt and a letter just as they send Esc and that letter in quick succession.
    /// Where the first means nothing, this takes it for the second.
    fn retry_as_escape(&mut self, key: KeyEvent) {
        if key.modifiers.contains(KeyModifiers::ALT) && matches!(key.code, KeyCode::Char(_)) {
            let letter = KeyEvent::new(key.code, key.modifiers - KeyModifiers::ALT);
            self.held.push_front(Input::Key(letter));
            self.held.push_front(Input::Key(KeyCode::Esc.into()));
        }
    }

    fn open(&mut self, dialog: Dialog) {
        self.dialogs.push(dialog);
        self.scene += 1;
    }

    fn open_form(&mut self, form: Form) {
        self.open(Dialog::new(Body::Form(Box::new(form))));
    }

    fn close(&mut self) {
        self.dialogs.pop();
        self.scene += 1;
    }

    /// The open form, which may have a question over it.
    fn form(&mut self) -> Option<&mut Form> {
        match &mut self.dialogs.first_mut()?.body {
            Body::Form(form) => Some(form),
            _ => None,
        }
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

fn is_interrupt(key: KeyEvent) -> bool {
    key.code == KeyCode::Char('c') && key.modifiers == KeyModifiers::CONTROL
}
