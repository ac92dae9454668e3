//! Finding time that is free in every calendar of a view.

use chrono::{Datelike, Days, Weekday};

use super::Resolved;
use super::busy::blocks;
use crate::level3::answers::FreeQuery;
use crate::level3::calendars::Calendars;
use crate::level3::error::Fault;
use crate::level3::events::Budget;
use crate::level3::time::{Window, Zone};

/// The days that one question may span.
const MAX_DAYS: i64 = 1_000_000;

impl Resolved {
    /// The maximal free stretches that are long enough. Filters are refused, as in braces.
    pub(crate) async fn free(
        &self,
        calendars: &mut Calendars,
        query: FreeQuery,
    ) -> Result<Vec<Window>, Fault> {
        if self.parts.iter().any(|part| !part.filter.0.is_empty()) {
            return Err(Fault::usage(
                "a filter would hide busy time",
                "look for free time in the view without its filter",
            ));
        }
        if (query.window.to - query.window.from).num_days() > MAX_DAYS {
            return Err(Fault::failed(
                format!("free time is found for at most {MAX_DAYS} days"),
                "ask for a shorter stretch",
            ));
        }
        let busy = blocks(
            calendars,
            &self.calendars(),
            query.window,
            &mut Budget::new(),
        )
        .await?;
        let mut busy = busy.iter().map(|block| block.time).peekable();
        let mut free = Vec::new();
        for open in opening_hours(&query, &calendars.zone) {
            let mut from = open.from;
            while from < open.to {
                while busy.next_if(|time| time.to <= from).is_some() {}
                let next = busy.peek().copied().unwrap_or(Window {
                    from: open.to,
                    to: open.to,
                });
                let to = next.from.min(open.to);
                if from < to && calendars.zone.after(from, query.length) <= to {
                    free.push(Window { from, to });
                }
                from = next.to;
            }
        }
        Ok(free)
    }
}

/// The open stretches of the window. Days that are open to the end join the next.
fn opening_hours(query: &FreeQuery, zone: &Zone) -> Vec<Window> {
    let FreeQuery {
        window,
        opens,
        closes,
        ..
    } = *query;
    let (first, last) = (zone.wall(window.from).date(), zone.wall(window.to).date());
    let mut stretches: Vec<Window> = Vec::new();
    for day in first
        .pred_opt()
        .unwrap_or(first)
        .iter_days()
        .take_while(|day| *day <= last)
    {
        let is_open = query.weekends || !matches!(day.weekday(), Weekday::Sat | Weekday::Sun);
        let Some(closing_day) = day
            .checked_add_days(Days::new((closes <= opens).into()))
            .filter(|_| is_open)
        else {
            continue;
        };
        let from = zone.instant(day.and_time(opens)).max(window.from);
        let to = zone.instant(closing_day.and_time(closes)).min(window.to);
        match stretches.last_mut() {
            _ if from >= to => {}
            Some(previous) if previous.to >= from => previous.to = to,
            _ => stretches.push(Window { from, to }),
        }
    }
    stretches
}
