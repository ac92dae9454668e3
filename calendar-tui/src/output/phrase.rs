//! Times, counts and states in words. A printed day and time can be typed back.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};
use violet_core::{Length, Mode, PendingEdit, State, SyncReport, When, Window, Zone};

use crate::text;

/// `1 event`, `2 events`.
pub(crate) fn count(number: u64, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{number} {noun}{plural}")
}

/// `Mon 2 Mar 2026`.
pub(crate) fn day(date: NaiveDate) -> String {
    date.format("%a %-d %b %Y").to_string()
}

/// `09:30`, with seconds only if there are any.
pub(crate) fn clock(time: NaiveTime) -> String {
    let (hour, minute) = (time.hour(), time.minute());
    match time.second() {
        0 => format!("{hour:02}:{minute:02}"),
        second => format!("{hour:02}:{minute:02}:{second:02}"),
    }
}

/// The time of an end, which is `24:00` at midnight.
pub(super) fn closing(time: NaiveTime) -> String {
    if time == NaiveTime::MIN {
        "24:00".to_owned()
    } else {
        clock(time)
    }
}

/// The last day that a stretch covers any of.
pub(super) fn last_day(start: NaiveDateTime, end: NaiveDateTime) -> NaiveDate {
    let inside = end.checked_sub_signed(TimeDelta::seconds(1));
    inside.unwrap_or(end).max(start).date()
}

/// `09:30–10:00`, or `09:30` for an instant, or `22:00 to Tue 3 Mar 2026 02:00`.
pub(crate) fn hours(start: NaiveDateTime, end: NaiveDateTime) -> String {
    let opens = clock(start.time());
    if start == end {
        opens
    } else if last_day(start, end) == start.date() {
        format!("{opens}–{}", closing(end.time()))
    } else {
        format!("{opens} to {} {}", day(end.date()), clock(end.time()))
    }
}

/// When an occurrence is, in full.
pub(crate) fn when(when: When, zone: &Zone) -> String {
    match when {
        When::AllDay { start, end } => days(start, end.pred_opt().unwrap_or(end)),
        When::Timed { start, end } => {
            let (start, end) = (zone.wall(start), zone.wall(end));
            let note = clock_change(when, zone).map(|note| format!(" ({note})"));
            let note = note.unwrap_or_default();
            format!("{} {}{note}", day(start.date()), hours(start, end))
        }
    }
}

/// The true length of an occurrence whose clock times belie it.
pub(super) fn clock_change(when: When, zone: &Zone) -> Option<String> {
    let When::Timed { start, end } = when else {
        return None;
    };
    let length = end - start;
    (zone.wall(end) - zone.wall(start) != length).then(|| {
        let length = seconds(length.num_seconds().unsigned_abs());
        format!("{length}, as the clocks change")
    })
}

/// A window, as days if it is made of whole ones.
pub(crate) fn window(window: Window, zone: &Zone) -> String {
    let (from, to) = (zone.wall(window.from), zone.wall(window.to));
    if from.time() == NaiveTime::MIN && to.time() == NaiveTime::MIN {
        days(from.date(), last_day(from, to))
    } else {
        format!("{} {}", day(from.date()), hours(from, to))
    }
}

fn days(first: NaiveDate, last: NaiveDate) -> String {
    if last <= first {
        day(first)
    } else {
        format!("{} to {}", day(first), day(last))
    }
}

/// An exact number of seconds, as `1d2h30m`.
pub(crate) fn seconds(seconds: u64) -> String {
    text::length(Length {
        days: (seconds / 86_400).try_into().unwrap_or(u32::MAX),
        seconds: (seconds % 86_400) as u32,
    })
}

/// Alarms, each given in seconds before the start: `10m before, 1d before`.
pub(crate) fn alarms(alarms: &[i64]) -> String {
    let one = |&before: &i64| {
        let side = if before < 0 { "after" } else { "before" };
        format!("{} {side}", seconds(before.unsigned_abs()))
    };
    alarms.iter().map(one).collect::<Vec<_>>().join(", ")
}

/// What ends a sentence about a change that is not committed.
pub(crate) fn state(state: State) -> &'static str {
    match state {
        State::Committed => "",
        State::Pending => " (pending)",
        State::Draft => " (draft)",
    }
}

/// `Change "Lunch" in Work.CSL`.
pub(crate) fn edit(edit: &PendingEdit) -> String {
    let (verb, title) = match (&edit.before, &edit.after) {
        (None, Some(after)) => ("Create", &after.details.title),
        (Some(_), Some(after)) => ("Change", &after.details.title),
        (Some(before), None) => ("Delete", &before.details.title),
        (None, None) => ("Delete", &edit.uid),
    };
    format!("{verb} \"{title}\" in {}", edit.calendar)
}

/// `Sent 3 transactions; 1 still pending; 2 conflicts.`
pub(crate) fn synced(report: &SyncReport) -> String {
    let mut sentence = match (report.applied, report.pending + report.conflicts) {
        (0, 0) => "Nothing to send".into(),
        (applied, _) => format!("Sent {}", count(applied, "transaction")),
    };
    if report.pending > 0 {
        sentence += &format!("; {} still pending", report.pending);
    }
    if report.conflicts > 0 {
        sentence += &format!("; {}", count(report.conflicts, "conflict"));
    }
    sentence + "."
}

/// What a mode reads from and commits to.
pub(crate) fn mode(mode: Mode) -> &'static str {
    match mode {
        Mode::Auto => "the servers; without them, the cache and the log",
        Mode::Connected => "the servers, or nothing",
        Mode::Partial => "the cache and the log, kept in step unasked",
        Mode::FetchOnly => "the cache and the log; misses are fetched",
        Mode::Disconnected => "the cache and the log, and no network",
    }
}
