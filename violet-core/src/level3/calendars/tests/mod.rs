//! One calendar on a file in memory: what it finds, what that costs, and what outline pages show.

mod history;
mod syncing;
mod zones;

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::protocol::PageKind;
use proptest::collection::vec;
use proptest::prelude::*;
use test_inputs::config;

use super::calendar::Calendar;
use super::index::digest;
use crate::level3::error::Fault;
use crate::level3::events::{self, Budget, Event, ReadOptions};
use crate::level3::time::{When, Window, Zone};
use crate::level3::tuples::tests::{Forgery, MemoryFile, at_once};

/// Every text of every event has this in it.
const SECRET: &str = "secret";

fn hour(number: i64) -> DateTime<Utc> {
    "2000-01-03T00:00:00Z".parse::<DateTime<Utc>>().unwrap() + TimeDelta::hours(number)
}

fn hours(first: i64, count: i64) -> Window {
    Window {
        from: hour(first),
        to: hour(first + count),
    }
}

#[derive(Clone, Debug)]
struct Sketch {
    id: u32,
    start: i64,
    hours: i64,
    /// What follows `DTSTART`, up to its time.
    zone: &'static str,
    rule: &'static str,
    notes: usize,
}

impl Sketch {
    fn plain(id: u32, start: i64, hours: i64) -> Self {
        Self {
            id,
            start,
            hours,
            zone: ";TZID=Europe/Paris",
            rule: "",
            notes: 10,
        }
    }

    fn arbitrary() -> impl Strategy<Value = Self> {
        // Lengths on both sides of the borders between classes.
        let near_border = (0..8, -1..2i64).prop_map(|(class, more)| (24i64 << (2 * class)) + more);
        let hours = prop_oneof![0..30i64, near_border];
        let zones = [
            "",
            ";TZID=Pacific/Kiritimati",
            ";TZID=Etc/GMT+12",
            ";TZID=secret zone",
        ];
        let rules = [
            "",
            "",
            "FREQ=DAILY;COUNT=5",
            "FREQ=WEEKLY;COUNT=30",
            "FREQ=YEARLY",
        ];
        let (zone, rule) = (
            prop::sample::select(zones.to_vec()),
            prop::sample::select(rules.to_vec()),
        );
        let notes = prop_oneof![0..9usize, 0..1500usize];
        (0..30u32, -500..500i64, hours, zone, rule, notes).prop_map(
            |(id, start, hours, zone, rule, notes)| Self {
                id,
                start,
                hours,
                zone,
                rule,
                notes,
            },
        )
    }

    fn text(&self) -> String {
        let Self {
            id,
            hours,
            zone,
            rule,
            ..
        } = self;
        let start = hour(self.start).naive_utc().to_string();
        let start = start.replace(['-', ':'], "").replace(' ', "T");
        let rule = if rule.is_empty() {
            String::new()
        } else {
            format!("RRULE:{rule}\n")
        };
        let notes = SECRET.repeat(self.notes);
        format!(
            "BEGIN:VEVENT\nUID:{}\nDTSTART{zone}:{start}\nDURATION:PT{hours}H\n{rule}\
             SUMMARY:{SECRET}\nLOCATION:{SECRET}\nDESCRIPTION:{notes}\nEND:VEVENT\n",
            uid(*id)
        )
    }
}

fn uid(id: u32) -> String {
    format!("{SECRET}-{id}")
}

fn read(sketches: &[Sketch]) -> Vec<Event> {
    let events: String = sketches.iter().map(Sketch::text).collect();
    let text = format!(
        "BEGIN:VCALENDAR\nBEGIN:VTIMEZONE\nTZID:secret zone\nBEGIN:STANDARD\nTZNAME:{SECRET}\n\
         DTSTART:19700101T000000\nTZOFFSETFROM:+0517\nTZOFFSETTO:+0517\nEND:STANDARD\n\
         END:VTIMEZONE\n{events}END:VCALENDAR\n"
    );
    let options = ReadOptions {
        skip_invalid: false,
    };
    events::read(text.as_bytes(), &options, &mut |_| ())
        .unwrap()
        .events
}

fn filled(sketches: &[Sketch]) -> MemoryFile {
    let mut file = MemoryFile::default();
    let mut calendar = at_once(Calendar::create(&mut file, Zone::utc(), 1)).unwrap();
    at_once(calendar.put(&read(sketches))).unwrap();
    file.forget();
    file
}

/// The occurrences in a window, in order, after reading their texts as a listing does.
fn list(file: &mut MemoryFile, window: Window, zone: &Zone) -> Result<Vec<(When, String)>, Fault> {
    let mut calendar = at_once(Calendar::open(file))?;
    let found = at_once(calendar.occurrences(window, zone, &mut Budget::new()))?;
    let (keys, mut uids): (Vec<_>, _) =
        (found.iter().map(|found| found.0).collect(), BTreeMap::new());
    at_once(calendar.texts(&keys, |key, text| {
        uids.insert(key, events::uid_of(text).to_string());
        Ok(())
    }))?;
    let rows = found
        .iter()
        .filter_map(|(key, one)| Some((one.when, uids.get(key)?.clone())));
    let mut rows: Vec<_> = rows.collect();
    rows.sort();
    Ok(rows)
}

/// The same without an index.
fn expand_all(events: &BTreeMap<u32, Event>, window: Window, zone: &Zone) -> Vec<(When, String)> {
    let mut rows = Vec::new();
    for event in events.values() {
        let (schedule, mut own) = (event.schedule(), Vec::new());
        schedule
            .occurrences(window, zone, &mut Budget::new(), &mut own)
            .unwrap();
        rows.extend(own.iter().map(|one| (one.when, event.uid().to_string())));
    }
    rows.sort();
    rows
}

proptest! {
    #![proptest_config(config(30))]

    #[test]
    fn the_index_finds_what_plain_expansion_does_and_outline_pages_show_no_text(
        rounds in vec((Sketch::arbitrary(), prop::bool::weighted(0.7), -30..30i64), 1..50),
        zone in prop::sample::select(&["UTC", "Pacific/Kiritimati", "Etc/GMT+12"][..]),
    ) {
        let (mut file, mut events, zone) = (filled(&[]), BTreeMap::new(), Zone::named(zone).unwrap());
        for (sketch, is_put, offset) in rounds {
            let mut calendar = at_once(Calendar::open(&mut file)).unwrap();
            if is_put {
                let new = read(std::slice::from_ref(&sketch));
                at_once(calendar.put(&new)).unwrap();
                events.insert(sketch.id, new[0].clone());
            } else {
                at_once(calendar.remove(&uid(sketch.id))).unwrap();
                events.remove(&sketch.id);
            }
            prop_assert_eq!(calendar.len(), events.len() as u64);
            let found = at_once(calendar.find(&uid(sketch.id))).unwrap();
            prop_assert_eq!(found.as_ref(), events.get(&sketch.id));
            for edge in [sketch.start, sketch.start + sketch.hours] {
                let window = hours(edge + offset, 3);
                let listed = list(&mut file, window, &zone).unwrap();
                prop_assert_eq!(listed, expand_all(&events, window, &zone));
            }
            prop_assert!(!file.holds(PageKind::Outline, SECRET.as_bytes()));
            prop_assert!(!file.holds(PageKind::Outline, &digest(&uid(sketch.id))));
        }
        at_once(at_once(Calendar::open(&mut file)).unwrap().check()).unwrap();
    }
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn a_forged_calendar_is_harmless_and_can_be_listed_if_it_passes_its_check(
        sketches in vec(Sketch::arbitrary(), 1..4),
        forgeries in vec(Forgery::arbitrary(), 1..3),
    ) {
        let short = |(id, sketch)| Sketch { id, notes: 1, ..sketch };
        let sketches: Vec<_> = (0..).zip(sketches).map(short).collect();
        let mut file = filled(&sketches);
        forgeries.iter().for_each(|forgery| forgery.apply(&mut file));
        let own_zone = at_once(Calendar::open(&mut file)).map(|calendar| calendar.zone().clone());
        let listed = list(&mut file, hours(-600, 1200), &own_zone.unwrap_or(Zone::utc()));
        if let Ok(mut calendar) = at_once(Calendar::open(&mut file)) {
            prop_assert!(at_once(calendar.check()).is_err() || listed.is_ok(), "{listed:?}");
            drop(at_once(calendar.find(&uid(0))));
            drop(at_once(calendar.put(&read(&[Sketch::plain(0, 0, 1)]))));
            drop(at_once(calendar.remove(&uid(1))));
        }
    }
}

/// A calendar that is equally busy in every week, however many events it has: four meetings a
/// day, trips, projects of months, series that end, and a few things that never do.
fn busy_for(days: i64) -> Vec<Sketch> {
    let mut sketches = Vec::new();
    let mut add = |start, hours, rule| {
        let plain = Sketch::plain(sketches.len() as u32, start, hours);
        sketches.push(Sketch { rule, ..plain });
    };
    let first = -days / 2;
    add(first * 24, days * 24, "");
    add(first * 24, 1, "FREQ=DAILY");
    add(first * 24, 1, "FREQ=YEARLY");
    for day in first..days / 2 {
        for hour in [9, 11, 14, 16] {
            add(day * 24 + hour, 1, "");
        }
        for (every, hours, rule) in [(10, 72, ""), (50, 2400, ""), (20, 1, "FREQ=WEEKLY;COUNT=8")] {
            if day % every == 0 {
                add(day * 24, hours, rule);
            }
        }
    }
    sketches
}

#[test]
fn a_week_reads_pages_by_its_results_and_the_logarithm_of_the_calendar() {
    let costs = [100, 1000, 10_000].map(|days| {
        let mut file = filled(&busy_for(days));
        let rows = list(&mut file, hours(0, 7 * 24), &Zone::utc()).unwrap();
        assert!((38..=45).contains(&rows.len()), "{} rows", rows.len());
        (file.pages.len(), file.read.len())
    });
    println!("pages in all, and pages read: {costs:?}");
    assert!(costs[2].0 > 2000, "{costs:?}");
    // Each tenfold growth adds at most a page for each of the eight classes.
    assert!(costs[0].1 <= 14, "{costs:?}");
    assert!(
        costs.is_sorted_by(|less, more| more.1 <= less.1 + 8),
        "{costs:?}"
    );
}

#[test]
fn storing_the_same_events_again_writes_nothing_and_one_change_writes_little() {
    let sketches = busy_for(500);
    let mut file = filled(&sketches);
    let mut put = |sketches: &[Sketch]| {
        let stored = at_once(
            at_once(Calendar::open(&mut file))
                .unwrap()
                .put(&read(sketches)),
        );
        (stored.unwrap(), std::mem::take(&mut file.written).len())
    };
    let (again, written) = put(&sketches);
    assert_eq!((again.unchanged, written), (sketches.len() as u64, 0));
    let (moved, written) = put(&[Sketch::plain(100, 5, 1)]);
    assert_eq!((moved.added, moved.replaced), (0, 1));
    assert!(written <= 16, "{written} pages");
}

#[test]
fn a_check_notices_indexes_that_disagree_with_the_events() {
    let sound = filled(&[Sketch::plain(0, 0, 1)]);
    let others = [Sketch::plain(0, 0, 2), Sketch::plain(1, 0, 1)];
    for (other, words) in others.into_iter().zip(["time index", "UID index"]) {
        // Page 3 holds the texts.
        let mut file = sound.clone();
        file.pages[3] = filled(&[other]).pages[3].clone();
        let verdict = at_once(at_once(Calendar::open(&mut file)).unwrap().check());
        assert!(format!("{verdict:?}").contains(words), "{verdict:?}");
    }
}
