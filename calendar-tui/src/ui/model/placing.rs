//! Moving and resizing, by key and by dragging.

use violet_core::{Fields, Row, Scope};

use super::link::{Edit, Errand};
use super::{Mode, Model};
use crate::settings::Command;
use crate::ui::parts::dialog::Action;
use crate::ui::parts::input::{Input, Spot, Target};
use crate::ui::parts::placing::{NUDGE, Placing};
use crate::ui::parts::words;

impl Model {
    /// Takes the selected event in hand, and moves it once.
    pub(super) fn pick_up(&mut self, command: Command) {
        if let Some(row) = self.writable_event("moved") {
            self.mode = Mode::Placing(Placing::of(row));
            self.input_to_placing(Input::Click(Target::Button(command)));
        }
    }

    pub(super) fn begin_drag(&mut self, drag: Input) {
        let placing = match &drag {
            Input::Drag(Target::Entry(_, id) | Target::End(_, id), ..) => {
                let row = id
                    .find(self.days.entries())
                    .and_then(|index| self.days.entries().get(index));
                row.filter(|row| self.may_change(row))
                    .cloned()
                    .map(Placing::of)
            }
            Input::Drag(Target::Spot(_), from @ Spot::Time(_), to) => Placing::between(*from, *to),
            _ => None,
        };
        if let Some(placing) = placing {
            self.mode = Mode::Placing(placing);
            self.input_to_placing(drag);
        }
    }

    pub(super) fn input_to_placing(&mut self, input: Input) {
        let command = self.command(&input);
        let (Mode::Placing(placing), clock) = (&mut self.mode, &self.clock) else {
            return;
        };
        match (command, &input) {
            (Some(Command::Up | Command::MoveUp), _) => placing.move_by(-NUDGE),
            (Some(Command::Down | Command::MoveDown), _) => placing.move_by(NUDGE),
            (Some(Command::Left | Command::MoveLeft), _) => placing.move_days(-1, clock),
            (Some(Command::Right | Command::MoveRight), _) => placing.move_days(1, clock),
            (Some(Command::PreviousPage), _) => placing.move_days(-7, clock),
            (Some(Command::NextPage), _) => placing.move_days(7, clock),
            (Some(Command::Shorter), _) => placing.resize(-1),
            (Some(Command::Longer), _) => placing.resize(1),
            (Some(Command::Cancel | Command::Undo | Command::Quit), _) => return self.put_back(),
            (Some(command @ (Command::Help | Command::Zoom)), _) => return self.run(command),
            (Some(Command::Confirm), _) | (_, Input::Drop) => return self.put_down(),
            // The days stay as they are under a pointer.
            (_, Input::Drag(Target::End(..), _, to)) => return placing.drag_end(*to),
            (_, Input::Drag(Target::Entry(..), from, to)) => {
                return placing.drag(*from, *to, clock);
            }
            (_, Input::Drag(_, from, to)) => {
                if let Some(new) = Placing::between(*from, *to) {
                    *placing = new;
                }
                return;
            }
            (None, Input::Paste(_)) => return,
            _ => {
                self.put_down();
                if self.dialogs.is_empty() {
                    self.held.push_front(input);
                }
                return;
            }
        }
        let date = placing.date(clock);
        self.go_to(date);
    }

    fn put_back(&mut self) {
        if let Mode::Placing(Placing { row: Some(row), .. }) =
            std::mem::replace(&mut self.mode, Mode::Browsing)
        {
            self.go_to_event(&row);
        }
    }

    fn put_down(&mut self) {
        let Mode::Placing(placing) = std::mem::replace(&mut self.mode, Mode::Browsing) else {
            return;
        };
        let fields = placing.fields(&self.clock);
        let Some(row) = placing.row else {
            return self.create_at(placing.when);
        };
        // It stays where it is unless the agent agrees.
        self.go_to_event(&row);
        if fields == Fields::default() {
            self.note("Nothing was changed.");
        } else if row.details.in_series {
            let action = |row, scope| Action::Move(row, scope, Box::new(fields.clone()));
            self.ask_scope("Move", &row, action);
        } else {
            self.send_move(&row, Scope::All, fields);
        }
    }

    pub(super) fn send_move(&mut self, row: &Row, scope: Scope, fields: Fields) {
        let edit = Edit::Change(fields.start);
        let request = self.edit_request(row, scope, fields);
        self.link.ask(request, Errand::Edit(edit));
    }

    /// Lets go of an event that someone else has moved meanwhile, so as not to undo that unseen.
    pub(super) fn check_placing(&mut self, old_rows: &[Row]) {
        let Mode::Placing(Placing { row: Some(row), .. }) = &self.mode else {
            return;
        };
        let is_it = |other: &Row| other.uid == row.uid && other.when == row.when;
        if old_rows.iter().any(is_it) && !self.rows.iter().any(is_it) {
            let title = words::quoted(words::title(row));
            self.mode = Mode::Browsing;
            self.warn(format!(
                "Someone else has just moved or deleted {title}, so you have not."
            ));
        }
    }
}
