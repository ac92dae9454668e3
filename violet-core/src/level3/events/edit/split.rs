//! Cutting a series at an instance. The two halves together have the occurrences of the whole.

use super::repeat::ending_at;
use crate::level3::events::draft::{Draft, write_period};
use crate::level3::events::error::EventError;
use crate::level3::events::recur::{Budget, Pattern, Rule, with_part};
use crate::level3::events::schedule::{Expansion, Instance, Repeater, Repetition, Schedule};
use crate::level3::events::zones::{Clocks, Time};
use crate::level3::time::Zone;
use crate::level3::time::seconds::LATEST;

/// Keeps what comes before `cut` in the series.
pub(super) fn keep_before(
    draft: &mut Draft,
    schedule: &Schedule,
    cut: &Instance,
    local: &Zone,
) -> Result<(), EventError> {
    keep(draft, schedule, local, |key| key < cut.key)?;
    let Some(first) = schedule.master.map(|master| master.period.start) else {
        return Ok(());
    };
    if schedule.clocks.utc(first) >= cut.key {
        // Only listed dates and overrides come before DTSTART.
        let exclusion = draft.zones.line("EXDATE", first, "");
        draft.parts[0].remove(&["RRULE"]);
        draft.parts[0].add(exclusion);
        return Ok(());
    }
    let (mut texts, budget) = (Vec::new(), &mut Budget::new());
    for (text, rule) in draft.rules("RRULE", first)? {
        texts.push(
            match next_instance(&rule, first, cut, &schedule.clocks, budget)? {
                Some(_) => ending_at(&with_part(&text, "COUNT", None), first.frame, cut.key - 1),
                None => text,
            },
        );
    }
    draft.set_rules("RRULE", texts);
    Ok(())
}

/// Keeps `cut` and what comes after it in the series.
pub(super) fn keep_from(
    draft: &mut Draft,
    schedule: &Schedule,
    cut: &Instance,
    local: &Zone,
) -> Result<(), EventError> {
    let budget = &mut Budget::new();
    let mut expansion = Expansion::new(schedule, local, budget)?;
    let range = expansion
        .overrides()
        .iter()
        .rfind(|&&(key, _, one)| one.onward && key <= cut.key);
    if let Some(&(_, part, _)) = range.filter(|&&(key, ..)| key < cut.key) {
        restate_range(draft, expansion.next_governed(part, cut.key - 1, budget)?);
    }
    keep(draft, schedule, local, |key| key >= cut.key)?;
    let Some(old) = schedule
        .master
        .map(|master| master.period)
        .filter(|old| schedule.clocks.utc(old.start) < cut.key)
    else {
        return Ok(());
    };

    let (mut rules, mut next) = (Vec::new(), None);
    for (text, rule) in draft.rules("RRULE", old.start)? {
        if let Some(wall) = next_instance(&rule, old.start, cut, &schedule.clocks, budget)? {
            next = Some(wall.min(next.unwrap_or(wall)));
            rules.push((text, rule));
        }
    }
    // A rule takes its phase from DTSTART, so that must be one of its instances.
    let start = next.map_or(cut.slot, |wall| old.start.at(wall));
    for (name, rules) in [
        ("RRULE", rules),
        ("EXRULE", draft.rules("EXRULE", old.start)?),
    ] {
        let mut texts = Vec::new();
        for (text, rule) in rules {
            let mut pattern = Pattern::new(&rule, old.start.wall, budget)?;
            if !pattern.continues_from(&rule, start.wall) {
                return Err(EventError::invalid(
                    "the series has several rules that cannot all begin again at this occurrence; change single occurrences, or the whole series",
                ));
            }
            let Some(count) = rule.count else {
                texts.push(text);
                continue;
            };
            // An RRULE counts its start, whether that matches or not.
            let skip = i64::from(name == "RRULE");
            let used = pattern.count(old.start.wall + skip..=start.wall - 1 + skip, budget)?;
            if count > used {
                texts.push(with_part(&text, "COUNT", Some(&(count - used).to_string())));
            }
        }
        draft.set_rules(name, texts);
    }
    write_period(
        &mut draft.parts[0],
        Some(old),
        old.at(start, &schedule.clocks),
        &draft.zones,
    );
    Ok(())
}

/// If `instance` is the own one of a `THISANDFUTURE` override, lets another override carry the
/// range on from the next instance, so that this one can change alone.
pub(super) fn pass_range_on(
    draft: &mut Draft,
    schedule: &Schedule,
    instance: &Instance,
    local: &Zone,
) -> Result<(), EventError> {
    if instance.overridden {
        let budget = &mut Budget::new();
        let mut expansion = Expansion::new(schedule, local, budget)?;
        let part = instance.occurrence.part;
        restate_range(draft, expansion.next_governed(part, instance.key, budget)?);
    }
    Ok(())
}

fn restate_range(draft: &mut Draft, from: Option<Instance>) {
    if let Some(instance) = from {
        let mut part = draft.override_for(&instance);
        part.put(draft.id_line(instance.slot, true));
        draft.parts.push(part);
    }
}

/// Keeps the listed dates and the schedule's overrides whose keys are wanted.
fn keep(
    draft: &mut Draft,
    schedule: &Schedule,
    local: &Zone,
    wanted: impl Fn(i64) -> bool,
) -> Result<(), EventError> {
    let mut kept = vec![true; draft.parts.len()];
    for &(key, part, _) in Expansion::new(schedule, local, &mut Budget::new())?.overrides() {
        kept[part as usize] = wanted(key);
    }
    draft.retain(|part| kept[part as usize]);
    if let Some(first) = schedule.master.map(|master| master.period.start) {
        for name in ["RDATE", "EXDATE"] {
            draft.rewrite_dates(name, first, |date| {
                wanted(schedule.clocks.key(first, date.start)).then_some(date)
            })?;
        }
    }
    Ok(())
}

/// The wall time of a rule's first instance from `cut` on.
fn next_instance(
    rule: &Rule,
    first: Time,
    cut: &Instance,
    clocks: &Clocks,
    budget: &mut Budget,
) -> Result<Option<i64>, EventError> {
    let repetition = Repetition::including(rule.clone(), first, &mut Budget::of_steps(0));
    let mut repeater = Repeater::new(&repetition, first, clocks, budget)?;
    let mut from = clocks.place(first, cut.slot).wall;
    while let Some(wall) = repeater.first(from..=LATEST, budget)? {
        if clocks.utc(first.at(wall)) >= cut.key {
            return Ok(Some(wall));
        }
        from = wall + 1;
    }
    Ok(None)
}
