//! Finding where the busy events of one calendar overlap, in one sweep.
//!
//! Two events are compared wherever either has its *reach*: all of a single event, and of a series
//! as much as a booking checks. So an endless series meets a meeting that is fifty years off.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};

use super::booking::reach;
use crate::level3::calendars::EventKey;
use crate::level3::events::{Budget, Schedule, TooMany};
use crate::level3::time::{Window, Zone};

/// One busy occurrence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Slot {
    pub(super) time: Window,
    pub(super) event: EventKey,
    /// Tells apart two occurrences of one event that have the same time.
    instance: i64,
    /// Which of the event's `VEVENT`s gives its text.
    pub(super) part: u32,
    is_claimed: bool,
}

/// An occurrence of a claimed event, and one that is in its way.
pub(super) struct Overlap {
    pub(super) wanted: Slot,
    pub(super) busy: Slot,
}

/// The stretch in which an event can have occurrences at all.
pub(super) fn extent(schedule: &Schedule) -> Window {
    const SLACK: i64 = 2 * 86_400;
    let span = schedule.span();
    let instant = |seconds| DateTime::from_timestamp(seconds, 0);
    Window {
        from: instant(span.first.saturating_sub(SLACK)).unwrap_or(DateTime::<Utc>::MIN_UTC),
        to: (span.last)
            .and_then(|last| instant(last.saturating_add(SLACK)))
            .unwrap_or(DateTime::<Utc>::MAX_UTC),
    }
}

/// The overlaps that claimed events are part of, earliest first: one for each occurrence that begins
/// within another. Floating and all-day events are read in `zone`.
pub(super) fn find(
    schedules: &BTreeMap<EventKey, Schedule>,
    is_claimed: impl Fn(&EventKey) -> bool,
    zone: &Zone,
    now: DateTime<Utc>,
) -> Result<Vec<Overlap>, TooMany> {
    let claimed = schedules.iter().filter(|(key, _)| is_claimed(key));
    let extents = merged(claimed.map(|(_, schedule)| extent(schedule)).collect());
    let reaches = schedules.values().filter_map(|one| reach(one.span(), now));
    let windows: Vec<_> = merged(reaches.collect())
        .into_iter()
        .flat_map(|reach| {
            meeting(&extents, reach).iter().map(move |extent| Window {
                from: extent.from.max(reach.from),
                to: extent.to.min(reach.to),
            })
        })
        .collect();

    let (mut slots, mut shared) = (Vec::new(), Budget::new());
    for (&event, schedule) in schedules {
        // Only series can make more work than the calendar has events.
        let budget = match schedule.is_series() {
            true => &mut shared,
            false => &mut Budget::new(),
        };
        let is_claimed = is_claimed(&event);
        for &window in meeting(&windows, extent(schedule)) {
            schedule.keyed(window, zone, budget, |instance, one| {
                let time = zone.bounds(one.when);
                slots.extend((one.busy && time.from < time.to).then_some(Slot {
                    time,
                    event,
                    instance,
                    part: one.part,
                    is_claimed,
                }));
            })?;
        }
    }
    slots.sort_unstable();
    // A long occurrence is found in each window that it meets.
    slots.dedup();
    Ok(sweep(&slots))
}

fn sweep(slots: &[Slot]) -> Vec<Overlap> {
    // Of the slots so far, the one that ends last: among all, and among the claimed.
    let (mut longest, mut longest_claimed) = (None::<Slot>, None::<Slot>);
    let mut overlaps = Vec::new();
    for &slot in slots {
        let rival = if slot.is_claimed {
            longest
        } else {
            longest_claimed
        };
        if let Some(rival) = rival.filter(|rival| slot.time.from < rival.time.to) {
            let (wanted, busy) = match slot.is_claimed {
                true => (slot, rival),
                false => (rival, slot),
            };
            overlaps.push(Overlap { wanted, busy });
        }
        let later = |known: Option<Slot>| {
            (known.filter(|known| known.time.to >= slot.time.to)).or(Some(slot))
        };
        longest = later(longest);
        if slot.is_claimed {
            longest_claimed = later(longest_claimed);
        }
    }
    overlaps
}

/// The same time as windows that are in order and apart.
fn merged(mut windows: Vec<Window>) -> Vec<Window> {
    windows.sort_unstable();
    windows.dedup_by(|later, kept| {
        let joins = later.from <= kept.to;
        if joins {
            kept.to = kept.to.max(later.to);
        }
        joins
    });
    windows
}

/// Those of some merged windows that have time in common with `other`.
fn meeting(windows: &[Window], other: Window) -> &[Window] {
    let (_, rest) = windows.split_at(windows.partition_point(|one| one.to <= other.from));
    rest.split_at(rest.partition_point(|one| one.from < other.to))
        .0
}
