//! The box that every dialog is drawn in: a body that scrolls if it must, over a foot that stays.

use ratatui::layout::{Margin, Position, Rect};

use super::area::{cells, row};
use super::canvas::{Canvas, Line};
use super::theme::{ACCENT, FRAME};
use crate::ui::parts::input::Target;

pub(super) const WIDTH: u16 = 70;
const PADDING: Margin = Margin::new(2, 1);

#[derive(Default)]
pub(super) struct Sheet {
    pub title: String,
    pub body: Vec<Line>,
    pub foot: Vec<Line>,
    /// What to put in the bottom border.
    pub border: Line,
    /// The first line of the body to show, unless that would hide `focus`.
    pub top: usize,
    pub focus: Option<usize>,
    /// The cursor's column on the line in focus.
    pub cursor: Option<usize>,
    /// Keeps the top edge in place while the height changes, as if this were the height.
    pub usual_height: Option<u16>,
}

/// The middle `width` columns of an area.
pub(super) fn column(area: Rect, width: u16) -> Rect {
    let width = area.width.min(width);
    Rect {
        x: area.x + (area.width - width) / 2,
        width,
        ..area
    }
}

/// The width of the text in a sheet as wide as `area`.
pub(super) fn room(area: Rect) -> usize {
    area.width.saturating_sub(2 * PADDING.horizontal).into()
}

impl Sheet {
    /// Draws it halfway down an area, and returns the first line of the body in sight.
    pub fn draw(self, canvas: &mut Canvas, area: Rect, target: Option<Target>) -> usize {
        let height = cells(self.body.len() + self.foot.len() + 2).min(area.height);
        let above = area
            .height
            .saturating_sub(self.usual_height.unwrap_or(height))
            / 2;
        let y = area.y + above.min(area.height - height);
        let frame = Rect { y, height, ..area };
        canvas.frame(frame, FRAME);
        if let Some(target) = target {
            canvas.target(frame, target);
        }
        let edge = frame.inner(Margin::new(PADDING.horizontal - 1, 0));
        let bottom = row(edge, usize::from(height).saturating_sub(1));
        canvas.left(edge, &Line::new(format!(" {} ", self.title), ACCENT));
        canvas.left(bottom, &self.border);

        let inside = frame.inner(PADDING);
        let rows = usize::from(inside.height);
        let shown = rows.saturating_sub(self.foot.len()).max(rows.min(1));
        let mut top = self.top.min(self.body.len().saturating_sub(shown));
        if let Some(focus) = self.focus {
            top = top.max((focus + 1).saturating_sub(shown)).min(focus);
        }
        let below = self.body.len().saturating_sub(top + shown);
        for (place, arrow, hidden) in [(edge, "▲", top), (bottom, "▼", below)] {
            if hidden > 0 {
                canvas.right(place, &Line::new(format!(" {arrow} {hidden} "), ACCENT));
            }
        }
        let body = self.body.into_iter().skip(top).take(shown);
        // Where even the foot does not fit, its end matters most: it has the choices.
        let skipped = (shown + self.foot.len()).saturating_sub(rows);
        let lines: Vec<_> = body.chain(self.foot.into_iter().skip(skipped)).collect();
        canvas.lines(inside, &lines);

        let cursor = self.cursor.zip(self.focus).map(|(column, focus)| {
            Position::new(
                inside.x.saturating_add(cells(column)),
                row(inside, focus - top).y,
            )
        });
        canvas.marks.cursor = cursor.filter(|cursor| inside.contains(*cursor));
        top
    }
}
