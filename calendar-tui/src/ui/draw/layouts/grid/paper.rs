//! The empty grid: its lines, the names of the days, the hours, the free time and the line at now.

use chrono::{NaiveDate, TimeDelta, Timelike};
use ratatui::layout::Rect;
use violet_core::Window;

use super::{Column, Scale, banners, working_minutes};
use crate::settings::Dial;
use crate::ui::draw::area::{cells, inset, row};
use crate::ui::draw::canvas::{Canvas, Line};
use crate::ui::draw::look::Look;
use crate::ui::draw::theme::{FAINT, FREE, MUTED, NOW, PLAIN, RULE};
use crate::ui::draw::wrap::{fit, width};
use crate::ui::parts::clock::in_range;
use crate::ui::parts::input::{Spot, Target};
use crate::ui::parts::words;

/// The width of `09:00`, and of `10:30am` in a zone that is half an hour off.
const LABEL_WIDTH: u16 = 5;
const LONG_LABEL_WIDTH: u16 = 7;

/// From this width the grid has room to label its all-day row.
const ROOMY: u16 = 112;

/// The bands of the grid, from the top.
pub(super) struct Frame {
    pub area: Rect,
    pub gutter: u16,
    pub names: Rect,
    pub all_day: Rect,
    pub rule: Rect,
    pub hours: Rect,
    pub foot: Rect,
}

/// The part of a band that is over or under a column, without its left line.
pub(super) fn cell(band: Rect, column: &Column) -> Rect {
    inset(
        Rect {
            y: band.y,
            height: band.height,
            ..column.area
        },
        1,
    )
}

pub(super) fn gutter_width(columns: u16, look: &Look) -> u16 {
    match (&look.settings.second_zone, look.clock.dial) {
        (None, _) if columns >= ROOMY => cells(banners::LABEL.len()),
        (None, _) => LABEL_WIDTH,
        (Some(_), Dial::TwentyFour) => 2 * LABEL_WIDTH + 1,
        (Some(_), Dial::Twelve) => LABEL_WIDTH + 1 + LONG_LABEL_WIDTH,
    }
}

pub(super) fn draw(
    canvas: &mut Canvas,
    frame: &Frame,
    columns: &[Column],
    scale: &Scale,
    date: NaiveDate,
    look: &Look,
) {
    canvas.fill(frame.rule, '─', RULE);
    canvas.fill(frame.foot, '─', RULE);
    gutter(canvas, frame, scale, date, look);
    for column in columns {
        let line = |band: Rect| Rect {
            x: column.area.x,
            width: column.area.width.min(1),
            ..band
        };
        canvas.fill(line(frame.area), '│', FAINT);
        canvas.fill(line(frame.rule), '┼', RULE);
        canvas.fill(line(frame.foot), '┴', RULE);
        let date = column.day.date;
        if in_range(date) != date {
            continue;
        }
        let whole = Rect {
            x: column.area.x,
            width: column.area.width,
            ..frame.area
        };
        canvas.target(
            Rect {
                height: frame.hours.y - whole.y,
                ..whole
            },
            Target::Spot(Spot::Day(date)),
        );
        let (name, style) = (
            cell(frame.names, column),
            look.day(date, column.is_selected),
        );
        canvas.fill(name, ' ', style);
        canvas.centre(
            name,
            &Line::new(day_name(column, name.width.into(), look), style),
        );
        hours(canvas, column, scale, look);
        if date == look.clock.today() {
            now(canvas, frame, column, scale, look);
        }
    }
}

/// As much as fits of a day's name, and of what is special about it.
fn day_name(column: &Column, room: usize, look: &Look) -> String {
    let date = column.day.date;
    let length = column.time.to - column.time.from;
    let odd = (length != TimeDelta::days(1)).then(|| words::seconds(length.num_seconds()));
    let odd = odd.map(|length| format!(" {length}")).unwrap_or_default();
    let (word, dot) = if date == look.clock.today() {
        (" · Today", "•")
    } else {
        ("", "")
    };
    let (long, short) = (date.format("%A %-d"), date.format("%a %-d"));
    let names = [
        (room >= 16).then(|| format!("{long}{word}{odd}")),
        Some(format!("{short}{word}{odd}")),
        Some(format!("{dot}{short}{odd}")),
        Some(format!("{dot}{short}")),
    ];
    let fitting = names.into_iter().flatten().find(|name| width(name) <= room);
    fitting.unwrap_or_else(|| short.to_string())
}

/// The hours down the side: one's own next to the grid, and left of them the second zone's, as
/// they are on the selected day.
fn gutter(canvas: &mut Canvas, frame: &Frame, scale: &Scale, date: NaiveDate, look: &Look) {
    let side = |band: Rect| Rect {
        width: frame.gutter,
        ..band
    };
    let other = |band: Rect| Rect {
        width: frame.gutter.saturating_sub(LABEL_WIDTH + 1),
        ..band
    };
    if let Some(zone) = &look.settings.second_zone {
        let name = fit(&words::city(zone), frame.gutter.into());
        canvas.left(side(frame.names), &Line::new(name, MUTED));
    }
    let work = working_minutes(look);
    for (y, minute) in scale.rows.clone().map(|row| row * scale.step).enumerate() {
        let (time, band) = (scale.axis.time(minute), row(frame.hours, y));
        if time.minute() != 0 && scale.step < 60 {
            continue;
        }
        let style = if work.contains(&super::minute_of(time)) {
            PLAIN
        } else {
            MUTED
        };
        canvas.right(side(band), &Line::new(words::time(time, look.clock), style));
        if let Some((zone, instant)) = look
            .settings
            .second_zone
            .as_ref()
            .zip(scale.axis.instant(date, minute))
        {
            let time = words::time(zone.wall(instant).time(), look.clock);
            canvas.right(other(band), &Line::new(time, MUTED));
        }
    }
}

fn hours(canvas: &mut Canvas, column: &Column, scale: &Scale, look: &Look) {
    let step = TimeDelta::minutes(scale.step.into());
    let mut has_said_why = false;
    for (y, minute) in scale.rows.clone().map(|row| row * scale.step).enumerate() {
        let whole = row(column.area, y);
        let inside = inset(whole, 1);
        let Some(from) = scale.axis.instant(column.day.date, minute) else {
            canvas.fill(inside, '╱', FAINT);
            let is_short = column.time.to - column.time.from < TimeDelta::days(1);
            if is_short && !std::mem::replace(&mut has_said_why, true) {
                canvas.centre(inside, &Line::new("skipped", MUTED));
            }
            continue;
        };
        let time = Window {
            from,
            to: from + step,
        };
        canvas.target(whole, Target::Spot(Spot::Time(time)));
        let middle = from + step / 2;
        let is_free = |free: &Window| free.from <= middle && middle < free.to;
        if look.free.is_some_and(|free| free.iter().any(is_free)) {
            canvas.fill(inside, '░', FREE);
        } else if scale.step < 30 && scale.axis.time(minute).minute() == 0 {
            canvas.fill(inside, '╌', FAINT);
        }
    }
}

fn now(canvas: &mut Canvas, frame: &Frame, column: &Column, scale: &Scale, look: &Look) {
    let at = scale.axis.of_instant(look.clock.now) / scale.step;
    let line = scale.area(column.area, &(at..at + 1));
    canvas.fill(inset(line, 1), '─', NOW);
    let format = if look.clock.dial == Dial::Twelve {
        "%l:%M"
    } else {
        "%H:%M"
    };
    let label = look.clock.wall_now().format(format).to_string();
    let indent = frame.gutter.saturating_sub(cells(label.len()));
    let side = Rect {
        x: frame.area.x,
        width: frame.gutter,
        ..line
    };
    canvas.left(inset(side, indent), &Line::new(label, NOW));
}
