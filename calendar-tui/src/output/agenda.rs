//! Occurrences as text: a heading for each day, and under it a line for each event.
//!
//! An event of several days appears under each of them, unless it is so long that this would
//! bury the rest. A night-time event appears under the day on which it starts.

use std::io;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Utc};
use violet_core::{Row, State, When, Window, Zone};

use super::phrase;
use super::stdout::{GAP, Output, width};
use super::tone::Tone;

/// The most days that one event appears under.
const MAX_REPEATED_DAYS: i64 = 14;
/// The widest that the column of titles grows; a longer title pushes its own line out.
const MAX_TITLE_COLUMNS: usize = 44;
const INDENT: usize = 2;
const SEPARATOR: &str = " · ";

/// Occurrences, and all that is needed to show them.
pub(crate) struct Agenda {
    pub(crate) rows: Vec<Row>,
    /// The view as typed; `None` is the default view.
    pub(crate) view: Option<String>,
    /// What was asked for; without it, each row appears once, on its first day.
    pub(crate) window: Option<Window>,
    pub(crate) zone: Zone,
    /// Whether to show every field.
    pub(crate) long: bool,
}

/// One row under one day.
struct Line<'a> {
    day: NaiveDate,
    row: &'a Row,
    time: String,
    /// What qualifies the title besides the place, which may be too long to copy for each line.
    note: String,
}

struct Layout {
    time: usize,
    title: usize,
    /// Zero if calendars are not named.
    calendars: usize,
    terminal: Option<usize>,
}

impl Agenda {
    pub(super) fn print(&self, out: &mut Output) -> io::Result<()> {
        if self.rows.is_empty() {
            let view = self.view.as_deref().unwrap_or("the default view");
            let sentence = match self.window {
                Some(window) => format!(
                    "No events in {view}: {}.",
                    phrase::window(window, &self.zone)
                ),
                None => format!("No events in {view} match."),
            };
            return out.line(Tone::Plain, &sentence);
        }
        let lines = self.lines();
        let layout = self.layout(&lines, out.columns());
        let today = self.zone.wall(Utc::now()).date();
        let mut all_uids_shown = true;
        let mut previous = None;
        for line in &lines {
            if previous != Some(line.day) {
                if previous.replace(line.day).is_some() {
                    out.end_line()?;
                }
                heading(out, line.day, today)?;
            }
            all_uids_shown &= self.print_line(out, line, &layout)?;
        }
        if !all_uids_shown {
            out.end_line()?;
            out.line(Tone::Faint, "--long shows the UIDs that do not fit.")?;
        }
        Ok(())
    }

    fn lines(&self) -> Vec<Line<'_>> {
        let visible = self.window.map(|window| {
            let (from, to) = (self.zone.wall(window.from), self.zone.wall(window.to));
            (from.date(), phrase::last_day(from, to))
        });
        let mut lines = Vec::with_capacity(self.rows.len());
        for row in &self.rows {
            let span = Span::new(row.when, &self.zone);
            let (opens, closes) = visible.unwrap_or((span.first, span.first));
            let first = span.first.max(opens);
            let days = (span.last.min(closes) - first).num_days() + 1;
            let repeated = visible.is_some() && days <= MAX_REPEATED_DAYS && !span.is_brief();
            let count = if repeated { days.max(1) as usize } else { 1 };
            lines.extend(first.iter_days().take(count).map(|day| {
                let progress = if span.is_brief() {
                    phrase::clock_change(row.when, &self.zone).unwrap_or_default()
                } else {
                    span.progress(day, repeated)
                };
                let notes = [
                    progress.as_str(),
                    match row.state {
                        State::Committed => "",
                        State::Pending => "pending",
                        State::Draft => "draft",
                    },
                ];
                let notes = notes.into_iter().filter(|note| !note.is_empty());
                Line {
                    day,
                    row,
                    time: span.time(day),
                    note: notes.flat_map(|note| [SEPARATOR, note]).collect(),
                }
            }));
        }
        lines.sort_by_key(|line| (line.day, matches!(line.row.when, When::Timed { .. })));
        lines
    }

    fn layout(&self, lines: &[Line], terminal: Option<usize>) -> Layout {
        let widest = |of: &dyn Fn(&Line) -> usize| lines.iter().map(of).max().unwrap_or(0);
        let named = self.rows.iter().any(|row| {
            row.uid.is_none() || row.calendars.len() > 1 || row.calendars != self.rows[0].calendars
        });
        Layout {
            time: widest(&|line| width(&line.time)),
            title: widest(&|line| line.title_width()).min(MAX_TITLE_COLUMNS),
            calendars: if named && !self.long {
                widest(&|line| width(&line.row.calendars.join(", ")))
            } else {
                0
            },
            terminal,
        }
    }

    /// Returns false if the UID had to be left out.
    fn print_line(&self, out: &mut Output, line: &Line, layout: &Layout) -> io::Result<bool> {
        let margin = INDENT + layout.time + GAP;
        out.pad(INDENT)?;
        out.put(Tone::Accent, &line.time)?;
        out.pad(margin - INDENT - width(&line.time))?;
        out.put(Tone::Plain, line.title())?;
        out.put(Tone::Faint, &line.place_and_note())?;
        if self.long {
            out.end_line()?;
            return print_fields(out, line.row, margin).map(|()| true);
        }
        let mut column = margin + line.title_width();
        let mut stop = margin + layout.title + GAP;
        if layout.calendars > 0 {
            let names = line.row.calendars.join(", ");
            stop = stop.max(column + GAP);
            out.pad(stop - column)?;
            out.put(Tone::Plain, &names)?;
            column = stop + width(&names);
            stop += layout.calendars + GAP;
        }
        stop = stop.max(column + GAP);
        let fits = |uid: &str| layout.terminal.is_none_or(|edge| stop + width(uid) <= edge);
        let shown = line.row.uid.as_deref().filter(|uid| fits(uid));
        if let Some(uid) = shown {
            out.pad(stop - column)?;
            out.put(Tone::Faint, uid)?;
        }
        out.end_line()?;
        Ok(shown.is_some() || line.row.uid.is_none())
    }
}

impl Line<'_> {
    fn title(&self) -> &str {
        match self.row.details.title.as_str() {
            "" => "(no title)",
            title => title,
        }
    }

    fn place_and_note(&self) -> String {
        match self.row.details.location.as_str() {
            "" => self.note.clone(),
            place => [SEPARATOR, place, &self.note].concat(),
        }
    }

    fn title_width(&self) -> usize {
        width(self.title()) + width(&self.place_and_note())
    }
}

fn heading(out: &mut Output, day: NaiveDate, today: NaiveDate) -> io::Result<()> {
    out.put(Tone::Strong, &day.format("%A %-d %B %Y").to_string())?;
    let relative = match (day - today).num_days() {
        -1 => " · yesterday",
        0 => " · today",
        1 => " · tomorrow",
        _ => "",
    };
    out.line(Tone::Faint, relative)
}

fn print_fields(out: &mut Output, row: &Row, margin: usize) -> io::Result<()> {
    let details = &row.details;
    let fields = [
        ("uid", row.uid.as_deref().unwrap_or_default()),
        ("in", &row.calendars.join(", ")),
        ("by", &details.author),
        ("repeats", details.rule.as_deref().unwrap_or_default()),
        ("zone", details.zone.as_deref().unwrap_or_default()),
        ("alarms", &phrase::alarms(&details.alarms)),
        ("notes", details.description.trim()),
    ];
    for (mut label, value) in fields {
        for text in value.lines() {
            out.pad(margin)?;
            out.put(Tone::Faint, &format!("{label:9}"))?;
            out.line(Tone::Plain, text)?;
            label = "";
        }
    }
    Ok(())
}

/// An occurrence on the reader's own calendar and clock.
struct Span {
    first: NaiveDate,
    last: NaiveDate,
    timed: Option<(NaiveDateTime, NaiveDateTime)>,
}

impl Span {
    fn new(when: When, zone: &Zone) -> Self {
        match when {
            When::AllDay { start, end } => Self {
                first: start,
                last: end.pred_opt().unwrap_or(end).max(start),
                timed: None,
            },
            When::Timed { start, end } => {
                let (start, end) = (zone.wall(start), zone.wall(end));
                Self {
                    first: start.date(),
                    last: phrase::last_day(start, end),
                    timed: Some((start, end)),
                }
            }
        }
    }

    /// Whether two clock times say all there is to say, even if midnight lies between them.
    fn is_brief(&self) -> bool {
        let short = |(start, end)| end - start <= TimeDelta::hours(12);
        self.first == self.last || self.timed.is_some_and(short)
    }

    fn time(&self, day: NaiveDate) -> String {
        let Some((start, end)) = self.timed else {
            return "all day".to_owned();
        };
        let (opens, closes) = (phrase::clock(start.time()), phrase::closing(end.time()));
        if start == end {
            opens
        } else if day == self.first && self.is_brief() {
            format!("{opens}–{closes}")
        } else if day == self.first {
            format!("from {opens}")
        } else if day == self.last && end.time() != NaiveTime::MIN {
            format!("until {closes}")
        } else {
            "all day".to_owned()
        }
    }

    fn progress(&self, day: NaiveDate, repeated: bool) -> String {
        let number = |day: NaiveDate| (day - self.first).num_days() + 1;
        if repeated {
            format!("day {} of {}", number(day), number(self.last))
        } else {
            format!("until {}", phrase::day(self.last))
        }
    }
}
