//! The top line: the view, the month and the layouts.

use ratatui::layout::{Margin, Rect};

use super::canvas::{Canvas, Line};
use super::theme::{ACCENT, MUTED, PLAIN, STRONG};
use super::wrap::{fit, width};
use crate::settings::{Command, Layout};
use crate::ui::model::Model;
use crate::ui::parts::input::Target;
use crate::ui::parts::words;

const TITLES: [&str; 2] = ["Violet Calendar System", "Violet"];
const GAP: usize = 2;

/// The month has first claim on the room, then the view, the layouts and the title. The paper's
/// columns keep a title rather than the layouts.
pub(super) fn draw(canvas: &mut Canvas, area: Rect, model: &Model) {
    let area = area.inner(Margin::new(1, 0));
    let (first, last) = match model.days.layout() {
        Layout::Month => (model.days.date(), model.days.date()),
        _ => model.days.span(),
    };
    let month = words::months(first, last);
    let room = usize::from(area.width).saturating_sub(width(&month) + GAP);
    let view = fit(&model.view_name, room);
    let mut spare = room.saturating_sub(width(&view));

    let mut right = Line::new(month, STRONG).leading_to(&Target::Button(Command::GoTo));
    let tabs = tabs(model.days.layout());
    let is_the_papers = model.days.layout() == Layout::Columns;
    let kept = usize::from(is_the_papers) * (TITLES[1].len() + GAP);
    if tabs.width() + kept <= spare {
        spare -= tabs.width();
        right = right.join(tabs);
    }
    let title = TITLES.into_iter().find(|title| title.len() + GAP <= spare);
    let title = title.map(|title| Line::new(title, ACCENT).padded(title.len() + GAP, PLAIN));
    let view = Line::new(view, STRONG).leading_to(&Target::Button(Command::SetView));
    canvas.left(area, &title.unwrap_or_default().join(view));
    canvas.right(area, &right);
}

fn tabs(current: Layout) -> Line {
    let tab = |line: Line, (name, layout)| {
        let style = if layout == current {
            ACCENT.underlined()
        } else {
            MUTED
        };
        let tab = Line::new(name, style).leading_to(&Target::Button(Command::Show(layout)));
        line.and(" ", PLAIN).join(tab)
    };
    Layout::ALL.into_iter().fold(Line::new(" ", PLAIN), tab)
}
