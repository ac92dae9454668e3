//! Paints the model, at any size from 0×0 up.
//!
//! From the top: the heading, the days, the selected entry, the buttons and the status line, with
//! any dialog over them. A wide screen has the side panel on the left, and a very wide one the
//! selected entry on the right. Drawing changes nothing in the model but its scroll positions,
//! which depend on what fits.

mod area;
mod buttons;
mod canvas;
mod conflicts;
mod details;
mod dialogs;
mod form;
mod heading;
mod help;
mod layouts;
mod lists;
mod look;
mod one_line;
mod panel;
mod sheet;
mod status;
mod theme;

use ratatui::buffer::Buffer;
use ratatui::layout::Margin;
use ratatui::style::Color;

use self::area::{cells, take_bottom, take_left, take_right, take_top};
use self::canvas::Canvas;
pub(super) use self::canvas::Marks;
use self::look::Look;
use super::model::{Mode, Model};
use super::parts::dialog::Body;
use crate::wrap;

/// Whether to use colours.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Palette {
    Colour,
    Monochrome,
}

/// The rows that the days keep before anything below them gets more than one.
const LEAST_ROWS_FOR_DAYS: u16 = 7;
/// From this height the heading stands apart.
const TALL: u16 = 44;
const NARROWEST_WITH_PANEL: u16 = 120;
const NARROWEST_WITH_PANE: u16 = 170;

/// Paints into an empty buffer.
pub(super) fn draw(model: &mut Model, palette: Palette, buffer: &mut Buffer) -> Marks {
    let screen = buffer.area;
    let mut canvas = Canvas::new(buffer);
    let has_pane = screen.width >= NARROWEST_WITH_PANE;
    let has_panel = (screen.width >= NARROWEST_WITH_PANEL) != model.is_panel_flipped
        || matches!(model.mode, Mode::Ticking(_));
    let status = status::lines(model, screen.width);
    let details = match screen.height {
        height @ 16.. if !has_pane => (height / 10).clamp(2, 4),
        _ => 0,
    };

    let mut days = screen;
    let heading = take_top(&mut days, if screen.height >= TALL { 2 } else { 1 });
    // A long message takes its room from the details, so that the days stay as they are.
    let longer = cells(status.len()).saturating_sub(1);
    let status_area = take_bottom(&mut days, 1 + longer);
    let above_status = screen.height - status_area.height;
    let spare = days.height.saturating_sub(LEAST_ROWS_FOR_DAYS);
    let buttons = take_bottom(&mut days, buttons::height(screen, model).min(spare));
    let spare = days.height.saturating_sub(LEAST_ROWS_FOR_DAYS);
    let details = take_bottom(&mut days, details.saturating_sub(longer).min(spare));
    let panel = take_left(&mut days, if has_panel { panel::WIDTH } else { 0 });
    let pane = take_right(&mut days, if has_pane { screen.width / 6 } else { 0 });

    heading::draw(&mut canvas, heading, model);
    let ghost = model.ghost();
    let look = Look::new(
        &model.settings,
        &model.clock,
        &model.colours,
        &model.mode,
        model.fresh.as_ref(),
        ghost,
    );
    layouts::draw(&mut canvas, days, &mut model.days, &look);
    panel::draw(&mut canvas, panel, model);
    details::strip(&mut canvas, details.inner(Margin::new(1, 0)), model, &look);
    details::pane(&mut canvas, pane, model, &look);
    buttons::draw(&mut canvas, buttons, model);

    let mut above = screen;
    above.height = above_status;
    match model.dialogs.last().map(|dialog| &dialog.body) {
        None => dialogs::card(&mut canvas, days, model),
        Some(Body::Form(form)) if form.is_one_line() => {
            one_line::draw(&mut canvas, above, form, model)
        }
        Some(_) => dialogs::draw(&mut canvas, above, model),
    }
    canvas.lines(status_area, &status);

    let marks = canvas.marks;
    if palette == Palette::Monochrome {
        for cell in &mut buffer.content {
            (cell.fg, cell.bg) = (Color::Reset, Color::Reset);
        }
    }
    marks
}
