use super::*;

const LUNCH: &str = "DTSTART:20260302T120000Z|DTEND:20260302T130000Z|SUMMARY:Déjeuner à 5 €";

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let clean = file(&vevent("a", LUNCH));
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{clean}");
    let inside_a_character = clean.find('€').unwrap() + 1;
    let (head, tail) = clean.as_bytes().split_at(inside_a_character);
    let variants = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        marked
            .chars()
            .flat_map(|one| u32::from(one).to_le_bytes())
            .collect(),
        [head, b"\r\n\r\n\t", tail].concat(),
        clean.replace("\r\n", "\n").into_bytes(),
        clean.replace("\r\n", "\r").into_bytes(),
        clean.replace("\r\n", "\r\r\n").into_bytes(),
        clean.replace("BEGIN:VEVENT", "begin:vEvent ").into_bytes(),
        format!("\n  {}\u{1a}", clean.trim_end()).into_bytes(),
        format!("Subject: lunch\r\n\r\n{clean}-- \r\nsent by mail").into_bytes(),
        format!("{}{marked}", file("")).into_bytes(),
        vevent("a", LUNCH).replace('|', "\n").into_bytes(),
    ];
    for (index, variant) in variants.iter().enumerate() {
        let reading = try_read(variant, false).unwrap();
        assert_eq!(reading.events, [event(&[LUNCH])], "variant {index}");
        assert_eq!(reading.warnings, [""; 0], "variant {index}");
    }
}

#[test]
fn what_is_not_utf8_is_read_as_windows_1252_with_a_warning() {
    let titled = |title: &str| format!("DTSTART:20260302T120000Z|SUMMARY:{title}");
    let text = file(&vevent("a", &titled("?")));
    let (head, tail) = text.split_once('?').unwrap();
    for (saved, title) in [
        (&b"Caf\xe9 \x80"[..], "Café €"),
        (b"\x84Gru\xdf\x93", "„Gruß“"),
        (b"Z\xc3\xbcrich \x96 Gen\xc3\xa8ve", "Zürich – Genève"),
    ] {
        let reading = try_read([head.as_bytes(), saved, tail.as_bytes()].concat(), false).unwrap();
        assert_eq!(reading.events, [event(&[&titled(title)])]);
        assert_eq!(reading.warnings.len(), 1);
        assert!(reading.warnings[0].starts_with("line 5: this line is not UTF-8"));
    }
}

#[test]
fn times_are_read_in_the_spellings_that_programs_use() {
    for (lines, row) in [
        (
            "dtstart;value=date-time:20260302t090000z|duration:pt1h",
            "03-02 09:00 60m",
        ),
        (
            "DTSTART:2026-03-02T10:00:00.000+01:00|DURATION:P1W1DT1M",
            "03-02 09:00 11521m",
        ),
        (
            "DTSTART ; TZID = Asia/Tokyo : 20260302T1800|DTEND:",
            "03-02 09:00 0m",
        ),
        ("DTSTART;TZID=Asia/Tokyo:20260302T090000Z", "03-02 09:00 0m"),
        ("DTSTART:20260302", "03-02 1d"),
        (
            "DTSTART;VALUE=DATE:20260302T000000|DTEND;VALUE=DATE:20260305T000000",
            "03-02 3d",
        ),
        ("DTSTART:20260302T090000Z|RRULE:|EXDATE:", "03-02 09:00 0m"),
    ] {
        let reading = reading(&vevent("a", lines));
        assert_eq!(rows(&reading.events[0]), [row], "{lines}");
        assert_eq!(reading.warnings, [""; 0]);
    }
}

#[test]
fn a_repair_that_could_change_a_time_names_the_event() {
    for (lines, row) in [
        (
            "DTSTART:20260302T090000Z|DTEND:20260302T080000Z",
            "03-02 09:00 0m",
        ),
        ("DTSTART:20260302T090000Z|DURATION:-PT1H", "03-02 09:00 0m"),
        (
            "DTSTART:20260302T090000Z|DURATION:PT2H|DTEND:20260302T100000Z",
            "03-02 09:00 60m",
        ),
        (
            "DTSTART:20260302T090000Z|DTSTART:20260303T090000Z",
            "03-02 09:00 0m",
        ),
        (
            "DTSTART;TZID=Asia/Tokyo:20260302T180000|DTEND:20260302T190000",
            "03-02 09:00 60m",
        ),
        ("DTSTART:20260302|DTEND:20260302", "03-02 1d"),
        ("DTSTART:20260302|DTEND:20260303T235959", "03-02 2d"),
        ("DTSTART:20260302|RRULE:FREQ=DAILY;COUNT=0", "03-02 1d"),
        (
            "DTSTART:20260302|RRULE:FREQ=WEEKLY;COUNT=-1;UNTIL=20260308",
            "03-02 1d",
        ),
        (
            "DTSTART:20260302|RRULE:FREQ=DAILY;UNTIL=20260301",
            "03-02 1d",
        ),
        ("RECURRENCE-ID:20260302T090000Z", "03-02 09:00 0m"),
    ] {
        let reading = reading(&vevent("a", &format!("SUMMARY:Odd|{lines}")));
        assert_eq!(rows(&reading.events[0]), [format!("{row} Odd")], "{lines}");
        assert!(
            reading.warnings[0].starts_with("line 2: event \"Odd\" (UID \"a\"): "),
            "{lines}"
        );
    }
}

#[test]
fn an_unreadable_time_names_its_physical_line_and_can_be_skipped() {
    for bad in [
        "DTEND:20260230T100000Z",
        "DURATION:P1M",
        "RRULE:FREQ=OFTEN",
        "RDATE:20260303T090000Z,soon",
        "EXDATE:2026",
        "RECURRENCE-ID:x",
        "DTEND;TZID=UTC",
    ] {
        let text = file(
            &(vevent("a", LUNCH)
                + &vevent(
                    "b",
                    &format!("DTSTART:2026| 0302T090000Z||{bad}|SUMMARY:Bad"),
                )),
        );
        let error = try_read(&text, false).unwrap_err();
        assert_eq!((error.line, error.skippable), (13, true), "{bad}");
        assert!(error.message.contains("\"Bad\""), "{error}");

        let rest = try_read(&text, true).unwrap();
        assert_eq!((rest.events, rest.skipped), (vec![event(&[LUNCH])], 1));
        assert!(rest.warnings[0].starts_with("line 13: event \"Bad\" (UID \"b\") was skipped"));
    }
    let error = try_read(file(&vevent("a", "SUMMARY:Sometime")), false).unwrap_err();
    assert!(
        error.line == 2 && error.message.ends_with("it has no DTSTART"),
        "{error}"
    );
}

#[test]
fn a_file_cut_short_anywhere_is_refused_or_gives_its_whole_events() {
    let text = file(&format!(
        "{}{OFFICE_ZONE}{}",
        vevent("a", LUNCH),
        vevent("b", LUNCH)
    ));
    for length in "BEGIN:VCALENDAR".len()..text.trim_end().len() {
        let cut = &text.as_bytes()[..length];
        assert!(
            try_read(cut, false)
                .unwrap_err()
                .message
                .contains("cut short"),
            "at {length}"
        );
        let whole = String::from_utf8_lossy(cut).matches("END:VEVENT").count();
        assert_eq!(
            try_read(cut, true).unwrap().events.len(),
            whole,
            "at {length}"
        );
    }
}

#[test]
fn an_event_that_lost_its_first_or_last_line_is_not_dropped_in_silence() {
    let text = file(&(vevent("a", LUNCH) + &vevent("b", LUNCH)));
    for (line, damaged) in [
        ("BEGIN:VEVENT\r\n", ""),
        ("END:VEVENT\r\n", ""),
        ("BEGIN:VEVENT", "BEGIN:VEVNT"),
    ] {
        let text = text.replacen(line, damaged, 1);
        assert!(try_read(&text, false).unwrap_err().skippable);
        let rest = try_read(&text, true).unwrap();
        assert_eq!(
            (rest.events.len(), rest.events[0].uid(), rest.skipped),
            (1, "b", 1)
        );
    }
}

#[test]
fn what_is_not_an_event_is_counted_and_stray_lines_are_skipped() {
    let others = "BEGIN:VTODO|END:VTODO|BEGIN:VTODO|BEGIN:VALARM|END:VALARM|END:VTODO|BEGIN:VJOURNAL|END:VJOURNAL|";
    let reading = reading(&(vevent("a", &format!("{LUNCH}|Duration is open|End: noon")) + others));
    assert_eq!(reading.events, [event(&[LUNCH])]);
    assert_eq!(
        reading.warnings,
        [
            "line 7: skipped the first of 2 malformed lines",
            "left out 3 components that are not events (1 VJOURNAL, 2 VTODO)"
        ]
    );
}

#[test]
fn a_file_of_another_kind_is_told_for_what_it_is() {
    for (bytes, kind) in [
        (&b" \n"[..], "empty"),
        (b"PK\x03\x04\nBEGIN:VCALENDAR\nEND:VCALENDAR\n", "unzip"),
        (b"Subject,Start Date\nLunch,03/02/2026\n", "CSV"),
        (b"<!DOCTYPE html><title>Sign in</title>", "web page"),
        (b"BEGIN:VCARD\nFN:Front desk\nEND:VCARD\n", "vCard"),
        (b"\x00\x00\x00\x07", "not an iCalendar file"),
    ] {
        let error = try_read(bytes, true).unwrap_err();
        assert!(error.message.contains(kind) && !error.skippable, "{error}");
    }
}

#[test]
fn events_without_a_uid_stay_apart_and_get_the_same_ones_every_time() {
    let uids = |stamp: &str| {
        let twin = format!("BEGIN:VEVENT|DTSTAMP:{stamp}|{LUNCH}|END:VEVENT|");
        let events = reading(&format!("{twin}{twin}{}", vevent("", "DTSTART:20260302"))).events;
        assert_eq!(try_read(export(&events), false).unwrap().events, events);
        events
            .iter()
            .map(|event| uid_of(event.text()))
            .collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(uids("20260101T000000Z").len(), 3);
    assert_eq!(uids("20260101T000000Z"), uids("20260102T000000Z"));
}

#[test]
fn of_two_versions_the_higher_sequence_wins_and_then_the_later() {
    let version = |sequence, title| {
        vevent(
            "a",
            &format!("DTSTART:20260302|SEQUENCE:{sequence}|SUMMARY:{title}"),
        )
    };
    let differing = reading(
        &[
            version(2, "First"),
            version(2, "Second"),
            version(1, "Third"),
        ]
        .concat(),
    );
    assert_eq!(rows(&differing.events[0]), ["03-02 1d Second"]);
    assert!(differing.warnings[0].contains("several versions"));
    assert_eq!(reading(&version(1, "Twice").repeat(2)).warnings, [""; 0]);
}

#[test]
fn blanks_around_a_uid_are_no_part_of_it() {
    let events = reading(&(vevent("a", LUNCH) + &vevent(" a ", LUNCH))).events;
    assert_eq!((events.len(), events[0].uid()), (1, "a"));
}

#[test]
fn two_files_combine_as_one() {
    let moved = "RECURRENCE-ID;TZID=Office:20260309T100000|DTSTART:20260310T090000Z";
    assert_eq!(
        combine(&event(&[moved]), &event(&[MONDAYS])),
        Ok(event(&[MONDAYS, moved]))
    );
}

#[test]
fn oversized_and_deeply_nested_events_are_refused() {
    let large = format!("{LUNCH}|DESCRIPTION:{}", "x".repeat(16 << 20));
    let deep = format!(
        "{LUNCH}{}{}",
        "|BEGIN:X-A".repeat(1000),
        "|END:X-A".repeat(1000)
    );
    for (lines, limit) in [(large, "16 MiB"), (deep, "deeper than 16")] {
        let text = file(&(vevent("a", &lines) + &vevent("b", LUNCH)));
        assert!(try_read(&text, false).unwrap_err().message.contains(limit));
        assert_eq!(try_read(&text, true).unwrap().events.len(), 1);
    }
}

#[test]
fn warnings_are_capped_and_carry_no_control_characters() {
    let odd = |uid: u32| {
        vevent(
            &uid.to_string(),
            "DTSTART:20260302|DTEND:20260301|SUMMARY:\u{1b}[2J",
        )
    };
    let warnings = reading(&(0..25).map(odd).collect::<String>()).warnings;
    assert_eq!((warnings.len(), &*warnings[20]), (21, "and 5 more repairs"));
    assert!(!warnings.concat().contains(char::is_control));
}

#[test]
fn progress_rises_to_the_size_of_the_file() {
    let long = format!("{LUNCH}|DESCRIPTION:{}", "x".repeat(1 << 20));
    let (text, mut seen) = (file(&vevent("a", &long).repeat(2)), Vec::new());
    read(text.as_bytes(), &ReadOptions::default(), &mut |done| {
        seen.push(done)
    })
    .unwrap();
    assert!(seen.len() > 2 && seen.is_sorted() && seen.last() == Some(&(text.len() as u64)));
}

#[test]
fn details_come_from_the_event_and_not_from_its_alarms() {
    let alarm = |trigger| format!("BEGIN:VALARM|DESCRIPTION:Ring|TRIGGER{trigger}|END:VALARM");
    let lines = [
        &alarm(":-PT15M"),
        &alarm(";RELATED=END:-PT5M"),
        &alarm(";VALUE=DATE-TIME:20260302T080000Z"),
        "DTSTART;TZID=Asia/Tokyo:20260302T180000|DURATION:PT1H|RRULE:FREQ=DAILY",
        r#"SUMMARY;ALTREP="cid:x;y": a\, b\\n\nC:\temp |ORGANIZER;CN="Taylor, R.":mailto:t@example.org"#,
    ];
    let expected = Details {
        title: " a, b\\n\nC:\\temp ".into(),
        author: "Taylor, R.".into(),
        organizer: "Taylor, R.".into(),
        alarms: vec![900, -3300, 3600],
        zone: Some("Asia/Tokyo".into()),
        rule: Some("FREQ=DAILY".into()),
        in_series: true,
        ..Details::default()
    };
    assert_eq!(details(event(&[&lines.join("|")]).text()), [expected]);
}

#[test]
fn details_name_the_guests_the_status_the_link_and_the_categories() {
    let lines = [
        LUNCH,
        "STATUS:TENTATIVE|TRANSP:TRANSPARENT|URL:https://example.org/a,b;c",
        r"CATEGORIES:Food,Talks\, long,|CATEGORIES:C:\\,Work",
        "ATTENDEE;CN=Taylor;PARTSTAT=ACCEPTED:MAILTO:t@example.org|ATTENDEE:mailto:g@example.org",
        "BEGIN:VALARM|TRIGGER:-PT5M|ATTENDEE:mailto:alarm@example.org|END:VALARM",
    ];
    let found = details(event(&[&lines.join("|")]).text()).remove(0);
    assert!(found.transparent);
    assert_eq!(
        [found.status, found.url],
        ["tentative", "https://example.org/a,b;c"]
    );
    assert_eq!(found.categories, ["Food", "Talks, long", r"C:\", "Work"]);
    let guests = found
        .attendees
        .iter()
        .map(|one| [&one.name, &one.address, &one.answer]);
    assert_eq!(
        guests.collect::<Vec<_>>(),
        [
            ["Taylor", "t@example.org", "accepted"],
            ["g@example.org", "g@example.org", ""]
        ]
    );
}

#[test]
fn stored_text_that_could_break_out_of_a_calendar_is_refused() {
    let good = event(&[LUNCH]).text().to_owned();
    for bad in [
        String::new(),
        format!("{good}END:VCALENDAR\n"),
        good.repeat(2),
        good.replace("SUMMARY", "end:VEVENT\nSUMMARY"),
        good.replace("SUMMARY:", "SUMMARY:\rEND:VEVENT\r"),
        good.replace("UID:a\n", ""),
    ] {
        assert!(matches!(
            Event::from_stored(bad, Vec::new()),
            Err(EventError::Unreadable(_))
        ));
    }
    assert!(Event::from_stored(good, vec!["END:VCALENDAR\n".into()]).is_err());
}
