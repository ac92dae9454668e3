//! Moving a series with all that is attached to it.
//!
//! The nth instance of the old series becomes the nth of the new, and its exclusion or override
//! goes with it. So does `UNTIL`, so that no occurrence is gained or lost.

use std::collections::BTreeMap;

use chrono::{Datelike, Timelike};

use super::repeat::ending_at;
use crate::level3::events::draft::{Draft, write_period};
use crate::level3::events::error::EventError;
use crate::level3::events::recur::{
    Budget, Frequency, Pattern, Rule, TooMany, WEEKDAYS, with_part,
};
use crate::level3::events::schedule::{Listed, Period, Schedule};
use crate::level3::events::syntax::value::Stamp;
use crate::level3::events::zones::{Clocks, Time};
use crate::level3::time::Zone;
use crate::level3::time::seconds::{self, DAY, LATEST, midnight};

/// A change to the master's period.
pub(super) struct Change {
    pub(super) old: Period,
    pub(super) new: Period,
    /// The override that the times were given for, with those times.
    pub(super) own: Option<(u32, Period)>,
    /// The overrides that take the change even if they had times of their own.
    pub(super) forced: Vec<u32>,
    /// Whether a new start was given, and whether a new length was.
    pub(super) moves: bool,
    pub(super) resizes: bool,
    /// Whether the rules have to follow, since no new one is given.
    pub(super) keeps_rules: bool,
}

/// Where `time`, on the clock of `from`, goes if `from` goes to `to`.
pub(super) fn by_distance(time: Time, from: Time, to: Time) -> Time {
    if to.is_date() {
        to.at(midnight(time.wall) - midnight(from.wall) + to.wall)
    } else {
        to.at(time.wall - from.wall + to.wall)
    }
}

/// Makes the rules, dates and overrides follow a change to the master's period.
pub(super) fn exceptions(
    draft: &mut Draft,
    schedule: &Schedule,
    change: &Change,
    local: &Zone,
) -> Result<(), EventError> {
    let Some(series) = &schedule.series else {
        return Ok(());
    };
    let (from, to, clocks) = (
        change.old.start,
        change.new.start,
        draft.zones.clocks.clone(),
    );
    let budget = &mut Budget::new();
    let ids = series.overrides.iter().map(|one| one.id);
    let mut walls: Vec<i64> = ids
        .chain(series.exdates.iter().copied())
        .map(|time| clocks.place(from, time).wall)
        .collect();
    walls.sort_unstable();
    walls.dedup();

    let mut places = BTreeMap::new();
    for name in ["RRULE", "EXRULE"].into_iter().filter(|_| from != to) {
        let mut texts = Vec::new();
        for (text, rule) in draft.rules(name, from)? {
            match Moved::new(&text, rule, from, to, budget)? {
                Some(mut moved) => {
                    if name == "RRULE" {
                        moved.map(&walls, &mut places, budget)?;
                    }
                    texts.push(moved.into_text(&clocks, budget)?);
                }
                None if change.keeps_rules => {
                    return Err(EventError::invalid(
                        "the new start does not fit the series' repeat rule; give a new rule with it",
                    ));
                }
                None => texts.push(text),
            }
        }
        draft.set_rules(name, texts);
    }
    let slot = |time: Time| {
        let time = clocks.place(from, time);
        places
            .get(&time.wall)
            .map_or_else(|| by_distance(time, from, to), |&wall| to.at(wall))
    };

    if from != to {
        draft.rewrite_dates("EXDATE", from, |date| {
            let (old, new) = (date.start, slot(date.start));
            let start = if old.is_date() && !from.is_date() {
                old.at(midnight(new.wall))
            } else {
                new
            };
            Some(Listed {
                start,
                extent: None,
            })
        })?;
        draft.rewrite_dates("RDATE", from, |date| {
            let start = slot(date.start);
            let extent = date
                .extent
                .filter(|_| date.start.is_date() == start.is_date());
            let moved = |extent| {
                Period {
                    start: date.start,
                    extent,
                }
                .at(start, &clocks)
                .extent
            };
            Some(Listed {
                start,
                extent: extent.map(moved),
            })
        })?;
    }
    for (part, one) in (1..).zip(&series.overrides) {
        let (own, old_slot, new_slot) =
            (one.entry.period, clocks.place(from, one.id), slot(one.id));
        let when = |period: Period| period.when(&clocks, local);
        let same_kind = own.start.is_date() == to.is_date();
        let in_place = own.start.is_date() == from.is_date()
            && clocks.key(from, own.start) == clocks.utc(old_slot);
        let forced = change.forced.contains(&part);
        let start = match (in_place && from != to) || (forced && change.moves) {
            true => new_slot,
            // A range keeps its distance from the series.
            false if one.onward && same_kind => {
                own.start.at(own.start.wall + new_slot.wall - old_slot.wall)
            }
            false => own.start,
        };
        let takes_length = (forced && change.resizes)
            || (in_place && when(own) == when(change.old.at(old_slot, &clocks)))
            || !same_kind;
        let period = if takes_length && start.is_date() == to.is_date() {
            change.new
        } else {
            own
        }
        .at(start, &clocks);
        let period = change
            .own
            .filter(|&(named, _)| named == part)
            .map_or(period, |(_, asked)| asked);
        let id = draft.id_line(new_slot, one.onward);
        let part = &mut draft.parts[part as usize];
        write_period(part, Some(own), period, &draft.zones);
        if from != to {
            part.put(id);
        }
    }
    Ok(())
}

/// One rule before and after the move.
struct Moved {
    text: String,
    until: Option<Stamp>,
    old: (Pattern, Time),
    new: (Pattern, Time),
}

impl Moved {
    /// `None` if the rule gave the old start and cannot be made to give the new one.
    fn new(
        text: &str,
        rule: Rule,
        from: Time,
        to: Time,
        budget: &mut Budget,
    ) -> Result<Option<Moved>, EventError> {
        let several_a_day = [&rule.hours, &rule.minutes, &rule.seconds]
            .iter()
            .any(|list| list.len() > 1);
        if to.is_date() && !from.is_date() && (rule.frequency < Frequency::Daily || several_a_day) {
            return Ok(None);
        }
        let text = adjusted(text, &rule, from, to);
        let mut old = Pattern::new(&rule, from.wall, budget)?;
        let mut new = Pattern::new(
            &Rule::parse(&text).map_err(EventError::Invalid)?,
            to.wall,
            budget,
        )?;
        let fits =
            new.count(to.wall..=to.wall, budget)? >= old.count(from.wall..=from.wall, budget)?;
        Ok(fits.then_some(Moved {
            text,
            until: rule.until,
            old: (old, from),
            new: (new, to),
        }))
    }

    /// Notes where those of the sorted `walls` go that are instances of the old rule.
    fn map(
        &mut self,
        walls: &[i64],
        places: &mut BTreeMap<i64, i64>,
        budget: &mut Budget,
    ) -> Result<(), TooMany> {
        let (mut old_at, mut new_at) = (self.old.1.wall, self.new.1.wall);
        for &wall in walls {
            if wall <= old_at || self.old.0.count(wall..=wall, budget)? == 0 {
                continue;
            }
            let between = self.old.0.count(old_at + 1..=wall - 1, budget)?;
            let Some(place) = self.new.0.nth(new_at + 1..=LATEST, between, budget)? else {
                break;
            };
            places.entry(wall).or_insert(place);
            (old_at, new_at) = (wall, place);
        }
        Ok(())
    }

    fn into_text(mut self, clocks: &Clocks, budget: &mut Budget) -> Result<String, TooMany> {
        let Some(until) = self.until else {
            return Ok(self.text);
        };
        let (from, to) = (self.old.1, self.new.1);
        let count = repeats_until(&mut self.old.0, from, until, clocks, budget)?;
        let same_form =
            from.is_date() == to.is_date() && from.frame.is_anchored() == to.frame.is_anchored();
        if same_form
            && count > 0
            && count == repeats_until(&mut self.new.0, to, until, clocks, budget)?
        {
            return Ok(self.text);
        }
        let last = match count.checked_sub(1) {
            Some(index) => self
                .new
                .0
                .nth(to.wall + 1..=LATEST, index, budget)?
                .unwrap_or(LATEST),
            None => to.wall,
        };
        Ok(ending_at(&self.text, to.frame, clocks.utc(to.at(last))))
    }
}

/// How many instances follow `first`, up to `until`.
fn repeats_until(
    pattern: &mut Pattern,
    first: Time,
    until: Stamp,
    clocks: &Clocks,
    budget: &mut Budget,
) -> Result<u64, TooMany> {
    let (certain, instant) = match until {
        Stamp::Date(day) => (day + DAY - 1, None),
        Stamp::Utc(instant) if first.frame.is_anchored() => (instant - DAY, Some(instant)),
        _ => (until.seconds(), None),
    };
    let mut count = pattern.count(first.wall + 1..=certain, budget)?;
    let mut from = certain.max(first.wall) + 1;
    while let Some(instant) = instant
        && let Some(wall) = pattern.nth(from..=instant + DAY, 0, budget)?
    {
        count += u64::from(clocks.utc(first.at(wall)) <= instant);
        from = wall + 1;
    }
    Ok(count)
}

/// The rule with those parts changed that simply restate its start.
fn adjusted(text: &str, rule: &Rule, from: Time, to: Time) -> String {
    let mut text = text.to_owned();
    let mut set =
        |name: &str, value: Option<String>| text = with_part(&text, name, value.as_deref());
    let (old, new) = (seconds::to_wall(from.wall), seconds::to_wall(to.wall));
    let times = [
        ("BYHOUR", &rule.hours, old.hour(), new.hour()),
        ("BYMINUTE", &rule.minutes, old.minute(), new.minute()),
        ("BYSECOND", &rule.seconds, old.second(), new.second()),
    ];
    for (name, list, old, new) in times {
        if to.is_date() || from.is_date() {
            set(name, None);
        } else if list.len() == 1 && old != new {
            set(name, Some(new.to_string()));
        }
    }
    let days = (midnight(to.wall) - midnight(from.wall)) / DAY;
    if days == 0 {
        return text;
    }
    let turned = |day: u8| WEEKDAYS[(i64::from(day) + days).rem_euclid(7) as usize];
    let weekday = WEEKDAYS[new.weekday().num_days_from_monday() as usize];
    let from_end = i64::from(new.day0()) - i64::from(new.date().num_days_in_month());
    let nth = |old: i16| match new.day0() / 7 + 1 {
        nth if nth == 5 || (old < 0 && from_end >= -7) => "-1".to_owned(),
        nth => nth.to_string(),
    };
    let by_month = rule.frequency == Frequency::Monthly || !rule.months.is_empty();
    match (
        &rule.weekdays[..],
        &rule.month_days[..],
        &rule.positions[..],
    ) {
        ([], &[day], []) => set(
            "BYMONTHDAY",
            Some(
                if day < 0 && from_end >= -7 {
                    from_end
                } else {
                    new.day().into()
                }
                .to_string(),
            ),
        ),
        (&[(old, _)], [], []) if old != 0 && by_month && rule.frequency >= Frequency::Monthly => {
            set("BYDAY", Some(format!("{}{weekday}", nth(old))));
        }
        ([(0, _)], [], &[old]) if by_month && rule.frequency >= Frequency::Monthly => {
            set("BYDAY", Some(weekday.to_owned()));
            set("BYSETPOS", Some(nth(old)));
        }
        (all @ [_, ..], [], [])
            if days % 7 != 0
                && (rule.frequency < Frequency::Monthly || all.iter().all(|day| day.0 == 0)) =>
        {
            set(
                "BYDAY",
                Some(
                    all.iter()
                        .map(|&(_, day)| turned(day))
                        .collect::<Vec<_>>()
                        .join(","),
                ),
            );
            if rule.frequency == Frequency::Weekly && rule.interval > 1 && all.len() > 1 {
                set("WKST", Some(turned(rule.week_start).to_owned()));
            }
        }
        _ => {}
    }
    if rule.frequency == Frequency::Yearly && rule.months.len() == 1 {
        set("BYMONTH", Some(new.month().to_string()));
    }
    text
}
