//! Reading a `VTIMEZONE`.

use std::cell::RefCell;
use std::sync::Arc;

use super::generate::vtimezone;
use super::names;
use super::table::{Backup, MAX_CHANGES, Table, Yearly};
use super::yearly::{YearDay, year_of};
use crate::level3::events::recur::{Budget, Pattern, Rule};
use crate::level3::events::syntax::value::{Stamp, parse_offset};
use crate::level3::events::syntax::{self, items, properties, property, text};
use crate::level3::time::Zone;
use crate::level3::time::seconds::{DAY, LATEST};

/// The longest definition. Real ones, with all their history, stay under 30 KiB.
const MAX_BYTES: usize = 256 << 10;
/// The work that one definition's rules may take.
const MAX_STEPS: u64 = 200_000;
/// Enough years to meet every weekday on every date, in leap years and others.
const SAMPLE_YEARS: usize = 41;
/// How many definitions each thread remembers.
const REMEMBERED: usize = 64;

/// A `VTIMEZONE` that can be evaluated.
#[derive(Debug)]
pub(crate) struct Definition {
    pub(crate) text: Arc<str>,
    /// The [`names::key`] of its `TZID`.
    pub(crate) key: String,
    /// Whether some of its observances were unreadable, and left out.
    pub(crate) damaged: bool,
    pub(super) table: Arc<Table>,
}

impl Definition {
    /// Reads a definition, unless it is of no use or the database serves its name better.
    ///
    /// Thousands of events share a few definitions, so the latest are remembered.
    pub(crate) fn of(text: &Arc<str>) -> Option<Arc<Definition>> {
        thread_local!(static KNOWN: RefCell<Vec<Arc<Definition>>> = const { RefCell::new(Vec::new()) });
        KNOWN.with_borrow_mut(|known| {
            let same = |old: &&Arc<Definition>| Arc::ptr_eq(&old.text, text) || old.text == *text;
            if let Some(definition) = known.iter().find(same) {
                return Some(definition.clone());
            }
            let definition = Arc::new(Definition::parse(text)?);
            known.truncate(REMEMBERED - 1);
            known.insert(0, definition.clone());
            Some(definition)
        })
    }

    /// A definition of `zone` under `name`, for an event that begins at the wall time `since`.
    pub(crate) fn generated(zone: &Zone, name: &str, since: i64) -> Option<Arc<Definition>> {
        Definition::of(&vtimezone(zone, &text::escape(name), since).into())
    }

    /// The same for a `TZID`, as written, that only a database later than the baseline explains.
    pub(crate) fn of_recent_zone(name: &str, since: i64) -> Option<Arc<Definition>> {
        let name = text::unescape(name);
        let zone = Zone::baseline_named(&name)
            .is_none()
            .then(|| Zone::named(&name).ok())??;
        Definition::generated(&zone, &name, since)
    }

    /// Whether two definitions give the same offsets by the same rules, however they are written.
    pub(crate) fn means_the_same(&self, other: &Definition) -> bool {
        Arc::ptr_eq(&self.table, &other.table) || self.table == other.table
    }

    /// The same definition with a suffix to its name.
    pub(crate) fn with_suffix(&self, suffix: &str) -> Definition {
        Definition {
            text: names::renamed(&self.text, |name| Some(format!("{name}{suffix}"))).into(),
            key: format!("{}{suffix}", self.key),
            damaged: self.damaged,
            table: self.table.clone(),
        }
    }

    fn parse(source: &Arc<str>) -> Option<Definition> {
        let single =
            || syntax::is_well_formed(source, "VTIMEZONE") && syntax::parts(source).count() == 1;
        if source.len() > MAX_BYTES || !single() {
            return None;
        }
        let name = text::unescape(property(source, "TZID")?.zone()?);
        if Zone::baseline_iana(&name).is_some() {
            return None;
        }
        let named = Zone::baseline_named(&name);
        let mut onsets = Onsets {
            table: Table::fixed(0),
            first: None,
            last: i64::MIN,
            varies: false,
        };
        let mut budget = Budget::of_steps(MAX_STEPS);
        let mut damaged = false;
        for item in items(source) {
            if item.starts_with("BEGIN:STANDARD\n") || item.starts_with("BEGIN:DAYLIGHT\n") {
                damaged |= onsets.observe(item, &mut budget).is_none();
            }
        }
        if damaged && named.is_some() {
            return None;
        }
        let located = || Zone::baseline_named(property(source, "X-LIC-LOCATION")?.value());
        let table = Arc::new(onsets.finish(named.or_else(located))?);
        Some(Definition {
            text: source.clone(),
            key: names::key(&name),
            damaged,
            table,
        })
    }
}

/// The changes of offset found so far.
struct Onsets {
    table: Table,
    /// The earliest change, and the offset before it.
    first: Option<(i64, i32)>,
    last: i64,
    varies: bool,
}

impl Onsets {
    /// Adds a `STANDARD` or `DAYLIGHT` component, or as much as can be read of it.
    fn observe(&mut self, observance: &str, budget: &mut Budget) -> Option<()> {
        let value = |name| property(observance, name).map(|line| line.value());
        let to = parse_offset(value("TZOFFSETTO")?)?;
        let from = value("TZOFFSETFROM").map_or(Some(to), parse_offset)?;
        let wall = |stamp| match stamp {
            Stamp::Utc(instant) => instant + i64::from(from),
            _ => stamp.seconds(),
        };
        let start = wall(Stamp::parse(value("DTSTART")?)?);
        self.change(start, from, to)?;
        for line in properties(observance).filter(|line| !line.value().trim().is_empty()) {
            if line.is("RDATE") {
                for date in line.value().split(',') {
                    let onset = match Stamp::parse(date.split('/').next()?)? {
                        Stamp::Date(midnight) => midnight + start.rem_euclid(DAY),
                        stamp => wall(stamp),
                    };
                    self.change(onset, from, to)?;
                }
            } else if line.is("RRULE") {
                self.follow(&Rule::parse(line.value()).ok()?, start, from, to, budget)?;
            }
        }
        Some(())
    }

    fn change(&mut self, wall: i64, from: i32, to: i32) -> Option<()> {
        let instant = wall - i64::from(from);
        self.first = Some(self.first.unwrap_or((instant, from)).min((instant, from)));
        self.last = self.last.max(instant);
        self.varies |= from != to;
        (self.table.changes.len() < MAX_CHANGES).then(|| self.table.changes.push((instant, to)))
    }

    /// Adds a rule's onsets: one by one if they are few, and otherwise as a yearly change.
    fn follow(
        &mut self,
        rule: &Rule,
        start: i64,
        from: i32,
        to: i32,
        budget: &mut Budget,
    ) -> Option<()> {
        // Programs disagree on the zone of this UNTIL, and onsets are months apart.
        let mut until = rule.until.map_or(LATEST, |until| until.seconds() + DAY);
        let mut pattern = Pattern::new(rule, start, budget).ok()?;
        if let Some(count @ 1..) = rule.count {
            until = pattern
                .nth(start..=until, count - 1, budget)
                .ok()?
                .unwrap_or(until);
        }
        let (mut walls, mut next) = (Vec::new(), start);
        while let Some(wall) = pattern.nth(next..=until, 0, budget).ok()? {
            walls.push(wall);
            next = wall + 1;
            if walls.len() == SAMPLE_YEARS
                && let Some(day) = YearDay::fit(&walls)
            {
                let time = wall.rem_euclid(DAY);
                let year = year_of(until.min(LATEST));
                let last = year - i32::from(day.midnight(year)? + time > until);
                let (first, time) = (year_of(walls[0]) as i16, time as i32 - from);
                let yearly = Yearly {
                    day,
                    time,
                    offset: to,
                    first,
                    last: last as i16,
                };
                let end = if rule.until.is_none() && rule.count.is_none() {
                    i64::MAX
                } else {
                    yearly.instant_in(last)?
                };
                self.last = self.last.max(end);
                self.table.yearly.push(yearly);
                return Some(());
            }
        }
        walls
            .into_iter()
            .try_for_each(|wall| self.change(wall, from, to))
    }

    fn finish(self, backup: Option<Zone>) -> Option<Table> {
        let Onsets {
            mut table,
            first,
            last,
            varies,
        } = self;
        let (before, initial) = first?;
        let after = if varies { last } else { i64::MAX };
        table.initial = initial;
        table.changes.sort_unstable();
        table.changes.dedup();
        table.backup = backup.map(|zone| Backup {
            zone,
            before,
            after,
        });
        table.is_valid().then_some(table)
    }
}
