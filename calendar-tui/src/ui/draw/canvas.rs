//! The only way into the buffer. All text is made safe and clipped here, so the rest of drawing can
//! neither pass on a control character nor write out of bounds.

use ratatui::buffer::{Buffer, Cell, CellWidth};
use ratatui::layout::{Position, Rect};
use ratatui::style::{Color, Modifier, Style};

use super::area::{cells, inset, row};
use super::theme::Paint;
use super::wrap::{fit, width, wrap};
use crate::ui::parts::input::{Spot, Target};

/// What a frame holds beside its cells.
#[derive(Default)]
pub(crate) struct Marks {
    /// Where typing goes, if anywhere.
    pub cursor: Option<Position>,
    targets: Vec<(Rect, Target)>,
}

impl Marks {
    /// The topmost target at a position.
    pub fn target(&self, position: Position) -> Option<Target> {
        let mut targets = self.targets.iter().rev();
        let (_, target) = targets.find(|(area, _)| area.contains(position))?;
        Some(target.clone())
    }

    /// The day or time at a position, whatever is drawn over it.
    pub fn spot(&self, position: Position) -> Option<Spot> {
        self.targets.iter().find_map(|target| match target {
            (area, Target::Spot(spot)) if area.contains(position) => Some(*spot),
            _ => None,
        })
    }
}

/// A run of text in one style, which may be clicked.
#[derive(Clone)]
pub(super) struct Span {
    text: String,
    style: Style,
    target: Option<Target>,
}

#[derive(Clone, Default)]
pub(super) struct Line(Vec<Span>);

impl Line {
    pub fn new(text: impl Into<String>, style: Style) -> Self {
        Self::default().and(text, style)
    }

    pub fn and(mut self, text: impl Into<String>, style: Style) -> Self {
        let (text, target) = (text.into(), None);
        self.0.push(Span {
            text,
            style,
            target,
        });
        self
    }

    pub fn join(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// Pads it to a width.
    pub fn padded(self, to: usize, style: Style) -> Self {
        let missing = to.saturating_sub(self.width());
        self.and(" ".repeat(missing), style)
    }

    /// Gives a target to the spans that have none yet.
    pub fn leading_to(mut self, target: &Target) -> Self {
        for span in &mut self.0 {
            span.target.get_or_insert_with(|| target.clone());
        }
        self
    }

    /// Each of its spans on as many lines of `room` cells as it needs.
    pub fn wrapped(self, room: usize) -> Vec<Self> {
        let lines = self.0.iter().flat_map(|span| {
            let lines = wrap(&span.text, room, span.text.len()).into_iter();
            lines.map(|text| Self::new(text, span.style))
        });
        lines.collect()
    }

    pub fn width(&self) -> usize {
        self.0.iter().map(|span| width(&span.text)).sum()
    }
}

/// Sets items side by side, `gap` apart, on as many lines of `room` cells as they need.
pub(super) fn flow(items: impl IntoIterator<Item = Line>, gap: usize, room: usize) -> Vec<Line> {
    let mut lines: Vec<Line> = Vec::new();
    for item in items {
        let line = match lines.pop_if(|line| line.width() + gap + item.width() <= room) {
            Some(line) => line.and(" ".repeat(gap), Style::new()).join(item),
            None => item,
        };
        lines.push(line);
    }
    lines
}

pub(super) struct Canvas<'a> {
    buffer: &'a mut Buffer,
    pub marks: Marks,
}

impl<'a> Canvas<'a> {
    pub fn new(buffer: &'a mut Buffer) -> Self {
        let marks = Marks::default();
        Self { buffer, marks }
    }

    /// Writes a line at the top left of an area.
    pub fn left(&mut self, area: Rect, line: &Line) {
        let mut area = row(area, 0).intersection(self.buffer.area);
        self.guard_left_edge(area);
        for span in &line.0 {
            if area.is_empty() {
                break;
            }
            let text = fit(&span.text, area.width.into());
            let style = Style::reset().patch(span.style);
            let (end, _) = self
                .buffer
                .set_stringn(area.x, area.y, text, area.width.into(), style);
            let used = end.saturating_sub(area.x).min(area.width);
            if let Some(target) = &span.target {
                self.target(
                    Rect {
                        width: used,
                        ..area
                    },
                    target.clone(),
                );
            }
            (area.x, area.width) = (end, area.width - used);
        }
    }

    pub fn centre(&mut self, area: Rect, line: &Line) {
        self.indented(
            area,
            area.width.saturating_sub(cells(line.width())) / 2,
            line,
        );
    }

    pub fn right(&mut self, area: Rect, line: &Line) {
        self.indented(area, area.width.saturating_sub(cells(line.width())), line);
    }

    fn indented(&mut self, area: Rect, indent: u16, line: &Line) {
        let (x, width) = (area.x.saturating_add(indent), area.width - indent);
        self.left(Rect { x, width, ..area }, line);
    }

    pub fn lines(&mut self, area: Rect, lines: &[Line]) {
        for (y, line) in lines.iter().enumerate().take(area.height.into()) {
            self.left(row(area, y), line);
        }
    }

    /// Covers an area with one of our own narrow symbols.
    pub fn fill(&mut self, area: Rect, symbol: char, style: Style) {
        let area = area.intersection(self.buffer.area);
        let mut filled = Cell::default();
        filled.set_char(symbol).set_style(style);
        for position in area.positions().filter(|_| !area.is_empty()) {
            if let Some(cell) = self.buffer.cell_mut(position) {
                cell.clone_from(&filled);
            }
        }
        self.guard_left_edge(area);
    }

    /// Blanks any wide character that begins just outside an area, and would spill into it.
    fn guard_left_edge(&mut self, area: Rect) {
        let Some(x) = area.x.checked_sub(1).filter(|_| !area.is_empty()) else {
            return;
        };
        for y in area.y..area.bottom() {
            if let Some(cell) = self
                .buffer
                .cell_mut((x, y))
                .filter(|it| it.symbol().len() > 1 && it.cell_width() > 1)
            {
                cell.set_char(' ');
            }
        }
    }

    pub fn put(&mut self, x: u16, y: u16, symbol: char, style: Style) {
        self.fill(Rect::new(x, y, 1, 1), symbol, style);
    }

    /// Draws an entry: a bar down the first column, and beside it lines on a filled ground.
    pub fn block(&mut self, area: Rect, paint: Paint, lines: &[Line]) {
        self.fill(
            Rect {
                width: area.width.min(1),
                ..area
            },
            paint.bar,
            paint.bar_style,
        );
        self.fill(inset(area, 1), ' ', paint.text);
        self.lines(inset(area, 1), lines);
    }

    pub fn restyle(&mut self, area: Rect, style: Style) {
        self.buffer.set_style(area, style);
    }

    /// Draws an empty box with round corners.
    pub fn frame(&mut self, area: Rect, style: Style) {
        if area.width < 2 || area.height < 2 {
            return;
        }
        let (right, bottom) = (area.right() - 1, area.bottom() - 1);
        self.fill(area, '│', style);
        self.fill(
            Rect::new(area.x + 1, area.y, area.width - 2, area.height),
            ' ',
            Style::new(),
        );
        for (y, first, last) in [(area.y, '╭', '╮'), (bottom, '╰', '╯')] {
            self.fill(Rect::new(area.x, y, area.width, 1), '─', style);
            self.put(area.x, y, first, style);
            self.put(right, y, last, style);
        }
    }

    /// Fades all that has been drawn, to set off what is drawn over it.
    pub fn fade(&mut self) {
        for cell in &mut self.buffer.content {
            (cell.fg, cell.bg, cell.modifier) = (Color::Reset, Color::Reset, Modifier::DIM);
        }
    }

    pub fn target(&mut self, area: Rect, target: Target) {
        self.marks.targets.push((area, target));
    }
}
