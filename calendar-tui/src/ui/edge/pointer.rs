//! From what the terminal reports to input for the model.

use crossterm::event::{Event, KeyEventKind, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use crate::ui::draw::Marks;
use crate::ui::parts::input::{Input, Spot, Target};

#[derive(Default)]
pub(crate) struct Pointer {
    /// What the button was pressed on, while it is down.
    grip: Option<(Target, Spot)>,
    is_dragging: bool,
}

impl Pointer {
    /// `marks` are those of the frame that the person sees.
    pub fn input(&mut self, event: Event, marks: &Marks) -> Option<Input> {
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => Some(Input::Key(key)),
            Event::Paste(text) => Some(Input::Paste(text)),
            Event::Mouse(mouse) => self.mouse(mouse, marks),
            _ => None,
        }
    }

    fn mouse(&mut self, mouse: MouseEvent, marks: &Marks) -> Option<Input> {
        let position = Position::new(mouse.column, mouse.row);
        let (target, spot) = (marks.target(position), marks.spot(position));
        match mouse.kind {
            MouseEventKind::Down(MouseButton::Left) => {
                (self.grip, self.is_dragging) = (target.clone().zip(spot), false);
                target.map(Input::Click)
            }
            MouseEventKind::Drag(MouseButton::Left) => {
                let ((target, from), to) = self.grip.clone().zip(spot)?;
                // A hand that slips within one spot has only clicked.
                self.is_dragging |= to != from;
                self.is_dragging.then_some(Input::Drag(target, from, to))
            }
            MouseEventKind::Up(_) => std::mem::take(self).is_dragging.then_some(Input::Drop),
            MouseEventKind::ScrollUp => Some(Input::Wheel(target?, -1)),
            MouseEventKind::ScrollDown => Some(Input::Wheel(target?, 1)),
            _ => None,
        }
    }
}
