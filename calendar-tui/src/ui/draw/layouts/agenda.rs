//! Four weeks as one list, a line for each entry. A day without entries is left out, unless it is
//! today or selected.

use ratatui::layout::Rect;
use violet_core::Row;

use crate::ui::draw::area::{cells, inset, row, take_bottom, take_top};
use crate::ui::draw::canvas::{Canvas, Line};
use crate::ui::draw::look::{Look, who};
use crate::ui::draw::theme::{ACCENT, MUTED, PLAIN, RULE};
use crate::ui::draw::wrap::fit;
use crate::ui::parts::days::{Day, Days};
use crate::ui::parts::entry::EntryId;
use crate::ui::parts::input::{Spot, Target};
use crate::ui::parts::words;

const DATE_WIDTH: u16 = 13;
const HOURS_WIDTH: usize = 16;
const CALENDAR_WIDTH: usize = 18;
/// From this width an entry's line names its calendars.
const WIDTH_WITH_CALENDARS: usize = 64;

pub(super) fn draw(canvas: &mut Canvas, mut area: Rect, days: &mut Days, look: &Look) {
    let (head, foot) = (take_top(&mut area, 1), take_bottom(&mut area, 1));
    let (selected, cursor) = (days.date(), days.entry());
    // Each line's day and its place in that day; the one after a day's last is empty.
    let mut lines = Vec::new();
    for (index, day) in days.all.iter().enumerate() {
        if !day.entries.is_empty() || day.date == selected || day.date == look.clock.today() {
            lines.extend((0..=day.entries.len().max(1)).map(|place| (index, place)));
        }
    }
    lines.pop();
    let height = usize::from(area.height);
    let is_above = |(index, place): &(usize, usize)| {
        let day = &days.all[*index];
        days.scroll
            .date
            .is_some_and(|first| (day.date, *place) < (first, day.top))
    };
    let mut top = lines
        .partition_point(is_above)
        .saturating_add_signed(days.scroll.turned);
    if days.follows_cursor {
        let here = (selected, cursor.unwrap_or(0));
        let line = lines.partition_point(|(index, place)| (days.all[*index].date, *place) < here);
        top = top.max((line + 1).saturating_sub(height)).min(line);
    }
    top = top.min(lines.len().saturating_sub(height));
    if let Some(&(index, place)) = lines.get(top) {
        days.all[index].top = place;
        days.scroll.date = Some(days.all[index].date);
    }
    days.scroll.turned = 0;

    for (y, &(index, place)) in lines.iter().skip(top).take(height).enumerate() {
        let (day, line) = (&days.all[index], row(area, y));
        canvas.target(line, Target::Spot(Spot::Day(day.date)));
        if place == 0 || y == 0 && place < day.entries.len() {
            let today = if day.date == look.clock.today() {
                "•"
            } else {
                " "
            };
            let name = format!("{today}{} ", day.date.format("%a %e %b"));
            canvas.left(
                line,
                &Line::new(name, look.day(day.date, day.date == selected).bold()),
            );
        }
        let rest = inset(line, DATE_WIDTH);
        match day.entries.get(place) {
            Some(row) => entry(
                canvas,
                rest,
                day,
                row,
                day.date == selected && cursor == Some(place),
                look,
            ),
            None if place == 0 => canvas.left(inset(rest, 2), &Line::new("no entries", MUTED)),
            None => {}
        }
    }
    let count = |lines: &[(usize, usize)]| {
        lines
            .iter()
            .filter(|it| it.1 < days.all[it.0].entries.len())
            .count()
    };
    let (above, below) = (
        count(&lines[..top]),
        count(lines.get(top + height..).unwrap_or_default()),
    );
    let page = isize::try_from(height / 2).unwrap_or(1);
    for (rule, arrow, hidden, by) in [(head, '▲', above, -page), (foot, '▼', below, page)] {
        canvas.fill(rule, '─', RULE);
        if hidden > 0 {
            let mark = Line::new(format!(" {arrow} {hidden} "), ACCENT);
            canvas.left(
                inset(rule, DATE_WIDTH),
                &mark.leading_to(&Target::More(selected, by)),
            );
        }
    }
}

fn entry(canvas: &mut Canvas, area: Rect, day: &Day, entry: &Row, is_selected: bool, look: &Look) {
    let paint = look.listed(entry, is_selected);
    let or_plain = |style| {
        if paint.text == PLAIN {
            style
        } else {
            paint.text
        }
    };
    let mut room = usize::from(area.width.saturating_sub(2));
    let has_calendars = room >= WIDTH_WITH_CALENDARS && entry.uid.is_some();
    room -= if has_calendars { CALENDAR_WIDTH + 1 } else { 0 };
    let hours = words::hours(entry.when, day.date, look.clock);
    let mut line = Line::new(format!(" {hours} "), or_plain(look.ink(entry)))
        .padded(HOURS_WIDTH.min(room / 3), paint.text);
    line = line.clone().and(
        look.label(entry, room.saturating_sub(line.width())),
        paint.text,
    );
    let beside = match entry.uid {
        Some(_) => entry.details.location.trim(),
        None => words::title(entry),
    };
    if let left @ 6.. = room.saturating_sub(line.width() + 2) {
        line = line.and(format!("  {}", fit(beside, left)), or_plain(MUTED));
    }
    canvas.block(area, paint, &[line]);
    if has_calendars {
        let names = Line::new(
            who(&entry.calendars, CALENDAR_WIDTH),
            or_plain(look.ink(entry)),
        );
        canvas.left(inset(area, cells(room + 2)), &names);
    }
    canvas.target(area, Target::Entry(day.date, EntryId::of(entry)));
}
