//! Writing a zone as a `VTIMEZONE`, for programs that do not know its name.

use std::collections::BTreeMap;

use chrono::{Datelike, NaiveDate};

use super::yearly::{YearDay, year_of};
use crate::level3::events::recur::{WEEKDAYS, weekday_of};
use crate::level3::events::syntax::value::{Stamp, offset};
use crate::level3::time::Zone;
use crate::level3::time::seconds::{self, DAY, EARLIEST};

/// A definition starts no later than this, so that an app can move its event back in time.
const LATEST_FIRST_YEAR: i32 = 1970;
/// By this year every zone of the database has settled into yearly rules, or none.
const SETTLED_YEAR: i32 = 2090;
/// For how many years after that a rule is watched, to meet every kind of year.
const SAMPLE_YEARS: i32 = 41;
/// Fewer onsets than this take less room as dates than as a rule.
const MIN_RULED_ONSETS: usize = 6;

/// The year in which a definition starts, for an event that begins at the wall time `since`.
pub(crate) fn first_year(since: i64) -> i32 {
    year_of(since - DAY).min(LATEST_FIRST_YEAR)
}

/// A definition whose `TZID` has the value `name`, right for all instants from [`first_year`] on.
pub(crate) fn vtimezone(zone: &Zone, name: &str, since: i64) -> String {
    let start = NaiveDate::from_ymd_opt(first_year(since), 1, 1)
        .map_or(EARLIEST, seconds::of_date)
        .max(EARLIEST);
    // `start` is a wall time, so the instant is up to a day before or after it.
    let first_instant = zone.instant_of(start);
    let initial = zone.offset_at(first_instant);
    let horizon = SETTLED_YEAR + SAMPLE_YEARS;

    let mut kinds: BTreeMap<(i32, i32), Vec<i64>> = BTreeMap::new();
    let mut from = initial;
    for (instant, to) in zone
        .changes_after(first_instant)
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

    let mut observances = vec![(start, initial, initial, String::new())];
    for ((from, to), walls) in kinds {
        let groups = grouped(&walls, from, horizon).into_iter();
        observances.extend(groups.map(|(first, repeats)| (first, from, to, repeats)));
    }
    observances.sort();

    let mut text = format!("BEGIN:VTIMEZONE\nTZID:{name}\n");
    for (wall, from, to, repeats) in observances {
        let kind = if to > from { "DAYLIGHT" } else { "STANDARD" };
        let (start, from, to) = (Stamp::Local(wall), offset(from), offset(to));
        text += &format!("BEGIN:{kind}\nDTSTART:{start}\nTZOFFSETFROM:{from}\nTZOFFSETTO:{to}\n");
        text += &format!("{repeats}END:{kind}\n");
    }
    text + "END:VTIMEZONE\n"
}

/// The onsets of one change from the offset `from`, as a few observances. Each is its first onset,
/// and the lines that give the others.
fn grouped(walls: &[i64], from: i32, horizon: i32) -> Vec<(i64, String)> {
    let (mut groups, mut dates) = (Vec::new(), Vec::new());
    let (listed, endless) = split_off_rule(walls, horizon);
    groups.extend(endless.map(|rule| (walls[listed], format!("RRULE:{rule}\n"))));
    let mut rest = &walls[..listed];
    while let Some(&first) = rest.first() {
        let (count, rule) = leading_run(rest);
        if count < MIN_RULED_ONSETS {
            dates.push(first);
            rest = &rest[1..];
            continue;
        }
        // UNTIL is in UTC, but some programs read it as a wall time. The later reading suits both.
        let last = rest[count - 1];
        let until = Stamp::Utc(last.max(last - i64::from(from)));
        groups.push((first, format!("RRULE:{rule};UNTIL={until}\n")));
        rest = &rest[count..];
    }
    // Thunderbird reads one value of each RDATE, and ignores a DTSTART that has RDATEs beside it.
    let line = |&wall| format!("RDATE:{}\n", Stamp::Local(wall));
    match dates[..] {
        [] => {}
        [only] => groups.push((only, String::new())),
        [first, ..] => groups.push((first, dates.iter().map(line).collect())),
    }
    groups
}

/// How many of the first onsets come in successive years on the nth or the last such weekday of
/// one month, and the rule that says so.
fn leading_run(walls: &[i64]) -> (usize, String) {
    let weekday = |wall: i64| weekday_of(wall.div_euclid(DAY));
    let yearly = |wall| {
        (
            seconds::to_date(wall).month(),
            weekday(wall),
            wall.rem_euclid(DAY),
        )
    };
    let first = walls[0];
    let count = |week: i32| {
        let fits = |&(&wall, year): &(&i64, i32)| {
            let date = seconds::to_date(wall);
            let is_in_week = match week {
                -1 => date.day() + 7 > u32::from(date.num_days_in_month()),
                _ => (date.day0() / 7 + 1).cast_signed() == week,
            };
            date.year() == year && yearly(wall) == yearly(first) && is_in_week
        };
        walls.iter().zip(year_of(first)..).take_while(fits).count()
    };
    let runs = [1, 2, 3, 4, -1].map(|week| (count(week), week));
    let (count, week) = runs.into_iter().max_by_key(|run| run.0).unwrap_or_default();
    let (month, day) = (yearly(first).0, WEEKDAYS[usize::from(weekday(first))]);
    (
        count,
        format!("FREQ=YEARLY;BYMONTH={month};BYDAY={week}{day}"),
    )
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
