//! Random events, checked against plain lists of their occurrences.

use chrono::TimeDelta;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::level3::time::seconds::DAY;

/// A finite series around a change of the clocks, with exceptions of every kind.
fn series() -> impl Strategy<Value = Event> {
    let frames = select(vec![
        ";TZID=Office",
        ";TZID=Europe/Berlin",
        ";TZID=America/New_York",
        "Z",
        "",
        ";VALUE=DATE",
    ]);
    let starts = select(vec![
        "20260320T023000",
        "20260327T233000",
        "20261016T023000",
        "20261023T090000",
    ]);
    let rules = select(vec![
        "FREQ=DAILY;COUNT=14",
        "FREQ=DAILY;INTERVAL=2;COUNT=9",
        "FREQ=WEEKLY;BYDAY=SU,TU,FR;COUNT=9",
        "FREQ=WEEKLY;UNTIL=20261130T000000Z",
        "FREQ=MONTHLY;BYDAY=-1SU,2FR;COUNT=6",
        "FREQ=DAILY;BYHOUR=1,2,3;COUNT=36",
    ]);
    let ends = select(vec![
        "DURATION:PT0S",
        "DURATION:PT90M",
        "DURATION:P2D",
        "DTEND",
    ]);
    let exceptions = prop::collection::vec((0..5_u8, 0..12_i64, -60..60_i64), 0..5);
    (frames, starts, rules, ends, exceptions).prop_map(|(frame, start, rule, end, exceptions)| {
        let start = Stamp::parse(start).unwrap().seconds();
        let value = |wall| match frame {
            "Z" => format!(":{}", Stamp::Utc(wall)),
            ";VALUE=DATE" => format!("{frame}:{}", Stamp::Date(wall)),
            _ => format!("{frame}:{}", Stamp::Local(wall)),
        };
        let times = |wall| match end {
            "DTEND" => format!("DTSTART{}|DTEND{}", value(wall), value(wall + 5 * 3600)),
            _ => format!("DTSTART{}|{end}", value(wall)),
        };
        let mut parts = vec![format!("{}|RRULE:{rule}|SUMMARY:Master", times(start))];
        for (index, (kind, day, hours)) in exceptions.into_iter().enumerate() {
            let (slot, elsewhere) = (value(start + day * DAY), start + day * DAY + hours * 3600);
            let range = if kind == 4 {
                ";RANGE=THISANDFUTURE"
            } else {
                ""
            };
            match kind {
                0 => parts[0] += &format!("|EXDATE{slot}"),
                1 => parts[0] += &format!("|RDATE{}", value(elsewhere)),
                _ => parts.push(format!(
                    "RECURRENCE-ID{range}{slot}|{}|SUMMARY:Part {index}",
                    times(elsewhere)
                )),
            }
        }
        event(&parts.iter().map(String::as_str).collect::<Vec<_>>())
    })
}

fn viewers() -> impl Strategy<Value = Zone> {
    select(vec![
        "UTC",
        "Europe/Berlin",
        "Pacific/Kiritimati",
        "America/Los_Angeles",
    ])
    .prop_map(zone)
}

type Row = (When, String);

fn list(event: &Event, window: Window, local: &Zone) -> Vec<Row> {
    let all = occurrences(event, window, local).into_iter();
    sorted(all.map(|(when, details)| (when, details.title)).collect())
}

fn sorted(mut rows: Vec<Row>) -> Vec<Row> {
    rows.sort();
    rows
}

fn start_of(when: When) -> Moment {
    match when {
        When::AllDay { start, .. } => Moment::Date(start),
        When::Timed { start, .. } => Moment::Utc(start),
    }
}

/// The times alone, in order.
fn times(rows: &[Row]) -> Vec<When> {
    sorted(rows.to_vec())
        .into_iter()
        .map(|(when, _)| when)
        .collect()
}

/// The rows whose slots come before that of the row at `when`, and the others.
fn cut(event: &Event, when: When, local: &Zone) -> (Vec<Row>, Vec<Row>) {
    use super::super::schedule::{Expansion, Take};
    let (mut all, budget, details) = (Vec::new(), &mut Budget::new(), details(event.text()));
    let mut expansion = Expansion::new(event.schedule(), local, budget).unwrap();
    expansion
        .visit(EARLIEST..LATEST, Take::All, budget, &mut |one| {
            all.push((one.key, one.occurrence))
        })
        .unwrap();
    let key = all.iter().find(|(_, one)| one.when == when).unwrap().0;
    let rows = |before| {
        let wanted = all.iter().filter(|(own, _)| (*own < key) == before);
        sorted(
            wanted
                .map(|(_, one)| (one.when, details[one.part as usize].title.clone()))
                .collect(),
        )
    };
    (rows(true), rows(false))
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn any_window_of_a_schedule_is_the_whole_list_filtered(
        event in series(),
        local in viewers(),
        windows in prop::collection::vec((any::<Index>(), -8..8_i64, 1..200_i64), 6),
    ) {
        let whole = list(&event, always(), &local);
        let span = event.schedule().span();
        for (when, _) in &whole {
            let Window { from, to } = local.bounds(*when);
            prop_assert!(span.first - DAY <= from.timestamp() && to.timestamp() <= span.last.unwrap() + DAY);
            for from in [from, from.max(to - TimeDelta::seconds(1))] {
                let one_second = Window { from, to: from + TimeDelta::seconds(1) };
                prop_assert!(times(&list(&event, one_second, &local)).contains(when));
            }
        }
        for (near, offset, length) in windows.into_iter().filter(|_| !whole.is_empty()) {
            let bounds = local.bounds(near.get(&whole).0);
            let edge = if length % 2 == 0 { bounds.from } else { bounds.to } + TimeDelta::minutes(30 * offset);
            let other = edge + TimeDelta::minutes(30 * if length % 3 == 0 { -length } else { length });
            let window = Window { from: edge.min(other), to: edge.max(other) };
            let not_over = |bounds: &Window| bounds.to > window.from || bounds.from >= window.from;
            let overlaps = |bounds: Window| bounds.from < window.to && not_over(&bounds);
            let expected: Vec<Row> = whole.iter().filter(|row| overlaps(local.bounds(row.0))).cloned().collect();
            prop_assert_eq!(list(&event, window, &local), expected);

            let all = || whole.iter().map(|row| local.bounds(row.0));
            let nearest = local.bounds(event.schedule().nearest(window.from, &local).unwrap().when);
            match all().filter(not_over).min() {
                // Times in a gap shift past later ones, by at most its length.
                Some(next) => prop_assert!(not_over(&nearest) && nearest.from <= next.from + TimeDelta::hours(1)),
                None => prop_assert_eq!(Some(nearest.to), all().map(|bounds| bounds.to).max()),
            }
        }
    }

    #[test]
    fn edits_and_deletes_do_to_an_event_what_they_do_to_its_list(
        mut event in series(),
        local in viewers(),
        steps in prop::collection::vec((0..6_u8, any::<Index>()), 1..6),
    ) {
        let by = editor(local.clone());
        for (step, (action, index)) in steps.into_iter().enumerate() {
            let mut model = list(&event, always(), &local);
            let is_alone = |when| model.iter().filter(|row| local.bounds(row.0).from == local.bounds(when).from).count() == 1;
            let nameable: Vec<usize> = (0..model.len()).filter(|&index| is_alone(model[index].0)).collect();
            if nameable.is_empty() {
                break;
            }
            let index = *index.get(&nameable);
            let (when, title) = (model[index].0, format!("Step {step}"));
            let (only, following) = (Scope::Only(start_of(when)), Scope::Following(start_of(when)));
            let edit = |scope, fields| event.edit(scope, &fields, &by, &format!("spare {step}")).unwrap();
            let next = match action {
                0 => {
                    model[index].1.clone_from(&title);
                    Some(edit(only, titled(&title)).event)
                }
                1 => {
                    let start = local.bounds(when).from + TimeDelta::minutes(1507);
                    model[index].0 = When::Timed { start, end: start + TimeDelta::minutes(20) };
                    let outcome = edit(only, Fields { start: Some(Moment::Utc(start)), ..lasting(minutes(20)) });
                    prop_assert_eq!(outcome.when, Some(model[index].0));
                    Some(outcome.event)
                }
                2 => {
                    model.remove(index);
                    event.delete(only, &by).unwrap()
                }
                3 => {
                    model = cut(&event, when, &local).0;
                    event.delete(following, &by).unwrap()
                }
                4 => {
                    let (before, after) = cut(&event, when, &local);
                    let Edited { event: head, continuation, .. } = edit(following, titled(&title));
                    if continuation.is_some() {
                        prop_assert_eq!(list(&head, always(), &local), before);
                    }
                    let tail = continuation.unwrap_or(head);
                    model = list(&tail, always(), &local);
                    prop_assert_eq!(times(&model), times(&after));
                    prop_assert!(model.contains(&(when, title.clone())));
                    prop_assert!(!model.iter().any(|row| row.1 == "Master"));
                    Some(tail)
                }
                _ => {
                    let old = details(event.text()).remove(0).title;
                    model.iter_mut().filter(|row| row.1 == old).for_each(|row| row.1.clone_from(&title));
                    Some(edit(Scope::All, titled(&title)).event)
                }
            };
            prop_assert_eq!(next.is_none(), model.is_empty());
            let Some(next) = next else { break };
            prop_assert_eq!(list(&next, always(), &local), sorted(model));
            event = try_read(export(std::slice::from_ref(&next)), false).unwrap().events.remove(0);
            prop_assert_eq!(&event, &next);
        }
    }

    #[test]
    fn whatever_is_taken_from_a_damaged_file_can_be_stored_and_exported(
        event in series(),
        damage in prop::collection::vec((any::<Index>(), select(&b"\n\r :;=,\"\\/-09TZ\xc3\xff"[..])), 1..6),
    ) {
        let mut bytes = export(&[event]).into_bytes();
        damage.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
        let events = try_read(&bytes, true).map(|reading| reading.events).unwrap_or_default();
        for event in &events {
            let stored = Event::from_stored(event.text().into(), event.definitions().to_vec()).unwrap();
            prop_assert_eq!(&Schedule::from_bytes(&stored.schedule().to_bytes()).unwrap(), event.schedule());
        }
        prop_assert_eq!(try_read(export(&events), false).unwrap().events, events);
    }
}

#[test]
fn an_outline_damaged_at_any_byte_is_refused_or_harmless() {
    let intact = event(&[
        "DTSTART;TZID=Office:20260302T090000|DTEND;TZID=Asia/Tokyo:20260302T190000|\
         RRULE:FREQ=MONTHLY;INTERVAL=2;BYDAY=1MO,-1FR;BYHOUR=9;BYSETPOS=1|EXRULE:FREQ=YEARLY;COUNT=2|\
         RDATE:20260303T090000Z/PT1H|EXDATE:20260504",
        "RECURRENCE-ID;RANGE=THISANDFUTURE:20260706T070000Z|DTSTART:20260707",
    ]);
    let intact = intact.schedule().to_bytes();
    let everything = Window {
        from: DateTime::<Utc>::MIN_UTC,
        to: DateTime::<Utc>::MAX_UTC,
    };
    let huge: &[u8] = &[0xff; 5];
    for (at, damage) in (0..intact.len())
        .flat_map(|at| [&[0], &[1], &[0x7f], &[0xff], huge].map(|damage| (at, damage)))
    {
        let bytes = [&intact[..at], damage, &intact[at + 1..]].concat();
        if let Ok(schedule) = Schedule::from_bytes(&bytes) {
            let (span, mut found) = (schedule.span(), Vec::new());
            assert!(EARLIEST - 5 * DAY <= span.first && span.first <= span.last_listed);
            _ = schedule.occurrences(
                everything,
                &Zone::utc(),
                &mut Budget::of_steps(500),
                &mut found,
            );
            let mut bounds = found.iter().map(|one| Zone::utc().bounds(one.when));
            assert!(bounds.all(|bounds| bounds.from <= bounds.to), "at {at}");
        }
    }
}
