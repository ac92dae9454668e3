//! Which input can be applied at once, and which waits for an answer that settles its meaning.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::link::{Errand, Lane, Wish};
use super::{Effect, Message, Mode, Model};
use crate::settings::{Command, Key};
use crate::ui::parts::dialog::{Afterwards, Body};
use crate::ui::parts::input::{Input, Target};
use crate::ui::parts::words;

impl Model {
    pub fn input(&mut self, input: Input) {
        if let Input::Key(key) = input {
            let command = self.settings.keys.command(key);
            match command.filter(|_| !Key::from(key).is_text()) {
                Some(command @ (Command::Suspend | Command::Refresh)) => return self.run(command),
                _ if self.is_held_up() && is_interrupt(key) => return self.quit(),
                _ => {}
            }
        }
        self.held.push_back(input);
        self.release();
    }

    /// The answer that is due has kept the person waiting noticeably.
    pub fn grow_slow(&mut self, lane: Lane) {
        match lane {
            Lane::Main => self.is_slow = true,
            Lane::Side => self.is_slow_aside = true,
        }
        self.release();
    }

    /// Whether the person is waiting for a slow answer.
    pub fn is_held_up(&self) -> bool {
        self.is_slow || self.is_slow_aside && !self.held.is_empty()
    }

    /// Applies the held input, as far as its meaning is settled.
    pub(super) fn release(&mut self) {
        while self.held.front().is_some_and(|input| self.can_apply(input)) {
            if let Some(input) = self.held.pop_front() {
                self.apply(input);
            }
        }
    }

    /// The command that some input stands for, while no dialog is open.
    pub(super) fn command(&self, input: &Input) -> Option<Command> {
        match input {
            Input::Key(key) => self.settings.keys.command(*key),
            Input::Click(Target::Button(command)) => Some(*command),
            _ => None,
        }
    }

    fn can_apply(&self, input: &Input) -> bool {
        let link = &self.link;
        let command = self.command(input).filter(|_| self.dialogs.is_empty());
        let only_looks = command.is_some_and(only_looks) && matches!(self.mode, Mode::Browsing);
        let is_no_obstacle = |errand| match errand {
            Errand::Read(_) => true,
            errand => only_looks && errand == Errand::Commit(Afterwards::Stay),
        };
        if !link.errands().all(is_no_obstacle) || self.effects.contains(&Effect::Quit) {
            return false;
        }
        let code = match input {
            Input::Key(key) => Some(key.code),
            _ => None,
        };
        // Names that are slow to come again are taken to be as they were.
        let is_slow = self.is_slow || self.is_slow_aside;
        let has_names = !link.awaits_names() || is_slow && !self.catalogue.calendars.is_empty();
        match (self.dialogs.last().map(|dialog| &dialog.body), command) {
            (Some(_), _) if code == Some(KeyCode::Esc) => true,
            (Some(Body::Review(_)), _) => link.is_settled(),
            (Some(Body::Form(form)), _) => match code {
                Some(KeyCode::Char(letter)) if letter.is_alphabetic() => true,
                Some(KeyCode::Char(_) | KeyCode::Backspace) if !form.has_names() => true,
                _ if form.has_names() => has_names,
                _ => !link.awaits(Wish::Results),
            },
            (Some(_), _) | (None, None) => true,
            (None, Some(command)) => match self.mode {
                _ if only_looks || self.is_slow && changes_nothing(command) => true,
                Mode::Placing(_) => true,
                Mode::Ticking(_) if matches!(command, Command::Up | Command::Down) => has_names,
                Mode::Ticking(_) if matches!(command, Command::Confirm | Command::Details) => {
                    has_names
                }
                _ if needs_names(command) => {
                    !self.is_waiting()
                        && (has_names
                            || is_slow && matches!(command, Command::Create | Command::Conflicts))
                }
                _ => !self.is_waiting(),
            },
        }
    }

    fn apply(&mut self, input: Input) {
        if !matches!(input, Input::Wheel(..)) {
            self.message = None;
        }
        match (self.dialogs.is_empty(), self.command(&input), input) {
            (false, _, input) => self.input_to_dialog(input),
            (true, None, Input::Key(key)) => self.retry_as_escape(key),
            (true, _, Input::Wheel(target, by)) => self.turn_wheel(&target, by),
            (true, _, input) => match self.mode {
                Mode::Browsing => self.input_to_days(input),
                Mode::Ticking(at) => self.input_to_panel(at, input),
                Mode::Placing(_) => self.input_to_placing(input),
                Mode::Finding(_) => self.input_to_finding(input),
            },
        }
    }

    /// Terminals send Alt and a letter just as they send Esc and that letter in quick succession.
    /// Where the first means nothing, this takes it for the second.
    pub(super) fn retry_as_escape(&mut self, key: KeyEvent) {
        if key.modifiers.contains(KeyModifiers::ALT) && matches!(key.code, KeyCode::Char(_)) {
            let letter = KeyEvent::new(key.code, key.modifiers - KeyModifiers::ALT);
            self.held.push_front(Input::Key(letter));
            self.held.push_front(Input::Key(KeyCode::Esc.into()));
        }
    }

    /// Forgets input that counted on a success, and says so.
    pub(super) fn drop_held(&mut self) {
        let typed = |input: &Input| matches!(input, Input::Key(_) | Input::Paste(_));
        let keys = self.held.drain(..).filter(typed).count();
        if keys > 0 {
            let ignored = format!("Ignored {} typed ahead.", words::count(keys, "key"));
            match &mut self.message {
                Some(Message::Warning(text)) => *text = format!("{text}\n{ignored}"),
                _ => self.warn(ignored),
            }
        }
    }
}

pub(super) fn is_interrupt(key: KeyEvent) -> bool {
    key.code == KeyCode::Char('c') && key.modifiers == KeyModifiers::CONTROL
}

/// Whether a command does the same whatever the entries and the draft are.
fn only_looks(command: Command) -> bool {
    use Command::{Help, Left, NextPage, Panel, PreviousPage, Right, Show, Today, Zoom};
    matches!(
        command,
        Help | NextPage | PreviousPage | Left | Right | Today | Show(_) | Zoom | Panel
    )
}

/// Whether a command does no harm on a screen that is out of date.
fn changes_nothing(command: Command) -> bool {
    use Command::{Calendars, Cancel, Details, Down, GoTo, Mode, Quit, Search, SetView, Up};
    matches!(
        command,
        Calendars | Cancel | Details | Down | GoTo | Mode | Quit | Search | SetView | Up
    )
}

/// Whether what a command offers depends on the calendars that there are.
fn needs_names(command: Command) -> bool {
    use Command::{Busy, Calendars, Conflicts, Create, FindTime, Paste};
    matches!(
        command,
        Busy | Calendars | Conflicts | Create | FindTime | Paste
    )
}
