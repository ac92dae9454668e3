//! Changing a whole event, with its exceptions.

use super::words::{self, Words};
use super::{Editor, repeat, shift, split, times};
use crate::level3::events::draft::{Draft, write_period};
use crate::level3::events::error::EventError;
use crate::level3::events::fields::{Fields, Repeat};
use crate::level3::events::recur::Budget;
use crate::level3::events::schedule::{Expansion, Instance, Period, Schedule};
use crate::level3::events::timing::SERIES_PROPERTIES;
use crate::level3::events::zones::Time;
use crate::level3::time::{Moment, When, Zone};

/// Which occurrence the start and end of an edit are given for.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    /// The series' own start.
    Start,
    /// The first, which takes all the fields even where an override had made it differ. The others
    /// fall in behind it.
    First,
    /// This one. The series moves as far as it does.
    At(Instance),
}

/// Applies `fields` to all occurrences.
pub(super) fn edit(
    draft: &mut Draft,
    anchor: Anchor,
    fields: &Fields,
    by: &Editor,
) -> Result<(), EventError> {
    let schedule = draft.schedule()?;
    let forced = leading_parts(&schedule, anchor, &by.zone)?;
    let old = Words::of(&draft.parts[0]);
    for (index, part) in (0..).zip(&mut draft.parts) {
        if index == 0 || forced.contains(&index) {
            words::write(part, fields)?;
        } else {
            words::write(part, &Words::of(part).reaching(&old, fields))?;
        }
    }

    let new_repeat = match &fields.repeat {
        Some(asked) if !repeat::is_current(draft, &schedule, asked)? => Some(asked),
        _ => None,
    };
    let retimes = fields.start.is_some() || fields.end.is_some() || fields.zone.is_some();
    match (schedule.master, schedule.overrides()) {
        _ if !retimes && new_repeat.is_none() => Ok(()),
        (Some(_), _) => {
            let anchor = settled(draft, &schedule, anchor, fields, by)?;
            retime(draft, anchor, fields, new_repeat, by)
        }
        (None, [only]) if new_repeat.is_none() => {
            let new = times::ask(&mut draft.zones, Some(only.entry.period), fields, by, false)?;
            write_period(
                &mut draft.parts[0],
                Some(only.entry.period),
                new.period,
                &draft.zones,
            );
            Ok(())
        }
        (None, _) => Err(EventError::invalid(
            "only single occurrences of this series are in the calendar, so their times can only be changed one by one",
        )),
    }
}

pub(super) fn first_of(schedule: &Schedule, local: &Zone) -> Result<Option<Instance>, EventError> {
    let budget = &mut Budget::new();
    Ok(Expansion::new(schedule, local, budget)?.first_in_series(budget)?)
}

/// The part that gives a named first occurrence, and the one that governs those after it.
fn leading_parts(
    schedule: &Schedule,
    anchor: Anchor,
    local: &Zone,
) -> Result<Vec<u32>, EventError> {
    if !matches!(anchor, Anchor::First) {
        return Ok(Vec::new());
    }
    let Some(first) = first_of(schedule, local)? else {
        return Ok(Vec::new());
    };
    let budget = &mut Budget::new();
    let mut expansion = Expansion::new(schedule, local, budget)?;
    let range = expansion
        .overrides()
        .iter()
        .find(|(.., one)| one.onward)
        .map(|&(_, part, _)| part);
    let leads = first.overridden
        && range.is_some()
        && expansion.next_governed(0, first.key, budget)?.is_none();
    Ok(range
        .filter(|_| leads)
        .into_iter()
        .chain([first.occurrence.part])
        .collect())
}

/// Where the first occurrences are deleted and the series is to move from the first that is left,
/// makes that one its start.
fn settled(
    draft: &mut Draft,
    schedule: &Schedule,
    anchor: Anchor,
    fields: &Fields,
    by: &Editor,
) -> Result<Anchor, EventError> {
    let (Some(first), Some(master)) = (first_of(schedule, &by.zone)?, schedule.master) else {
        return Ok(anchor);
    };
    let Some(start) = fields.start else {
        // An end alone is given for the first occurrence as it is listed.
        return Ok(if matches!(anchor, Anchor::Start) {
            Anchor::At(first)
        } else {
            anchor
        });
    };
    let distance =
        |time| (schedule.clocks.instant(time, &by.zone) - by.zone.resolve(start).timestamp()).abs();
    let from_first = match anchor {
        Anchor::Start => distance(first.slot) < distance(master.period.start),
        Anchor::First => start_differs(&first, fields, by),
        Anchor::At(_) => false,
    };
    if from_first && first.key > schedule.clocks.utc(master.period.start) {
        split::keep_from(draft, schedule, &first, &by.zone)?;
        return Ok(Anchor::First);
    }
    Ok(anchor)
}

fn retime(
    draft: &mut Draft,
    anchor: Anchor,
    fields: &Fields,
    new_repeat: Option<&Repeat>,
    by: &Editor,
) -> Result<(), EventError> {
    let schedule = draft.schedule()?;
    let (Some(master), clocks) = (schedule.master, &schedule.clocks) else {
        return Ok(());
    };
    let old = master.period;
    let repeats = new_repeat.map_or(schedule.series.is_some(), |asked| *asked != Repeat::Never);
    let new_series = repeats && schedule.series.is_none();
    let instance = match anchor {
        Anchor::Start => None,
        Anchor::First => first_of(&schedule, &by.zone)?,
        Anchor::At(instance) => Some(instance),
    };

    // The fields speak of the occurrence as it is `shown`. The series moves as its `origin` does.
    let shown = instance.map_or(old, |instance| instance.period(clocks));
    let moves = instance.map_or(fields.start.is_some(), |instance| {
        start_differs(&instance, fields, by)
    });
    let origin = match (anchor, instance) {
        (Anchor::First, Some(first)) if moves => first.slot,
        _ if moves => clocks.place(old.start, shown.start),
        _ => old.start,
    };
    let asked = times::ask(&mut draft.zones, Some(shown), fields, by, new_series)?.period;
    let placing = Fields {
        start: fields.start.filter(|_| moves),
        zone: fields.zone.clone(),
        ..Fields::default()
    };
    let placed = times::ask(
        &mut draft.zones,
        Some(old.at(origin, clocks)),
        &placing,
        by,
        new_series,
    )?;
    let clocks = &draft.zones.clocks;
    let (exact, placed) = (placed.period.start, placed.for_master(repeats, clocks));
    let resizes = fields.end.is_some()
        && asked.start.is_date() == placed.start.is_date()
        && (asked.start.is_date() != shown.start.is_date()
            || asked != shown.at(asked.start, clocks));
    let start = shift::by_distance(old.start, origin, placed.start);
    let new = match (resizes, start.is_date() == old.start.is_date()) {
        (true, _) => asked,
        (false, true) => old,
        (false, false) => placed,
    };
    let (exact, new) = (new.at(exact, clocks), new.at(start, clocks));

    if new_repeat == Some(&Repeat::Never) {
        draft.parts.truncate(1);
        draft.parts[0].remove(&SERIES_PROPERTIES);
    } else {
        let forced = leading_parts(&schedule, anchor, &by.zone)?;
        let own = instance
            .filter(|instance| instance.overridden)
            .map(|instance| (instance.occurrence.part, asked));
        let change = shift::Change {
            old,
            new,
            own,
            forced,
            moves,
            resizes,
            keeps_rules: new_repeat.is_none(),
        };
        shift::exceptions(draft, &schedule, &change, &by.zone)?;
    }
    write_period(&mut draft.parts[0], Some(old), new, &draft.zones);
    if let Some(Repeat::Rule(rule)) = new_repeat {
        replace_rule(
            draft,
            repeat::checked(rule, start, &draft.zones.clocks)?,
            &by.zone,
        )?;
    }
    let is_first = |key| key == schedule.clocks.utc(old.start);
    if start == placed.start
        && !schedule
            .overrides()
            .iter()
            .any(|one| is_first(schedule.clocks.key(old.start, one.id)))
    {
        pin_first(draft, start, exact);
    }
    Ok(())
}

fn start_differs(instance: &Instance, fields: &Fields, by: &Editor) -> bool {
    let is_date = matches!(instance.occurrence.when, When::AllDay { .. });
    fields.start.is_some_and(|start| {
        fields.zone.is_some()
            || matches!(start, Moment::Date(_)) != is_date
            || by.zone.resolve(start).timestamp() != instance.from
    })
}

/// Sets the rule, and drops the overrides of the occurrences that are gone with the old one.
fn replace_rule(draft: &mut Draft, rule: String, local: &Zone) -> Result<(), EventError> {
    let before = draft.schedule()?;
    draft.set_rules("RRULE", vec![rule]);
    let after = draft.schedule()?;
    let budget = &mut Budget::new();
    let (mut old, mut new) = (
        Expansion::new(&before, local, budget)?,
        Expansion::new(&after, local, budget)?,
    );
    let mut kept = vec![true];
    for one in before.overrides() {
        kept.push(one.onward || new.has_slot(one.id, budget)? || !old.has_slot(one.id, budget)?);
    }
    draft.retain(|part| kept[part as usize]);
    Ok(())
}

/// A series cannot start in the second pass of a repeated hour, so an override puts the occurrence
/// of `slot` at the `exact` time, if that is another.
pub(super) fn pin_first(draft: &mut Draft, slot: Time, exact: Period) {
    if exact.start != slot {
        let mut part = draft.parts[0].clone();
        part.remove(&SERIES_PROPERTIES);
        part.put(draft.id_line(slot, false));
        write_period(&mut part, None, exact, &draft.zones);
        draft.parts.push(part);
    }
}
