//! Moving between a form's fields, typing in them, and choosing from its list.

use crossterm::event::{KeyCode, KeyEvent};

use super::lists::moved;
use super::{Field, Form, Guests, Kind, Problem, Purpose};
use crate::settings::Key;
use crate::ui::parts::clock::Clock;

impl Form {
    pub fn focus_on(&mut self, index: usize) {
        self.names.end_walk();
        self.fields
            .iter_mut()
            .for_each(|field| field.selected = false);
        if let Some(field) = self.fields.get_mut(index) {
            field.enter();
            self.focus = index;
        }
    }

    /// Applies a key that edits, completes or moves between fields. False if the key is none.
    pub fn press(&mut self, key: KeyEvent, clock: &Clock) -> bool {
        if self.press_in_guests(key) {
            return true;
        }
        let (count, is_one_line) = (self.fields.len(), self.is_one_line());
        let Some(field) = self.fields.get_mut(self.focus) else {
            return false;
        };
        let forward = matches!(key.code, KeyCode::Tab | KeyCode::Down);
        let has_list = is_one_line || matches!(field.kind, Kind::View | Kind::Who | Kind::Text);
        let steps = match key.code {
            KeyCode::Tab if is_one_line => {
                self.unfold(clock);
                return true;
            }
            KeyCode::Up | KeyCode::Down => has_list,
            KeyCode::Tab | KeyCode::BackTab => {
                is_one_line
                    || count == 1
                    || field.kind == Kind::View && self.names.is_unfinished(field)
            }
            _ if field.edit(key) => {
                self.names.end_walk();
                self.edited();
                return true;
            }
            _ => return false,
        };
        if steps {
            self.step_list(if forward { 1 } else { -1 });
        } else {
            self.focus_on((self.focus + if forward { 1 } else { count - 1 }) % count);
        }
        true
    }

    /// Space ticks the highlighted calendar, as Tab does after a name's first letters, and a digit
    /// ticks the one of that number.
    fn press_in_guests(&mut self, key: KeyEvent) -> bool {
        let (Purpose::FindTime(guests), 0) = (&self.purpose, self.focus) else {
            return false;
        };
        let is_typing = !self.text(Kind::Who).is_empty();
        let index = match key.code {
            KeyCode::Char(' ' | ',') => guests.at,
            KeyCode::Tab if is_typing => guests.at,
            KeyCode::Char(digit @ '1'..='9') if !is_typing && Key::from(key).is_text() => {
                digit as usize - '1' as usize
            }
            _ => return false,
        };
        self.pick(index);
        true
    }

    /// Takes the first letters of a calendar's name for the whole, when the form is sent.
    pub fn tick_typed(&mut self) {
        if let (Purpose::FindTime(guests), false) = (&self.purpose, self.text(Kind::Who).is_empty())
        {
            self.pick(guests.at);
        }
    }

    /// A click on a field, and on the character numbered `at` if on any.
    pub fn click(&mut self, index: usize, at: Option<usize>) {
        if !self.is_one_line() {
            self.focus_on(index);
        }
        match (self.fields.get_mut(index), at) {
            (Some(field), _) if field.has_options() => field.step_option(true),
            (Some(field), Some(at)) => field.place_cursor(at),
            _ => {}
        }
    }

    pub fn paste_text(&mut self, text: &str) {
        if let Some(field) = self.fields.get_mut(self.focus) {
            field.paste(text);
            self.names.end_walk();
            self.edited();
        }
    }

    /// Chooses a line of the list.
    pub fn pick(&mut self, index: usize) {
        if self.focus != 0 {
            self.focus_on(0);
        }
        let Some(field) = self.fields.first_mut() else {
            return;
        };
        match &mut self.purpose {
            Purpose::Search(results) => results.at = index,
            Purpose::FindTime(guests) => {
                let Some(&name) = Guests::matches(&self.names.all, field.text()).get(index) else {
                    return;
                };
                // Whoever is asked for by name is wanted, ticked already or not.
                if field.text().is_empty() || !guests.ticked.contains(&name.name) {
                    guests.toggle(&name.name);
                }
                field.set(String::new());
                let all = Guests::matches(&self.names.all, "");
                guests.at = all.iter().position(|it| it.name == name.name).unwrap_or(0);
            }
            _ => self.names.pick(field, index),
        }
        self.problem.take_if(|problem| problem.field.is_some());
    }

    /// Moves up or down the list, or through the calendars that one line can go into.
    pub fn step_list(&mut self, by: isize) {
        let index = if self.is_one_line() { 1 } else { self.focus };
        match (&mut self.purpose, self.fields.get_mut(index)) {
            (Purpose::Search(results), _) => results.at = moved(results.at, by, results.rows.len()),
            (Purpose::FindTime(guests), Some(field)) if index == 0 => {
                let count = Guests::matches(&self.names.all, field.text()).len();
                guests.at = moved(guests.at, by, count);
            }
            (_, Some(field)) if field.kind == Kind::View => {
                self.names.step(field, by > 0);
                self.edited();
            }
            (_, Some(field)) => field.step_option(by > 0),
            _ => {}
        }
    }

    /// Withdraws a complaint about text that has changed since.
    fn edited(&mut self) {
        let is_one_line = self.is_one_line();
        self.problem
            .take_if(|problem| problem.field.is_some() || is_one_line);
        if let (Purpose::FindTime(guests), 0) = (&mut self.purpose, self.focus) {
            guests.at = 0;
        }
    }

    /// Shows a problem, with the cursor where it lies.
    pub fn complain(&mut self, problem: Problem) {
        let at_fault = |field: &Field| Some(field.kind) == problem.field;
        if let Some(index) = self.fields.iter().position(at_fault) {
            self.focus_on(index);
        }
        if let (Some(at), Some(field)) = (problem.at, self.fields.get_mut(self.focus)) {
            field.place_cursor(at);
        }
        self.problem = Some(problem);
    }
}
