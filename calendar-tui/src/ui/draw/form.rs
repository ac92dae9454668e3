//! A form as a sheet: its fields, how they are understood, the names on offer and any problem.

use unicode_segmentation::UnicodeSegmentation;
use violet_core::Scope;

use super::canvas::Line;
use super::sheet::Sheet;
use super::theme::{ACCENT, FIELD, FRAME, MUTED, PLAIN, SELECTED, WARNING};
use super::wrap::{fit, width, wrap};
use crate::ui::model::Model;
use crate::ui::parts::form::{Field, Form, Kind, Purpose};
use crate::ui::parts::input::{Part, Target};
use crate::ui::parts::words;

/// The room beside a time for how it is understood, and the least left for typing it.
const READING_WIDTH: usize = 29;
const LEAST_INPUT_WIDTH: usize = 18;
const MOST_PROBLEM_LINES: usize = 6;
const USUAL_HEIGHT: u16 = 17;

pub(super) fn sheet(form: &Form, room: usize, model: &Model) -> Sheet {
    let (view, scene, clock) = (&model.view_name, model.scene, &model.clock);
    let mut sheet = Sheet {
        title: fit(&title(form, view), room.saturating_sub(2)),
        body: vec![Line::default()],
        usual_height: Some(USUAL_HEIGHT),
        ..Sheet::default()
    };
    let labels = form.fields.iter().map(|field| field.kind.label().len() + 2);
    let indent = labels.max().unwrap_or(0).min(room / 3);
    let rest = room - indent;
    for (index, field) in form.fields.iter().enumerate() {
        let has_focus = index == form.focus;
        let is_time = matches!(field.kind, Kind::Start | Kind::End | Kind::Date);
        let beside = match is_time && rest >= READING_WIDTH + LEAST_INPUT_WIDTH {
            true => READING_WIDTH + 2,
            false => 0,
        };
        let target = |at| Target::Dialog(scene, Part::Field(index, at));
        let (input, cursor) = input(field, has_focus, rest - beside, target);
        let label = fit(field.kind.label(), indent.saturating_sub(1));
        let mut line = Line::new(label, if has_focus { ACCENT } else { PLAIN });
        line = line.padded(indent, PLAIN).join(input);
        if let Some(reading) = form.reading(field.kind, clock).filter(|_| beside > 0) {
            line = line.and(format!("  {reading}"), FRAME);
        }
        if has_focus {
            (sheet.focus, sheet.cursor) = (Some(sheet.body.len()), Some(indent + cursor));
        }
        sheet.body.push(line.leading_to(&target(None)));
        let fault = form.problem.as_ref().and_then(|problem| problem.at);
        if has_focus && fault == Some(field.halves().0.chars().count()) {
            sheet.body.push(
                Line::default()
                    .padded(indent + cursor, PLAIN)
                    .and("^", WARNING),
            );
        }
    }
    let list = super::lists::list(form, rest, model);
    sheet.body.extend((!list.is_empty()).then(Line::default));
    let list = list.into_iter();
    sheet
        .body
        .extend(list.map(|line| Line::default().padded(indent, PLAIN).join(line)));

    let clashes = form.clashes(clock);
    let (text, style) = match &form.problem {
        Some(problem) => (problem.text.clone(), WARNING),
        None if !clashes.is_empty() => {
            (format!("Changed meanwhile: {}", clashes.join(" ")), WARNING)
        }
        None => (hint(form).into(), MUTED),
    };
    sheet.foot.push(Line::default());
    let lines = wrap(&text, room, MOST_PROBLEM_LINES).into_iter();
    sheet.foot.extend(lines.map(|text| Line::new(text, style)));
    sheet
}

fn title(form: &Form, view: &str) -> String {
    match &form.purpose {
        Purpose::Create if form.field(Kind::Into).is_some() => "Create".into(),
        Purpose::QuickAdd(..) | Purpose::Book(..) | Purpose::Create => format!("Create in {view}"),
        Purpose::FindTime(guests) if guests.ticked.is_empty() => format!("Find a time in {view}"),
        Purpose::FindTime(guests) => format!("Find a time for {}", words::list(&guests.ticked)),
        Purpose::Search(_) => format!("Search {view}"),
        Purpose::Change(_, Scope::All) => "Change".into(),
        Purpose::Change(_, Scope::Only(_)) => "Change this occurrence".into(),
        Purpose::Change(_, Scope::Following(_)) => "Change this and following".into(),
        Purpose::Change(_, Scope::Every(_)) => "Change the whole series".into(),
        Purpose::Paste(row, _) => format!("Paste {} into", words::quoted(words::title(row))),
        Purpose::SetView => "Set View".into(),
        Purpose::GoTo => "Go to".into(),
    }
}

fn hint(form: &Form) -> &'static str {
    match (form.fields.get(form.focus), &form.purpose) {
        (Some(field), Purpose::Paste(..))
            if field.kind == Kind::Start && field.initial().is_empty() =>
        {
            "When the first occurrence is; leave it empty to keep the times."
        }
        (Some(field), _) => field.kind.hint(),
        (None, _) => "",
    }
}

/// A field's text in `room` cells, scrolled to the cursor if it has the focus, and the cursor's cell.
pub(super) fn input(
    field: &Field,
    has_focus: bool,
    room: usize,
    target: impl Fn(Option<usize>) -> Target,
) -> (Line, usize) {
    if field.has_options() {
        let style = if has_focus { SELECTED } else { PLAIN };
        let text = fit(field.text(), room.saturating_sub(4));
        return (Line::new("‹ ", FRAME).and(text, style).and(" ›", FRAME), 0);
    }
    let shown = |grapheme: &str| match grapheme.contains('\n') {
        true => "↵".to_owned(),
        false => fit(grapheme, 2),
    };
    let (before, after) = if has_focus {
        field.halves()
    } else {
        ("", field.text())
    };
    let mut cursor = 0;
    let mut start = before.len();
    for (at, grapheme) in before.grapheme_indices(true).rev().take(room) {
        let cells = width(&shown(grapheme));
        if cursor + cells >= room {
            break;
        }
        (cursor, start) = (cursor + cells, at);
    }
    let (hidden, before) = before.split_at(start);
    let style = if field.selected { SELECTED } else { FIELD };
    let (mut line, mut used, mut at) = (Line::default(), 0, hidden.chars().count());
    for grapheme in before
        .graphemes(true)
        .chain(after.graphemes(true))
        .take(2 * room)
    {
        let text = shown(grapheme);
        used += width(&text);
        if used > room {
            break;
        }
        line = line.and(text, style).leading_to(&target(Some(at)));
        at += grapheme.chars().count();
    }
    let blank = if has_focus {
        FIELD.patch(FRAME)
    } else {
        FIELD.patch(MUTED)
    };
    (
        line.padded(room, blank).leading_to(&target(Some(at))),
        cursor,
    )
}
