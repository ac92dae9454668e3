//! What there is to know about one entry: in brief under the week, and in full on a page.

use ratatui::layout::Rect;
use violet_core::{Row, State};

use super::canvas::{Canvas, Line, flow};
use super::theme::{self, DRAFT, DRAFT_MARK, MUTED, PLAIN, STRONG};
use super::wrap::{fit, width, wrap};
use crate::ui::model::Model;
use crate::ui::parts::clock::Clock;
use crate::ui::parts::commands::Command;
use crate::ui::parts::input::Target;
use crate::ui::parts::words;

/// The most lines that a page shows of one value.
const MOST_LINES: usize = 1000;
const LABEL_WIDTH: usize = 9;

pub(super) fn draw(canvas: &mut Canvas, area: Rect, model: &Model) {
    let (room, height) = (usize::from(area.width), usize::from(area.height));
    let Some(row) = model.week.selected() else {
        let mut line = Line::new(words::date(model.week.date()), STRONG);
        if model.trouble.is_none() && !model.is_waiting() {
            line = line.and("  no entries", MUTED);
        }
        return canvas.left(area, &line);
    };
    let when = words::when(row.when, &model.clock);
    let title = fit(words::title(row), room.saturating_sub(width(&when) + 3));
    let title = match row.state {
        State::Draft => Line::new(format!("{DRAFT_MARK}{title}"), DRAFT.bold()),
        State::Committed => Line::new(title, STRONG),
    };
    let mut lines = vec![
        title
            .and("  ", PLAIN)
            .and(when, theme::calendars(&row.calendars)),
    ];
    let facts = words::facts(row, &model.clock)
        .into_iter()
        .map(|(label, value)| {
            let value = fit(&value, room.saturating_sub(label.len() + 1));
            Line::new(format!("{label} "), MUTED).and(value, PLAIN)
        });
    lines.extend(flow(facts, 2, room));
    let description = row.details.description.trim();
    if lines.len() < height {
        let description = wrap(description, room, height - lines.len());
        lines.extend(description.into_iter().map(|text| Line::new(text, PLAIN)));
    } else if lines.len() > height || !description.is_empty() {
        lines.truncate(height);
        let last = lines.pop().unwrap_or_default();
        let rest = fit(description, room.saturating_sub(last.width() + 2));
        lines.push(
            last.and("  ", PLAIN)
                .and(if rest.is_empty() { "…" } else { &rest }, PLAIN),
        );
    }
    canvas.lines(area, &lines);
    canvas.target(area, Target::Button(Command::Details));
}

pub(super) fn page(row: &Row, room: usize, clock: &Clock) -> Vec<Line> {
    let paragraph = |text: &str, style| {
        let lines = wrap(text, room, MOST_LINES).into_iter();
        lines.map(move |text| Line::new(text, style))
    };
    let mut lines: Vec<_> = paragraph(words::title(row), STRONG).collect();
    lines.push(Line::default());
    let mut facts = vec![("When", words::when(row.when, clock))];
    let zone = row.details.zone.clone();
    facts.extend(
        zone.filter(|zone| zone != clock.zone.name())
            .map(|zone| ("Set in", zone)),
    );
    facts.extend(words::facts(row, clock));
    facts.extend((row.state == State::Draft).then(|| ("State", "in the draft".into())));
    facts.extend(row.uid.as_deref().map(|uid| ("UID", uid.into())));
    for (mut label, value) in facts {
        for text in wrap(&value, room.saturating_sub(LABEL_WIDTH), MOST_LINES) {
            let label = Line::new(std::mem::take(&mut label), MUTED);
            lines.push(label.padded(LABEL_WIDTH, PLAIN).and(text, PLAIN));
        }
    }
    let description = row.details.description.trim();
    lines.extend((!description.is_empty()).then(Line::default));
    lines.extend(paragraph(description, PLAIN));
    lines
}
