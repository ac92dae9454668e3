//! Files that are nearly right.

use super::*;

const SEEDS: [&str; 8] = [
    "DTSTART;TZID=Office:20260302T090000|DTEND;TZID=Office:20260302T100000|\
     RRULE:FREQ=WEEKLY;INTERVAL=2;BYDAY=MO,-1FR;WKST=SU;UNTIL=20261231T000000Z|\
     EXDATE;TZID=Office:20260316T090000,20260330T090000|SUMMARY:Sync\\, weekly|END:VEVENT|\
     BEGIN:VEVENT|UID:a|RECURRENCE-ID;RANGE=THISANDFUTURE;TZID=Office:20260413T090000|\
     DTSTART;TZID=Asia/Tokyo:20260414T110000|DURATION:P1DT2H|SEQUENCE:2",
    "DTSTART;VALUE=DATE:20240229|DTEND;VALUE=DATE:20240301|\
     RRULE:FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=-1;COUNT=9|RDATE;VALUE=DATE:20260704|TRANSP:TRANSPARENT",
    "DTSTART:20260302T090000Z|RDATE;VALUE=PERIOD:20260303T090000Z/PT1H,20260304T090000Z/20260304T100000Z|\
     BEGIN:VALARM|ACTION:DISPLAY|TRIGGER;RELATED=END:-PT15M|REPEAT:2|DURATION:PT5M|END:VALARM",
    "DTSTART:20260302T090000|RRULE:FREQ=MONTHLY;BYDAY=MO,TU,WE;BYSETPOS=1,-1;BYHOUR=9,17;BYMINUTE=0|\
     EXRULE:FREQ=DAILY;INTERVAL=3|STATUS:TENTATIVE",
    "DTSTART;TZID=\"W. Europe Standard Time\":20260329T023000|DURATION:PT30M|\
     RRULE:FREQ=YEARLY;BYWEEKNO=13,53;BYYEARDAY=88,-1|DESCRIPTION:one\\n| two; é|X-A;B=\"c:d\",e:f",
    "DTSTART;TZID=America/New_York:20261101T013000|RRULE:FREQ=HOURLY;BYSECOND=0,30;COUNT=50|\
     ORGANIZER;CN=Taylor:mailto:t@example.org|ATTENDEE;PARTSTAT=ACCEPTED:mailto:g@example.org",
    "DTSTART:20260302T090000Z|RRULE:FREQ=MINUTELY;INTERVAL=90;BYDAY=SA|END:VEVENT|\
     BEGIN:VEVENT|UID:a|RECURRENCE-ID:20260307T000000Z|STATUS:CANCELLED",
    "dtstart:2026-03-02T09:00:00Z|SUMMARY;ENCODING=QUOTED-PRINTABLE;CHARSET=UTF-8:Caf=C3=A9=|x|\
     END:VEVENT|BEGIN:VTODO|UID:b|END:VTODO|BEGIN:VEVENT|DTSTART:20260302",
];

/// The start and the length of each occurrence in March 2026, unless those are too many.
fn times(event: &Event) -> Option<Vec<String>> {
    let schedule = Schedule::from_bytes(&event.schedule().to_bytes()).unwrap();
    let (march, mut found) = (window("20260301T000000", "20260415T000000"), Vec::new());
    let budget = &mut Budget::of_steps(20_000);
    let expanded = schedule.occurrences(march, &zone("Europe/Paris"), budget, &mut found);
    let parts = details(event.text()).len();
    assert!(found.iter().all(|one| (one.part as usize) < parts));
    let mut times = Vec::from_iter(found.iter().map(|one| format!("{:?}", one.when)));
    times.sort();
    expanded.ok().map(|()| times)
}

/// The start of a message, without its numbers and quotations.
fn gist(message: &str) -> String {
    let words = message.split(' ');
    let plain = words.filter(|word| word.bytes().all(|byte| byte.is_ascii_lowercase()));
    plain.take(8).collect()
}

#[test]
fn fuzzed_files_are_refused_or_keep_their_meaning_through_an_export() {
    let seeds = SEEDS.map(|lines| file(&format!("{OFFICE_ZONE}{}", vevent("a", lines))));
    test_inputs::fuzz(1500, &seeds, |bytes| {
        drop(str::from_utf8(bytes).map(read_single));
        let reading = try_read(bytes, true).map_err(|error| gist(&error.to_string()))?;
        for event in &reading.events {
            let (text, definitions) = (event.text().into(), event.definitions().into());
            let stored = Event::from_stored(text, definitions).unwrap();
            let again = try_read(export(&[stored]), false).unwrap().events;
            assert_eq!(again.len(), 1);
            // An export replaces control characters.
            if !event.text().contains(|c: char| c.is_control() && c != '\n') {
                assert_eq!(details(again[0].text()), details(event.text()));
            }
            if let Some((before, after)) = times(event).zip(times(&again[0])) {
                assert_eq!(before, after);
            }
        }
        let warning = reading.warnings.last().map(|warning| gist(warning));
        Ok::<_, String>((reading.events.len().min(3), warning))
    });
}

#[test]
fn a_rule_that_ends_in_a_form_feed_survives_an_export() {
    let event = event(&["DTSTART:20260302T090000Z|RRULE:FREQ=DAILY;UNTIL=20260303T090000Z\x0c"]);
    let again = try_read(export(&[event]), false).unwrap().events;
    assert_eq!(rows(&again[0]), ["03-02 09:00 0m", "03-03 09:00 0m"]);
}

#[test]
fn what_an_export_turns_into_a_space_is_read_as_one_in_a_zone() {
    let text = file(&format!(
        "{OFFICE_ZONE}{}",
        vevent("a", "DTSTART;TZID=Office:20260403T090000")
    ));
    for blank in ['\x0b', '\x0c'] {
        for value in ["BYMONTH=3", "TZOFFSETTO:+0200", "T020000"] {
            assert!(text.contains(value));
            let text = text.replace(value, &format!("{value}{blank}"));
            let events = try_read(text, false).unwrap().events;
            assert_eq!(
                rows(&events[0]),
                ["04-03 07:00 0m"],
                "{blank:?} after {value}"
            );
        }
    }
}
