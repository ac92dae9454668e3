//! The lists under a form's fields. A list's height does not change with what is typed.

use super::canvas::Line;
use super::theme::{ACCENT, FRAME, MUTED, PLAIN, SELECTED, STRONG};
use super::wrap::{fit, width};
use crate::ui::model::Model;
use crate::ui::parts::form::{Form, Guests, Kind, Name, Purpose, Results};
use crate::ui::parts::input::{Part, Target};
use crate::ui::parts::words;

const MOST_LINES: usize = 10;
const WHEN_WIDTH: usize = 29;

/// Empty for a form that has none.
pub(super) fn list(form: &Form, room: usize, model: &Model) -> Vec<Line> {
    let names = &form.names.all;
    let window = |count, at, height, line: &dyn Fn(usize) -> Line| {
        window(count, at, height, |index| {
            line(index).leading_to(&Target::Dialog(model.scene, Part::Listed(index)))
        })
    };
    let column = names
        .iter()
        .map(|name| width(&name.name))
        .max()
        .unwrap_or(0)
        + 2;
    let named = |lead: Line, name: &Name, is_picked: bool| {
        let (indent, style) = (
            lead.width(),
            if is_picked {
                STRONG.patch(SELECTED)
            } else {
                PLAIN
            },
        );
        let line = lead.and(&name.name, style).padded(indent + column, PLAIN);
        line.and(fit(&name.note, room.saturating_sub(indent + column)), MUTED)
    };
    match (&form.purpose, form.field(Kind::View)) {
        (Purpose::FindTime(guests), _) => {
            let typed = form.text(Kind::Who);
            let matches = Guests::matches(names, typed);
            let height = Guests::matches(names, "").len().min(MOST_LINES);
            window(matches.len(), guests.at, height, &|index| {
                let is_numbered = typed.is_empty() && index < 9;
                let number = if is_numbered {
                    format!("{} ", index + 1)
                } else {
                    "  ".into()
                };
                let tick = if guests.ticked.contains(&matches[index].name) {
                    "[x] "
                } else {
                    "[ ] "
                };
                let lead = Line::new(number, ACCENT).and(tick, PLAIN);
                named(lead, matches[index], index == guests.at && form.focus == 0)
            })
        }
        (Purpose::Search(results), _) if results.rows.is_empty() => {
            window(1, 0, MOST_LINES, &|_| {
                Line::new(nothing(results, model), MUTED)
            })
        }
        (Purpose::Search(results), _) => {
            window(results.rows.len(), results.at, MOST_LINES, &|index| {
                let row = &results.rows[index];
                let when = Line::new(words::when_in_full(row.when, &model.clock) + " ", FRAME);
                let when = when.padded(WHEN_WIDTH.min(room / 2), PLAIN);
                let title = fit(words::title(row), room.saturating_sub(when.width()));
                when.and(
                    title,
                    if index == results.at {
                        STRONG.patch(SELECTED)
                    } else {
                        PLAIN
                    },
                )
            })
        }
        (_, Some(field)) => {
            let (matches, picked) = (form.names.matches(field), form.names.picked());
            window(
                matches.len(),
                picked.unwrap_or(0),
                names.len().min(MOST_LINES),
                &|index| named(Line::default(), matches[index], picked == Some(index)),
            )
        }
        _ => Vec::new(),
    }
}

fn nothing(results: &Results, model: &Model) -> String {
    match results.text.as_str() {
        _ if model.is_searching() => "Searching…".into(),
        _ if model.catalogue.is_busy(model.asked_view()) => {
            "Busy time has no text to search.".into()
        }
        "" => String::new(),
        text => format!("Nothing in this view has {}.", words::quoted(text)),
    }
}

/// `height` lines for `count` items, with the one at `at` in sight and a count of the rest.
fn window(count: usize, at: usize, height: usize, line: impl Fn(usize) -> Line) -> Vec<Line> {
    let shown = if count > height {
        height.saturating_sub(1)
    } else {
        count
    };
    let first = (at + 1).saturating_sub(shown).min(count - shown);
    let mut lines: Vec<_> = (first..first + shown).map(line).collect();
    lines.push(Line::new(format!("and {} more", count - shown), MUTED));
    lines.truncate(shown + usize::from(count > shown));
    lines.resize(height, Line::default());
    lines
}
