//! The rule of an exclusive calendar: no two of its busy occurrences overlap.
//!
//! The mark lies in the calendar's own pages, so marking and booking are ordered as any two writes
//! are. Marking checks all events, and every later change those that it stores. Times are
//! compared by the newest zone rules that the client or the room has. A change of rules can still
//! make stored events overlap, which [`list_overlaps`] finds.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};

use super::booking::describe;
use super::newer_rules;
use super::overlaps::{self, Overlap, Slot, extent};
use crate::level3::calendars::{Calendars, Claims, EventKey, Name};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::{self, Schedule};
use crate::level3::refusal::{Refusal, Taken};
use crate::level3::time::{Window, Zone, ZoneOverrides};

/// How many overlaps a refusal spells out.
const MAX_NAMED: usize = 10;
/// How much of a title or a UID it quotes.
const MAX_QUOTED_CHARS: usize = 80;

const ALWAYS: Window = Window {
    from: DateTime::<Utc>::MIN_UTC,
    to: DateTime::<Utc>::MAX_UTC,
};

/// Checks what has been stored in rooms since the last check.
pub(super) async fn check(all: &mut Calendars) -> Result<(), Fault> {
    let fresh = all.rooms.take_fresh();
    check_each(all, fresh).await
}

/// Checks the moves that were left to the commit.
pub(crate) async fn settle_rooms(all: &mut Calendars) -> Result<(), Fault> {
    let waiting = all.rooms.take_waiting();
    check_each(all, waiting).await
}

async fn check_each(all: &mut Calendars, rooms: BTreeMap<Name, Claims>) -> Result<(), Fault> {
    let now = all.now();
    for (name, claims) in rooms {
        if all.workspace.body(name.file()).is_none() {
            continue;
        }
        let newer = newer_rules::kept_by(all, [&name]).await?;
        let mut room = all.calendar(&name).await?.under(&newer);
        if !room.marks().await?.exclusive {
            continue;
        }
        let (keys, mut hull) = (room.claimed(&claims).await?, None::<Window>);
        let widen = |_, schedule: Schedule| {
            let own = extent(&schedule);
            hull = Some(hull.map_or(own, |hull| hull.hull(own)));
            Ok(())
        };
        room.schedules(&keys, widen).await?;
        let Some(hull) = hull else { continue };
        let schedules = room.schedules_near(hull).await?;
        let is_claimed = |key: &EventKey| keys.binary_search(key).is_ok();
        let found = overlaps::find(&schedules, is_claimed, room.zone(), now)?;
        if let Some(first) = found.first() {
            // An occurrence that has a time of its own can be moved alone.
            let is_series = (schedules.get(&first.wanted.event)).is_some_and(Schedule::is_series);
            let is_one_of_several = is_series && first.wanted.part == 0;
            let shown_in = all.zone.under(&newer);
            let error = taken(all, &name, first, is_one_of_several, &shown_in).await?;
            return Err(newer_rules::explain(error.into(), &newer));
        }
    }
    Ok(())
}

async fn taken(
    all: &mut Calendars,
    name: &Name,
    &Overlap { wanted, busy }: &Overlap,
    is_one_of_several: bool,
    shown_in: &Zone,
) -> Result<Error, Fault> {
    let (mine, time) = (
        quote(all, name, wanted).await?,
        describe(busy.time, shown_in),
    );
    let message = if wanted.event == busy.event {
        format!("that time is taken: {mine} overlaps itself in {name} {time}")
    } else {
        let theirs = quote(all, name, busy).await?;
        format!("that time is taken: {name} is busy {time} with {theirs}, which {mine} overlaps")
    };
    let hint = format!("{name} takes one event at a time; `violet free {name}` finds a free time");
    Ok(Error::new(ErrorKind::Refused, message)
        .hint(hint)
        .because(Refusal::Taken(Taken {
            view: format!("{{{name}}}"),
            wanted: wanted.time,
            is_one_of_several,
            by: vec![(name.to_string(), busy.time)],
        })))
}

/// Refuses a calendar whose events overlap already, and names them.
pub(super) async fn require_no_overlaps(all: &mut Calendars, name: &Name) -> Result<(), Fault> {
    let (now, newer) = (all.now(), newer_rules::kept_by(all, [name]).await?);
    let mut calendar = all.calendar(name).await?.under(&newer);
    let schedules = calendar.schedules_near(ALWAYS).await?;
    let found = one_for_each_pair(overlaps::find(&schedules, |_| true, calendar.zone(), now)?);
    if found.is_empty() {
        return Ok(());
    }
    let lines = spell_out(all, name, &found, &newer).await?.join("\n  ");
    let message = format!("{name} cannot be exclusive while its events overlap:\n  {lines}");
    let hint = "nothing was changed; move or delete one of each pair first";
    Err(Error::new(ErrorKind::Refused, message).hint(hint).into())
}

/// Names the events of a calendar that overlap under the newest zone rules at hand: all of them in a
/// room, and elsewhere those that did not under the bundled rules.
pub(crate) async fn list_overlaps(all: &mut Calendars, name: &Name) -> Result<Vec<String>, Fault> {
    let (now, newer) = (all.now(), newer_rules::kept_by(all, [name]).await?);
    let older = ZoneOverrides::bundled_in_place_of(&newer);
    let mut calendar = all.calendar(name).await?.under(&newer);
    let is_room = calendar.marks().await?.exclusive;
    if !is_room && older.is_empty() {
        return Ok(Vec::new());
    }
    let (schedules, zone) = (calendar.schedules_near(ALWAYS).await?, calendar.zone());
    let is_suspect =
        |key: &EventKey| is_room || older.has(zone.name()) || schedules[key].is_affected_by(&older);
    let mut found = Vec::new();
    for overlap in one_for_each_pair(overlaps::find(&schedules, is_suspect, zone, now)?) {
        let overlapped_before = || {
            let pair = [overlap.wanted.event, overlap.busy.event];
            let before = pair.map(|key| (key, schedules[&key].clone().under(&older)));
            let found = overlaps::find(&before.into(), |_| true, &zone.under(&older), now)?;
            Ok::<_, Fault>(found.iter().any(|it| pair_of(it) == pair_of(&overlap)))
        };
        if is_room || !overlapped_before()? {
            found.push(overlap);
        }
    }
    spell_out(all, name, &found, &newer).await
}

fn pair_of(Overlap { wanted, busy }: &Overlap) -> (EventKey, EventKey) {
    (wanted.event.min(busy.event), wanted.event.max(busy.event))
}

/// Two series are named once, however often they meet.
fn one_for_each_pair(mut found: Vec<Overlap>) -> Vec<Overlap> {
    let mut pairs = BTreeSet::new();
    found.retain(|overlap| pairs.insert(pair_of(overlap)));
    found
}

/// A line for each of the first overlaps, and one that counts the rest.
async fn spell_out(
    all: &mut Calendars,
    name: &Name,
    found: &[Overlap],
    newer: &ZoneOverrides,
) -> Result<Vec<String>, Fault> {
    let (mut lines, zone) = (Vec::new(), all.zone.under(newer));
    let rules = newer_rules::remark(newer).unwrap_or_default();
    for &Overlap { wanted, busy } in found.iter().take(MAX_NAMED) {
        let first = quote(all, name, busy).await?;
        let second = match wanted.event == busy.event {
            true => "itself".into(),
            false => quote(all, name, wanted).await?,
        };
        let both = Window {
            from: wanted.time.from,
            to: wanted.time.to.min(busy.time.to),
        };
        lines.push(format!(
            "{first} and {second} {}{rules}",
            describe(both, &zone)
        ));
    }
    if found.len() > MAX_NAMED {
        lines.push(format!("and {} more", found.len() - MAX_NAMED));
    }
    Ok(lines)
}

/// An occurrence's title and UID.
async fn quote(all: &mut Calendars, name: &Name, slot: Slot) -> Result<String, Fault> {
    let brief = |text: &str| -> String {
        let flat = text.chars().map(|it| if it == '\n' { ' ' } else { it });
        flat.take(MAX_QUOTED_CHARS).collect()
    };
    let mut quoted = String::new();
    let read = |_, text: &str| {
        let details = events::details(text).into_iter().nth(slot.part as usize);
        let (title, uid) = (details.unwrap_or_default().title, events::uid_of(text));
        quoted = format!("\"{}\" ({})", brief(&title), brief(&uid));
        Ok(())
    };
    all.calendar(name).await?.texts(&[slot.event], read).await?;
    Ok(quoted)
}
