//! A form of one line at the foot of the screen, with how it is read so far.

use crossterm::event::KeyCode;
use ratatui::layout::{Margin, Position, Rect};
use violet_core::Repeat;

use super::area::{cells, row, take_bottom};
use super::canvas::{Canvas, Line};
use super::form::input;
use super::theme::{ACCENT, FRAME, MUTED, PLAIN, STRONG, WARNING};
use super::wrap::{fit, width, wrap};
use crate::settings::Key;
use crate::ui::model::Model;
use crate::ui::parts::form::{Form, Kind, Purpose};
use crate::ui::parts::input::{Part, Target};
use crate::ui::parts::words;

const MOST_PROBLEM_LINES: usize = 4;

pub(super) fn draw(canvas: &mut Canvas, mut area: Rect, form: &Form, model: &Model) {
    let [field, into] = &form.fields[..] else {
        return;
    };
    let part = |part| Target::Dialog(model.scene, part);
    let room = usize::from(area.width.saturating_sub(4));
    let (typed, cursor) = input(field, true, room, |at| part(Part::Field(0, at)));
    let mut lines = vec![typed];
    lines.extend(reading(form, room, model));

    let frame = take_bottom(&mut area, cells(lines.len() + 2));
    canvas.frame(frame, FRAME);
    canvas.target(frame, part(Part::Body));
    let edge = frame.inner(Margin::new(1, 0));
    let is_booking = matches!(form.purpose, Purpose::Book(..));
    let title = if is_booking {
        " Book in "
    } else {
        " Create in "
    };
    let choose = if into.has_options() {
        "↑↓ choose "
    } else {
        ""
    };
    let names = fit(
        into.text(),
        room.saturating_sub(title.len() + width(choose)),
    );
    let title = Line::new(format!("{title}{names} "), ACCENT).and(choose, MUTED);
    canvas.left(edge, &title.leading_to(&part(Part::Field(1, None))));

    let choices = [
        (
            KeyCode::Enter,
            if is_booking { "Book" } else { "Create" },
            Part::Choice(0),
        ),
        (KeyCode::Tab, "Full form", Part::Unfold),
        (KeyCode::Esc, "Cancel", Part::Choice(1)),
    ];
    let choices = choices
        .into_iter()
        .fold(Line::default(), |line, (key, label, target)| {
            let line = line.and(format!(" {} ", Key::from(key)), ACCENT);
            line.and(format!("{label} "), PLAIN)
                .leading_to(&part(target))
        });
    canvas.left(
        row(edge, usize::from(frame.height).saturating_sub(1)),
        &choices,
    );
    let inside = frame.inner(Margin::new(2, 1));
    canvas.lines(inside, &lines);
    let cursor = Position::new(inside.x.saturating_add(cells(cursor)), inside.y);
    canvas.marks.cursor = Some(cursor).filter(|cursor| inside.contains(*cursor));
}

fn reading(form: &Form, room: usize, model: &Model) -> Vec<Line> {
    let clock = &model.clock;
    let fields = match (&form.problem, form.read_line(clock)) {
        (Some(problem), _) => {
            let lines = wrap(&problem.text, room, MOST_PROBLEM_LINES).into_iter();
            return lines.map(|text| Line::new(text, WARNING)).collect();
        }
        // A line that is half typed is often wrong for a moment.
        (None, Err(text)) => return vec![Line::new(fit(&text, room), MUTED)],
        (None, Ok(fields)) => fields,
    };
    let when = fields.start.map(|start| clock.when(start, fields.end));
    let mut when = when
        .map(|when| words::when_in_full(when, clock))
        .unwrap_or_default();
    if let Some(Repeat::Rule(rule)) = &fields.repeat {
        when = format!(
            "{when}, {}",
            words::rule(rule, clock).as_deref().unwrap_or(rule)
        );
    }
    let left = room.saturating_sub(width(&when) + 2);
    let rest = match fields.title.as_deref().unwrap_or_default() {
        "" if form.field(Kind::Line).is_some() => Line::new(fit(Kind::Line.hint(), left), MUTED),
        "" => Line::new("Type its title.", MUTED),
        title => Line::new(fit(&format!("“{title}”"), left), STRONG),
    };
    vec![Line::new(when, FRAME).and("  ", PLAIN).join(rest)]
}
