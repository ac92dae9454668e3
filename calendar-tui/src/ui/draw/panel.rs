//! The side panel: a small month, and the calendars by group, ticked if they are in the view.

use chrono::Datelike;
use ratatui::layout::{Margin, Rect};
use ratatui::style::Style;
use violet_core::{Presence, Right};

use super::area::{row, take_bottom, take_right};
use super::canvas::{Canvas, Line};
use super::look::who;
use super::theme::{ACCENT, FRAME, FREE, Hue, MUTED, PLAIN, RULE, SELECTED, STRONG, WARNING};
use super::wrap::fit;
use crate::ui::model::{Mode, Model};
use crate::ui::parts::catalogue::{Item, split_name};
use crate::ui::parts::clock::{in_range, shift};
use crate::ui::parts::days::month_grid;
use crate::ui::parts::input::Target;

pub(super) const WIDTH: u16 = 23;
/// The name, the weekdays, up to six weeks and a gap.
const MONTH_HEIGHT: usize = 9;

pub(super) fn draw(canvas: &mut Canvas, mut area: Rect, model: &Model) {
    let foot = take_bottom(&mut area, 1);
    canvas.fill(foot, '─', RULE);
    canvas.fill(take_right(&mut area, 1), '│', RULE);
    canvas.fill(take_right(&mut { foot }, 1), '┴', RULE);
    let area = Rect {
        width: area.inner(Margin::new(1, 0)).width,
        x: area.x + 1,
        ..area
    };
    if area.is_empty() {
        return;
    }
    let (list, focus) = list(model, area.width.into());
    let height = usize::from(area.height);
    let mut lines = if height >= MONTH_HEIGHT + list.len().min(12) {
        month(model)
    } else {
        Vec::new()
    };
    let room = height - lines.len();
    let top = focus.map_or(0, |focus| (focus + 1).saturating_sub(room));
    let below = list.len().saturating_sub(top + room);
    lines.extend(list.into_iter().skip(top));
    canvas.lines(area, &lines);
    if below > 0 {
        canvas.centre(row(foot, 0), &Line::new(format!(" ▼ {below} "), ACCENT));
    }
}

fn month(model: &Model) -> Vec<Line> {
    let (date, today) = (model.days.date(), model.clock.today());
    let (first, count) = month_grid(date, model.settings.week_start);
    let (shown_from, shown_to) = model.days.span();
    let names =
        (0..7).map(|offset| format!("{:.2}", shift(first, offset).format("%a").to_string()));
    let mut lines = vec![
        Line::new(format!("{} {}", date.format("%B"), date.year()), STRONG),
        Line::new(names.collect::<Vec<_>>().join(" "), MUTED),
    ];
    let day = |line: Line, offset| {
        let day = shift(first, offset);
        let style = match day {
            _ if day == date => ACCENT.patch(SELECTED),
            _ if day == today => ACCENT.underlined(),
            _ if day.month() != date.month() => MUTED,
            _ if (shown_from..=shown_to).contains(&day) => FRAME,
            _ => PLAIN,
        };
        let line = line.and(format!("{:2}", day.day()), style).and(" ", PLAIN);
        line.leading_to(&Target::Date(in_range(day)))
    };
    lines.extend((0..count / 7).map(|week| (7 * week..7 * week + 7).fold(Line::default(), day)));
    lines.resize(MONTH_HEIGHT, Line::default());
    lines
}

/// The items under their headings, and the line of the highlighted one.
fn list(model: &Model, room: usize) -> (Vec<Line>, Option<usize>) {
    let (members, view) = (model.members(), model.asked_view());
    let (mut lines, mut focus, mut heading) = (Vec::new(), None, String::new());
    for (index, item) in model.catalogue.items().into_iter().enumerate() {
        let (group, name, is_on, ink): (_, _, _, Style) = match &item {
            Item::Calendar(name) => {
                let (object, group) = split_name(name);
                let hue = Hue::of(std::slice::from_ref(name), &model.colours);
                (group, object.to_owned(), members.contains(name), hue.ink())
            }
            Item::Saved(name) => (
                "Saved views",
                format!("@{name}"),
                view == format!("@{name}"),
                FRAME,
            ),
            Item::Busy => (
                "Show",
                "{busy time only}".into(),
                model.catalogue.is_busy(view),
                RULE,
            ),
        };
        if group != heading {
            lines.extend((!lines.is_empty()).then(Line::default));
            lines.push(Line::new(fit(group, room), STRONG));
            heading = group.to_owned();
        }
        let is_highlighted = matches!(model.mode, Mode::Ticking(at) if at == index);
        focus = focus.or(is_highlighted.then_some(lines.len()));
        let style = match (is_highlighted, is_on) {
            (true, _) => SELECTED,
            (false, true) => PLAIN,
            (false, false) => MUTED,
        };
        let mut calendars = model.catalogue.calendars.iter();
        let listed = calendars.find(|it| matches!(&item, Item::Calendar(name) if it.name == *name));
        let note = match listed.map(|it| it.right) {
            Some(Right::Busy) => " busy",
            Some(Right::Read) => " read",
            _ => "",
        };
        let width = room.saturating_sub(note.len());
        let line = Line::new(if is_on { "■ " } else { "□ " }, ink)
            .and(fit(&name, width.saturating_sub(2)), style);
        let line = line.padded(width, style).and(note, style.patch(MUTED));
        lines.push(line.leading_to(&Target::Panel(item)));
    }
    lines.extend(model.presence.iter().flat_map(|it| presence(it, room)));
    (lines, focus)
}

/// The servers and the other editors by name, which the status line has room only to count.
fn presence(presence: &Presence, room: usize) -> Vec<Line> {
    let servers = presence.servers.iter().map(|server| {
        let (mark, style, state) = match server.in_reach {
            Some(true) => ("● ", FREE, ""),
            Some(false) => ("○ ", WARNING, " out of reach"),
            None => ("○ ", MUTED, " …"),
        };
        let name = fit(&server.name, room.saturating_sub(2 + state.len()));
        Line::new(mark, style)
            .and(name, PLAIN)
            .and(state, style.not_bold())
    });
    let editors = presence.editors.iter().map(|editor| {
        let line = Line::new(
            format!("{} ", editor.user.as_deref().unwrap_or("you")),
            FRAME,
        );
        let calendars = who(&editor.calendars, room.saturating_sub(line.width()));
        line.and(calendars, MUTED)
    });
    let lists = [
        ("Servers", servers.collect::<Vec<_>>()),
        ("Also editing", editors.collect()),
    ];
    let headed =
        |(heading, lines)| [vec![Line::default(), Line::new(heading, STRONG)], lines].concat();
    lists
        .into_iter()
        .filter(|(_, lines)| !lines.is_empty())
        .flat_map(headed)
        .collect()
}
