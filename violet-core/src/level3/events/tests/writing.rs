use super::*;
use crate::level3::time::seconds::DAY;

#[test]
fn an_export_is_folded_and_reads_back_with_all_that_is_unknown() {
    let lines = format!(
        "{MONDAYS}|X-Room;x-floor=\"2:a\":{}|BEGIN:X-NOTE|X-TEXT:kept|END:X-NOTE",
        "会議室".repeat(40)
    );
    let events = [event(&[&lines])];
    let text = export(&events);
    assert!(
        text.split_terminator("\r\n")
            .all(|line| line.len() <= 75 && !line.contains(['\r', '\n']))
    );
    assert!(
        text.replace("\r\n ", "")
            .contains(&lines.replace('|', "\r\n"))
    );
    assert_eq!(try_read(text, false).unwrap().events, events);
}

#[test]
fn text_cannot_become_a_property_or_reach_a_terminal() {
    let title = "a\r\nEND:VEVENT\rATTENDEE:x\n;,\\n";
    let fields = Fields {
        title: Some(title.into()),
        description: Some("\u{1b}[2J".into()),
        ..starting("20260302")
    };
    let text = export(&[Event::create("a,b", &fields, &in_utc()).unwrap()]);
    let again = try_read(&text, false).unwrap().events.remove(0);
    assert_eq!(
        details(again.text())[0].title,
        "a\nEND:VEVENT\nATTENDEE:x\n;,\\n"
    );
    assert_eq!(again.uid(), "a,b");
    assert!(!text.contains("\nATTENDEE") && !text.contains('\u{1b}'));
}

#[test]
fn different_meanings_of_one_name_all_survive_an_export() {
    let with = |definition: &str, name: &str, uid| {
        reading(&(vevent(uid, &format!("DTSTART;TZID=\"{name}\":20260302T120000")) + definition))
            .events
            .remove(0)
    };
    let name = "Tokyo Standard Time";
    let taken = format!("{name} (2)");
    let events = [
        with(&fixed_zone(name, "+0100"), name, "a"),
        with(&fixed_zone(name, "+0200"), name, "b"),
        with(&fixed_zone(name, "+0200"), name, "c"),
        with("", name, "d"),
        with(&fixed_zone(&taken, "+0300"), &taken, "e"),
    ];
    let text = export(&events);
    assert_eq!(text.matches("BEGIN:VTIMEZONE").count(), 4);
    assert_eq!(try_read(&text, false).unwrap().events, events);

    let as_others_read_it = try_read(text.replace("X-VIOLET-", "X-"), false)
        .unwrap()
        .events;
    let times: Vec<_> = as_others_read_it
        .iter()
        .map(|event| rows(event)[0][6..11].to_owned())
        .collect();
    assert_eq!(times, ["11:00", "10:00", "10:00", "03:00", "09:00"]);
}

#[test]
fn a_generated_definition_agrees_with_the_database_from_1970_on() {
    for name in [
        "Europe/Berlin",
        "America/New_York",
        "Asia/Tokyo",
        "Africa/Cairo",
        "Africa/Casablanca",
        "America/Santiago",
        "America/Nuuk",
        "Asia/Jerusalem",
        "Asia/Gaza",
        "Australia/Lord_Howe",
        "Pacific/Apia",
        "Europe/London",
        "Europe/Moscow",
        "America/Sao_Paulo",
        "Asia/Tehran",
    ] {
        let named = event(&[&format!(
            "DTSTART;TZID={name}:20260302T120000|RRULE:FREQ=DAILY"
        )]);
        let text = export(std::slice::from_ref(&named))
            .replace(name, "Copy")
            .replace("X-VIOLET-", "X-");
        let copy = try_read(text, false).unwrap();
        assert_eq!(copy.warnings, [""; 0]);
        // As when an app moves the event back in time.
        let moved = copy.events[0].text().replace("20260302", "19700101");
        let moved = Event::from_stored(moved, copy.events[0].definitions().to_vec()).unwrap();
        let (zone, clocks) = (zone(name), &moved.schedule().clocks);
        let changes = zone
            .changes_after(0)
            .take_while(|&(at, _)| at < instant("22000101").timestamp());
        for at in changes
            .flat_map(|(at, _)| [at - 1, at, at + 20 * DAY])
            .chain([0])
        {
            assert_eq!(
                clocks.wall(at, super::super::zones::Frame::Zoned(0)),
                zone.wall_of(at),
                "{name} at {at}"
            );
        }
    }
}

#[test]
fn a_zone_is_written_as_a_few_plain_rules_and_dates() {
    let text = export(&[event(&["DTSTART;TZID=America/New_York:20260302T120000"])]);
    let repeats: Vec<_> = text.lines().filter(|line| line.starts_with('R')).collect();
    assert_eq!(
        repeats,
        [
            "RDATE:19700426T020000",
            "RDATE:19710425T020000",
            "RDATE:19720430T020000",
            "RDATE:19730429T020000",
            "RDATE:19740106T020000",
            "RDATE:19750223T020000",
            "RRULE:FREQ=YEARLY;BYMONTH=10;BYDAY=-1SU;UNTIL=20061029T060000Z",
            "RRULE:FREQ=YEARLY;BYMONTH=4;BYDAY=-1SU;UNTIL=19860427T070000Z",
            "RRULE:FREQ=YEARLY;BYMONTH=4;BYDAY=1SU;UNTIL=20060402T070000Z",
            "RRULE:FREQ=YEARLY;BYMONTH=3;BYDAY=2SU",
            "RRULE:FREQ=YEARLY;BYMONTH=11;BYDAY=1SU"
        ]
    );
}

#[test]
fn a_generated_definition_starts_in_1970_unless_the_event_is_earlier() {
    let mut writer = SingleWriter::default();
    for (year, first) in [(2026, 1970), (1955, 1955), (1970, 1970), (2500, 1970)] {
        let event = event(&[&format!("DTSTART;TZID=Europe/Berlin:{year}0302T120000")]);
        for text in [writer.file(&event), export(std::slice::from_ref(&event))] {
            let start = text.lines().find(|line| line.starts_with("DTSTART:"));
            assert_eq!(start, Some(&*format!("DTSTART:{first}0101T000000")));
        }
    }
}
