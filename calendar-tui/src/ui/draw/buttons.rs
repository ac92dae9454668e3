//! The paper's row of buttons, each with its key. It fills 80 columns exactly; a smaller screen
//! gets the same buttons without their frames.

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::canvas::{Canvas, Line, cells, flow, row};
use super::theme::{ACCENT, DRAFT, MUTED, PLAIN, RULE};
use crate::ui::model::Model;
use crate::ui::parts::commands::{Command, TABLE};
use crate::ui::parts::input::Target;

const FRAMED_HEIGHT: u16 = 3;
const SHORTEST_SCREEN_FOR_FRAMES: u16 = 20;

fn buttons() -> impl Iterator<Item = (Command, &'static str)> {
    TABLE
        .iter()
        .filter_map(|row| Some((row.command, row.button?)))
}

fn framed_width() -> u16 {
    cells(1 + buttons().map(|(_, label)| label.len() + 1).sum::<usize>())
}

/// The rows that the buttons want on a screen.
pub(super) fn height(screen: Rect) -> u16 {
    if screen.width >= framed_width() && screen.height >= SHORTEST_SCREEN_FOR_FRAMES {
        FRAMED_HEIGHT
    } else {
        cells(unframed(screen.width, |_| PLAIN).len())
    }
}

pub(super) fn draw(canvas: &mut Canvas, area: Rect, model: &Model) {
    let style = |command| style(command, model);
    let spare = area.width.checked_sub(framed_width());
    let Some(spare) = spare.filter(|_| area.height == FRAMED_HEIGHT) else {
        return canvas.lines(area, &unframed(area.width, style));
    };
    canvas.frame(area, RULE);
    let count = cells(buttons().count());
    let mut x = area.x;
    for (index, (command, label)) in (0..).zip(buttons()) {
        if index > 0 {
            for (y, symbol) in (area.y..).zip(['┬', '│', '┴']) {
                canvas.put(x, y, symbol, RULE);
            }
        }
        let width = cells(label.len()) + spare / count + u16::from(index < spare % count);
        let button = Rect::new(x + 1, area.y, width, FRAMED_HEIGHT);
        canvas.centre(row(button, 1), &Line::new(label, style(command)));
        let key = command.key();
        let key = if width > 2 { format!(" {key} ") } else { key };
        canvas.centre(row(button, 2), &Line::new(key, ACCENT));
        canvas.target(button, Target::Button(command));
        x += width + 1;
    }
}

fn unframed(columns: u16, style: impl Fn(Command) -> Style) -> Vec<Line> {
    let buttons = buttons().map(|(command, label)| {
        let line = match command.key() {
            key if key == label => Line::new(key, ACCENT),
            key => Line::new(key + " ", ACCENT).and(label, style(command)),
        };
        Line::new(" ", PLAIN)
            .join(line)
            .leading_to(&Target::Button(command))
    });
    flow(buttons, 1, columns.into())
}

/// Buttons with nothing to act on fade, and Commit stands out while there is a draft.
fn style(command: Command, model: &Model) -> Style {
    let has_event = model.week.selected().is_some_and(|row| row.uid.is_some());
    match command {
        Command::Change | Command::Delete | Command::Copy if !has_event => MUTED,
        Command::Commit | Command::Abort if model.draft.is_empty() => MUTED,
        Command::Commit => DRAFT.not_italic().bold(),
        _ => PLAIN,
    }
}
