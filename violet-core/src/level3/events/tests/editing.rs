use super::*;

fn new(start: &str, more: Fields) -> Fields {
    Fields {
        title: Some("Sync".into()),
        start: Some(moment(start)),
        ..more
    }
}

fn in_berlin() -> Editor {
    editor(zone("Europe/Berlin"))
}

#[test]
fn a_new_event_is_written_in_the_zone_of_its_author() {
    let more = Fields {
        alarms: Some(vec![minutes(15)]),
        location: Some("Room 1, east".into()),
        ..repeating("rrule:freq=weekly;until=20260330")
    };
    let event = Event::create("a", &new("20260323T080000Z", more), &in_berlin()).unwrap();
    let expected = "BEGIN:VEVENT|UID:a|DTSTAMP:20260101T120000Z|\
        DTSTART;TZID=Europe/Berlin:20260323T090000|DTEND;TZID=Europe/Berlin:20260323T100000|\
        RRULE:FREQ=WEEKLY;UNTIL=20260330T215959Z|SUMMARY:Sync|LOCATION:Room 1\\, east|X-VIOLET-AUTHOR:Gifford|\
        BEGIN:VALARM|ACTION:DISPLAY|DESCRIPTION:Reminder|TRIGGER:-PT15M|END:VALARM|END:VEVENT|";
    assert_eq!(event.text().replace('\n', "|"), expected);
}

#[test]
fn a_series_keeps_its_wall_time_in_a_zone_that_has_no_name() {
    let by = editor(Zone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap());
    let event = Event::create(
        "a",
        &new("20260323T090000", repeating("FREQ=WEEKLY;COUNT=2")),
        &by,
    )
    .unwrap();
    assert_eq!(
        rows(&event),
        ["03-23 08:00 60m Sync", "03-30 07:00 60m Sync"]
    );
    assert_eq!(
        try_read(export(std::slice::from_ref(&event)), false)
            .unwrap()
            .events,
        [event]
    );
}

#[test]
fn an_instant_in_a_repeated_hour_stays_that_instant() {
    let create = |start, more| Event::create("a", &new(start, more), &in_berlin()).unwrap();
    assert_eq!(
        rows(&create("20261025T003000Z", Fields::default())),
        ["10-25 00:30 60m Sync"]
    );
    assert_eq!(
        rows(&create("20261025T013000Z", Fields::default())),
        ["10-25 01:30 60m Sync"]
    );
    let expected = ["10-25 01:30 60m Sync", "04-25 00:30 60m Sync"];
    let rule = repeating("FREQ=MONTHLY;INTERVAL=6;COUNT=2");
    assert_eq!(rows(&create("20261025T013000Z", rule.clone())), expected);
    let moved = create("20261001T090000", rule)
        .edit(Scope::All, &starting("20261025T013000Z"), &in_berlin(), "b")
        .unwrap()
        .event;
    assert_eq!(rows(&moved), expected);
    assert!(
        moved
            .locate(only("20261025T023000"), &in_berlin().zone)
            .is_ok()
    );
}

#[test]
fn fields_that_make_no_sense_are_refused_with_the_cause() {
    let ending = |end| Fields {
        end: Some(End::At(moment(end))),
        ..Fields::default()
    };
    let nine = "20260302T090000";
    for (fields, cause) in [
        (starting(nine), "needs a title"),
        (titled("Sync"), "needs a start"),
        (new(nine, ending("20260302T080000")), "before the start"),
        (new(nine, ending("20260303")), "both be dates"),
        (new("20260302", ending("20260302")), "at least a day"),
        (new("20260302", lasting(minutes(90))), "whole days"),
        (
            new(
                nine,
                lasting(Length {
                    days: u32::MAX,
                    seconds: 0,
                }),
            ),
            "years 1 to 9999",
        ),
        (
            new(
                nine,
                Fields {
                    zone: Some("Atlantis".into()),
                    ..Fields::default()
                },
            ),
            "unknown time zone",
        ),
        (new(nine, repeating("FREQ=WEEKLY;BYDAY=XX")), "BYDAY=XX"),
        (new(nine, repeating("FREQ=DAILY;X-A=1\u{1b}")), "X-A=1"),
        (new(nine, repeating("FREQ=DAILY;COUNT=0")), "at least 1"),
        (
            new(nine, repeating("FREQ=DAILY;COUNT=2;UNTIL=20270101")),
            "not both",
        ),
        (
            new(nine, repeating("FREQ=DAILY;UNTIL=20260301")),
            "UNTIL is before",
        ),
        (new("20260302", repeating("FREQ=HOURLY")), "all-day"),
    ] {
        match Event::create("a", &fields, &in_utc()) {
            Err(EventError::Invalid(reason)) => assert!(reason.contains(cause), "{reason}"),
            other => panic!("{cause}: {other:?}"),
        }
    }
    for uid in ["", "a ", "a\nb"] {
        assert!(matches!(
            Event::create(uid, &new(nine, Fields::default()), &in_utc()),
            Err(EventError::Invalid(_))
        ));
    }
    let huge = new(nine, placed(&"x".repeat((16 << 20) + 1)));
    assert_eq!(
        Event::create("a", &huge, &in_utc()),
        Err(EventError::TooLarge)
    );
}

#[test]
fn an_edit_rewrites_only_what_changes() {
    let lines = "dtstart;VALUE=DATE-TIME:20260302T090000Z|SEQUENCE:4|DESCRIPTION:Old|X-ALT-DESC:<b>Old</b>|X-Kept;a=b:c|BEGIN:X-NOTE|END:X-NOTE";
    let after = edited(
        &event(&[lines]),
        Scope::All,
        Fields {
            description: Some("New".into()),
            ..Fields::default()
        },
    );
    let expected = "dtstart;VALUE=DATE-TIME:20260302T090000Z|SEQUENCE:5|DESCRIPTION:New|X-Kept;a=b:c|\
        DTSTAMP:20260101T120000Z|LAST-MODIFIED:20260101T120000Z|BEGIN:X-NOTE|END:X-NOTE";
    assert_eq!(after.text(), event(&[expected]).text());
}

#[test]
fn an_edit_that_changes_nothing_gives_the_same_event() {
    let series = event(&[
        "DTSTART;TZID=\"Office\":20260302T100000|DURATION:PT60M|RRULE:BYDAY=MO;FREQ=WEEKLY|SUMMARY;LANGUAGE=en:Sync",
    ]);
    let second = "20260309T090000Z";
    for (scope, start) in [
        (Scope::All, "20260302T090000"),
        (Scope::Every(moment(second)), second),
        (only(second), second),
        (following(second), second),
    ] {
        let more = Fields {
            alarms: Some(Vec::new()),
            busy: Some(true),
            location: Some(String::new()),
            end: Some(End::After(minutes(60))),
            ..repeating("FREQ=WEEKLY;BYDAY=MO")
        };
        let outcome = series
            .edit(scope, &new(start, more), &in_utc(), "b")
            .unwrap();
        assert_eq!(
            (outcome.event, outcome.continuation),
            (series.clone(), None),
            "{scope:?}"
        );
    }
}

#[test]
fn a_moved_event_keeps_its_length_and_its_zones() {
    let flight =
        event(&["DTSTART;TZID=Office:20260302T100000|DTEND;TZID=America/New_York:20260302T130000"]);
    let moved = edited(&flight, only("20260302"), starting("20260309T090000"));
    assert!(moved.text().contains(
        "DTSTART;TZID=Office:20260309T100000\nDTEND;TZID=America/New_York:20260309T140000\n"
    ));
    let floating = event(&["DTSTART:20260302T100000"]).edit(
        Scope::All,
        &starting("20260303T080000Z"),
        &in_berlin(),
        "b",
    );
    assert!(
        floating
            .unwrap()
            .event
            .text()
            .contains("DTSTART:20260303T090000\n")
    );
    let backwards = event(&["DTSTART:20260302T100000Z|DTEND:20260302T090000Z"]);
    assert_eq!(
        rows(&edited(&backwards, Scope::All, starting("20260301T100000"))),
        ["03-01 10:00 0m"]
    );
}

#[test]
fn a_zone_reads_the_given_times_or_restates_the_old_ones() {
    let tokyo = |fields| {
        edited(
            &event(&["DTSTART:20260302T090000Z"]),
            Scope::All,
            Fields {
                zone: Some("asia/tokyo".into()),
                ..fields
            },
        )
    };
    assert!(
        tokyo(Fields::default())
            .text()
            .contains("DTSTART;TZID=Asia/Tokyo:20260302T180000")
    );
    assert_eq!(
        rows(&tokyo(starting("20260302T090000"))),
        ["03-02 00:00 0m"]
    );
}

#[test]
fn alarms_that_stay_are_kept_as_they_were() {
    let alarm = |trigger| format!("BEGIN:VALARM|ACTION:AUDIO|TRIGGER:{trigger}|END:VALARM");
    let before = event(&[&format!("{MONDAYS}|{}|{}", alarm("-PT5M"), alarm("-PT1H"))]);
    let after = edited(
        &before,
        Scope::All,
        Fields {
            alarms: Some(vec![
                minutes(60),
                Length {
                    days: 1,
                    seconds: 0,
                },
            ]),
            ..Fields::default()
        },
    );
    assert_eq!(details(after.text())[0].alarms, [3600, 86_400]);
    assert_eq!(after.text().matches("AUDIO").count(), 1);
}

#[test]
fn an_occurrence_is_named_by_its_start_as_listed() {
    let moved = edited(
        &event(&[MONDAYS]),
        only("20260309T090000"),
        starting("20260316T140000"),
    );
    let renamed = edited(&moved, only("20260316T140000Z"), titled("Extra"));
    assert_eq!(
        rows(&renamed)[1..3],
        ["03-16 09:00 60m Sync", "03-16 14:00 60m Extra"]
    );
    let locate = |start| {
        renamed
            .locate(only(start), &Zone::utc())
            .map(|found| show(found.unwrap().0))
    };
    assert_eq!(locate("20260323").unwrap(), "03-23 09:00 60m");
    assert!(matches!(
        locate("20260309T090000"),
        Err(EventError::NoSuchOccurrence { .. })
    ));
    assert!(
        locate("20260316")
            .unwrap_err()
            .to_string()
            .contains("2 occurrences")
    );
}

#[test]
fn a_change_to_the_series_reaches_overrides_that_had_the_old_value() {
    let series = edited(&event(&[MONDAYS]), only("20260309"), placed("Lab"));
    let series = edited(&series, only("20260316"), titled("Demo"));
    let series = edited(
        &series,
        Scope::All,
        Fields {
            title: Some("Review".into()),
            ..placed("Hall")
        },
    );
    assert_eq!(
        rows(&series)[..3],
        [
            "03-02 09:00 60m Review Hall",
            "03-09 09:00 60m Review Lab",
            "03-16 09:00 60m Demo Hall"
        ]
    );
}

#[test]
fn this_and_following_continues_under_the_spare_uid() {
    let series = deleted(&event(&[MONDAYS]), only("20260316"));
    let series = edited(&series, only("20260323"), placed("Lab"));
    let outcome = series
        .edit(
            following("20260309"),
            &Fields {
                title: Some("Later".into()),
                ..starting("20260310T110000")
            },
            &in_utc(),
            "b",
        )
        .unwrap();
    let continuation = outcome.continuation.unwrap();
    assert_eq!(rows(&outcome.event), ["03-02 09:00 60m Sync"]);
    assert_eq!(
        rows(&continuation),
        ["03-10 11:00 60m Later", "03-24 11:00 60m Later Lab"]
    );
    assert_eq!(
        (outcome.event.continued_in().as_deref(), continuation.uid()),
        (Some("b"), "b")
    );
    assert!(
        continuation
            .text()
            .contains("RRULE:FREQ=WEEKLY;BYDAY=TU;COUNT=3\n")
    );
    assert_eq!(outcome.when.map(show).unwrap(), "03-10 11:00 60m");
}

#[test]
fn this_and_following_from_the_first_occurrence_is_the_whole() {
    let series = event(&[MONDAYS]);
    assert_eq!(
        edited(&series, following("20260302"), titled("New")),
        edited(&series, Scope::All, titled("New"))
    );
    assert_eq!(series.delete(following("20260302"), &in_utc()), Ok(None));
}

#[test]
fn rules_that_cannot_begin_again_together_are_not_split() {
    let series =
        event(&["DTSTART:20260302|RRULE:FREQ=DAILY;INTERVAL=2|RRULE:FREQ=DAILY;INTERVAL=3"]);
    assert!(matches!(
        series.edit(following("20260304"), &titled("New"), &in_utc(), "b"),
        Err(EventError::Invalid(_))
    ));
    assert_eq!(
        rows(&deleted(&series, following("20260305"))),
        ["03-02 1d", "03-04 1d"]
    );
}

#[test]
fn deleting_the_last_occurrence_leaves_nothing() {
    let series = deleted(&event(&[MONDAYS]), following("20260309"));
    assert_eq!(series.delete(only("20260302"), &in_utc()), Ok(None));
}

#[test]
fn a_copy_is_the_whole_series_or_one_plain_event() {
    let series = edited(&event(&[MONDAYS]), only("20260309"), titled("Demo"));
    let whole = series.copy(None, "c", &in_utc()).unwrap();
    assert_eq!(
        (rows(&whole), whole.text().matches("UID:c\n").count()),
        (rows(&series), 2)
    );
    for (day, row) in [
        ("20260309", "03-09 09:00 60m Demo"),
        ("20260316", "03-16 09:00 60m Sync"),
    ] {
        let one = series.copy(Some(moment(day)), "c", &in_utc()).unwrap();
        assert_eq!(rows(&one), [row]);
        assert!(!details(one.text())[0].in_series);
    }
}
