//! The paper's row of buttons. In its frame, with each button's key, it fills 80 columns exactly.
//! Where the days need the rows it is one line, and on a narrow screen it wraps.

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::area::{cells, row};
use super::canvas::{Canvas, Line, flow};
use super::theme::{ACCENT, DRAFT, MUTED, PLAIN, RULE};
use super::wrap::width;
use crate::settings::{BUTTONS, Command, Layout};
use crate::ui::model::Model;
use crate::ui::parts::input::Target;

const FRAMED_HEIGHT: u16 = 3;

fn buttons(model: &Model) -> impl Iterator<Item = (Command, String)> {
    let page = match model.days.layout() {
        Layout::Day => "Day",
        Layout::Month => "Month",
        _ => "Week",
    };
    (BUTTONS.into_iter()).map(move |(command, label)| (command, label.replace("Week", page)))
}

/// The width of the labels, with one cell between each two.
fn bare_width(model: &Model) -> u16 {
    cells(
        buttons(model)
            .map(|(_, label)| label.len() + 1)
            .sum::<usize>()
            - 1,
    )
}

/// The rows that the buttons want on a screen.
pub(super) fn height(screen: Rect, model: &Model) -> u16 {
    let shortest_for_frames = if model.days.layout() == Layout::Columns {
        20
    } else {
        32
    };
    match screen.width.checked_sub(bare_width(model)) {
        Some(2..) if screen.height >= shortest_for_frames => FRAMED_HEIGHT,
        Some(_) => 1,
        None => cells(wrapped(screen.width, model).len()),
    }
}

pub(super) fn draw(canvas: &mut Canvas, area: Rect, model: &Model) {
    let Some(spare) = area.width.checked_sub(bare_width(model)) else {
        return canvas.lines(area, &wrapped(area.width, model));
    };
    let margin = u16::from(spare >= 2);
    let (spare, count) = (spare - 2 * margin, cells(BUTTONS.len()));
    let is_framed = area.height == FRAMED_HEIGHT;
    let lines: &[char] = if is_framed {
        &['┬', '│', '┴']
    } else {
        &['│']
    };
    if is_framed {
        canvas.frame(area, RULE);
    }
    let mut x = area.x + margin;
    for (index, (command, label)) in (0..).zip(buttons(model)) {
        for (y, symbol) in (area.y..area.bottom()).zip(lines).filter(|_| index > 0) {
            canvas.put(x - 1, y, *symbol, RULE);
        }
        let room = cells(label.len()) + spare / count + u16::from(index < spare % count);
        let button = Rect {
            x,
            width: room,
            ..area
        };
        canvas.centre(
            row(button, is_framed.into()),
            &Line::new(label, style(command, model)),
        );
        let key = model.key(command);
        if is_framed && !key.is_empty() {
            let key = if usize::from(room) >= width(&key) + 2 {
                format!(" {key} ")
            } else {
                key
            };
            canvas.centre(row(button, 2), &Line::new(key, ACCENT));
        }
        canvas.target(button, Target::Button(command));
        x += room + 1;
    }
}

fn wrapped(columns: u16, model: &Model) -> Vec<Line> {
    let buttons = buttons(model).map(|(command, label)| {
        let line = match model.key(command) {
            key if key == label => Line::new(key, ACCENT),
            key => Line::new(key + " ", ACCENT).and(label, style(command, model)),
        };
        Line::new(" ", PLAIN)
            .join(line)
            .leading_to(&Target::Button(command))
    });
    flow(buttons, 1, columns.into())
}

/// Buttons with nothing to act on fade, and Commit stands out while there is a draft.
fn style(command: Command, model: &Model) -> Style {
    let event = model.days.selected().filter(|row| row.uid.is_some());
    match command {
        Command::Change | Command::Delete if !event.is_some_and(|it| model.may_change(it)) => MUTED,
        Command::Copy if event.is_none() => MUTED,
        Command::Commit | Command::Abort if model.draft.is_empty() => MUTED,
        Command::Commit => DRAFT.not_italic().bold(),
        _ => PLAIN,
    }
}
