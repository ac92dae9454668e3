//! Busy time: the scheduling operator `{…}`. It reads outline pages alone.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::level3::answers::{Row, State};
use crate::level3::calendars::{Calendars, EventKey, Name};
use crate::level3::error::Fault;
use crate::level3::events::{Budget, Details};
use crate::level3::time::{When, Window};

/// The title of a busy block.
pub(super) const UNAVAILABLE: &str = "Unavailable";

/// A stretch in which somebody is busy throughout.
pub(super) struct Block {
    pub(super) time: Window,
    /// Indexes into the calendars asked about.
    pub(super) who: BTreeSet<usize>,
    pub(super) state: State,
}

/// A block as a row.
pub(crate) fn busy_row(time: Window, calendars: Arc<[String]>, state: State) -> Row {
    Row {
        uid: None,
        when: When::Timed {
            start: time.from,
            end: time.to,
        },
        details: Arc::new(Details {
            title: UNAVAILABLE.into(),
            ..Details::default()
        }),
        calendars,
        state,
    }
}

/// The times, not cut to the window, at which a calendar's events keep it busy. Floating and
/// all-day events are busy in the calendar's own zone, so that everyone sees the same busy time.
pub(crate) async fn busy_times(
    calendars: &mut Calendars,
    name: &Name,
    window: Window,
    budget: &mut Budget,
) -> Result<Vec<(Window, EventKey)>, Fault> {
    let mut calendar = calendars.calendar(name).await?;
    let zone = calendar.zone().clone();
    let occurrences = calendar
        .occurrences(window, &zone, budget)
        .await?
        .into_iter();
    let busy = occurrences.filter(|(_, occurrence)| occurrence.busy);
    Ok(busy
        .map(|(key, occurrence)| (zone.bounds(occurrence.when), key))
        .filter(|(time, _)| time.from < time.to)
        .collect())
}

/// One calendar's busy time within the window, in order and apart.
pub(crate) async fn busy_blocks(
    calendars: &mut Calendars,
    name: &Name,
    window: Window,
) -> Result<Vec<Window>, Fault> {
    let names = std::slice::from_ref(name);
    let blocks = blocks(calendars, names, window, &mut Budget::new()).await?;
    Ok(blocks.into_iter().map(|block| block.time).collect())
}

/// The calendars' busy time within the window, in order, with overlapping and touching times merged.
pub(super) async fn blocks(
    calendars: &mut Calendars,
    names: &[Name],
    window: Window,
    budget: &mut Budget,
) -> Result<Vec<Block>, Fault> {
    let mut times = Vec::new();
    for (index, name) in names.iter().enumerate() {
        for (time, key) in busy_times(calendars, name, window, budget).await? {
            let cut = Window {
                from: time.from.max(window.from),
                to: time.to.min(window.to),
            };
            times.push((cut, index, calendars.state_of(name, key)));
        }
    }
    times.sort_unstable();
    let mut blocks: Vec<Block> = Vec::new();
    for (time, index, state) in times {
        match blocks.last_mut().filter(|block| time.from <= block.time.to) {
            Some(block) => {
                block.time.to = block.time.to.max(time.to);
                block.who.insert(index);
                block.state = block.state.max(state);
            }
            None => blocks.push(Block {
                time,
                who: BTreeSet::from([index]),
                state,
            }),
        }
    }
    Ok(blocks)
}
