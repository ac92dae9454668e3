//! Finding events by their text, whenever they are.

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta, Utc};

use super::list::Shown;
use super::rows::{Rows, sorted};
use super::{Filter, Resolved};
use crate::level3::answers::Row;
use crate::level3::calendars::Calendars;
use crate::level3::error::Fault;
use crate::level3::events::{Budget, Details, Occurrence, Schedule};
use crate::level3::time::{Window, Zone};

/// How far past its last exception a series is searched for an occurrence with the wanted text.
const LOOK_AHEAD: TimeDelta = TimeDelta::days(4 * 366);

impl Resolved {
    /// One row for each event that contains the text: its next such occurrence, or else its last.
    /// Busy time has no text, so braces find nothing.
    pub(crate) async fn search(
        &self,
        calendars: &mut Calendars,
        text: &str,
    ) -> Result<Vec<Row>, Fault> {
        let (wanted, zone, now) = (
            Filter::default().and(text),
            calendars.zone.clone(),
            calendars.now(),
        );
        let (mut rows, budget) = (Rows::default(), &mut Budget::new());
        for (name, filters) in self.visible(calendars).events {
            let admits = |details: &Details| {
                wanted.admits(details) && filters.iter().any(|filter| filter.admits(details))
            };
            let mut calendar = calendars.calendar(name).await?;
            let mut matches = BTreeMap::new();
            let keep = |key, text: &str| {
                let shown = Shown::new(text, admits);
                if shown.parts().any(|matches| matches) {
                    matches.insert(key, shown);
                }
                Ok(())
            };
            calendar.all_texts(keep).await?;
            let (keys, mut found): (Vec<_>, _) = (matches.keys().copied().collect(), Vec::new());
            let choose = |key, schedule| {
                let Some(shown) = matches.remove(&key) else {
                    return Ok(());
                };
                let parts: Vec<_> = shown.parts().collect();
                found.extend(
                    nearest(&schedule, &parts, now, &zone, budget)?
                        .map(|occurrence| (key, shown, occurrence)),
                );
                Ok(())
            };
            calendar.schedules(&keys, choose).await?;
            let label = sorted([name.to_string()].into_iter());
            let row = |(key, shown, occurrence): (_, Shown, _)| {
                shown.row(&occurrence, &label, calendars.state_of(name, key))
            };
            found
                .into_iter()
                .filter_map(row)
                .try_for_each(|row| rows.push(row))?;
        }
        Ok(rows.finish(&zone))
    }
}

/// The next occurrence, or else the last, among those of the matching parts of an event.
fn nearest(
    schedule: &Schedule,
    parts: &[bool],
    now: DateTime<Utc>,
    zone: &Zone,
    budget: &mut Budget,
) -> Result<Option<Occurrence>, Fault> {
    let matches = |occurrence: &Occurrence| parts.get(occurrence.part as usize) == Some(&true);
    let Some(nearest) = schedule.nearest(now, zone) else {
        return Ok(None);
    };
    if matches(&nearest) {
        return Ok(Some(nearest));
    }
    let span = schedule.span();
    let instant = |seconds| DateTime::from_timestamp(seconds, 0).unwrap_or(now);
    let from = instant(span.first.saturating_sub(2 * 86_400));
    let to = instant(span.last_listed.saturating_add(LOOK_AHEAD.num_seconds()));
    let mut all = Vec::new();
    schedule.occurrences(Window { from, to }, zone, budget, &mut all)?;
    let distance = |occurrence: &Occurrence| {
        let time = zone.bounds(occurrence.when);
        (time.to < now, (time.from - now).abs())
    };
    Ok(all.into_iter().filter(matches).min_by_key(distance))
}
