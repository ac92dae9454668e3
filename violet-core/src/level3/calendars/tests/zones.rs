//! A calendar as Violet 0.1.0 wrote it, if it was built with a zone that this build lacks.

use super::*;
use crate::level3::calendars::index::EventKey;
use crate::level3::events::Schedule;
use crate::level3::tuples::Tuple;

/// An entry of the time index, as bytes.
struct RawSchedule(Vec<u8>);

impl Tuple for RawSchedule {
    const TABLE: u8 = Schedule::TABLE;
    const KIND: PageKind = Schedule::KIND;

    type Key = EventKey;

    fn encode(self) -> Vec<u8> {
        self.0
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        Some(Self(bytes.to_vec()))
    }
}

/// A calendar with one event in the zone Asia/Later, whose schedule is then altered.
fn with_schedule(alter: impl Fn(&mut Vec<u8>)) -> MemoryFile {
    let event = |zone| {
        let text =
            format!("BEGIN:VEVENT\nUID:a\nDTSTART;TZID={zone}:20000103T120000\nEND:VEVENT\n");
        Event::from_stored(text, Vec::new()).unwrap()
    };
    let mut file = filled(&[]);
    let mut calendar = at_once(Calendar::open(&mut file)).unwrap();
    at_once(calendar.put(&[event("Asia/Later")])).unwrap();
    let key = at_once(calendar.key_of("a")).unwrap().unwrap();
    let mut bytes = event("Asia/Tokyo").schedule().to_bytes();
    alter(&mut bytes);
    at_once(calendar.store.set(key, Some(RawSchedule(bytes)))).unwrap();
    file
}

fn failure<T>(result: Result<T, Fault>) -> String {
    match result {
        Err(Fault::Final(error)) => format!("{}; {}", error.message, error.hint.unwrap()),
        _ => panic!("it did not fail"),
    }
}

#[test]
fn a_zone_that_was_stored_by_name_alone_is_named_and_not_called_damage() {
    let mut file = with_schedule(|bytes| {
        let at = memchr::memmem::find(bytes, b"Tokyo").unwrap();
        bytes[at..at + 5].copy_from_slice(b"Later");
    });
    let listing = failure(list(&mut file, hours(0, 24), &Zone::utc()));
    let mut calendar = at_once(Calendar::open(&mut file)).unwrap();
    // An edit would otherwise make the event's time floating.
    let editing = failure(at_once(calendar.find("a")));
    for message in [listing, editing, failure(at_once(calendar.check()))] {
        assert!(message.contains("\"Asia/Later\""), "{message}");
        assert!(message.contains("update Violet"), "{message}");
        assert!(!message.contains("damaged") && !message.contains("delete"));
    }
    assert!(at_once(Calendar::lacking_zone(&mut file)).is_some());
}

#[test]
fn any_other_wrong_schedule_is_still_damage() {
    for cut in [0, 1] {
        let mut file = with_schedule(|bytes| bytes.truncate(bytes.len() - cut));
        let verdict = at_once(at_once(Calendar::open(&mut file)).unwrap().check());
        assert!(failure(verdict).contains("is damaged"));
        assert!(at_once(Calendar::lacking_zone(&mut file)).is_none());
    }
}
