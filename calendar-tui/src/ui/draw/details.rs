//! What there is to know about the selected entry: in brief under the days, and in full beside
//! them or on a page. While an event is being placed, or a time looked for, that is told instead.

use ratatui::layout::{Margin, Rect};
use violet_core::{Row, State, When};

use super::area::{take_bottom, take_left};
use super::canvas::{Canvas, Line, flow};
use super::look::Look;
use super::theme::{
    DRAFT, DRAFT_MARK, FREE, MUTED, PENDING, PENDING_MARK, PLAIN, RULE, STRONG, WARNING,
};
use super::wrap::{fit, width, wrap};
use crate::settings::{Command, Settings};
use crate::ui::model::{Mode, Model};
use crate::ui::parts::clock::Clock;
use crate::ui::parts::finder::WEEKS_SEARCHED;
use crate::ui::parts::input::Target;
use crate::ui::parts::words;

/// The most lines that a page shows of one value.
const MOST_LINES: usize = 1000;
const LABEL_WIDTH: usize = 10;

/// A few lines under the days.
pub(super) fn strip(canvas: &mut Canvas, area: Rect, model: &Model, look: &Look) {
    let (room, height) = (usize::from(area.width), usize::from(area.height));
    let row = match subject(model) {
        _ if area.is_empty() => return,
        Subject::Entry(row) => row,
        Subject::Words(parts) => return canvas.lines(area, &flow(parts, 2, room)),
    };
    let when = words::when_in_full(row.when, &model.clock);
    let title = fit(words::title(row), room.saturating_sub(width(&when) + 3));
    let title = match row.state {
        State::Draft => Line::new(format!("{DRAFT_MARK}{title}"), DRAFT.bold()),
        State::Pending => Line::new(format!("{PENDING_MARK}{title}"), PENDING.bold()),
        State::Committed => Line::new(title, STRONG),
    };
    let mut lines = vec![title.and("  ", PLAIN).and(when, look.ink(row))];
    let abroad = abroad(row.when, &model.settings, &model.clock);
    let facts = words::facts(row, &model.clock).into_iter();
    let facts = facts
        .map(|(label, value)| (label.to_owned(), value))
        .chain(abroad);
    let facts = facts.map(|(label, value)| {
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

/// A column beside the days.
pub(super) fn pane(canvas: &mut Canvas, mut area: Rect, model: &Model, look: &Look) {
    if area.is_empty() {
        return;
    }
    let mut foot = take_bottom(&mut area, 1);
    canvas.fill(take_left(&mut foot, 1), '┴', RULE);
    canvas.fill(foot, '─', RULE);
    canvas.fill(take_left(&mut area, 1), '│', RULE);
    let area = area.inner(Margin::new(1, 0));
    let (room, height) = (usize::from(area.width), usize::from(area.height));
    let lines = match subject(model) {
        Subject::Words(parts) => parts
            .into_iter()
            .flat_map(|part| part.wrapped(room))
            .collect(),
        Subject::Entry(row) => {
            canvas.target(area, Target::Button(Command::Details));
            let title = wrap(words::title(row), room, 4).into_iter();
            let mut lines: Vec<_> = title
                .map(|text| Line::new(text, look.ink(row).bold()))
                .collect();
            for (label, value) in facts(row, &model.settings, &model.clock) {
                lines.extend([Line::default(), Line::new(label, MUTED)]);
                lines.extend(
                    wrap(&value, room, 6)
                        .into_iter()
                        .map(|text| Line::new(text, PLAIN)),
                );
            }
            lines.push(Line::default());
            let description = wrap(
                row.details.description.trim(),
                room,
                height.saturating_sub(lines.len()),
            );
            lines.extend(description.into_iter().map(|text| Line::new(text, PLAIN)));
            lines
        }
    };
    canvas.lines(area, &lines);
}

enum Subject<'a> {
    Entry(&'a Row),
    /// Phrases, each in one style.
    Words(Vec<Line>),
}

fn subject(model: &Model) -> Subject<'_> {
    let clock = &model.clock;
    let time = |when: When| {
        let abroad = abroad(when, &model.settings, clock);
        let abroad = abroad.map(|(city, time)| Line::new(format!("{city} {time}"), MUTED));
        std::iter::once(Line::new(words::when_in_full(when, clock), STRONG)).chain(abroad)
    };
    Subject::Words(match (&model.mode, model.days.selected()) {
        (Mode::Placing(placing), _) => {
            let title = placing
                .row
                .as_ref()
                .map(|row| words::quoted(words::title(row)));
            let what = title.map_or("A new event at".into(), |title| format!("Move {title} to"));
            [Line::new(what, DRAFT.not_italic())]
                .into_iter()
                .chain(time(placing.when))
                .collect()
        }
        (Mode::Finding(finding), _) => {
            let length = words::seconds(finding.finder.length.num_seconds());
            let mut parts = match (finding.slot(), &finding.finder.free) {
                (Some(slot), _) => [Line::new(format!("Free for {length}"), FREE.bold())]
                    .into_iter()
                    .chain(time(slot))
                    .collect(),
                (None, None) => vec![Line::new("Looking for free time…", MUTED)],
                (None, Some(_)) => {
                    let text = format!(
                        "No free {length} in the working hours of the next {WEEKS_SEARCHED} weeks."
                    );
                    vec![Line::new(text, WARNING)]
                }
            };
            let mut closed = model.members();
            closed.retain(|name| !model.catalogue.may_write(name));
            if !closed.is_empty() {
                parts.push(Line::new(
                    format!("You may not write {}.", words::list(&closed)),
                    MUTED,
                ));
            }
            parts
        }
        (_, Some(row)) => return Subject::Entry(row),
        (_, None) => {
            let is_known = model.trouble.is_none() && !model.is_waiting();
            let note = match model.days.chosen_slot() {
                Some(slot) => format!("{}, free", words::time(slot.time(), clock)),
                None if model.days.entries().is_empty() => "no entries".into(),
                None => "nothing in the working hours".into(),
            };
            let note = is_known.then(|| Line::new(note, MUTED));
            [Line::new(words::date(model.days.date()), STRONG)]
                .into_iter()
                .chain(note)
                .collect()
        }
    })
}

/// The second zone's name, and when an occurrence is there.
fn abroad(when: When, settings: &Settings, clock: &Clock) -> Option<(String, String)> {
    let zone = settings
        .second_zone
        .clone()
        .filter(|_| matches!(when, When::Timed { .. }))?;
    Some((words::city(&zone), words::when(when, &clock.in_zone(zone))))
}

/// All but the title, the description and the UID.
fn facts(row: &Row, settings: &Settings, clock: &Clock) -> Vec<(String, String)> {
    let mut facts = vec![("When".to_owned(), words::when_in_full(row.when, clock))];
    facts.extend(abroad(row.when, settings, clock));
    let zone = row
        .details
        .zone
        .clone()
        .filter(|zone| zone != clock.zone.name());
    let state = (row.state == State::Draft).then(|| ("State", "in the draft".into()));
    let rest = zone
        .map(|zone| ("Set in", zone))
        .into_iter()
        .chain(words::facts(row, clock));
    facts.extend(
        rest.chain(state)
            .map(|(label, value)| (label.to_owned(), value)),
    );
    facts
}

pub(super) fn page(row: &Row, room: usize, model: &Model) -> Vec<Line> {
    let paragraph = |text: &str, style| {
        let lines = wrap(text, room, MOST_LINES).into_iter();
        lines.map(move |text| Line::new(text, style))
    };
    let mut lines: Vec<_> = paragraph(words::title(row), STRONG).collect();
    lines.push(Line::default());
    let mut facts = facts(row, &model.settings, &model.clock);
    facts.extend(row.uid.as_deref().map(|uid| ("UID".into(), uid.into())));
    for (mut label, value) in facts {
        for text in wrap(&value, room.saturating_sub(LABEL_WIDTH), MOST_LINES) {
            let label = Line::new(fit(&std::mem::take(&mut label), LABEL_WIDTH - 1), MUTED);
            lines.push(label.padded(LABEL_WIDTH, PLAIN).and(text, PLAIN));
        }
    }
    let description = row.details.description.trim();
    lines.extend((!description.is_empty()).then(Line::default));
    lines.extend(paragraph(description, PLAIN));
    lines
}
