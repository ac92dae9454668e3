//! Moving between a form's fields, and typing in them.

use crossterm::event::{KeyCode, KeyEvent};

use super::{Field, Form, Kind, Problem};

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

    /// Puts a view into a form that has none yet.
    pub fn suggest_view(&mut self, view: String) {
        if let Some(field) = self.field_mut(Kind::View).filter(|f| f.text().is_empty()) {
            field.set(view);
            self.focus_on(self.focus);
        }
    }

    /// Applies a key that edits, completes or moves between fields. False if the key is none.
    pub fn press(&mut self, key: KeyEvent) -> bool {
        let count = self.fields.len();
        let Some(field) = self.fields.get_mut(self.focus) else {
            return false;
        };
        let forward = matches!(key.code, KeyCode::Tab | KeyCode::Down);
        let completes = match key.code {
            KeyCode::Up | KeyCode::Down => true,
            KeyCode::Tab | KeyCode::BackTab => count == 1 || self.names.is_unfinished(field),
            _ if field.edit(key) => {
                self.names.end_walk();
                self.edited();
                return true;
            }
            _ => return false,
        };
        if completes && field.kind == Kind::View {
            self.step_names(forward);
        } else {
            self.focus_on((self.focus + if forward { 1 } else { count - 1 }) % count);
        }
        true
    }

    pub fn paste(&mut self, text: &str) {
        if let Some(field) = self.fields.get_mut(self.focus) {
            field.paste(text);
            self.names.end_walk();
            self.edited();
        }
    }

    /// Puts one of the offered names into the view.
    pub fn pick(&mut self, index: usize) {
        if self.focus != 0 {
            self.focus_on(0);
        }
        if let Some(field) = self.fields.first_mut() {
            self.names.pick(field, index);
            self.edited();
        }
    }

    /// Steps through the offered names, if the view has the focus.
    pub fn step_names(&mut self, forward: bool) {
        if let Some(field) = self
            .fields
            .get_mut(self.focus)
            .filter(|f| f.kind == Kind::View)
        {
            self.names.step(field, forward);
            self.edited();
        }
    }

    /// Withdraws a complaint about text that has changed since.
    fn edited(&mut self) {
        self.problem.take_if(|problem| problem.field.is_some());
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
