//! A file-defined zone as numbers alone, with look-ups that take bounded time.

use serde::{Deserialize, Serialize};

use super::yearly::{YearDay, year_of};
use crate::level3::time::Zone;
use crate::level3::time::seconds::{DAY, EARLIEST, LATEST};

/// The most single changes in a zone. London, the most restless, has had about 250.
pub(super) const MAX_CHANGES: usize = 4000;
/// The most long-running rules in a zone.
const MAX_YEARLY: usize = 16;

/// The offsets of a zone, in seconds east of UTC.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    pub(super) initial: i32,
    /// Instants in order, each with the offset from then on.
    pub(super) changes: Vec<(i64, i32)>,
    pub(super) yearly: Vec<Yearly>,
    pub(super) backup: Option<Backup>,
}

/// A change that is made every year from `first` to `last`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Yearly {
    pub(super) day: YearDay,
    /// Seconds from that day's midnight in UTC.
    pub(super) time: i32,
    pub(super) offset: i32,
    pub(super) first: i16,
    pub(super) last: i16,
}

/// The database's zone, for the instants outside those that the file speaks of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Backup {
    pub(super) zone: Zone,
    pub(super) before: i64,
    pub(super) after: i64,
}

impl Yearly {
    pub(super) fn instant_in(&self, year: i32) -> Option<i64> {
        let applies = (self.first.into()..=self.last.into()).contains(&year);
        Some(self.day.midnight(year).filter(|_| applies)? + i64::from(self.time))
    }

    fn latest(&self, instant: i64, year: i32) -> Option<(i64, i32)> {
        let year = (year + 1).min(self.last.into());
        let mut changes = (year - 2..=year)
            .rev()
            .filter_map(|year| self.instant_in(year));
        Some((changes.find(|&at| at <= instant)?, self.offset))
    }
}

impl Table {
    pub(super) fn fixed(offset: i32) -> Table {
        Table {
            initial: offset,
            changes: Vec::new(),
            yearly: Vec::new(),
            backup: None,
        }
    }

    pub(super) fn offset_at(&self, instant: i64) -> i32 {
        match &self.backup {
            Some(backup) if instant < backup.before || instant > backup.after => {
                backup.zone.offset_at(instant)
            }
            _ => self.own_offset_at(instant),
        }
    }

    fn own_offset_at(&self, instant: i64) -> i32 {
        let passed = &self.changes[..self.changes.partition_point(|&(at, _)| at <= instant)];
        let year = year_of(instant);
        let ruled = self
            .yearly
            .iter()
            .filter_map(|rule| rule.latest(instant, year));
        let latest = ruled.chain(passed.last().copied()).max();
        latest.map_or(self.initial, |(_, offset)| offset)
    }

    /// A skipped time shifts forward, and a repeated one means the first.
    pub(super) fn instant_of(&self, wall: i64) -> i64 {
        let (before, after) = (self.offset_at(wall - DAY), self.offset_at(wall + DAY));
        let holds = |offset| self.offset_at(wall - i64::from(offset)) == offset;
        let changed = before != after && !holds(before) && holds(after);
        wall - i64::from(if changed { after } else { before })
    }

    /// The least that gives the same offsets between two instants.
    pub(super) fn between(&self, from: i64, to: i64) -> Table {
        let mut table = Table::fixed(self.own_offset_at(from));
        let within = |&(at, _): &(i64, i32)| from < at && at <= to;
        table
            .changes
            .extend(self.changes.iter().copied().filter(within));
        let (first, last) = (year_of(from) - 1, year_of(to) + 1);
        for rule in &self.yearly {
            if to - from < 366 * DAY {
                let changes = (first..=last).filter_map(|year| rule.instant_in(year));
                table
                    .changes
                    .extend(changes.map(|at| (at, rule.offset)).filter(within));
            } else if i32::from(rule.first) <= last && i32::from(rule.last) >= first {
                table.yearly.push(*rule);
            }
        }
        if !table.yearly.is_empty() {
            // A dropped change may have come after a rule's last one.
            table.changes.push((from, table.initial));
        }
        table.changes.sort_unstable();
        table.backup = self
            .backup
            .clone()
            .filter(|backup| from < backup.before || to > backup.after);
        table
    }

    /// Whether the numbers are in the bounds that look-ups rely on.
    pub(super) fn is_valid(&self) -> bool {
        let is_offset = |offset: i32| i64::from(offset).abs() < DAY;
        let is_instant = |instant| (2 * EARLIEST..2 * LATEST).contains(&instant);
        is_offset(self.initial)
            && self.changes.len() <= 2 * MAX_CHANGES
            && self.changes.is_sorted()
            && self
                .changes
                .iter()
                .all(|&(at, offset)| is_instant(at) && is_offset(offset))
            && self.yearly.len() <= MAX_YEARLY
            && self.yearly.iter().all(|rule| is_offset(rule.offset))
    }
}
