//! The status line: on the left what has just happened or else the keys that are of use now, and
//! on the right how the transaction stands.

use chrono::{DateTime, TimeDelta, Utc};
use violet_core::Presence;

use super::canvas::{Line, flow};
use super::theme::{
    ACCENT, DRAFT, DRAFT_MARK, FRAME, FRESH, FRESH_MARK, MUTED, PENDING, PENDING_MARK, PLAIN,
    WARNING,
};
use super::wrap::{fit, wrap};
use crate::settings::{Command, Layout};
use crate::ui::model::{Message, Mode, Model};
use crate::ui::parts::dialog::lost_slot;
use crate::ui::parts::input::Target;
use crate::ui::parts::words;

const MOST_LINES: usize = 4;
const LONGEST_USER: usize = 12;
const LAYOUTS: [Command; 3] = [
    Command::Show(Layout::Day),
    Command::Show(Layout::Week),
    Command::Show(Layout::Month),
];
const GAP: usize = 2;

/// At least one line.
pub(super) fn lines(model: &Model, columns: u16) -> Vec<Line> {
    let room = usize::from(columns).saturating_sub(2);
    let standing = standing(model, room);
    let beside = room.saturating_sub(standing.width() + GAP);
    let said = |text: &str, style| {
        let lines = wrap(text, room, MOST_LINES).into_iter();
        lines.map(|text| Line::new(text, style)).collect::<Vec<_>>()
    };
    let mut lines = match (&model.message, &model.fresh) {
        _ if model.is_held_up() => said("Waiting for an answer… Ctrl-C quits.", WARNING),
        (Some(Message::Warning(text)), _) => said(text, WARNING),
        (Some(Message::Note(text)), _) => said(text, PLAIN),
        _ if !model.dialogs.is_empty() => Vec::new(),
        _ if model.has_conflicts() && matches!(model.mode, Mode::Browsing) => {
            said(&conflict(model), WARNING)
        }
        (_, Some(fresh)) => {
            let summary = fit(&fresh.summary, room.saturating_sub(2));
            vec![Line::new(FRESH_MARK, FRESH).and(format!(" {summary}"), PLAIN)]
        }
        _ => Vec::new(),
    };
    let shared = lines.pop_if(|line| line.width() <= beside);
    let mut last = shared.unwrap_or_default();
    if model.dialogs.is_empty() && !model.is_held_up() {
        // The keys go in whatever room a message leaves, as long as they are no everyday ones.
        let is_alone = last.width() == 0 && lines.is_empty();
        for hint in hints(model, is_alone) {
            let gap = if last.width() == 0 { 0 } else { GAP };
            if last.width() + gap + hint.width() <= beside {
                last = last.and(" ".repeat(gap), PLAIN).join(hint);
            }
        }
    }
    lines.push(
        last.padded(room.saturating_sub(standing.width()), PLAIN)
            .join(standing),
    );
    let lines = alarm(model, room).into_iter().chain(lines);
    lines.map(|line| Line::new(" ", PLAIN).join(line)).collect()
}

/// The latest alarm, which stays until it is dismissed.
fn alarm(model: &Model, room: usize) -> Option<Line> {
    let (row, earlier) = model.alarms.split_last()?;
    let clock = &model.clock;
    let when = match (clock.zone.bounds(row.when).from - clock.now).num_seconds() {
        left @ 1..=3600 => format!("in {}", words::seconds((left + 59) / 60 * 60)),
        _ => words::when(row.when, clock),
    };
    let more = match earlier.len() {
        0 => String::new(),
        count => format!("and {count} more  "),
    };
    let (style, key) = (FRESH.not_bold(), model.key(Command::Cancel));
    let end = Line::new(more, style)
        .and(key, FRESH)
        .and(" dismiss ", style);
    let left = room.saturating_sub(end.width() + 1);
    let title = fit(words::title(row), left.saturating_sub(when.len() + 14));
    let line = Line::new(format!(" Reminder: {title}"), FRESH);
    let rest = format!("  {when}  {}", row.details.location);
    let rest = fit(rest.trim_end(), left.saturating_sub(line.width()));
    let line = line.and(rest, style).padded(left + 1, style).join(end);
    Some(line.leading_to(&Target::Button(Command::Cancel)))
}

fn conflict(model: &Model) -> String {
    let review = model.key(Command::Review);
    match model.draft.iter().find_map(lost_slot) {
        Some(taken) => format!(
            "Slot taken: {}. {review} offers the next.",
            words::taken(taken)
        ),
        None => format!("Press {review} to resolve."),
    }
}

/// The keys of use now, the most useful first, each of which can be clicked.
fn hints(model: &Model, is_alone: bool) -> Vec<Line> {
    use Command as C;
    let has = |count: fn(&Presence) -> u64| model.presence.as_ref().map_or(0, count) > 0;
    let hints: &[(&[Command], &str)] = match &model.mode {
        Mode::Ticking(_) => &[
            (&[C::Confirm], "tick"),
            (&[C::Down, C::Up], "move"),
            (&[C::Calendars], "back"),
            (&[C::MakeDefault], "make default"),
        ],
        Mode::Placing(_) => &[
            (&[C::Confirm], "put down"),
            (&[C::Cancel], "cancel"),
            (&[C::Left, C::Down, C::Up, C::Right], "move"),
            (&[C::Longer, C::Shorter], "length"),
        ],
        Mode::Finding(finding) => {
            let all: &[(&[Command], &str)] = &[
                (&[C::Confirm], "book"),
                (&[C::Cancel], "cancel"),
                (&[C::Down, C::Up], "slot"),
                (&[C::Right, C::Left], "day"),
                (&[C::Longer, C::Shorter], "length"),
            ];
            &all[..all.len() - usize::from(!finding.can_resize())]
        }
        Mode::Browsing if model.has_conflicts() => &[],
        Mode::Browsing if !model.draft.is_empty() => &[
            (&[C::Commit], "commit"),
            (&[C::Undo], "undo"),
            (&[C::Review], "review"),
        ],
        Mode::Browsing if has(|it| it.conflicts) => {
            &[(&[C::Conflicts], "resolve"), (&[C::Mode], "mode")]
        }
        Mode::Browsing if has(|it| it.pending) => &[(&[C::Sync], "send"), (&[C::Mode], "mode")],
        Mode::Browsing if !is_alone => &[],
        Mode::Browsing => &[
            (&[C::Create], "add"),
            (&[C::FindTime], "find a time"),
            (&[C::Calendars], "calendars"),
            (&LAYOUTS, "layout"),
            (&[C::Search], "search"),
            (&[C::Today], "today"),
            (&[C::GoTo], "go to"),
            (&[C::Zoom], "zoom"),
            (&[C::Undo], "undo"),
        ],
    };
    let hint = |(commands, what): &(&[Command], &str)| {
        let keys: Vec<_> = commands.iter().map(|command| model.key(*command)).collect();
        let line = Line::new(keys.join(" "), ACCENT).and(format!(" {what}"), MUTED);
        Some(line.leading_to(&Target::Button(*commands.first()?)))
            .filter(|_| !keys.concat().is_empty())
    };
    hints.iter().filter_map(hint).collect()
}

/// In full if that leaves room for a few keys, and else in brief, as far as it fits.
fn standing(model: &Model, room: usize) -> Line {
    let presence = model.presence.as_ref();
    let in_line = |wording, room| {
        let parts = [
            conflicts(model),
            presence.and_then(parked),
            draft(model, wording),
            presence.and_then(|it| stale(it, model.clock.now)),
            presence.and_then(pending),
            presence.and_then(|it| editors(it, wording)),
            presence.map(|it| reach(it, wording)),
        ];
        flow(parts.into_iter().flatten(), GAP, room).into_iter()
    };
    let full = in_line(Wording::Full, usize::MAX).find(|line| line.width() <= room * 3 / 5);
    full.or_else(|| in_line(Wording::Brief, room).next())
        .unwrap_or_default()
}

#[derive(Clone, Copy)]
enum Wording {
    Full,
    Brief,
}

fn conflicts(model: &Model) -> Option<Line> {
    let items = model.draft.iter().filter(|item| item.conflict.is_some());
    let count = Some(items.count()).filter(|count| *count > 0)?;
    let line = Line::new(words::count(count, "conflict"), WARNING);
    Some(line.leading_to(&Target::Button(Command::Review)))
}

fn draft(model: &Model, wording: Wording) -> Option<Line> {
    let changes = match (model.draft.len(), wording) {
        (0, _) => return None,
        (count, Wording::Full) => words::count(count, "change"),
        (count, Wording::Brief) => count.to_string(),
    };
    let line = Line::new(format!("{DRAFT_MARK}Draft: {changes}"), DRAFT.bold());
    Some(line.leading_to(&Target::Button(Command::Review)))
}

fn parked(presence: &Presence) -> Option<Line> {
    let line = Line::new(format!("Conflicts: {}", presence.conflicts), WARNING);
    (presence.conflicts > 0).then(|| line.leading_to(&Target::Button(Command::Conflicts)))
}

fn pending(presence: &Presence) -> Option<Line> {
    let line = Line::new(
        format!("{PENDING_MARK}Pending: {}", presence.pending),
        PENDING.bold(),
    );
    (presence.pending > 0).then(|| line.leading_to(&Target::Button(Command::Sync)))
}

/// The age of the oldest copy on the screen. That is painted once a minute, so it has no seconds.
fn stale(presence: &Presence, now: DateTime<Utc>) -> Option<Line> {
    let oldest = presence.stale.iter().min_by_key(|it| it.checked)?;
    let is_young = now - oldest.checked < TimeDelta::minutes(1);
    let age = if is_young {
        "<1 min".into()
    } else {
        oldest.age(now)
    };
    Some(Line::new(format!("stale {age}"), WARNING.not_bold()))
}

fn editors(presence: &Presence, wording: Wording) -> Option<Line> {
    let (first, others) = presence.editors.split_first()?;
    let name = first.user.as_deref().map(|user| fit(user, LONGEST_USER));
    let name = name.unwrap_or("another screen".into());
    let text = match (others.len(), wording) {
        (0, Wording::Full) => format!("{name} is editing"),
        (0, Wording::Brief) => format!("{name} editing"),
        (more, Wording::Full) => format!("{name} and {more} more are editing"),
        (more, Wording::Brief) => format!("{name} +{more} editing"),
    };
    Some(Line::new(text, FRAME))
}

/// The mode, and how many servers answer.
fn reach(presence: &Presence, wording: Wording) -> Line {
    let count = |state| {
        let servers = presence.servers.iter();
        servers.filter(|it| it.in_reach == Some(state)).count()
    };
    let style = if count(false) > 0 { WARNING } else { MUTED };
    let servers = match (presence.servers.len(), wording) {
        (0, _) => "local".into(),
        (all, Wording::Full) => format!("{}/{all} servers", count(true)),
        (all, Wording::Brief) => format!("{}/{all}", count(true)),
    };
    let line = match presence.mode {
        violet_core::Mode::Disconnected => Line::new(presence.mode.name(), MUTED),
        mode => Line::new(format!("{mode} · "), MUTED).and(servers, style),
    };
    line.leading_to(&Target::Button(Command::Mode))
}
