//! What lasts a day or more, as bars across the top of its days.

use ratatui::layout::Rect;
use violet_core::{Row, When};

use super::Column;
use super::paper::{Frame, cell};
use crate::ui::draw::area::{cells, inset, row};
use crate::ui::draw::canvas::{Canvas, Line};
use crate::ui::draw::look::Look;
use crate::ui::draw::theme::{DRAFT, MUTED, SELECTED};
use crate::ui::parts::clock::Clock;
use crate::ui::parts::days::Day;
use crate::ui::parts::entry::{EntryId, is_banner};
use crate::ui::parts::input::Target;

pub(super) const LABEL: &str = "all day";
/// The grid's rows for each that banners may take.
const ROWS_PER_BANNER: u16 = 8;
/// From this height the grid keeps a row for banners, so that it stays put from page to page.
const TALL: u16 = 28;

pub(super) struct Banners<'a> {
    pub rows: u16,
    /// How many each day has for which there is no room.
    pub hidden: Vec<usize>,
    /// Each with its row.
    placed: Vec<(&'a Row, usize)>,
}

pub(super) fn arrange<'a>(days: &'a [Day], height: u16, clock: &Clock) -> Banners<'a> {
    let most = usize::from(height / ROWS_PER_BANNER).max(1);
    // The first day on which each row is free.
    let mut free_from: Vec<usize> = Vec::new();
    let (mut placed, mut hidden) = (Vec::new(), vec![0; days.len()]);
    for (index, day) in days.iter().enumerate() {
        for entry in day.entries.iter().take_while(|entry| is_banner(entry)) {
            let (first, last) = clock.days(entry.when);
            if index > 0 && first < day.date {
                continue;
            }
            let span = index..days.partition_point(|day| day.date <= last);
            let lane = free_from
                .iter()
                .position(|free| *free <= index)
                .unwrap_or(free_from.len());
            if lane < most {
                free_from.resize(free_from.len().max(lane + 1), 0);
                free_from[lane] = span.end;
                placed.push((entry, lane));
            } else {
                hidden[span].iter_mut().for_each(|count| *count += 1);
            }
        }
    }
    Banners {
        rows: cells(free_from.len()).max((height >= TALL).into()),
        hidden,
        placed,
    }
}

pub(super) fn draw(
    canvas: &mut Canvas,
    frame: &Frame,
    banners: &Banners,
    columns: &[Column],
    look: &Look,
) {
    let side = Rect {
        width: frame.gutter,
        ..frame.all_day
    };
    if usize::from(frame.gutter) >= LABEL.len() {
        canvas.right(side, &Line::new(LABEL, MUTED));
    }

    let selected = columns
        .iter()
        .find_map(|column| column.day.entries.get(column.cursor?));
    let selected = selected.filter(|entry| is_banner(entry));
    let covered = |when: When| {
        let (first, last) = look.clock.days(when);
        let is_on = move |column: &&Column| (first..=last).contains(&column.day.date);
        columns.iter().filter(is_on)
    };
    let across = |band: Rect, when: When| {
        let areas = covered(when).map(|column| Rect {
            x: column.area.x,
            width: column.area.width,
            ..band
        });
        areas.reduce(Rect::union).unwrap_or_default()
    };
    let placed = banners.placed.iter().copied();
    // A selected banner that has no row of its own borrows the last.
    let last = usize::from(banners.rows.saturating_sub(1));
    let borrowing = selected.filter(|it| placed.clone().all(|(entry, _)| entry != *it));
    for (entry, lane) in placed.chain(borrowing.map(|entry| (entry, last))) {
        let band = row(frame.all_day, lane);
        let (area, paint) = (
            across(band, entry.when),
            look.block(entry, Some(entry) == selected),
        );
        let label = look.label(entry, area.width.saturating_sub(1).into());
        canvas.block(area, paint, &[Line::new(label, paint.text)]);
        for column in covered(entry.when) {
            canvas.target(
                cell(band, column),
                Target::Entry(column.day.date, EntryId::of(entry)),
            );
        }
    }
    if let Some(ghost) = look
        .ghost
        .as_ref()
        .filter(|it| matches!(it.when, When::AllDay { .. }))
    {
        let (area, style) = (
            inset(across(frame.rule, ghost.when), 1),
            DRAFT.patch(SELECTED),
        );
        canvas.fill(area, ' ', style);
        canvas.left(area, &Line::new(&ghost.title, style));
    }
}
