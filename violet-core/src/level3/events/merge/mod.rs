//! Three-way merging of two edits to one event.
//!
//! Edits merge if they touched different fields or different occurrences, and nothing that either
//! said is lost. All time properties are one field, except that `EXDATE`s merge as a set. An
//! override's field counts as edited only if it changed by more than a change to the whole series,
//! and an occurrence that has no override is compared as the override it would get.

mod clash;
mod sheet;
mod side;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(crate) use clash::Clash;
use clash::TIME;
use sheet::{Sheet, Ties, fields_of, mine_wins, take_later_marks};
use side::{Side, Version};

use super::draft::Draft;
use super::event::{CONTINUED_IN, Event};
use super::recur::Budget;
use super::syntax::Component;
use super::zones::{Definition, Resolver};
use crate::level3::time::Zone;

/// The event with both `mine`'s and `theirs`' changes to `base`.
pub(crate) fn merge(base: &Event, mine: &Event, theirs: &Event) -> Result<Event, Clash> {
    merge_with(base, mine, theirs, Ties::Clash)
}

/// The same, with `mine`'s value in each field that both changed. Where the two clash over more
/// than fields, it is `mine` whole.
pub(crate) fn merge_over(base: &Event, mine: &Event, theirs: &Event) -> Event {
    merge_with(base, mine, theirs, Ties::GoToMine).unwrap_or_else(|_| mine.clone())
}

fn merge_with(base: &Event, mine: &Event, theirs: &Event, ties: Ties) -> Result<Event, Clash> {
    if mine == base || mine == theirs {
        return Ok(theirs.clone());
    }
    if theirs == base {
        return Ok(mine.clone());
    }
    let (utc, budget) = (Zone::utc(), &mut Budget::new());
    let mut drafts = [base, mine, theirs].map(Draft::of);
    let schedules = [
        drafts[0].schedule()?,
        drafts[1].schedule()?,
        drafts[2].schedule()?,
    ];
    let mut side = |index: usize| Side::new(&drafts[index], &schedules[index], &utc, budget);
    let mut sides = [side(0)?, side(1)?, side(2)?];

    let [base_start, my_start, their_start] = sides.each_ref().map(Side::start);
    if my_start.is_some() != base_start.is_some() || their_start.is_some() != base_start.is_some() {
        return Err(Clash::new("the series"));
    }
    let mut master = base_start
        .as_ref()
        .map(|_| merge_masters(&sides, ties))
        .transpose()?;
    let overrides = match (
        &mut master,
        my_start != base_start,
        their_start != base_start,
    ) {
        (Some(master), true, false) => follow_move(master, &sides[1], [&sides[0], &sides[2]])?,
        (Some(master), false, true) => follow_move(master, &sides[2], [&sides[0], &sides[1]])?,
        (Some(master), true, true) => follow_move(master, &sides[2], [&sides[1], &sides[2]])?,
        (master, ..) => {
            if let Some(master) = master {
                master.replace("EXDATE", merge_exclusions(&mut sides, budget)?);
            }
            merge_overrides(&mut sides, budget, ties)?
        }
    };
    let parts: Vec<Component> = master.into_iter().chain(overrides).collect();
    if parts.is_empty() {
        return Err(Clash::new("the last occurrences"));
    }
    let zones = Resolver::new(merge_zones([base, mine, theirs].map(Event::zones))?);
    Ok(Draft { parts, zones }.finish(theirs.uid())?)
}

fn merge_masters(sides: &[Side; 3], ties: Ties) -> Result<Component, Clash> {
    let sheets @ [base, mine, theirs] = sides.each_ref().map(|side| &side.master);
    let (fields, mut taken) = (fields_of(&sheets), BTreeSet::new());
    for &field in &fields {
        if mine_wins(field, sheets, ties)? {
            taken.insert(field);
        }
    }
    // A change to the whole series would miss the occurrences that the other side split off.
    for (split, other) in [(mine, theirs), (theirs, mine)] {
        let is_new = |field: &str| {
            other.get(field) != base.get(field) && other.get(field) != split.get(field)
        };
        if split.get(CONTINUED_IN) != base.get(CONTINUED_IN)
            && fields.iter().any(|field| is_new(field))
        {
            return Err(Clash::over(CONTINUED_IN));
        }
    }
    let mut merged = theirs.taking(mine, &taken);
    take_later_marks(&mut merged, &mine.part);
    Ok(merged)
}

/// The overrides of a series that has `moved`. Its slots are no longer the other side's, so that
/// side may not have touched them: the two `alike` must have the same exceptions.
fn follow_move(
    master: &mut Component,
    moved: &Side,
    alike: [&Side; 2],
) -> Result<Vec<Component>, Clash> {
    let [one, other] = alike;
    let same = |&key: &i64| match (one.stored(key), other.stored(key)) {
        (Some(one), Some(other)) => !is_edited(&one, &other),
        _ => false,
    };
    if !(one.exclusions.keys().eq(other.exclusions.keys())
        && one.overrides.keys().chain(other.overrides.keys()).all(same))
    {
        return Err(Clash::new(
            "the time of the series and one of its occurrences",
        ));
    }
    master.replace("EXDATE", moved.master.part.all("EXDATE").map(str::to_owned));
    let merged = Sheet::of(master.clone());
    let mut changed = fields_of(&[&merged, &moved.master]);
    changed.retain(|&field| field != TIME && merged.get(field) != moved.master.get(field));
    let follow = |version: Version| {
        let inherited = changed
            .iter()
            .copied()
            .filter(|field| version.inherits(field));
        version.sheet.taking(&merged, &inherited.collect())
    };
    Ok(moved
        .overrides
        .keys()
        .filter_map(|&key| moved.stored(key))
        .map(follow)
        .collect())
}

fn is_edited(version: &Version, from: &Version) -> bool {
    fields_of(&[&version.sheet, &from.sheet])
        .iter()
        .any(|field| version.departs_from(from, field))
}

/// The `EXDATE` lines for the dates that neither side took back and either side has.
fn merge_exclusions(sides: &mut [Side; 3], budget: &mut Budget) -> Result<Vec<String>, Clash> {
    for (own, other) in [(1, 2), (2, 1)] {
        if sides[other].master.get(TIME) == sides[0].master.get(TIME) {
            continue;
        }
        // A deletion is lost if its occurrence has gone elsewhere, but not if the series just ends.
        let was_split = sides[other].master.get(CONTINUED_IN) != sides[0].master.get(CONTINUED_IN);
        let added = sides[own]
            .exclusions
            .keys()
            .filter(|key| !sides[0].exclusions.contains_key(key));
        for (key, _) in added.copied().collect::<Vec<_>>() {
            let other = &mut sides[other];
            if !other.has_slot(key, budget)?
                && (was_split || other.expansion.goes_past(key, budget)?)
            {
                return Err(Clash::new(
                    "the time of the series and one of its occurrences",
                ));
            }
        }
    }
    let [base, mine, theirs] = &*sides;
    let stays = |key| {
        !base.exclusions.contains_key(key)
            || (mine.exclusions.contains_key(key) && theirs.exclusions.contains_key(key))
    };
    let mut lines: Vec<String> = Vec::new();
    if theirs.exclusions.keys().all(stays) {
        lines.extend(theirs.master.part.all("EXDATE").map(str::to_owned));
    } else {
        let kept = theirs.exclusions.iter().filter(|(key, _)| stays(key));
        lines.extend(kept.map(|(_, &time)| theirs.draft.zones.line("EXDATE", time, "")));
    }
    let added = mine
        .exclusions
        .iter()
        .filter(|(key, _)| stays(key) && !theirs.exclusions.contains_key(key));
    lines.extend(added.map(|(_, &time)| mine.draft.zones.line("EXDATE", time, "")));
    Ok(lines)
}

fn merge_overrides(
    sides: &mut [Side; 3],
    budget: &mut Budget,
    ties: Ties,
) -> Result<Vec<Component>, Clash> {
    let keys: BTreeSet<i64> = sides
        .iter()
        .flat_map(|side| side.overrides.keys().copied())
        .collect();
    let [base, mine, theirs] = sides;
    let mut parts = Vec::new();
    for key in keys {
        let (base, mine, theirs) = (
            base.version(key, budget)?,
            mine.version(key, budget)?,
            theirs.version(key, budget)?,
        );
        parts.extend(merge_occurrence(&base, &mine, &theirs, ties)?);
    }
    Ok(parts)
}

/// The override that an occurrence gets, if any.
fn merge_occurrence(
    base: &Version,
    mine: &Version,
    theirs: &Version,
    ties: Ties,
) -> Result<Option<Component>, Clash> {
    let shown = |version: &Version| version.exists && !version.cancelled;
    for (one, other) in [(mine, theirs), (theirs, mine)] {
        if shown(base) && !shown(one) && shown(other) && is_edited(other, base) {
            return Err(Clash::new("an occurrence that one side deleted"));
        }
    }
    if !(mine.exists && theirs.exists) {
        let decides = if mine.exists == base.exists {
            theirs
        } else {
            mine
        };
        return Ok(decides.stored.then(|| decides.sheet.part.clone()));
    }
    let sheets = [&base.sheet, &mine.sheet, &theirs.sheet];
    let mut taken = BTreeSet::new();
    for field in fields_of(&sheets) {
        let is_mine = match (
            mine.departs_from(base, field),
            theirs.departs_from(base, field),
        ) {
            (true, false) => true,
            (false, true) => false,
            _ => mine_wins(field, sheets, ties).map_err(Clash::in_occurrence)?,
        };
        if is_mine && mine.sheet.get(field) != theirs.sheet.get(field) {
            taken.insert(field);
        }
    }
    let needed = |one: &Version, other: &Version| {
        one.stored && (other.stored || !base.stored || is_edited(one, base))
    };
    Ok((needed(mine, theirs) || needed(theirs, mine)).then(|| {
        let mut merged = theirs.sheet.taking(&mine.sheet, &taken);
        if mine.stored {
            take_later_marks(&mut merged, &mine.sheet.part);
        }
        merged
    }))
}

fn merge_zones(
    [base, mine, mut merged]: [Vec<Arc<Definition>>; 3],
) -> Result<Vec<Arc<Definition>>, Clash> {
    let is_old = |zone: &Definition| {
        base.iter()
            .any(|old| old.key == zone.key && old.means_the_same(zone))
    };
    for zone in mine {
        match merged.iter_mut().find(|theirs| theirs.key == zone.key) {
            None => merged.push(zone),
            Some(theirs) if theirs.means_the_same(&zone) || is_old(&zone) => {}
            Some(theirs) if is_old(theirs) => *theirs = zone,
            Some(_) => return Err(Clash::new("the time zone")),
        }
    }
    Ok(merged)
}
