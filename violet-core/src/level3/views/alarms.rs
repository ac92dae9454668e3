//! The alarms of a view's events in a stretch of time.

use std::collections::BTreeMap;

use super::Resolved;
use super::list::Shown;
use super::rows::sorted;
use crate::level3::answers::{Row, State};
use crate::level3::calendars::{Calendars, RingId};
use crate::level3::error::Fault;
use crate::level3::events::{self, Alarms, Details};
use crate::level3::time::Window;

/// The firings of one view. Two alarms of one occurrence at one time are one, as are those of
/// its copies in several calendars.
#[derive(Default)]
pub(crate) struct Timetable {
    /// When each is due and of use, and its occurrence.
    pub(crate) rings: BTreeMap<RingId, (Window, Row)>,
    /// The UIDs of events that repeat too often to be expanded.
    pub(crate) left_out: Vec<String>,
}

impl Resolved {
    /// The firings that are of use at some time in `window`. Busy time has no alarms.
    pub(crate) async fn alarms(
        &self,
        calendars: &mut Calendars,
        window: Window,
    ) -> Result<Timetable, Fault> {
        let (mut timetable, zone) = (Timetable::default(), calendars.zone.clone());
        for (name, filters) in self.visible(calendars).events {
            let mut calendar = calendars.calendar(name).await?;
            let schedules = calendar.schedules_near(Alarms::reach(window)).await?;
            let keys: Vec<_> = schedules.keys().copied().collect();
            let label = sorted([name.to_string()].into_iter());
            let admits = |details: &Details| filters.iter().any(|filter| filter.admits(details));
            let visit = |key, text: &str| {
                let Some((alarms, schedule)) = Alarms::of(text).zip(schedules.get(&key)) else {
                    return Ok(());
                };
                let Ok(rings) = alarms.rings(schedule, window, &zone) else {
                    timetable.left_out.push(events::uid_of(text));
                    return Ok(());
                };
                let mut shown = None;
                for ring in rings {
                    let shown = shown.get_or_insert_with(|| Shown::new(text, admits));
                    let Some(row) = shown.row(&ring.occurrence, &label, State::Committed) else {
                        continue;
                    };
                    let uid = row.uid.as_deref().unwrap_or_default();
                    let id = RingId::new(uid, zone.bounds(row.when).from, ring.due.from);
                    let (_, known) = timetable.rings.entry(id).or_insert((ring.due, row));
                    known.calendars = sorted(known.calendars.iter().chain(&*label).cloned());
                }
                Ok(())
            };
            calendar.texts(&keys, visit).await?;
        }
        Ok(timetable)
    }
}
