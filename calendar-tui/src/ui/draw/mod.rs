//! Paints the model, at any size from 0×0 up.
//!
//! From the top: the heading, the week, the selected entry, the buttons and the status line, with
//! any dialog over them. Drawing changes nothing in the model but its scroll positions, which
//! depend on what fits.

mod bars;
mod buttons;
mod canvas;
mod columns;
mod details;
mod dialogs;
mod form;
mod sheet;
mod theme;
mod wrap;

use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Rect};
use ratatui::style::Color;

pub(super) use self::canvas::Marks;
use self::canvas::{Canvas, cells};
use super::model::Model;

/// Whether to use colours.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Palette {
    Colour,
    Monochrome,
}

/// The rows that the week keeps before anything below it gets more than one.
const SMALLEST_WEEK: u16 = 7;

/// Paints into an empty buffer.
pub(super) fn draw(model: &mut Model, palette: Palette, buffer: &mut Buffer) -> Marks {
    let screen = buffer.area;
    let mut canvas = Canvas::new(buffer);
    let status = bars::status(model, screen.width);
    let buttons = buttons::height(screen);
    let details = match screen.height {
        0..16 => 0,
        height => (height / 8).clamp(2, 6),
    };

    let mut week = screen;
    let heading = take_top(&mut week, 1);
    // A long message takes its room from the details, so that the week stays as it is.
    let longer = cells(status.len()).saturating_sub(1);
    let status_area = take_bottom(&mut week, 1 + longer);
    let spare = week.height.saturating_sub(SMALLEST_WEEK);
    let buttons = take_bottom(&mut week, buttons.min(spare));
    let spare = week.height.saturating_sub(SMALLEST_WEEK);
    let details = take_bottom(&mut week, details.saturating_sub(longer).min(spare));

    bars::heading(&mut canvas, heading, model);
    columns::draw(&mut canvas, week, &mut model.week, &model.clock);
    details::draw(&mut canvas, details.inner(Margin::new(1, 0)), model);
    buttons::draw(&mut canvas, buttons, model);
    if model.dialogs.is_empty() {
        dialogs::card(&mut canvas, week, model);
    } else {
        let mut above_status = screen;
        take_bottom(&mut above_status, status_area.height);
        dialogs::draw(&mut canvas, above_status, model);
    }
    canvas.lines(status_area, &status);

    let marks = canvas.marks;
    if palette == Palette::Monochrome {
        buffer
            .content
            .iter_mut()
            .for_each(|cell| cell.fg = Color::Reset);
    }
    marks
}

fn take_top(area: &mut Rect, rows: u16) -> Rect {
    let height = rows.min(area.height);
    let taken = Rect { height, ..*area };
    (area.y, area.height) = (area.y + height, area.height - height);
    taken
}

fn take_bottom(area: &mut Rect, rows: u16) -> Rect {
    let height = rows.min(area.height);
    area.height -= height;
    Rect::new(area.x, area.bottom(), area.width, height)
}
