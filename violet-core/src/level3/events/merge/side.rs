//! One of the three versions of an event, seen occurrence by occurrence.

use std::collections::BTreeMap;

use super::clash::{Clash, TIME};
use super::sheet::Sheet;
use crate::level3::events::draft::Draft;
use crate::level3::events::event::CONTINUED_IN;
use crate::level3::events::recur::Budget;
use crate::level3::events::schedule::{Expansion, Override, Period, Schedule, Status};
use crate::level3::events::zones::Time;
use crate::level3::time::Zone;

pub(super) struct Side<'a> {
    pub(super) draft: &'a Draft,
    schedule: &'a Schedule,
    utc: &'a Zone,
    pub(super) expansion: Expansion<'a>,
    /// Empty if the event has only overrides.
    pub(super) master: Sheet,
    pub(super) overrides: BTreeMap<i64, (u32, &'a Override)>,
    /// By key, and by whether it is a whole day.
    pub(super) exclusions: BTreeMap<(i64, bool), Time>,
}

/// What one side says of one occurrence.
#[derive(Default)]
pub(super) struct Version<'a> {
    pub(super) sheet: Sheet,
    /// Whether there is an override for it, as opposed to one being made up for comparison.
    pub(super) stored: bool,
    /// Whether the series has this occurrence, be it cancelled or not.
    pub(super) exists: bool,
    pub(super) cancelled: bool,
    master: Option<&'a Sheet>,
    on_schedule: bool,
}

impl Version<'_> {
    /// Whether a field merely repeats what the series says.
    pub(super) fn inherits(&self, field: &str) -> bool {
        match self.master {
            _ if !self.stored => self.exists,
            _ if field == TIME => self.on_schedule,
            master => master.is_some_and(|master| master.get(field) == self.sheet.get(field)),
        }
    }

    /// Whether a field differs from `other`'s by more than a change to the whole series.
    pub(super) fn departs_from(&self, other: &Version, field: &str) -> bool {
        field != CONTINUED_IN
            && self.sheet.get(field) != other.sheet.get(field)
            && !(self.inherits(field) && other.inherits(field))
    }
}

impl<'a> Side<'a> {
    pub(super) fn new(
        draft: &'a Draft,
        schedule: &'a Schedule,
        utc: &'a Zone,
        budget: &mut Budget,
    ) -> Result<Side<'a>, Clash> {
        let expansion = Expansion::new(schedule, utc, budget)?;
        let overrides = expansion
            .overrides()
            .iter()
            .map(|&(key, part, one)| (key, (part, one)))
            .collect();
        let (mut master, mut exclusions) = Default::default();
        if let Some(first) = schedule.master.map(|master| master.period.start) {
            let dates = schedule.series.iter().flat_map(|series| &series.exdates);
            let keyed = |&time: &Time| {
                (
                    (
                        schedule.clocks.key(first, time),
                        time.is_date() && !first.is_date(),
                    ),
                    time,
                )
            };
            (master, exclusions) = (
                Sheet::of(draft.parts[0].clone()),
                dates.map(keyed).collect(),
            );
        }
        Ok(Side {
            draft,
            schedule,
            utc,
            expansion,
            master,
            overrides,
            exclusions,
        })
    }

    /// The master's start in one spelling, by which to tell whether the series has moved.
    pub(super) fn start(&self) -> Option<String> {
        self.schedule
            .master
            .map(|master| self.draft.zones.line("DTSTART", master.period.start, ""))
    }

    /// Whether the rules and dates give the slot with this key.
    pub(super) fn has_slot(&mut self, key: i64, budget: &mut Budget) -> Result<bool, Clash> {
        let Some(master) = self.schedule.master else {
            return Ok(false);
        };
        Ok(self.overrides.contains_key(&key)
            || self.expansion.is_excluded(
                key,
                master
                    .period
                    .start
                    .at(self.schedule.clocks.wall(key, master.period.start.frame)),
            )
            || self.expansion.regular(key, budget)?.is_some())
    }

    /// The override with this key.
    pub(super) fn stored(&self, key: i64) -> Option<Version<'_>> {
        let &(part, one) = self.overrides.get(&key)?;
        let (clocks, period) = (&self.schedule.clocks, one.entry.period);
        let scheduled = self.schedule.master.map(|master| {
            master
                .period
                .at(clocks.place(master.period.start, one.id), clocks)
        });
        let time = self.time(period, one.onward);
        let on_schedule = scheduled.is_some_and(|scheduled| self.time(scheduled, false) == time);
        let mut sheet = Sheet::of(self.draft.parts[part as usize].clone());
        sheet.compare_by(TIME, time);
        Some(Version {
            sheet,
            stored: true,
            exists: !self.expansion.is_excluded(key, one.id),
            cancelled: one.entry.status == Status::Cancelled,
            master: scheduled.map(|_| &self.master),
            on_schedule,
        })
    }

    /// The occurrence with this key, overridden or not.
    pub(super) fn version(&mut self, key: i64, budget: &mut Budget) -> Result<Version<'_>, Clash> {
        if !self.overrides.contains_key(&key)
            && let Some(instance) = self.expansion.regular(key, budget)?
        {
            let mut sheet = Sheet::of(self.draft.override_for(&instance));
            budget.work(
                self.draft.parts[instance.occurrence.part as usize]
                    .items()
                    .count(),
            )?;
            sheet.compare_by(
                TIME,
                self.time(instance.period(&self.schedule.clocks), false),
            );
            return Ok(Version {
                sheet,
                exists: true,
                ..Version::default()
            });
        }
        Ok(self.stored(key).unwrap_or_default())
    }

    /// The meaning of an occurrence's time properties, however they are written.
    fn time(&self, period: Period, onward: bool) -> String {
        format!(
            "{:?} {onward}",
            period.when(&self.schedule.clocks, self.utc)
        )
    }
}
