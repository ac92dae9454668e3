//! The month as a table of days, each with as many entries as it has lines for.

use chrono::{Datelike, NaiveDate};
use ratatui::layout::Rect;
use violet_core::When;

use crate::ui::draw::area::{cells, inset, row, take_bottom, take_top};
use crate::ui::draw::canvas::{Canvas, Line};
use crate::ui::draw::look::Look;
use crate::ui::draw::theme::{ACCENT, FAINT, MUTED, PLAIN, RULE};
use crate::ui::parts::clock::in_range;
use crate::ui::parts::days::{Day, Days};
use crate::ui::parts::entry::{EntryId, is_banner};
use crate::ui::parts::input::{Spot, Target};
use crate::ui::parts::words;

/// Below this width a day's number leaves all the room that it can for the count beside it.
const LEAST_WIDTH_FOR_MARGINS: u16 = 8;
/// From this width an entry has its start before its title.
const WIDTH_WITH_TIMES: usize = 16;

pub(super) fn draw(canvas: &mut Canvas, mut area: Rect, days: &mut Days, look: &Look) {
    let (selected, cursor, follows_cursor) = (days.date(), days.entry(), days.follows_cursor);
    let names = take_top(&mut area, 1);
    let foot = take_bottom(&mut area, 1);
    canvas.fill(foot, '─', RULE);
    let weeks = days.all.len().div_ceil(7).max(1);
    let share = |total: u16, parts: usize, index: usize| {
        let edge = |index: usize| cells(usize::from(total) * index / parts);
        (edge(index), edge(index + 1) - edge(index))
    };
    for (index, day) in days.all.iter_mut().enumerate() {
        let ((x, width), (y, height)) = (
            share(area.width, 7, index % 7),
            share(area.height, weeks, index / 7),
        );
        let cell = Rect::new(area.x + x, area.y + y, width, height);
        let line = Rect {
            width: width.min(1),
            ..cell
        };
        canvas.fill(row(cell, 0), '─', FAINT);
        if index % 7 > 0 {
            canvas.fill(line, '│', FAINT);
            canvas.fill(row(line, 0), if index < 7 { '┬' } else { '┼' }, FAINT);
            canvas.fill(
                Rect {
                    y: foot.y,
                    height: foot.height,
                    ..line
                },
                '┴',
                RULE,
            );
        }
        if index < 7 {
            let name = day
                .date
                .format(if width > 12 { "%A" } else { "%a" })
                .to_string();
            canvas.left(
                inset(
                    Rect {
                        x: cell.x,
                        width,
                        ..names
                    },
                    2,
                ),
                &Line::new(name, PLAIN),
            );
        }
        if in_range(day.date) == day.date {
            canvas.target(cell, Target::Spot(Spot::Day(day.date)));
            let cursor = cursor.filter(|_| day.date == selected);
            let rows = usize::from(height.saturating_sub(1));
            day.top = day.top.min(day.entries.len().saturating_sub(rows));
            if let Some(cursor) = cursor.filter(|_| follows_cursor) {
                day.top = day.top.max((cursor + 1).saturating_sub(rows)).min(cursor);
            }
            head(canvas, inset(row(cell, 0), 1), day, rows, selected, look);
            entries(canvas, cell, day, cursor, look);
        }
    }
}

fn head(canvas: &mut Canvas, area: Rect, day: &Day, rows: usize, selected: NaiveDate, look: &Look) {
    let date = day.date;
    let number = match date.day() {
        number if area.width < LEAST_WIDTH_FOR_MARGINS => number.to_string(),
        _ if date == look.clock.today() && area.width > 14 => format!(" {} Today ", date.day()),
        _ if date == look.clock.today() => format!(" {}• ", date.day()),
        1 => date.format(" 1 %b ").to_string(),
        number => format!(" {number} "),
    };
    let style = match date.month() == selected.month() {
        true => look.day(date, date == selected).bold(),
        false => MUTED,
    };
    if let hidden @ 1.. = day.entries.len().saturating_sub(rows) {
        let more = Line::new(format!("+{hidden}"), ACCENT);
        canvas.right(area, &more.leading_to(&Target::More(date, 1)));
    }
    canvas.left(area, &Line::new(number, style));
}

fn entries(canvas: &mut Canvas, cell: Rect, day: &Day, cursor: Option<usize>, look: &Look) {
    let room = usize::from(cell.width.saturating_sub(1));
    let shown = day.entries.iter().enumerate().skip(day.top);
    for (y, (index, entry)) in (1..cell.height.into()).zip(shown) {
        let paint = match is_banner(entry) {
            true => look.block(entry, cursor == Some(index)),
            false => look.listed(entry, cursor == Some(index)),
        };
        let mut line = Line::default();
        if matches!(entry.when, When::Timed { .. }) && room >= WIDTH_WITH_TIMES && !is_banner(entry)
        {
            let start = words::time(look.clock.begins(entry.when, day.date), look.clock);
            line = line.and(
                start + " ",
                if paint.text == PLAIN {
                    look.ink(entry)
                } else {
                    paint.text
                },
            );
        }
        let label = look.label(entry, room.saturating_sub(line.width()));
        canvas.block(row(cell, y), paint, &[line.and(label, paint.text)]);
        canvas.target(row(cell, y), Target::Entry(day.date, EntryId::of(entry)));
    }
}
