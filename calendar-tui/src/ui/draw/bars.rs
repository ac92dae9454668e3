//! The heading and the status line.

use ratatui::layout::{Margin, Rect};

use super::canvas::{Canvas, Line};
use super::theme::{ACCENT, DRAFT, DRAFT_MARK, MUTED, PLAIN, STRONG, WARNING};
use super::wrap::{fit, width, wrap};
use crate::ui::model::{Message, Model};
use crate::ui::parts::commands::Command;
use crate::ui::parts::input::Target;
use crate::ui::parts::words;

const TITLES: [&str; 2] = ["Violet Calendar System", "Violet"];
const MOST_STATUS_LINES: usize = 4;
const GAP: usize = 2;

/// The title, the view and the month. The view has first claim on the room.
pub(super) fn heading(canvas: &mut Canvas, area: Rect, model: &Model) {
    let area = area.inner(Margin::new(1, 0));
    let room = usize::from(area.width);
    let (first, last) = model.week.span();
    let month = words::months(first, last);
    let view = fit(&model.view_name, room.saturating_sub(width(&month) + GAP));
    let spare = room.saturating_sub(width(&month) + width(&view));
    let title = TITLES
        .into_iter()
        .find(|title| title.len() + 2 * GAP <= spare);
    let indent = title.map_or(0, |title| {
        let centred = room.saturating_sub(width(&view)) / 2;
        centred.min(spare - GAP).max(title.len() + GAP)
    });
    let view = Line::new(view, STRONG).leading_to(&Target::Button(Command::SetView));
    let line = Line::new(title.unwrap_or_default(), ACCENT).padded(indent, PLAIN);
    canvas.left(area, &line.join(view));
    let month = Line::new(month, STRONG).leading_to(&Target::Button(Command::GoTo));
    canvas.right(area, &month);
}

/// The latest message or else a hint, and the state of the draft. At least one line.
pub(super) fn status(model: &Model, columns: u16) -> Vec<Line> {
    let room = usize::from(columns).saturating_sub(2);
    let draft = draft(model);
    let beside = room.saturating_sub(draft.width() + GAP);
    let (text, style, most) = match &model.message {
        _ if model.is_slow => ("Waiting for the agent… Ctrl-C quits.".into(), WARNING, 1),
        Some(Message::Warning(text)) => (text.clone(), WARNING, MOST_STATUS_LINES),
        Some(Message::Note(text)) => (text.clone(), PLAIN, 1),
        None => (hint(model), MUTED, 1),
    };
    let lines = wrap(&text, beside, most).into_iter();
    let mut lines: Vec<_> = lines
        .map(|text| Line::new(" ", PLAIN).and(text, style))
        .collect();
    let last = lines.pop().unwrap_or_default();
    lines.push(
        last.padded(1 + room.saturating_sub(draft.width()), PLAIN)
            .join(draft),
    );
    lines
}

fn hint(model: &Model) -> String {
    let (review, commit) = (Command::Review.key(), Command::Commit.key());
    if !model.dialogs.is_empty() {
        String::new()
    } else if model.has_conflicts() {
        format!("Press {review} to resolve.")
    } else if !model.draft.is_empty() {
        format!("Not saved yet: {commit} commits, {review} reviews.")
    } else {
        let [today, go_to, details] =
            [Command::Today, Command::GoTo, Command::Details].map(Command::key);
        format!("←↓↑→ move   {today} today   {go_to} go to   {details} details")
    }
}

fn draft(model: &Model) -> Line {
    let mut line = Line::default();
    let conflicts = model.draft.iter().filter(|item| item.conflict.is_some());
    if let count @ 1.. = conflicts.count() {
        line = line.and(format!("{}  ", words::count(count, "conflict")), WARNING);
    }
    if !model.draft.is_empty() {
        let changes = words::count(model.draft.len(), "change");
        line = line.and(format!("{DRAFT_MARK}Draft: {changes}"), DRAFT.bold());
    }
    line.leading_to(&Target::Button(Command::Review))
}
