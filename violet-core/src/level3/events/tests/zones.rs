use super::*;

/// When noon in the zone is on these days of 2026, and the file's warnings.
fn noons(definition: &str, name: &str) -> (Vec<String>, Vec<String>) {
    let lines = format!("DTSTART;TZID={name}:20260115T120000|RDATE;TZID={name}:20260715T120000");
    let reading = reading(&(vevent("a", &lines) + definition));
    let times = rows(&reading.events[0])
        .iter()
        .map(|row| row[6..11].to_owned())
        .collect();
    (times, reading.warnings)
}

#[test]
fn a_definition_serves_any_name_but_an_iana_one() {
    assert_eq!(noons(OFFICE_ZONE, "office").0, ["11:00", "10:00"]);
    assert_eq!(
        noons(&fixed_zone(r"Lab\, east", "+0545"), "\"Lab, east\"").0,
        ["06:15", "06:15"]
    );
    let windows = "Romance Standard Time";
    assert_eq!(
        noons(&fixed_zone(windows, "+0500"), windows).0,
        ["07:00", "07:00"]
    );
    assert_eq!(
        noons(&fixed_zone("Europe/Paris", "+0500"), "Europe/Paris").0,
        ["11:00", "10:00"]
    );
}

#[test]
fn a_known_name_stands_in_for_a_definition_that_is_absent_broken_or_too_short() {
    let name = "Romance Standard Time";
    let short = OFFICE_ZONE
        .replace("Office", name)
        .replace("BYMONTH=", "UNTIL=20200101T000000Z;BYMONTH=");
    for definition in ["", &fixed_zone(name, "+9900"), &short] {
        assert_eq!(noons(definition, name).0, ["11:00", "10:00"]);
    }
    assert!(noons(&fixed_zone(name, "+9900"), name).1[0].contains("Europe/Paris is used"));
}

#[test]
fn a_zone_that_nothing_defines_is_guessed_or_floats_with_a_warning() {
    for (name, time, warning) in [
        ("Atlantis", "12:00", "read as local time"),
        ("GMT+05:30", "06:30", "fixed offset"),
        ("UTC-3", "15:00", "fixed offset"),
        ("(UTC+09:00) Osaka, Sapporo, Tokyo", "03:00", "Asia/Tokyo"),
    ] {
        let (times, warnings) = noons("", name);
        assert_eq!(times, [time, time]);
        assert!(
            warnings.len() == 1 && warnings[0].contains(warning),
            "{warnings:?}"
        );
    }
}

#[test]
fn skipped_and_repeated_times_are_read_alike_in_defined_and_named_zones() {
    for name in ["Office", "Europe/Berlin"] {
        let nightly = |day| {
            event(&[&format!(
                "DTSTART;TZID={name}:{day}T023000|RRULE:FREQ=DAILY;COUNT=3"
            )])
        };
        assert_eq!(
            rows(&nightly("20260328")),
            ["03-28 01:30 0m", "03-29 01:30 0m", "03-30 00:30 0m"]
        );
        assert_eq!(
            rows(&nightly("20261024")),
            ["10-24 00:30 0m", "10-25 00:30 0m", "10-26 01:30 0m"]
        );
    }
}

#[test]
fn each_calendar_in_a_file_has_its_own_definitions() {
    let calendar = |offset, uid, more| {
        file(
            &(fixed_zone("Here", offset)
                + &vevent(uid, &format!("DTSTART;TZID=Here:20260302T120000{more}"))),
        )
    };
    let text = calendar("+0100", "a", "")
        + &calendar("+0200", "b", "")
        + &calendar("+0300", "a", "|RECURRENCE-ID:20260309T110000Z");
    let events = try_read(text, false).unwrap().events;
    assert_eq!(rows(&events[0]), ["03-02 09:00 0m", "03-02 11:00 0m"]);
    assert_eq!(rows(&events[1]), ["03-02 10:00 0m"]);
}

#[test]
fn an_outline_is_small_and_holds_nothing_that_a_person_wrote() {
    for (name, most) in [("Europe/Berlin", 36), ("Office", 28)] {
        let lines = format!(
            "DTSTART;TZID={name}:20260302T090000|DTEND;TZID={name}:20260302T100000|SUMMARY:Secret"
        );
        let bytes = event(&[&lines]).schedule().to_bytes();
        let text = String::from_utf8_lossy(&bytes).to_lowercase();
        assert!(
            bytes.len() <= most && !text.contains("office") && !text.contains("secret"),
            "{bytes:?}"
        );
    }
}

#[test]
fn events_share_their_definition_and_survive_being_sent() {
    let lines = "DTSTART;TZID=Office:20260302T090000";
    let events = reading(&format!(
        "{OFFICE_ZONE}{}{}",
        vevent("a", lines),
        vevent("b", lines)
    ))
    .events;
    assert!(std::sync::Arc::ptr_eq(
        &events[0].definitions()[0],
        &events[1].definitions()[0]
    ));
    let sent: Event = postcard::from_bytes(&postcard::to_stdvec(&events[0]).unwrap()).unwrap();
    assert_eq!((&sent, sent.schedule()), (&events[0], events[0].schedule()));
}
