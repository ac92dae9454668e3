//! The five ways to lay the days out. Each ends in a rule, which the panes beside it continue.

mod agenda;
mod columns;
mod grid;
mod month;

use ratatui::layout::Rect;

use super::canvas::Canvas;
use super::look::Look;
use crate::settings::Layout;
use crate::ui::parts::days::{Day, Days};

pub(super) fn draw(canvas: &mut Canvas, area: Rect, days: &mut Days, look: &Look) {
    if area.is_empty() {
        return;
    }
    match days.layout() {
        Layout::Day | Layout::Week => grid::draw(canvas, area, days, look),
        Layout::Month => month::draw(canvas, area, days, look),
        Layout::Agenda => agenda::draw(canvas, area, days, look),
        Layout::Columns => columns::draw(canvas, area, days, look),
    }
}

/// The places of up to `most` days around the selected one.
fn around_cursor(days: &Days, most: u16) -> std::ops::Range<usize> {
    let count = usize::from(most).clamp(1, days.all.len().max(1));
    let is_selected = |day: &Day| day.date == days.date();
    let selected = days.all.iter().position(is_selected).unwrap_or(0);
    let first = (selected.saturating_sub(count / 2)).min(days.all.len().saturating_sub(count));
    first..(first + count).min(days.all.len())
}
