//! Finding the occurrences in a window.
//!
//! `DTSTART`, the rules and the `RDATE`s give *slots*, each known by its key (see
//! [`Clocks::key`]). Exclusions remove slots and overrides replace them. `THISANDFUTURE` overrides
//! cut the rest into *stretches*, each with its own shift, length and text. For each stretch the
//! window is turned into the wall times whose slots could reach it, and the rules are asked for
//! those alone.

use std::ops::{Range, RangeInclusive};

use super::repeater::{Repeater, Repetition};
use super::stretch::{ALWAYS, Instance, Slot, Stretch};
use super::{Override, Schedule, Status};
use crate::level3::events::recur::{Budget, TooMany};
use crate::level3::events::zones::{Clocks, Time};
use crate::level3::time::Zone;
use crate::level3::time::seconds::{DAY, midnight};

/// What weighing one slot is charged as, since it takes several look-ups in a zone.
const SLOT_STEPS: usize = 10;

/// How many instances are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Take {
    All,
    /// At least the first of each rule in each stretch, and all that are listed.
    Firsts,
}

/// A schedule made ready for questions from a person in one zone.
pub(crate) struct Expansion<'a> {
    schedule: &'a Schedule,
    clocks: &'a Clocks,
    local: &'a Zone,
    rules: Vec<Repeater<'a>>,
    exrules: Vec<Repeater<'a>>,
    // These four are sorted.
    listed: Vec<Slot>,
    excluded_keys: Vec<i64>,
    excluded_days: Vec<i64>,
    overrides: Vec<(i64, u32, &'a Override)>,
}

impl<'a> Expansion<'a> {
    pub(crate) fn new(
        schedule: &'a Schedule,
        local: &'a Zone,
        budget: &mut Budget,
    ) -> Result<Expansion<'a>, TooMany> {
        let clocks = &schedule.clocks;
        let (rules, exrules, listed, excluded_keys, excluded_days, overrides) = Default::default();
        let mut this = Expansion {
            schedule,
            clocks,
            local,
            rules,
            exrules,
            listed,
            excluded_keys,
            excluded_days,
            overrides,
        };
        let Some(series) = &schedule.series else {
            return Ok(this);
        };
        budget.work(series.dates.len() + series.exdates.len() + series.overrides.len())?;
        let first = schedule.master.map(|master| master.period.start);
        for (part, one) in (u32::from(first.is_some())..).zip(&series.overrides) {
            this.overrides
                .push((clocks.key(first.unwrap_or(one.id), one.id), part, one));
        }
        this.overrides.sort_by_key(|&(key, ..)| key);
        let Some(first) = first else {
            return Ok(this);
        };

        let mut start = |list: &[Repetition]| -> Result<Vec<_>, TooMany> {
            list.iter()
                .map(|rule| Repeater::new(rule, first, clocks, budget))
                .collect()
        };
        (this.rules, this.exrules) = (start(&series.rules)?, start(&series.exrules)?);
        let dates = series.dates.iter().map(|date| (date.start, date.extent));
        for (time, extent) in dates.chain([(first, None)]) {
            let own_clock =
                extent.is_some() || (first.frame.is_anchored() && time.frame.is_anchored());
            let key = clocks.key(first, time);
            let time = if own_clock {
                time
            } else {
                clocks.place(first, time)
            };
            this.listed.push(Slot { key, time, extent });
        }
        this.listed
            .sort_by_key(|slot| (slot.key, slot.extent.is_none()));
        this.listed.dedup_by_key(|slot| slot.key);
        for &time in &series.exdates {
            if time.is_date() {
                this.excluded_days.push(time.wall);
            } else {
                this.excluded_keys.push(clocks.key(first, time));
            }
        }
        this.excluded_days.sort_unstable();
        this.excluded_keys.sort_unstable();
        Ok(this)
    }

    /// Passes on the instances that overlap `window` and are not cancelled.
    pub(crate) fn visit(
        &mut self,
        window: Range<i64>,
        take: Take,
        budget: &mut Budget,
        found: &mut dyn FnMut(Instance),
    ) -> Result<(), TooMany> {
        let window = window.start.max(ALWAYS.start)..window.end.min(ALWAYS.end);
        let mut offer = |instance: Instance, budget: &mut Budget| {
            let wanted = instance.overlaps(&window);
            if wanted {
                if take == Take::All {
                    budget.occurrence()?;
                }
                found(instance);
            }
            Ok(wanted && take == Take::Firsts)
        };
        if let (Some(master), None) = (self.schedule.master, &self.schedule.series) {
            if master.status != Status::Cancelled {
                let start = master.period.start;
                let slot = Slot {
                    key: self.clocks.utc(start),
                    time: start,
                    extent: None,
                };
                offer(
                    Stretch::new(self.schedule, self.local, 0, master).instance(slot),
                    budget,
                )?;
            }
            return Ok(());
        }

        budget.work(self.overrides.len())?;
        for &(key, part, one) in &self.overrides {
            if one.entry.status != Status::Cancelled && !self.is_excluded(key, one.id) {
                let slot = Slot {
                    key,
                    time: one.entry.period.start,
                    extent: None,
                };
                let own = Stretch::new(self.schedule, self.local, part, one.entry).instance(slot);
                offer(
                    own.overriding(self.schedule.on_series_clock(one.id)),
                    budget,
                )?;
            }
        }
        for stretch in self.stretches() {
            if stretch.entry.status != Status::Cancelled {
                let walls = stretch.walls_reaching(&window);
                self.visit_stretch(&stretch, walls, budget, &mut offer)?;
            }
        }
        Ok(())
    }

    /// The first instance after `key` that the override `part` governs without being its own.
    pub(crate) fn next_governed(
        &mut self,
        part: u32,
        key: i64,
        budget: &mut Budget,
    ) -> Result<Option<Instance>, TooMany> {
        let mut next: Option<Instance> = None;
        for mut stretch in self
            .stretches()
            .into_iter()
            .filter(|stretch| stretch.part == part)
        {
            stretch.keys.start = stretch.keys.start.max(key + 1);
            self.visit_stretch(
                &stretch,
                ALWAYS.start..=ALWAYS.end,
                budget,
                &mut |instance, _| {
                    next = next
                        .filter(|next| next.key < instance.key)
                        .or(Some(instance));
                    Ok(true)
                },
            )?;
        }
        Ok(next)
    }

    /// The instance with this key, unless it is excluded or overridden.
    pub(crate) fn regular(
        &mut self,
        key: i64,
        budget: &mut Budget,
    ) -> Result<Option<Instance>, TooMany> {
        budget.work(self.overrides.len())?;
        let mut found = None;
        for mut stretch in self
            .stretches()
            .into_iter()
            .filter(|stretch| stretch.keys.contains(&key))
        {
            stretch.keys = key..key + 1;
            self.visit_stretch(
                &stretch,
                ALWAYS.start..=ALWAYS.end,
                budget,
                &mut |instance, _| {
                    found = Some(instance);
                    Ok(true)
                },
            )?;
        }
        Ok(found)
    }

    /// The overrides in the order of their slots, each with its key and its part.
    pub(in crate::level3::events) fn overrides(&self) -> &[(i64, u32, &'a Override)] {
        &self.overrides
    }

    /// Whether `DTSTART`, an `RDATE` or a rule gives this start, be it excluded or not.
    pub(crate) fn has_slot(&mut self, time: Time, budget: &mut Budget) -> Result<bool, TooMany> {
        let Some(master) = self.schedule.master else {
            return Ok(false);
        };
        let first = master.period.start;
        let (key, wall) = (
            self.clocks.key(first, time),
            self.schedule.on_series_clock(time).wall,
        );
        Ok(key == self.clocks.utc(first)
            || self.is_listed(key)
            || any_gives(&mut self.rules, wall, budget)?)
    }

    /// `offer` answers whether the instance is the last that is wanted of its rule.
    fn visit_stretch(
        &mut self,
        stretch: &Stretch,
        walls: RangeInclusive<i64>,
        budget: &mut Budget,
        offer: &mut dyn FnMut(Instance, &mut Budget) -> Result<bool, TooMany>,
    ) -> Result<(), TooMany> {
        let Some(first) = self.schedule.master.map(|master| master.period.start) else {
            return Ok(());
        };
        let before = |key| self.listed.partition_point(|slot| slot.key < key);
        for index in before(stretch.keys.start)..before(stretch.keys.end) {
            budget.work(1)?;
            let slot = self.listed[index];
            if self.is_regular(slot, budget)? {
                offer(stretch.instance(slot), budget)?;
            }
        }
        let to = (stretch.keys.end + DAY).min(*walls.end());
        for rule in 0..self.rules.len() {
            budget.work(1)?;

            let to = self.rules[rule]
                .closing()
                .map_or(to, |closing| to.min(closing - stretch.shift()));
            let mut from = (stretch.keys.start - DAY).max(*walls.start());
            while let Some(wall) = self.rules[rule].first(from..=to, budget)? {
                budget.work(SLOT_STEPS)?;
                from = wall + 1;
                let time = first.at(wall);
                let slot = Slot {
                    key: self.clocks.utc(time),
                    time,
                    extent: None,
                };
                if stretch.keys.contains(&slot.key)
                    && !self.is_duplicate(slot, rule, budget)?
                    && self.is_regular(slot, budget)?
                    && offer(stretch.instance(slot), budget)?
                {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Whether the slot of a rule is also listed, given by an earlier rule, or a skipped time
    /// that shifts onto another slot.
    fn is_duplicate(
        &mut self,
        slot: Slot,
        rule: usize,
        budget: &mut Budget,
    ) -> Result<bool, TooMany> {
        let shown = self.clocks.wall(slot.key, slot.time.frame);
        Ok(self.is_listed(slot.key)
            || any_gives(&mut self.rules[..rule], slot.time.wall, budget)?
            || (shown != slot.time.wall && any_gives(&mut self.rules, shown, budget)?))
    }

    fn is_listed(&self, key: i64) -> bool {
        self.listed
            .binary_search_by_key(&key, |slot| slot.key)
            .is_ok()
    }

    /// Whether a slot is neither excluded nor overridden.
    fn is_regular(&mut self, slot: Slot, budget: &mut Budget) -> Result<bool, TooMany> {
        let wall = self.schedule.on_series_clock(slot.time).wall;
        Ok(!self.is_excluded(slot.key, slot.time)
            && self
                .overrides
                .binary_search_by_key(&slot.key, |&(key, ..)| key)
                .is_err()
            && !any_gives(&mut self.exrules, wall, budget)?)
    }

    /// Whether an `EXDATE` removes the slot with this key and time.
    pub(crate) fn is_excluded(&self, key: i64, time: Time) -> bool {
        let day = midnight(self.schedule.on_series_clock(time).wall);
        self.excluded_keys.binary_search(&key).is_ok()
            || self.excluded_days.binary_search(&day).is_ok()
    }

    fn stretches(&self) -> Vec<Stretch<'a>> {
        let Some(master) = self.schedule.master else {
            return Vec::new();
        };
        let mut stretches = Vec::new();
        let mut current = Stretch::new(self.schedule, self.local, 0, master);
        for &(key, part, one) in self.overrides.iter().filter(|(.., one)| one.onward) {
            current.keys.end = key;
            stretches.push(current);
            current =
                Stretch::new(self.schedule, self.local, part, one.entry).onward_from(key, one.id);
        }
        stretches.push(current);
        stretches
    }
}

fn any_gives(rules: &mut [Repeater], wall: i64, budget: &mut Budget) -> Result<bool, TooMany> {
    for rule in rules {
        budget.work(1)?;
        if rule.gives(wall, budget)? {
            return Ok(true);
        }
    }
    Ok(false)
}
