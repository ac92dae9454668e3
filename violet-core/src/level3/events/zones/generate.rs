//! Writing a zone as a `VTIMEZONE`, for programs that do not know its name.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::yearly::{YearDay, year_of};
use crate::level3::events::syntax::value::{Stamp, offset};
use crate::level3::time::Zone;
use crate::level3::time::seconds::{self, DAY, EARLIEST};

/// By this year every zone of the database has settled into yearly rules, or none.
const SETTLED_YEAR: i32 = 2090;
/// For how many years after that a rule is watched, to meet every kind of year.
const SAMPLE_YEARS: i32 = 41;

/// A definition whose `TZID` has the value `name`, right for all instants from about `since` on.
pub(crate) fn vtimezone(zone: &Zone, name: &str, since: i64) -> String {
    let year = year_of(since - DAY).min(SETTLED_YEAR);
    let start = NaiveDate::from_ymd_opt(year, 1, 1)
        .map_or(EARLIEST, seconds::of_date)
        .max(EARLIEST);
    let initial = zone.offset_at(start);
    let horizon = SETTLED_YEAR + SAMPLE_YEARS;

    let mut kinds: BTreeMap<(i32, i32), Vec<i64>> = BTreeMap::new();
    let mut from = initial;
    for (instant, to) in zone
        .changes_after(start)
        .take_while(|&(at, _)| year_of(at) <= horizon)
    {
        if from != to {
            kinds
                .entry((from, to))
                .or_default()
                .push(instant + i64::from(from));
        }
        from = to;
    }

    let mut observances = vec![(start, initial, initial, None)];
    for ((from, to), walls) in kinds {
        let (listed, rule) = split_off_rule(&walls, horizon);
        observances.extend(walls[..listed].iter().map(|&wall| (wall, from, to, None)));
        observances.extend(walls.get(listed).map(|&wall| (wall, from, to, rule)));
    }
    observances.sort();

    let mut text = format!("BEGIN:VTIMEZONE\nTZID:{name}\n");
    for (wall, from, to, rule) in observances {
        let kind = if to > from { "DAYLIGHT" } else { "STANDARD" };
        let (start, from, to) = (Stamp::Local(wall), offset(from), offset(to));
        text += &format!("BEGIN:{kind}\nDTSTART:{start}\nTZOFFSETFROM:{from}\nTZOFFSETTO:{to}\n");
        text.extend(rule.map(|rule| format!("RRULE:{rule}\n")));
        text += &format!("END:{kind}\n");
    }
    text + "END:VTIMEZONE\n"
}

/// How many of these onsets must be listed, and the rule that gives the rest for ever.
fn split_off_rule(walls: &[i64], horizon: i32) -> (usize, Option<String>) {
    let ruled = || {
        let last = *walls.last().filter(|&&last| year_of(last) >= horizon)?;
        let day = YearDay::fit(walls.get(walls.len().checked_sub(SAMPLE_YEARS as usize)?..)?)?;
        let onset = |year| Some(day.midnight(year)? + last.rem_euclid(DAY));
        let years = walls.iter().rev().zip((0..=year_of(last)).rev());
        let ruled = years
            .take_while(|&(&wall, year)| onset(year) == Some(wall))
            .count();
        Some((walls.len() - ruled, Some(day.rule()?)))
    };
    ruled().unwrap_or((walls.len(), None))
}
