//! How an entry looks, which is the same in every layout.

use chrono::NaiveDate;
use ratatui::style::Style;
use violet_core::{Row, State, Window};

use super::theme::{self, ACCENT, BUSY, DRAFT, FRESH, Hue, MUTED, PLAIN, Paint, SELECTED};
use super::wrap::{fit, width};
use crate::settings::Settings;
use crate::ui::model::{Ghost, Mode};
use crate::ui::parts::catalogue::split_name;
use crate::ui::parts::clock::Clock;
use crate::ui::parts::colours::Colours;
use crate::ui::parts::fresh::Fresh;
use crate::ui::parts::words;

/// What drawing the days needs beside the days.
pub(super) struct Look<'a> {
    pub settings: &'a Settings,
    pub clock: &'a Clock,
    pub ghost: Option<Ghost>,
    /// The free stretches, while a time is being looked for.
    pub free: Option<&'a [Window]>,
    /// Whether the keys move the cursor, and not something else.
    pub has_cursor: bool,
    colours: &'a Colours,
    fresh: Option<&'a Fresh>,
    in_hand: Option<&'a Row>,
}

impl<'a> Look<'a> {
    pub fn new(
        settings: &'a Settings,
        clock: &'a Clock,
        colours: &'a Colours,
        mode: &'a Mode,
        fresh: Option<&'a Fresh>,
        ghost: Option<Ghost>,
    ) -> Self {
        let (free, in_hand) = match mode {
            Mode::Finding(finding) => (
                Some(finding.finder.free.as_deref().unwrap_or_default()),
                None,
            ),
            Mode::Placing(placing) => (None, placing.row.as_ref()),
            Mode::Browsing | Mode::Ticking(_) => (None, None),
        };
        let has_cursor = matches!(mode, Mode::Browsing) && ghost.is_none();
        Self {
            settings,
            clock,
            ghost,
            free,
            has_cursor,
            colours,
            fresh,
            in_hand,
        }
    }

    pub fn ink(&self, row: &Row) -> Style {
        Hue::of(&row.calendars, self.colours).ink()
    }

    fn is_fresh(&self, row: &Row) -> bool {
        self.fresh.is_some_and(|fresh| fresh.has(row))
    }

    /// What stands before an entry's title.
    pub fn mark(&self, row: &Row) -> &'static str {
        match row.state {
            State::Committed if self.is_fresh(row) => theme::FRESH_MARK,
            State::Committed => "",
            State::Pending => theme::PENDING_MARK,
            State::Draft => theme::DRAFT_MARK,
        }
    }

    /// An entry as a filled block. Only what is committed is filled.
    pub fn block(&self, row: &Row, is_selected: bool) -> Paint {
        let paint = self.listed(row, is_selected);
        match paint.text {
            FRESH => Paint::solid(FRESH),
            PLAIN if row.uid.is_none() => Paint::solid(BUSY),
            PLAIN => Paint::solid(Hue::of(&row.calendars, self.colours).fill()),
            _ => paint,
        }
    }

    /// An entry as text beside a bar in its calendar's colour.
    pub fn listed(&self, row: &Row, is_selected: bool) -> Paint {
        let is_selected = is_selected && self.has_cursor;
        let (bar, text) = match row.state {
            _ if self.in_hand == Some(row) => ('┆', MUTED),
            State::Committed if self.is_fresh(row) && !is_selected => ('▐', FRESH),
            State::Committed => ('▐', PLAIN),
            State::Pending => ('┇', theme::PENDING),
            State::Draft => ('┇', DRAFT),
        };
        let text = if is_selected {
            text.patch(SELECTED)
        } else {
            text
        };
        Paint {
            bar,
            bar_style: self.ink(row),
            text,
        }
    }

    /// An entry on one line of `room` cells: its title, or who is busy.
    pub fn label(&self, row: &Row, room: usize) -> String {
        let mark = self.mark(row);
        let room = room.saturating_sub(width(mark));
        let text = match row.uid {
            Some(_) => fit(words::title(row), room),
            None => who(&row.calendars, room),
        };
        format!("{mark}{text}")
    }

    /// The style of a day's name.
    pub fn day(&self, date: NaiveDate, is_selected: bool) -> Style {
        match (is_selected, date == self.clock.today()) {
            (true, _) => ACCENT.patch(SELECTED),
            (false, true) => ACCENT,
            (false, false) => PLAIN,
        }
    }
}

/// Calendars' names, without their groups if the whole does not fit.
pub(super) fn who(names: &[String], room: usize) -> String {
    let full = names.join(", ");
    if width(&full) <= room {
        return full;
    }
    let objects: Vec<_> = names.iter().map(|name| split_name(name).0).collect();
    match (objects.join(", "), &objects[..]) {
        (all, [first, rest @ ..]) if width(&all) > room && !rest.is_empty() => {
            let more = format!("+{}", rest.len());
            fit(
                &format!("{} {more}", fit(first, room.saturating_sub(more.len() + 1))),
                room,
            )
        }
        (all, _) => fit(&all, room),
    }
}
