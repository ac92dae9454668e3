//! The condition of a change made through `{…}`: the time that it newly takes is free.
//!
//! It is checked after the change is in the buffers, on the merged events. Time that an event had
//! already is not checked again, so a meeting that overlaps another can still be renamed.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::protocol::Right;

use crate::level3::calendars::{Calendars, Name};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::{Budget, Event, Span};
use crate::level3::refusal::{Refusal, Taken};
use crate::level3::time::{Window, Zone};
use crate::level3::views::busy_times;

const YEAR_SECONDS: i64 = 366 * 86_400;
/// How far an endless series is checked beyond today, its start and its last exception.
const ENDLESS_YEARS: i64 = 10;
/// How far a series with an end is checked at most.
const FINITE_YEARS: i64 = 100;
/// Occurrences that start this close together are checked by one reading of the calendar.
const GROUP_SPAN: TimeDelta = TimeDelta::days(7);

/// One event of one calendar, before and after the change.
#[derive(Clone, Debug)]
pub(super) struct Booking {
    pub(super) calendar: Name,
    pub(super) before: Option<Event>,
    pub(super) after: Option<Event>,
}

/// Whether an event's own copy in a calendar that the change leaves alone is in its way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Copies {
    AreBusy,
    AreIgnored,
}

pub(super) async fn check(
    calendars: &mut Calendars,
    bookings: &[Booking],
    free_in: &[Name],
    copies: Copies,
) -> Result<(), Fault> {
    let Some(horizon) = horizon(bookings, calendars.now()).filter(|_| !free_in.is_empty()) else {
        return Ok(());
    };
    let targets: BTreeSet<_> = bookings
        .iter()
        .filter(|booking| booking.after.is_some())
        .map(|booking| &booking.calendar)
        .collect();
    let mut claims = Vec::<(&Name, Zone, Vec<Window>)>::new();
    let (mut clashes, mut is_one_of_several) = (Vec::new(), false);
    for name in free_in {
        let name = calendars.require(name, Right::Busy).await?;
        let mut wanted = BTreeSet::new();
        for &target in &targets {
            // A day-long booking takes each calendar's own day.
            let zone = calendars
                .calendar(if targets.contains(&name) {
                    &name
                } else {
                    target
                })
                .await?
                .zone()
                .clone();
            if !claims
                .iter()
                .any(|claim| claim.0 == target && claim.1 == zone)
            {
                let times = newly_taken(bookings, target, horizon, &zone, &calendars.zone)?;
                is_one_of_several |= times.len() > 1;
                claims.push((target, zone.clone(), times));
            }
            wanted.extend(
                claims
                    .iter()
                    .filter(|claim| claim.0 == target && claim.1 == zone)
                    .flat_map(|claim| &claim.2),
            );
        }
        let wanted: Vec<_> = wanted.into_iter().collect();
        let clash = first_clash(calendars, &name, bookings, copies, &wanted).await?;
        clashes.extend(clash.map(|clash| (name.to_string(), clash)));
    }
    let Some(wanted) = clashes.iter().map(|(_, clash)| clash.wanted).min() else {
        return Ok(());
    };
    let by: Vec<_> = clashes
        .into_iter()
        .map(|(name, clash)| (name, clash.busy))
        .collect();
    let busy = by
        .iter()
        .map(|(name, time)| format!("{name} is busy {}", describe(*time, &calendars.zone)));
    let message = format!(
        "that time is taken: {}",
        busy.collect::<Vec<_>>().join("; ")
    );
    let names: Vec<_> = free_in.iter().map(Name::to_string).collect();
    let view = format!("{{{}}}", names.join(" ∪ "));
    Err(Error::new(ErrorKind::Refused, message)
        .hint("`violet free` finds a time that suits everyone")
        .because(Refusal::Taken(Taken {
            view,
            wanted,
            is_one_of_several,
            by,
        }))
        .into())
}

/// A wanted time, and the busy time that overlaps it.
struct Clash {
    wanted: Window,
    busy: Window,
}

/// The stretch that holds the occurrences to check.
fn horizon(bookings: &[Booking], now: DateTime<Utc>) -> Option<Window> {
    let events = bookings.iter().filter_map(|booking| booking.after.as_ref());
    let reaches = events.filter_map(|event| reach(event.schedule().span(), now));
    reaches.reduce(Window::hull)
}

/// The same for one event.
pub(super) fn reach(span: Span, now: DateTime<Utc>) -> Option<Window> {
    let present = span.last_listed.max(now.timestamp());
    let far = |years: i64| present.saturating_add(years * YEAR_SECONDS);
    let end = (span.last).map_or(far(ENDLESS_YEARS), |last| last.min(far(FINITE_YEARS)));
    let instant = |seconds: i64, days| {
        DateTime::from_timestamp(seconds, 0)?.checked_add_signed(TimeDelta::days(days))
    };
    Some(Window {
        from: instant(span.first, -2)?,
        to: instant(end, 2)?,
    })
}

fn overlap(a: Window, b: Window) -> bool {
    // An instant takes no time, but may not be booked into another's either.
    let holds = |outer: Window, instant| outer.from <= instant && instant < outer.to;
    holds(a, b.from) || holds(b, a.from)
}

/// The busy times that the calendar's changed events have and did not have, in order. It is an
/// error if one of them overlaps another occurrence of those events.
fn newly_taken(
    bookings: &[Booking],
    calendar: &Name,
    horizon: Window,
    zone: &Zone,
    shown_in: &Zone,
) -> Result<Vec<Window>, Fault> {
    let times = |side: fn(&Booking) -> &Option<Event>| {
        let (mut occurrences, budget) = (Vec::new(), &mut Budget::new());
        for event in bookings
            .iter()
            .filter(|booking| booking.calendar == *calendar)
            .flat_map(side)
        {
            event
                .schedule()
                .occurrences(horizon, zone, budget, &mut occurrences)?;
        }
        let mut times: Vec<_> = occurrences
            .iter()
            .filter(|one| one.busy)
            .map(|one| zone.bounds(one.when))
            .collect();
        times.sort_unstable();
        Ok::<_, Fault>(times)
    };
    let mut before = times(|booking| &booking.before)?.into_iter().peekable();
    let mut fresh = Vec::new();
    // Of the occurrences so far, the one that ends last: among all, and among the fresh ones.
    let (mut longest, mut longest_fresh) = (None::<Window>, None::<Window>);
    for time in times(|booking| &booking.after)? {
        while before.next_if(|old| *old < time).is_some() {}
        let is_fresh = before.next_if_eq(&time).is_none();
        if let Some(other) =
            (if is_fresh { longest } else { longest_fresh }).filter(|other| overlap(*other, time))
        {
            return Err(Fault::refused(format!(
                "that time is taken: the series itself is busy {}",
                describe(other, shown_in)
            )));
        }
        let later =
            |known: Option<Window>| known.filter(|known| known.to >= time.to).or(Some(time));
        longest = later(longest);
        if is_fresh {
            longest_fresh = later(longest_fresh);
            fresh.push(time);
        }
    }
    Ok(fresh)
}

/// The first busy time of the calendar's other events that overlaps a wanted one.
async fn first_clash(
    calendars: &mut Calendars,
    name: &Name,
    bookings: &[Booking],
    copies: Copies,
    mut wanted: &[Window],
) -> Result<Option<Clash>, Fault> {
    let mut own = Vec::new();
    let owns_all = copies == Copies::AreIgnored && calendars.right(name) >= Right::Read;
    for event in bookings
        .iter()
        .filter(|booking| owns_all || booking.calendar == *name)
        .flat_map(|booking| &booking.after)
    {
        own.extend(calendars.calendar(name).await?.key_of(event.uid()).await?);
    }
    while let Some(first) = wanted.first() {
        let (group, rest) =
            wanted.split_at(wanted.partition_point(|time| time.from - first.from <= GROUP_SPAN));
        let last_end = group.iter().map(|time| time.to).max().unwrap_or(first.to);
        let window = Window {
            from: first.from,
            to: last_end + TimeDelta::seconds(1),
        };
        let mut busy = busy_times(calendars, name, window, &mut Budget::new()).await?;
        busy.retain(|(_, key)| !own.contains(key));
        busy.sort_unstable();
        let (mut busy, mut times) = (
            busy.iter().map(|(time, _)| *time).peekable(),
            group.iter().peekable(),
        );
        while let (Some(&taken), Some(&&time)) = (busy.peek(), times.peek()) {
            if overlap(taken, time) {
                return Ok(Some(Clash {
                    wanted: time,
                    busy: taken,
                }));
            }
            if taken.from <= time.from {
                busy.next();
            } else {
                times.next();
            }
        }
        wanted = rest;
    }
    Ok(None)
}

pub(super) fn describe(time: Window, zone: &Zone) -> String {
    let (from, to) = (zone.wall(time.from), zone.wall(time.to));
    let minute =
        |wall: chrono::NaiveDateTime| wall.time().to_string().chars().take(5).collect::<String>();
    if from.date() == to.date() {
        format!("on {} from {} to {}", from.date(), minute(from), minute(to))
    } else {
        format!(
            "from {} {} to {} {}",
            from.date(),
            minute(from),
            to.date(),
            minute(to)
        )
    }
}
