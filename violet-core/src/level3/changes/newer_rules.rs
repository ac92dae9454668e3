//! Checking times by the newest zone rules at hand, which may be a calendar's and not this client's.
//!
//! A client always shows times by its own rules, as it reads the viewer's zone by them too. Only
//! the comparisons that decide whether time is free use the rules that calendars keep.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::protocol::Right;

use super::booking::{Booking, Checker, Copies};
use crate::level3::calendars::{Calendars, Name};
use crate::level3::error::{ErrorKind, Fault};
use crate::level3::events::{Budget, Event};
use crate::level3::time::{Window, Zone, ZoneDatabase, ZoneOverrides};

/// The rules that these locked calendars keep and that are newer than this client's.
pub(super) async fn kept_by<'a>(
    all: &mut Calendars,
    names: impl IntoIterator<Item = &'a Name>,
) -> Result<ZoneOverrides, Fault> {
    let mut newer = ZoneOverrides::default();
    for name in names {
        if all.workspace.body(name.file()).is_some() && all.right(name) >= Right::Busy {
            all.calendar(name)
                .await?
                .add_newer_rules(&mut newer)
                .await?;
        }
    }
    Ok(newer)
}

/// Checks a booking that has passed under this client's rules again, if one of its calendars keeps
/// newer ones. Both must agree, so that whoever can write one calendar cannot cause a double booking
/// in another by storing false rules.
pub(super) async fn check_booking(
    all: &mut Calendars,
    bookings: &[Booking],
    free_in: &[Name],
    copies: Copies,
) -> Result<(), Fault> {
    let targets = bookings.iter().map(|booking| &booking.calendar);
    let names = BTreeSet::from_iter(targets.chain(free_in));
    let newer = kept_by(all, names).await?;
    if newer.is_empty() {
        return Ok(());
    }
    let under = |event: &Option<Event>| event.as_ref().map(|event| event.under(&newer));
    let bookings = Vec::from_iter(bookings.iter().map(|booking| Booking {
        calendar: booking.calendar.clone(),
        before: under(&booking.before),
        after: under(&booking.after),
    }));
    let mut checker = Checker::new(&bookings, all.now());
    let own_zone = all.zone.clone();
    (all.zone, all.overrides) = (own_zone.under(&newer), newer.clone());
    let verdict = checker.check(all, free_in, copies).await;
    (all.zone, all.overrides) = (own_zone, ZoneOverrides::default());
    verdict.map_err(|fault| explain(fault, &newer))
}

/// Words to put after a time that newer rules gave, since this client may show the time as free.
pub(super) fn remark(newer: &ZoneOverrides) -> Option<String> {
    let (release, own) = (newer.release()?, &ZoneDatabase::current().release);
    Some(format!(
        " (by the zone rules {release}; this client has {own})"
    ))
}

/// Says in a refusal which rules it rests on, if not on this client's.
pub(super) fn explain(mut fault: Fault, newer: &ZoneOverrides) -> Fault {
    if let (Fault::Final(error), Some(remark)) = (&mut fault, remark(newer))
        && error.kind == ErrorKind::Refused
    {
        error.message += &remark;
        error.hint = Some(
            "choose another time; update Violet or the system's zone data to see times by the newer rules"
                .into(),
        );
    }
    fault
}

/// Where to look for the occurrence that was refused at `wanted`. If newer rules gave that time, this
/// client's may have none of the events there, but have the occurrence within a day.
pub(super) fn own_window<'a>(
    mut events: impl Iterator<Item = &'a Event>,
    wanted: Window,
    zone: &Zone,
) -> Window {
    let occurs = |event: &Event| {
        let (mut found, budget) = (Vec::new(), &mut Budget::new());
        let expanded = (event.schedule()).occurrences(wanted, zone, budget, &mut found);
        expanded.is_err() || !found.is_empty()
    };
    let shifted = |instant: DateTime<Utc>, days| {
        (instant.checked_add_signed(TimeDelta::days(days))).unwrap_or(instant)
    };
    match events.any(occurs) {
        true => wanted,
        false => Window {
            from: shifted(wanted.from, -1),
            to: shifted(wanted.to, 1),
        },
    }
}
