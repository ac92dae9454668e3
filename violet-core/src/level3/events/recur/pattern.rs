//! The instances of a rule from a given start, a day at a time.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use chrono::{Datelike, Timelike};

use super::budget::{Budget, TooMany};
use super::days::weekday_of;
use super::rule::{Frequency, Rule};
use crate::level3::time::seconds::{self, DAY, LATEST};

/// Seconds after midnight, in order.
type Times = Rc<[u32]>;

/// A rule with its start. It knows nothing of `COUNT` and `UNTIL`.
pub(crate) struct Pattern {
    /// With the parts filled in that the start implies.
    rule: Rule,
    start: i64,
    /// The distance between instances, where it is constant.
    stride: Option<i64>,
    /// The instances within one second, minute, hour or day, whichever the rule steps by.
    within: Times,
    /// A day's times, by when its first step falls. Together they hold no second twice.
    by_phase: BTreeMap<i64, Times>,
    /// The period that `BYSETPOS` was last applied to, and the wall times that it chose.
    chosen: Option<(i64, Vec<i64>)>,
}

/// Some instances of one day, of which there is at least one.
pub(crate) struct Run {
    midnight: i64,
    times: Times,
    range: Range<usize>,
}

impl Run {
    pub(crate) fn walls(&self) -> impl ExactSizeIterator<Item = i64> {
        let times = self.times[self.range.clone()].iter();
        times.map(|&time| self.midnight + i64::from(time))
    }

    /// The instance at an index from 0.
    pub(crate) fn get(&self, index: u64) -> Option<i64> {
        let time = self.times[self.range.clone()].get(usize::try_from(index).ok()?)?;
        Some(self.midnight + i64::from(*time))
    }

    pub(crate) fn next_midnight(&self) -> i64 {
        self.midnight + DAY
    }
}

impl Pattern {
    pub(crate) fn new(rule: &Rule, start: i64, budget: &mut Budget) -> Result<Pattern, TooMany> {
        let unfiltered = !rule.picks_dates() && !rule.picks_times() && rule.weekdays.is_empty();
        let stride = match rule.frequency {
            _ if !unfiltered || !rule.positions.is_empty() => None,
            Frequency::Monthly | Frequency::Yearly => None,
            Frequency::Weekly => Some(7 * step(rule)),
            _ => Some(step(rule)),
        };
        let rule = completed(rule, start);
        let within = times_within_unit(&rule, budget)?;
        let (by_phase, chosen) = (BTreeMap::new(), None);
        Ok(Pattern {
            rule,
            start,
            stride,
            within,
            by_phase,
            chosen,
        })
    }

    /// Whether the same rule, begun at `start`, gives the same instances from there on.
    pub(crate) fn continues_from(&self, rule: &Rule, start: i64) -> bool {
        let period = |wall: i64| match rule.frequency {
            Frequency::Weekly | Frequency::Monthly | Frequency::Yearly => {
                rule.period_of(wall.div_euclid(DAY))
            }
            _ => wall.div_euclid(unit(rule)),
        };
        (period(start) - period(self.start)) % i64::from(rule.interval) == 0
            && completed(rule, start) == self.rule
    }

    /// The instances among `walls` on the first day that has any.
    pub(crate) fn first_run(
        &mut self,
        walls: RangeInclusive<i64>,
        budget: &mut Budget,
    ) -> Result<Option<Run>, TooMany> {
        let (from, to) = (self.start.max(*walls.start()), LATEST.min(*walls.end()));
        if from > to || self.within.is_empty() {
            return Ok(None);
        }
        let mut day = from.div_euclid(DAY);
        while day <= to.div_euclid(DAY) {
            budget.work(1)?;
            let skip = self.days_to_period(day).max(self.rule.days_to_skip(day));
            if skip == 0 {
                let (midnight, times) = (day * DAY, self.times_on(day, budget)?);
                let before =
                    |wall| times.partition_point(|&time| midnight + i64::from(time) < wall);
                let range = before(from)..before(to + 1);
                if !range.is_empty() {
                    return Ok(Some(Run {
                        midnight,
                        times,
                        range,
                    }));
                }
            }
            day += skip.max(1);
        }
        Ok(None)
    }

    /// The instance at an index, from 0, among `walls`.
    pub(crate) fn nth(
        &mut self,
        walls: RangeInclusive<i64>,
        mut index: u64,
        budget: &mut Budget,
    ) -> Result<Option<i64>, TooMany> {
        let (mut from, to) = walls.into_inner();
        while let Some(run) = self.first_run(from..=to, budget)? {
            if let (Some(stride), Some(first)) = (self.stride, run.get(0)) {
                let wall = i128::from(first) + i128::from(index) * i128::from(stride);
                return Ok(i64::try_from(wall)
                    .ok()
                    .filter(|&wall| wall <= to.min(LATEST)));
            }
            if let Some(wall) = run.get(index) {
                return Ok(Some(wall));
            }
            index -= run.walls().len() as u64;
            from = run.next_midnight();
        }
        Ok(None)
    }

    /// How many instances are among `walls`.
    pub(crate) fn count(
        &mut self,
        walls: RangeInclusive<i64>,
        budget: &mut Budget,
    ) -> Result<u64, TooMany> {
        let (mut from, to) = walls.into_inner();
        let mut count = 0;
        while let Some(run) = self.first_run(from..=to, budget)? {
            if let (Some(stride), Some(first)) = (self.stride, run.get(0)) {
                return Ok(((to.min(LATEST) - first) / stride + 1) as u64);
            }
            count += run.walls().len() as u64;
            from = run.next_midnight();
        }
        Ok(count)
    }

    /// The days from `day` to the next one that `INTERVAL` does not step over.
    fn days_to_period(&self, day: i64) -> i64 {
        let rule = &self.rule;
        if rule.interval == 1 {
            return 0;
        }
        if rule.frequency <= Frequency::Daily {
            return self.phase(day) / DAY;
        }
        let (first, period) = (
            rule.period_of(self.start.div_euclid(DAY)),
            rule.period_of(day),
        );
        match (first - period).rem_euclid(rule.interval.into()) {
            0 => 0,
            ahead => rule.first_day_of(period + ahead) - day,
        }
    }

    /// The seconds from the start of `day` to the next step, for a daily or faster rule.
    fn phase(&self, day: i64) -> i64 {
        let origin = self.start - self.start.rem_euclid(unit(&self.rule));
        (origin - day * DAY).rem_euclid(step(&self.rule))
    }

    fn times_on(&mut self, day: i64, budget: &mut Budget) -> Result<Times, TooMany> {
        match self.rule.frequency {
            frequency if frequency < Frequency::Daily => {
                self.stepped_times(self.phase(day), budget)
            }
            Frequency::Daily => Ok(self.within.clone()),
            _ if self.rule.positions.is_empty() => Ok(self.within.clone()),
            _ => self.chosen_times(day, budget),
        }
    }

    fn stepped_times(&mut self, phase: i64, budget: &mut Budget) -> Result<Times, TooMany> {
        if let Some(times) = self.by_phase.get(&phase) {
            return Ok(times.clone());
        }
        let rule = &self.rule;
        let allows = |list: &[i16], value: u32| {
            list.is_empty() || list.binary_search(&(value as i16)).is_ok()
        };
        let steps = (phase as u32..DAY as u32).step_by(step(rule).min(DAY) as usize);
        budget.work(steps.len() * self.within.len())?;
        let times: Times = steps
            .filter(|time| allows(&rule.hours, time / 3600))
            .filter(|time| unit(rule) > 60 || allows(&rule.minutes, time / 60 % 60))
            .filter(|time| unit(rule) > 1 || allows(&rule.seconds, time % 60))
            .flat_map(|time| self.within.iter().map(move |offset| time + offset))
            .collect();
        self.by_phase.insert(phase, times.clone());
        Ok(times)
    }

    fn chosen_times(&mut self, day: i64, budget: &mut Budget) -> Result<Times, TooMany> {
        let (rule, period) = (&self.rule, self.rule.period_of(day));
        let walls = match &mut self.chosen {
            Some((known, walls)) if *known == period => walls,
            stale => {
                let days = rule.first_day_of(period)..rule.first_day_of(period + 1);
                budget.work(days.clone().count() + rule.positions.len())?;
                let days: Vec<i64> = days.filter(|&day| rule.days_to_skip(day) == 0).collect();
                let each = self.within.len();
                let wall =
                    |index: usize| days[index / each] * DAY + i64::from(self.within[index % each]);
                let walls = indices(&rule.positions, days.len() * each).map(wall);
                &mut stale.insert((period, walls.collect())).1
            }
        };
        let before = |day| walls.partition_point(|&wall| wall < day * DAY);
        let today = walls[before(day)..before(day + 1)].iter();
        Ok(today.map(|wall| (wall - day * DAY) as u32).collect())
    }
}

/// The seconds in what the rule steps by, but at most a day.
fn unit(rule: &Rule) -> i64 {
    match rule.frequency {
        Frequency::Secondly => 1,
        Frequency::Minutely => 60,
        Frequency::Hourly => 3600,
        _ => DAY,
    }
}

fn step(rule: &Rule) -> i64 {
    unit(rule) * i64::from(rule.interval)
}

/// The rule with what it leaves unsaid taken from its start.
fn completed(rule: &Rule, start: i64) -> Rule {
    let (mut rule, at) = (rule.clone(), seconds::to_wall(start));
    let fill = |list: &mut Vec<i16>, applies: bool, value: u32| {
        if applies && list.is_empty() {
            list.push(value as i16);
        }
    };
    let frequency = rule.frequency;
    fill(
        &mut rule.seconds,
        frequency > Frequency::Secondly,
        at.second(),
    );
    fill(
        &mut rule.minutes,
        frequency > Frequency::Minutely,
        at.minute(),
    );
    fill(&mut rule.hours, frequency > Frequency::Hourly, at.hour());
    let names_days =
        !(rule.weekdays.is_empty() && rule.month_days.is_empty() && rule.year_days.is_empty());
    if frequency > Frequency::Daily && !names_days {
        if frequency == Frequency::Weekly || !rule.weeks.is_empty() {
            rule.weekdays.push((0, weekday_of(start.div_euclid(DAY))));
        } else {
            rule.month_days.push(at.day() as i16);
            fill(&mut rule.months, frequency == Frequency::Yearly, at.month());
        }
    }
    rule
}

fn times_within_unit(rule: &Rule, budget: &mut Budget) -> Result<Times, TooMany> {
    let [hours, minutes, seconds] = [(&rule.hours, 3600), (&rule.minutes, 60), (&rule.seconds, 1)]
        .map(|(list, size)| if size < unit(rule) { &list[..] } else { &[0] });
    budget.work(hours.len() * minutes.len() * seconds.len())?;
    let mut times = Vec::new();
    for &hour in hours {
        for &minute in minutes {
            // Wall clocks here have no leap second.
            let seconds = seconds.iter().filter(|&&second| second < 60);
            times.extend(seconds.map(|&second| hour as u32 * 3600 + (minute * 60 + second) as u32));
        }
    }
    if rule.frequency <= Frequency::Daily && !rule.positions.is_empty() {
        return Ok(indices(&rule.positions, times.len())
            .map(|index| times[index])
            .collect());
    }
    Ok(times.into())
}

/// The indices that `BYSETPOS` picks among `total` instances, in order.
fn indices(positions: &[i16], total: usize) -> impl Iterator<Item = usize> + use<> {
    let index = |&position: &i16| match usize::from(position.unsigned_abs()) {
        place if place > total => None,
        place if position > 0 => Some(place - 1),
        place => Some(total - place),
    };
    let mut indices: Vec<usize> = positions.iter().filter_map(index).collect();
    indices.sort_unstable();
    indices.dedup();
    indices.into_iter()
}
