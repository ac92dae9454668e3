//! The rule of an exclusive calendar: no two of its busy occurrences overlap.
//!
//! The mark lies in the calendar's own pages, so marking and booking are ordered as any two writes
//! are. Marking checks all events, and every later change those that it stores.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};

use super::booking::describe;
use super::overlaps::{self, Overlap, Slot, extent};
use crate::level3::calendars::{Calendars, Claims, EventKey, Name};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::{self, Schedule};
use crate::level3::refusal::{Refusal, Taken};
use crate::level3::time::Window;

/// How many overlaps a refusal spells out.
const MAX_NAMED: usize = 10;
/// How much of a title or a UID it quotes.
const MAX_QUOTED_CHARS: usize = 80;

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
        let mut room = all.calendar(&name).await?;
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
            return Err(taken(all, &name, first, is_one_of_several).await?.into());
        }
    }
    Ok(())
}

async fn taken(
    all: &mut Calendars,
    name: &Name,
    &Overlap { wanted, busy }: &Overlap,
    is_one_of_several: bool,
) -> Result<Error, Fault> {
    let (mine, time) = (
        quote(all, name, wanted).await?,
        describe(busy.time, &all.zone),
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
    let always = Window {
        from: DateTime::<Utc>::MIN_UTC,
        to: DateTime::<Utc>::MAX_UTC,
    };
    let now = all.now();
    let mut calendar = all.calendar(name).await?;
    let schedules = calendar.schedules_near(always).await?;
    let mut found = overlaps::find(&schedules, |_| true, calendar.zone(), now)?;
    if found.is_empty() {
        return Ok(());
    }
    // Two series are named once, however often they meet.
    let mut pairs = BTreeSet::new();
    found.retain(|Overlap { wanted, busy }| {
        pairs.insert((wanted.event.min(busy.event), wanted.event.max(busy.event)))
    });
    let mut message = format!("{name} cannot be exclusive while its events overlap:");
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
        message += &format!("\n  {first} and {second} {}", describe(both, &all.zone));
    }
    if found.len() > MAX_NAMED {
        message += &format!("\n  and {} more", found.len() - MAX_NAMED);
    }
    let hint = "nothing was changed; move or delete one of each pair first";
    Err(Error::new(ErrorKind::Refused, message).hint(hint).into())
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
