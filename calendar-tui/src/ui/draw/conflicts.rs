//! A parked transaction, with the two versions side by side.

use violet_core::{Conflict, ConflictKind, Zone};

use super::canvas::Line;
use super::sheet::Sheet;
use super::theme::{MUTED, PLAIN, RULE, STRONG, WARNING};
use super::wrap::{fit, wrap};
use crate::output::phrase;
use crate::ui::parts::parked::Parked;
use crate::ui::parts::words;
use crate::versions::{self, Field};

const LABEL_WIDTH: usize = 10;
const DIVIDER: &str = " │ ";
const LINES_PER_TEXT: usize = 6;

pub(super) fn sheet(parked: &Parked, room: usize, zone: &Zone) -> Sheet {
    let Some(conflict) = parked.shown() else {
        return Sheet::default();
    };
    let said = |text: &str, style| {
        let lines = wrap(text, room, LINES_PER_TEXT).into_iter();
        lines.map(move |text| Line::new(text, style))
    };
    let mut body = vec![Line::new(fit(&conflict.transaction.summary, room), STRONG)];
    body.extend(said(&words::sentence(&conflict.reason), WARNING));
    body.push(Line::default());
    body.extend(table(&versions::of_conflict(conflict, zone), room));
    if let Some(note) = versions::further_edits(conflict) {
        body.push(Line::default());
        body.extend(said(&note, WARNING));
        let others = versions::other_edits(conflict).map(phrase::edit);
        body.extend(others.map(|text| Line::new(fit(&format!("  {text}"), room), PLAIN)));
    }
    let advice = advice(conflict, parked.refuge.as_deref());
    Sheet {
        title: format!("Conflict {} of {}", parked.at + 1, parked.all.len()),
        body,
        foot: std::iter::once(Line::default())
            .chain(said(&advice, MUTED))
            .collect(),
        top: parked.top,
        ..Sheet::default()
    }
}

fn table(fields: &[Field], room: usize) -> Vec<Line> {
    let column = room.saturating_sub(LABEL_WIDTH + DIVIDER.chars().count()) / 2;
    let row = |label: &str, [left, right]: [&str; 2], style| {
        let line = Line::new(label, MUTED)
            .padded(LABEL_WIDTH, PLAIN)
            .and(left, style);
        line.padded(LABEL_WIDTH + column, PLAIN)
            .and(DIVIDER, RULE)
            .and(right, style)
    };
    let mut lines = vec![row("", ["Mine", "Theirs"], STRONG.underlined())];
    for field in fields {
        let style = if field.differs { WARNING } else { PLAIN };
        for (label, [left, right]) in field.lines(column, LINES_PER_TEXT) {
            lines.push(row(&label, [&left, &right], style));
        }
    }
    lines
}

fn advice(conflict: &Conflict, refuge: Option<&str>) -> String {
    let own = match (conflict.kind, refuge) {
        _ if conflict.after.is_some() => "Decide the one that it builds on first.".into(),
        (ConflictKind::Edited, _) => {
            "Mine wins where they clash. Both makes it a second event.".into()
        }
        (ConflictKind::Taken, _) => {
            "Free time shows the slots that are left. Mine tries again.".into()
        }
        (ConflictKind::Orphaned | ConflictKind::Forbidden, Some(refuge)) => {
            format!("Elsewhere puts it in {refuge}. Mine tries again.")
        }
        _ => "Mine applies your change.".to_owned(),
    };
    format!("{own} Theirs drops yours.")
}
