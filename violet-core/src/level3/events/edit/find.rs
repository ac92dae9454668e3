//! Finding the occurrence that a person names by its start.

use crate::level3::events::error::EventError;
use crate::level3::events::recur::Budget;
use crate::level3::events::schedule::{Expansion, Instance, Schedule, Take};
use crate::level3::time::seconds::{self, DAY};
use crate::level3::time::{Moment, When, Zone};

/// The occurrence that is listed with this start. A date names the one that starts on that day.
pub(super) fn find(
    schedule: &Schedule,
    start: Moment,
    local: &Zone,
) -> Result<Instance, EventError> {
    let budget = &mut Budget::new();
    let mut expansion = Expansion::new(schedule, local, budget)?;
    let mut starting = |window: std::ops::Range<i64>| {
        let mut found = Vec::new();
        expansion.visit(window.clone(), Take::All, budget, &mut |instance| {
            if window.contains(&instance.from) {
                found.push(instance);
            }
        })?;
        found.sort_by_key(|instance| (instance.from, instance.key));
        Ok::<_, EventError>(found)
    };
    let instant = local.resolve(start).timestamp();
    let found = match start {
        Moment::Date(date) => {
            let mut found = starting(instant..local.instant_of(seconds::of_date(date) + DAY))?;
            let is_all_day =
                |instance: &Instance| matches!(instance.occurrence.when, When::AllDay { .. });
            if found.iter().any(is_all_day) {
                found.retain(is_all_day);
            } else if found.len() > 1 {
                let count = found.len();
                return Err(EventError::Invalid(format!(
                    "the event has {count} occurrences on {date}; give the time as well"
                )));
            }
            found
        }
        Moment::Utc(_) => starting(instant..instant + 1)?,
        Moment::Local(wall) => match starting(instant..instant + 1)? {
            found if !found.is_empty() => found,
            _ => {
                // The second pass of a repeated hour is listed with the same time.
                let later = seconds::of_wall(wall) - i64::from(local.offset_at(instant + DAY));
                let repeated = local.wall_of(later) == seconds::of_wall(wall);
                if repeated {
                    starting(later..later + 1)?
                } else {
                    Vec::new()
                }
            }
        },
    };
    found
        .first()
        .copied()
        .ok_or(EventError::NoSuchOccurrence { start })
}
