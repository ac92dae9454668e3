//! The condition of a change made through `{…}`: the time that it newly takes is free.
//!
//! It is checked after the change is in the buffers, on the merged events. Time that an event had
//! already is not checked again, so a meeting that overlaps another can still be renamed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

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

/// Checks one change against any number of calendars.
///
/// A booking puts the same times in every calendar, so they are expanded once for each zone and not
/// once for each pair of calendars. The work is then linear in the number of calendars.
pub(super) struct Checker<'a> {
    /// `None` if the change leaves no event, and so takes no time.
    horizon: Option<Window>,
    /// The calendars in which the change leaves an event.
    targets: BTreeMap<&'a Name, Target<'a>>,
    /// The bookings of one target for each distinct set of times, before and after.
    patterns: Vec<Vec<&'a Booking>>,
    /// The UIDs of the events that the change leaves, in any calendar.
    uids: BTreeSet<&'a str>,
    /// What must be free in a target, by its zone. Under `None`, what must be free elsewhere.
    expanded: Vec<(Option<Zone>, Arc<Wanted>)>,
}

struct Target<'a> {
    /// An index into [`Checker::patterns`].
    pattern: usize,
    uids: BTreeSet<&'a str>,
}

/// The times that must be free in a calendar.
struct Wanted {
    /// In order, without repeats.
    times: Vec<Window>,
    /// Whether some target takes more than one of them.
    is_one_of_several: bool,
}

fn uids<'a>(bookings: impl IntoIterator<Item = &'a Booking>) -> BTreeSet<&'a str> {
    let events = bookings.into_iter().flat_map(|booking| &booking.after);
    events.map(Event::uid).collect()
}

impl<'a> Checker<'a> {
    pub(super) fn new(bookings: &'a [Booking], now: DateTime<Utc>) -> Self {
        let mut by_calendar = BTreeMap::<_, Vec<_>>::new();
        for booking in bookings {
            let own = by_calendar.entry(&booking.calendar).or_default();
            own.push(booking);
        }
        by_calendar.retain(|_, own| own.iter().any(|booking| booking.after.is_some()));
        let (mut targets, mut patterns, mut indexes) =
            (BTreeMap::new(), Vec::new(), BTreeMap::new());
        for (name, own) in by_calendar {
            let times = |booking: &&Booking| {
                [&booking.before, &booking.after]
                    .map(|event| event.as_ref().map(|event| event.schedule().to_bytes()))
            };
            let (key, uids) = (
                Vec::from_iter(own.iter().map(times)),
                uids(own.iter().copied()),
            );
            let pattern = *indexes.entry(key).or_insert_with(|| {
                patterns.push(own);
                patterns.len() - 1
            });
            targets.insert(name, Target { pattern, uids });
        }
        Self {
            horizon: horizon(bookings, now),
            targets,
            patterns,
            uids: uids(bookings),
            expanded: Vec::new(),
        }
    }

    /// Refuses unless the newly taken time is free in each of these locked calendars.
    pub(super) async fn check(
        &mut self,
        calendars: &mut Calendars,
        free_in: &[Name],
        copies: Copies,
    ) -> Result<(), Fault> {
        let Some(horizon) = self.horizon else {
            return Ok(());
        };
        let (mut clashes, mut is_one_of_several) = (Vec::new(), false);
        for name in free_in {
            let name = calendars.require(name, Right::Busy).await?;
            let wanted = self.wanted_in(calendars, &name, horizon).await?;
            is_one_of_several |= wanted.is_one_of_several;
            let own = match self.targets.get(&name) {
                _ if copies == Copies::AreIgnored && calendars.right(&name) >= Right::Read => {
                    &self.uids
                }
                Some(target) => &target.uids,
                None => &BTreeSet::new(),
            };
            let clash = first_clash(calendars, &name, own, &wanted.times).await?;
            clashes.extend(clash.map(|clash| (name.to_string(), clash)));
        }
        refuse(clashes, free_in, is_one_of_several, &calendars.zone)
    }

    /// A day-long booking takes each target's own day. A calendar that is not a target must be
    /// free on the days of all of them.
    async fn wanted_in(
        &mut self,
        calendars: &mut Calendars,
        name: &Name,
        horizon: Window,
    ) -> Result<Arc<Wanted>, Fault> {
        let own_zone = match self.targets.contains_key(name) {
            true => Some(calendars.calendar(name).await?.zone().clone()),
            false => None,
        };
        if let Some((_, wanted)) = self.expanded.iter().find(|(zone, _)| *zone == own_zone) {
            return Ok(wanted.clone());
        }
        let mut zones = vec![Vec::from_iter(own_zone.clone()); self.patterns.len()];
        if own_zone.is_none() {
            for (name, target) in &self.targets {
                let zone = calendars.calendar(name).await?.zone().clone();
                if !zones[target.pattern].contains(&zone) {
                    zones[target.pattern].push(zone);
                }
            }
        }
        let (mut times, mut is_one_of_several) = (BTreeSet::new(), false);
        for (bookings, zones) in self.patterns.iter().zip(&zones) {
            for zone in zones {
                let taken = newly_taken(bookings, horizon, zone, &calendars.zone)?;
                is_one_of_several |= taken.len() > 1;
                times.extend(taken);
            }
        }
        let wanted = Arc::new(Wanted {
            times: times.into_iter().collect(),
            is_one_of_several,
        });
        self.expanded.push((own_zone, wanted.clone()));
        Ok(wanted)
    }
}

/// Fails if there is a clash, and names every calendar that has one.
fn refuse(
    clashes: Vec<(String, Clash)>,
    free_in: &[Name],
    is_one_of_several: bool,
    shown_in: &Zone,
) -> Result<(), Fault> {
    let Some(wanted) = clashes.iter().map(|(_, clash)| clash.wanted).min() else {
        return Ok(());
    };
    let by: Vec<_> = clashes
        .into_iter()
        .map(|(name, clash)| (name, clash.busy))
        .collect();
    let busy = by
        .iter()
        .map(|(name, time)| format!("{name} is busy {}", describe(*time, shown_in)));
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

/// The busy times that one calendar's changed events have and did not have, in order. It is an
/// error if one of them overlaps another occurrence of those events.
fn newly_taken(
    bookings: &[&Booking],
    horizon: Window,
    zone: &Zone,
    shown_in: &Zone,
) -> Result<Vec<Window>, Fault> {
    let times = |side: fn(&Booking) -> &Option<Event>| {
        let (mut occurrences, budget) = (Vec::new(), &mut Budget::new());
        for event in bookings.iter().copied().flat_map(side) {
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

/// The first busy time that overlaps a wanted one, leaving out the events with the UIDs `own_uids`.
async fn first_clash(
    calendars: &mut Calendars,
    name: &Name,
    own_uids: &BTreeSet<&str>,
    mut wanted: &[Window],
) -> Result<Option<Clash>, Fault> {
    let mut own = BTreeSet::new();
    for uid in own_uids {
        own.extend(calendars.calendar(name).await?.key_of(uid).await?);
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
