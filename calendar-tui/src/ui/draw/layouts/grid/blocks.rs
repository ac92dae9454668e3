//! A day's timed entries as blocks, with the cursor and the ghost among them.

use ratatui::layout::Rect;
use ratatui::style::Style;
use violet_core::{Row, When, Window};

use super::lanes::Place;
use super::paper::{Frame, cell};
use super::{Column, Scale};
use crate::ui::draw::area::{cells, inset, row};
use crate::ui::draw::canvas::{Canvas, Line};
use crate::ui::draw::look::Look;
use crate::ui::draw::theme::{ACCENT, DRAFT, FREE, NOW, PLAIN, Paint, SELECTED};
use crate::ui::draw::wrap::{fit, width, wrap};
use crate::ui::parts::catalogue::split_name;
use crate::ui::parts::entry::EntryId;
use crate::ui::parts::input::Target;
use crate::ui::parts::words;

/// Below this width, a title that was wrapped would be all broken words.
const LEAST_WRAPPED_WIDTH: usize = 8;
/// Below this width, busy time names calendars without their groups.
const LEAST_WIDTH_WITH_GROUPS: usize = 16;
/// From this width a block says on one line what it can.
const WIDE: usize = 40;

/// `slot` is the row of the cursor, if that is on free time here.
pub(super) fn draw(
    canvas: &mut Canvas,
    column: &Column,
    scale: &Scale,
    slot: Option<i32>,
    look: &Look,
) {
    let is_selected = |place: &&Place| Some(place.entry) == column.cursor;
    let placed = || column.places.iter().filter(|place| !place.lanes.is_empty());
    for place in placed() {
        let x = |lane: usize| cells(usize::from(column.area.width) * lane / place.of);
        let (left, right) = (x(place.lanes.start), x(place.lanes.end));
        let lane = Rect {
            x: column.area.x + left,
            width: right - left,
            ..column.area
        };
        let is_followed = placed().any(|next| next.rows.start == place.rows.end);
        block(
            canvas,
            scale.area(lane, &place.rows),
            column,
            place,
            is_followed,
            scale,
            look,
        );
    }
    let unplaced = || column.places.iter().filter(|place| place.lanes.is_empty());
    for (y, at) in scale.rows.clone().enumerate() {
        if let count @ 1.. = unplaced()
            .filter(|it| it.rows.start.max(scale.rows.start) == at && at < it.rows.end)
            .count()
        {
            canvas.right(row(column.area, y), &Line::new(format!("+{count}"), ACCENT));
        }
    }
    if let Some(place) = unplaced().find(is_selected) {
        block(
            canvas,
            scale.area(column.area, &place.rows),
            column,
            place,
            false,
            scale,
            look,
        );
    }
    if column.day.date == look.clock.today() {
        let at = scale.axis.of_instant(look.clock.now) / scale.step;
        canvas.fill(
            scale.area(
                Rect {
                    width: column.area.width.min(1),
                    ..column.area
                },
                &(at..at + 1),
            ),
            '▶',
            NOW,
        );
    }
    if let Some(at) = slot {
        let area = inset(scale.area(column.area, &(at..at + 1)), 1);
        let time = words::time(scale.axis.time(at * scale.step), look.clock);
        canvas.fill(area, ' ', SELECTED);
        canvas.left(area, &Line::new(time, SELECTED));
    }
    ghost(canvas, column, scale, look);
}

fn block(
    canvas: &mut Canvas,
    area: Rect,
    column: &Column,
    place: &Place,
    is_followed: bool,
    scale: &Scale,
    look: &Look,
) {
    let Some(entry) = column
        .day
        .entries
        .get(place.entry)
        .filter(|_| !area.is_empty())
    else {
        return;
    };
    let paint = look.block(entry, Some(place.entry) == column.cursor);
    let (room, height) = (usize::from(area.width - 1), usize::from(area.height));
    let hours = words::hours(entry.when, column.day.date, look.clock);
    let lines = match entry.uid {
        Some(_) => event_text(entry, hours, room, height, look),
        None => busy_text(entry, hours, room, height, look),
    };
    let line = |(text, style): (String, Style)| Line::new(text, paint.text.patch(style));
    canvas.block(
        area,
        paint,
        &lines.into_iter().map(line).collect::<Vec<_>>(),
    );
    let last = row(area, height - 1);
    if is_followed {
        canvas.restyle(inset(last, 1), PLAIN.underlined());
    }
    let (date, id) = (column.day.date, EntryId::of(entry));
    canvas.target(area, Target::Entry(date, id.clone()));
    if place.rows.end <= scale.rows.end {
        let handle = if height > 1 {
            last
        } else {
            inset(last, area.width - 1)
        };
        canvas.target(handle, Target::End(date, id));
    }
}

/// The title, and then as far as there are rows the time and the place.
fn event_text(
    entry: &Row,
    hours: String,
    room: usize,
    height: usize,
    look: &Look,
) -> Vec<(String, Style)> {
    let place = entry.details.location.trim();
    let title = look.label(entry, room * height + 1);
    if height == 1 && room >= WIDE {
        return vec![(
            fit(&format!("{title}  {hours}  {place}"), room),
            PLAIN.bold(),
        )];
    }
    let titles = match room {
        ..LEAST_WRAPPED_WIDTH => title
            .split(' ')
            .take(height)
            .map(|word| fit(word, room))
            .collect(),
        _ if height == 1 => vec![fit(&title, room)],
        _ => wrap(&title, room, height),
    };
    let mut lines: Vec<_> = titles
        .into_iter()
        .map(|text| (text, PLAIN.bold()))
        .collect();
    let rest = match room {
        WIDE.. => vec![fit(&format!("{hours}  {place}"), room)],
        _ => time(hours, room)
            .into_iter()
            .chain([fit(place, room)])
            .collect(),
    };
    lines.extend(rest.into_iter().map(|text| (text, PLAIN)));
    if room >= WIDE {
        let more = wrap(
            entry.details.description.trim(),
            room,
            height.saturating_sub(lines.len()),
        );
        lines.extend(more.into_iter().map(|text| (text, PLAIN.italic())));
    }
    lines
}

/// Who is busy, a line each if there are rows for that, and then the title and the time.
fn busy_text(
    entry: &Row,
    hours: String,
    room: usize,
    height: usize,
    look: &Look,
) -> Vec<(String, Style)> {
    let mark = look.mark(entry);
    let is_roomy = room >= LEAST_WIDTH_WITH_GROUPS;
    let name = |name: &String| match is_roomy {
        true => name.clone(),
        false => split_name(name).0.to_owned(),
    };
    let mut names: Vec<_> = entry.calendars.iter().map(name).collect();
    let one_line = format!("{mark}{}", names.join(", "));
    if width(&one_line) <= room {
        names = vec![one_line];
    } else if names.len() > height {
        names = vec![look.label(entry, room)];
    } else if let Some(first) = names.first_mut() {
        first.insert_str(0, mark);
    }
    let title = Some(words::title(entry).to_owned()).filter(|title| width(title) <= room);
    let rest = title
        .into_iter()
        .chain(time(hours, room))
        .map(|text| (text, PLAIN));
    names
        .into_iter()
        .map(|name| (name, PLAIN.bold()))
        .chain(rest)
        .collect()
}

/// The hours, or else those without their zero minutes, or else the start alone, or else nothing.
fn time(hours: String, room: usize) -> Option<String> {
    let brief = hours.replace(":00", "");
    let start = hours.split('–').next().unwrap_or_default().to_owned();
    let forms = [hours, brief, start];
    forms.into_iter().find(|text| width(text) <= room)
}

fn ghost(canvas: &mut Canvas, column: &Column, scale: &Scale, look: &Look) {
    let Some(ghost) = &look.ghost else { return };
    let When::Timed { start, end } = ghost.when else {
        return;
    };
    let Some(rows) = scale.rows_of(
        Window {
            from: start,
            to: end,
        },
        column.time,
    ) else {
        return;
    };
    let area = scale.area(column.area, &rows);
    let colour = if look.free.is_some() {
        FREE
    } else {
        DRAFT.not_italic()
    };
    let paint = Paint::solid(colour.patch(SELECTED).bold());
    let room = usize::from(area.width.saturating_sub(1));
    let hours = time(words::hours(ghost.when, column.day.date, look.clock), room);
    let title = wrap(
        &ghost.title,
        room,
        usize::from(area.height).saturating_sub(1),
    );
    let lines = hours
        .into_iter()
        .chain(title)
        .map(|text| Line::new(text, paint.text));
    canvas.block(area, paint, &lines.collect::<Vec<_>>());
}

/// Names or counts what is out of sight above and below, `hidden` banners included.
pub(super) fn marks(
    canvas: &mut Canvas,
    frame: &Frame,
    column: &Column,
    scale: &Scale,
    hidden: usize,
    look: &Look,
) {
    let above = column
        .places
        .iter()
        .rev()
        .filter(|place| place.rows.end <= scale.rows.start);
    let below = column
        .places
        .iter()
        .filter(|place| place.rows.start >= scale.rows.end);
    let sides = [
        (frame.rule, '▲', hidden, above.collect::<Vec<_>>()),
        (frame.foot, '▼', 0, below.collect()),
    ];
    for (band, arrow, hidden, places) in sides {
        let area = cell(band, column);
        let date = column.day.date;
        let nearest = places
            .first()
            .and_then(|place| column.day.entries.get(place.entry));
        let (text, style, target) = match (nearest, places.len() + hidden) {
            (Some(entry), count) => {
                let more = if count > 1 {
                    format!(" +{}", count - 1)
                } else {
                    String::new()
                };
                let room = usize::from(area.width).saturating_sub(2 + more.len());
                let text = match room {
                    0..4 => count.to_string(),
                    _ => look.label(entry, room) + &more,
                };
                (
                    text,
                    look.ink(entry),
                    Target::Beyond(date, EntryId::of(entry)),
                )
            }
            (None, 0) => continue,
            (None, count) => (format!("{count} more"), ACCENT, Target::More(date, -1)),
        };
        canvas.left(
            area,
            &Line::new(format!("{arrow} {text}"), style).leading_to(&target),
        );
    }
}
