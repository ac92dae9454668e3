//! The week as columns of entries. Only the entries in sight are laid out, so a crowded day costs
//! no more to draw than a full column.

use chrono::{Datelike, NaiveDate};
use ratatui::layout::Rect;
use ratatui::style::Style;
use violet_core::Row;

use crate::ui::draw::area::{cells, row};
use crate::ui::draw::canvas::{Canvas, Line};
use crate::ui::draw::look::{Look, who};
use crate::ui::draw::theme::{ACCENT, MUTED, PLAIN, RULE, STRONG};
use crate::ui::draw::wrap::{fit, width, wrap};
use crate::ui::parts::clock::in_range;
use crate::ui::parts::days::{Day, Days};
use crate::ui::parts::entry::EntryId;
use crate::ui::parts::input::{Spot, Target};
use crate::ui::parts::words;

/// The width of `10:30–12:00` and of `Unavailable`.
const GOOD_WIDTH: u16 = 11;
/// Rather than make columns narrower than this, fewer days are shown.
const LEAST_WIDTH: u16 = 9;
/// From this width a column has margins, and a bar in the colour of the entry's calendar.
const ROOMY_WIDTH: u16 = 14;
/// The rows above the entries: the number, the name and a rule.
const HEAD: u16 = 3;
/// The lines of a title in a crowded column.
const CROWDED_TITLE_LINES: usize = 3;

pub(super) fn draw(canvas: &mut Canvas, area: Rect, week: &mut Days, look: &Look) {
    let Some(foot) = area.height.checked_sub(1).map(usize::from) else {
        return;
    };
    let (date, entry, follows_cursor) = (week.date(), week.entry(), week.follows_cursor);
    let shown = super::around_cursor(week, area.width.saturating_add(1) / (LEAST_WIDTH + 1));
    let days = &mut week.all[shown];

    for y in [0, 2, foot] {
        canvas.fill(row(area, y), '─', RULE);
    }
    let mut x = area.x;
    for (width, day) in widths(area.width, days).into_iter().zip(days) {
        if x > area.x {
            let divider = Rect::new(x - 1, area.y, 1, area.height);
            canvas.fill(divider, '│', RULE);
            for (y, symbol) in [(0, '┬'), (2, '┼'), (foot, '┴')] {
                canvas.fill(row(divider, y), symbol, RULE);
            }
        }
        let column = Rect { x, width, ..area };
        x = x.saturating_add(width).saturating_add(1);
        if in_range(day.date) == day.date {
            canvas.target(column, Target::Spot(Spot::Day(day.date)));
            head(canvas, column, day.date, day.date == date, look);
            let cursor = entry.filter(|_| day.date == date);
            entries(canvas, column, day, cursor, follows_cursor, look);
        }
    }
}

/// Equal widths as far as they go. Odd cells go to days with entries if those need them, and
/// otherwise to weekdays.
fn widths(total: u16, days: &[Day]) -> Vec<u16> {
    let count = cells(days.len());
    let room = total.saturating_sub(count - 1);
    let is_tight = room < count * GOOD_WIDTH;
    let base = if is_tight {
        LEAST_WIDTH.min(room / count)
    } else {
        room / count
    };
    let mut widths = vec![base; days.len()];
    let mut claims: Vec<_> = days.iter().enumerate().collect();
    claims.sort_by_key(|(_, day)| {
        let is_weekend = day.date.weekday().num_days_from_monday() > 4;
        (is_tight && day.entries.is_empty(), is_weekend)
    });
    let mut spare = room - base * count;
    for (index, _) in claims {
        let share = spare.min(if is_tight { GOOD_WIDTH - base } else { 1 });
        widths[index] += share;
        spare -= share;
    }
    widths
}

fn head(canvas: &mut Canvas, column: Rect, date: NaiveDate, is_selected: bool, look: &Look) {
    let (number, style) = match date == look.clock.today() {
        true if column.width >= GOOD_WIDTH => (format!(" {} Today ", date.day()), ACCENT),
        true => (format!("{} Today", date.day()), ACCENT),
        false => (format!(" {} ", date.day()), STRONG),
    };
    canvas.centre(column, &Line::new(number, style));
    let name = date.format("%A").to_string();
    let style = look.day(date, is_selected);
    canvas.fill(row(column, 1), ' ', style);
    canvas.centre(row(column, 1), &Line::new(name, style));
}

fn entries(
    canvas: &mut Canvas,
    column: Rect,
    day: &mut Day,
    cursor: Option<usize>,
    follows_cursor: bool,
    look: &Look,
) {
    let mut body = Rect::new(
        column.x,
        column.y.saturating_add(HEAD),
        column.width,
        column.height.saturating_sub(HEAD + 1),
    );
    if body.is_empty() {
        return;
    }
    let mut layout = Layout {
        day,
        look,
        width: body.width.into(),
        height: body.height.into(),
        is_crowded: false,
    };
    let last = day.entries.len().saturating_sub(1);
    layout.is_crowded = layout.top_showing(last) > 0;
    let mut top = day.top.min(layout.top_showing(last));
    if let Some(cursor) = cursor.filter(|_| follows_cursor) {
        top = top.max(layout.top_showing(cursor)).min(cursor);
    }

    let mut whole = top;
    for (index, entry) in day.entries.iter().enumerate().skip(top) {
        if body.is_empty() {
            break;
        }
        let target = Target::Entry(day.date, EntryId::of(entry));
        let lines = layout.lines(entry, cursor == Some(index));
        let lines: Vec<_> = lines
            .into_iter()
            .map(|line| line.leading_to(&target))
            .collect();
        canvas.lines(body, &lines);
        whole += usize::from(lines.len() <= body.height.into());
        let used = cells(lines.len() + layout.gap()).min(body.height);
        (body.y, body.height) = (body.y + used, body.height - used);
    }
    let marks = [
        (2, "▲", top, -1),
        (column.height - 1, "▼", day.entries.len() - whole, 1),
    ];
    for (y, arrow, hidden, by) in marks.into_iter().filter(|mark| mark.2 > 0) {
        let mark = Line::new(format!(" {arrow} {hidden} "), ACCENT);
        canvas.centre(
            row(column, y.into()),
            &mark.leading_to(&Target::More(day.date, by)),
        );
    }
    day.top = top;
}

struct Layout<'a> {
    day: &'a Day,
    look: &'a Look<'a>,
    width: usize,
    height: usize,
    /// Whether the entries are set tight, because in full they would not all fit.
    is_crowded: bool,
}

impl Layout<'_> {
    /// The earliest entry that can be at the top while entry `last` is wholly in sight.
    fn top_showing(&self, last: usize) -> usize {
        let mut used = 0;
        let earlier = self.day.entries.iter().take(last + 1).rev();
        let fitting = earlier.take_while(|entry| {
            used += self.text(entry).len() + self.gap();
            used <= self.height + self.gap()
        });
        (last + 1).saturating_sub(fitting.count().max(1))
    }

    /// The empty lines between entries.
    fn gap(&self) -> usize {
        usize::from(!self.is_crowded)
    }

    fn is_roomy(&self) -> bool {
        self.width >= ROOMY_WIDTH.into()
    }

    fn lines(&self, entry: &Row, is_selected: bool) -> Vec<Line> {
        let paint = self.look.listed(entry, is_selected);
        let bar = match self.is_roomy() {
            true => Line::new(paint.bar, paint.bar_style).and(" ", paint.text),
            false => Line::default(),
        };
        let line = |(text, style): (String, Style)| {
            let style = if paint.text == PLAIN {
                style
            } else {
                paint.text
            };
            bar.clone().and(text, style).padded(self.width, paint.text)
        };
        self.text(entry).into_iter().map(line).collect()
    }

    /// An event's time, title and place, or a busy block's time, calendars and title.
    fn text(&self, entry: &Row) -> Vec<(String, Style)> {
        let room = self.width - if self.is_roomy() { 2 } else { 0 };
        let mut lines = Vec::new();
        let hours = words::hours(entry.when, self.day.date, self.look.clock);
        let hours = match hours.split_once('–') {
            Some((from, to)) if room < width(&hours) => format!("{from}–\n{to}"),
            _ => hours,
        };
        let mut add = |texts: Vec<String>, style| {
            lines.extend(texts.into_iter().map(|text| (text, style)));
        };
        add(wrap(&hours, room, 2), self.look.ink(entry).bold());
        let mark = self.look.mark(entry);
        let most = self.height.saturating_sub(3).max(1);
        if entry.uid.is_none() {
            let marks = std::iter::once(mark).chain(std::iter::repeat(""));
            let names = entry.calendars.iter().zip(marks).take(most);
            add(
                names
                    .map(|(name, mark)| who(&[format!("{mark}{name}")], room))
                    .collect(),
                PLAIN,
            );
            add(vec![fit(words::title(entry), room)], MUTED);
        } else {
            let (title_lines, place_lines) = match self.is_crowded {
                true => (most.min(CROWDED_TITLE_LINES), 1),
                false => (most, 3),
            };
            let title = fit(words::title(entry), room * title_lines + 1);
            add(wrap(&format!("{mark}{title}"), room, title_lines), PLAIN);
            add(
                wrap(entry.details.location.trim(), room, place_lines),
                MUTED,
            );
        }
        lines.truncate(self.height);
        lines
    }
}
