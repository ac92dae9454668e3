//! The day and the week as a time grid: a row for the names, rows for what lasts all day, and the
//! hours to scale. What is scrolled out of sight is named in the rule above or below.

mod axis;
mod banners;
mod blocks;
mod lanes;
mod paper;

use std::ops::Range;

use chrono::Datelike;
use ratatui::layout::Rect;
use violet_core::{When, Window};

use self::axis::{Axis, minute_of};
use self::lanes::Place;
use crate::ui::draw::area::{cells, take_bottom, take_top};
use crate::ui::draw::canvas::Canvas;
use crate::ui::draw::look::Look;
use crate::ui::parts::clock::in_range;
use crate::ui::parts::days::{Day, Days};
use crate::ui::parts::entry::is_banner;

/// Widths of a day, with the line at its left: below the least, fewer days are shown, and below
/// the good one, an empty day off gives up what it can.
const LEAST_WIDTH: u16 = 7;
const GOOD_WIDTH: u16 = 16;
const LEAST_LANE_WIDTH: u16 = 4;
/// The minutes that a row can stand for.
const STEPS: [i32; 3] = [15, 30, 60];

/// One day of the grid.
struct Column<'a> {
    day: &'a Day,
    /// Its instants.
    time: Window,
    /// Its left line and its width, over the rows of the hours.
    area: Rect,
    /// The place of the selected entry, if that is here.
    cursor: Option<usize>,
    is_selected: bool,
    places: Vec<Place>,
}

/// Which minutes the rows in sight stand for.
struct Scale<'a> {
    axis: Axis<'a>,
    step: i32,
    /// The rows in sight, counted from midnight.
    rows: Range<i32>,
}

impl Scale<'_> {
    /// The rows that the part of `time` on a day touches.
    fn rows_of(&self, time: Window, day: Window) -> Option<Range<i32>> {
        let (start, end) = self.axis.part(time, day)?;
        Some(start / self.step..((end + self.step - 1) / self.step).max(start / self.step + 1))
    }

    /// The part of a column that some rows have, which is empty if they are out of sight.
    fn area(&self, column: Rect, rows: &Range<i32>) -> Rect {
        let y = |row: i32| {
            u16::try_from(row.clamp(self.rows.start, self.rows.end) - self.rows.start).unwrap_or(0)
        };
        let (top, bottom) = (y(rows.start), y(rows.end));
        Rect::new(
            column.x,
            column.y + top,
            column.width,
            bottom.saturating_sub(top),
        )
    }
}

pub(super) fn draw(canvas: &mut Canvas, area: Rect, days: &mut Days, look: &Look) {
    let gutter = paper::gutter_width(area.width, look).min(area.width / 3);
    let shown = &days.all[super::around_cursor(days, (area.width - gutter) / LEAST_WIDTH)];
    let axis = Axis::new(&look.clock.zone, shown.iter().map(|day| day.date));
    let banners = banners::arrange(shown, area.height, look.clock);

    let mut hours = area;
    let names = take_top(&mut hours, 1);
    let foot = take_bottom(&mut hours, 1);
    // The scale does not depend on the banners, so that it is the same from page to page.
    let step = step(i32::from(hours.height) - 1, days.scroll.is_zoomed_out, look);
    let all_day = take_top(&mut hours, banners.rows);
    let rule = take_top(&mut hours, 1);

    let mut x = area.x + gutter;
    let mut columns = Vec::new();
    for (day, width) in shown.iter().zip(widths(area.width - gutter, shown, look)) {
        let time = axis::bounds(&look.clock.zone, day.date);
        let timed = day
            .entries
            .iter()
            .enumerate()
            .filter(|(_, row)| !is_banner(row));
        let parts = timed.filter_map(|(index, row)| {
            Some((index, axis.part(look.clock.zone.bounds(row.when), time)?))
        });
        let is_selected = day.date == days.date();
        columns.push(Column {
            day,
            time,
            area: Rect { x, width, ..hours },
            cursor: days.entry().filter(|_| is_selected),
            is_selected,
            places: lanes::arrange(parts, step, (width / LEAST_LANE_WIDTH).max(1).into()),
        });
        x += width;
    }
    let mut scale = Scale {
        axis,
        step,
        rows: 0..0,
    };
    let slot = days.slot().filter(|_| look.has_cursor);
    let slot = slot.map(|slot| scale.axis.of_time(slot.time()) / step);
    let (top, is_usual) = first_row(&scale, hours.height.into(), &columns, slot, days, look);
    let last = (scale.axis.length() + step - 1) / step;
    scale.rows = top..(top + i32::from(hours.height)).min(last);

    let frame = paper::Frame {
        area,
        gutter,
        names,
        all_day,
        rule,
        hours,
        foot,
    };
    paper::draw(canvas, &frame, &columns, &scale, days.date(), look);
    columns.retain(|column| in_range(column.day.date) == column.day.date);
    banners::draw(canvas, &frame, &banners, &columns, look);
    for (index, column) in columns.iter().enumerate() {
        blocks::draw(
            canvas,
            column,
            &scale,
            slot.filter(|_| column.is_selected),
            look,
        );
        let hidden = banners.hidden.get(index).copied().unwrap_or(0);
        blocks::marks(canvas, &frame, column, &scale, hidden, look);
    }
    days.scroll.turned = 0;
    days.scroll.minute = (!is_usual).then_some(top * step);
}

/// The finest step at which the working hours fit, or twice that.
fn step(rows: i32, is_zoomed_out: bool, look: &Look) -> i32 {
    let work = working_minutes(look);
    let fitting = STEPS
        .into_iter()
        .find(|step| rows * step >= work.end - work.start);
    fitting.unwrap_or(60) * if is_zoomed_out { 2 } else { 1 }
}

/// The working hours. Of hours that pass midnight, both parts are wanted, and so the whole day.
fn working_minutes(look: &Look) -> Range<i32> {
    let (opens, closes) = look.settings.working_hours;
    match (minute_of(opens), minute_of(closes)) {
        (opens, closes) if opens < closes => opens..closes,
        (opens, 0) => opens..24 * 60,
        _ => 0..24 * 60,
    }
}

/// The first row in sight, and whether it is the usual one, which centres the working hours.
fn first_row(
    scale: &Scale,
    height: i32,
    columns: &[Column],
    slot: Option<i32>,
    days: &Days,
    look: &Look,
) -> (i32, bool) {
    let (step, work) = (scale.step, working_minutes(look));
    let most = ((scale.axis.length() + step - 1) / step - height).max(0);
    let opens = if work.start == 0 {
        0
    } else {
        scale.axis.of_time(look.settings.working_hours.0)
    };
    let spare = (height * step - (work.end - work.start)).max(0);
    let usual = ((opens - spare / 2 / 60 * 60) / step).clamp(0, most);
    let turned = i32::try_from(days.scroll.turned).unwrap_or(0);
    let mut top = days
        .scroll
        .minute
        .map_or(usual, |minute| minute / step)
        .saturating_add(turned);

    let ghost = look.ghost.as_ref().map(|ghost| ghost.when);
    let wanted = match ghost {
        Some(When::AllDay { .. }) => None,
        Some(When::Timed { start, end }) => {
            let time = Window {
                from: start,
                to: end,
            };
            columns
                .iter()
                .find_map(|column| scale.rows_of(time, column.time))
        }
        None => slot.map(|row| row..row + 1).or_else(|| {
            let column = columns.iter().find(|column| column.is_selected)?;
            let place = column
                .places
                .iter()
                .find(|it| Some(it.entry) == column.cursor)?;
            // Whatever is partly in sight has no need to move the rest.
            let is_in_sight = place.rows.start < top + height && top < place.rows.end;
            (!is_in_sight).then(|| place.rows.clone())
        }),
    };
    if let Some(rows) = wanted.filter(|_| days.follows_cursor) {
        top = top.max(rows.end - height).min(rows.start);
    }
    let top = top.clamp(0, most);
    (top, top == usual)
}

fn widths(total: u16, days: &[Day], look: &Look) -> Vec<u16> {
    let is_tight = total < cells(days.len()) * GOOD_WIDTH;
    let is_narrow = |day: &Day| {
        let is_off = !look.settings.working_days.contains(day.date.weekday());
        is_tight && is_off && day.entries.iter().all(is_banner)
    };
    let wide = cells(days.iter().filter(|day| !is_narrow(day)).count());
    if wide == 0 || days.len() == 1 {
        return vec![total / cells(days.len()).max(1); days.len()];
    }
    let room = total.saturating_sub((cells(days.len()) - wide) * LEAST_WIDTH);
    let mut shares = (0..wide).map(|index| room / wide + u16::from(index < room % wide));
    let width = |day| {
        if is_narrow(day) {
            LEAST_WIDTH
        } else {
            shares.next().unwrap_or(0)
        }
    };
    days.iter().map(width).collect()
}
