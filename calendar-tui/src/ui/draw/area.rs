//! Cutting up areas of the screen. Whatever does not fit comes out empty.

use ratatui::layout::Rect;

/// A count as a coordinate.
pub(super) fn cells(count: usize) -> u16 {
    u16::try_from(count).unwrap_or(u16::MAX)
}

/// Row `y` of an area.
pub(super) fn row(area: Rect, y: usize) -> Rect {
    let y = area.y.saturating_add(cells(y));
    Rect::new(area.x, y, area.width, u16::from(y < area.bottom()))
}

/// An area without its first columns.
pub(super) fn inset(mut area: Rect, columns: u16) -> Rect {
    take_left(&mut area, columns);
    area
}

pub(super) fn take_top(area: &mut Rect, rows: u16) -> Rect {
    let height = rows.min(area.height);
    let taken = Rect { height, ..*area };
    (area.y, area.height) = (area.y + height, area.height - height);
    taken
}

pub(super) fn take_bottom(area: &mut Rect, rows: u16) -> Rect {
    let height = rows.min(area.height);
    area.height -= height;
    Rect::new(area.x, area.bottom(), area.width, height)
}

pub(super) fn take_left(area: &mut Rect, columns: u16) -> Rect {
    let width = columns.min(area.width);
    let taken = Rect { width, ..*area };
    (area.x, area.width) = (area.x + width, area.width - width);
    taken
}

pub(super) fn take_right(area: &mut Rect, columns: u16) -> Rect {
    let width = columns.min(area.width);
    area.width -= width;
    Rect::new(area.right(), area.y, width, area.height)
}
