use super::*;

fn starts(parts: &[&str]) -> String {
    let starts: Vec<String> = rows(&event(parts))
        .iter()
        .map(|row| row[..5].to_owned())
        .collect();
    starts.join(" ")
}

#[test]
fn rules_dates_and_exclusions_make_one_set() {
    for (lines, days) in [
        ("RDATE:20260301T090000Z,20260302T090000Z,", "03-01 03-02"),
        ("RRULE:FREQ=WEEKLY;BYDAY=TU;COUNT=3", "03-02 03-03 03-10"),
        ("RRULE:FREQ=DAILY;UNTIL=20260101T000000Z", "03-02"),
        ("RRULE:FREQ=DAILY;UNTIL=20260304", "03-02 03-03 03-04"),
        (
            "RRULE:FREQ=DAILY;COUNT=3|RRULE:FREQ=DAILY;INTERVAL=2;COUNT=3",
            "03-02 03-03 03-04 03-06",
        ),
        (
            "RRULE:FREQ=DAILY;COUNT=5|EXRULE:FREQ=DAILY;INTERVAL=2;COUNT=2",
            "03-03 03-05 03-06",
        ),
        (
            "RRULE:FREQ=DAILY;COUNT=4|EXDATE:20260303|EXDATE;TZID=Asia/Tokyo:20260302T180000",
            "03-04 03-05",
        ),
        ("RRULE:freq=weekly; byday=MO, WE;count=2;", "03-02 03-04"),
    ] {
        assert_eq!(
            starts(&[&format!("DTSTART:20260302T090000Z|{lines}")]),
            days,
            "{lines}"
        );
    }
}

#[test]
fn a_time_in_an_all_day_series_names_the_date_as_written() {
    let master =
        "DTSTART:20260302|RRULE:FREQ=DAILY;UNTIL=20260305T000000Z;BYHOUR=9|EXDATE:20260303T230000Z";
    let moved = "RECURRENCE-ID;TZID=Asia/Tokyo:20260304T000000|DTSTART:20260310";
    assert_eq!(starts(&[master, moved]), "03-02 03-05 03-10");
}

#[test]
fn overrides_replace_cancel_and_stand_alone() {
    let series = event(&[
        "RECURRENCE-ID;TZID=Office:20260309T100000|DTSTART:20260310T140000Z|SUMMARY:Moved",
        &format!("{MONDAYS}|SEQUENCE:5|EXDATE:20260323T090000Z"),
        "RECURRENCE-ID:20260316T090000Z|DTSTART:20260316T090000Z|STATUS:Cancelled",
        "RECURRENCE-ID:20260323T090000Z|DTSTART:20260323T100000Z|SUMMARY:Deleted since",
        "RECURRENCE-ID:20260401T090000Z|DTSTART:20260401T090000Z|SUMMARY:Stray",
    ]);
    assert_eq!(
        rows(&series),
        [
            "03-02 09:00 60m Sync",
            "03-10 14:00 0m Moved",
            "04-01 09:00 0m Stray"
        ]
    );
}

#[test]
fn a_range_moves_later_instances_by_the_wall_clock() {
    let series = event(&[
        "DTSTART;TZID=Office:20260316T100000|RRULE:FREQ=WEEKLY;COUNT=3",
        "RECURRENCE-ID;RANGE=THISANDFUTURE:20260323T090000Z|DTSTART:20260324T130000Z|DURATION:PT30M|SUMMARY:Later",
    ]);
    assert_eq!(
        rows(&series),
        [
            "03-16 09:00 0m",
            "03-24 13:00 30m Later",
            "03-31 12:00 30m Later"
        ]
    );
}

#[test]
fn a_range_carries_nothing_past_a_timed_series_last_date() {
    let range = "RECURRENCE-ID;RANGE=THISANDFUTURE:20260303T090000Z|DTSTART:20260304T090000Z";
    let until = |until| {
        starts(&[
            &format!("DTSTART:20260302T090000Z|RRULE:FREQ=DAILY;UNTIL={until}"),
            range,
        ])
    };
    assert_eq!(until("20260305"), "03-02 03-04 03-05");
    assert_eq!(until("20260305T090000Z"), "03-02 03-04 03-05 03-06");
}

#[test]
fn an_end_gives_an_exact_length_and_a_duration_gives_calendar_days() {
    let second = |end: &str| {
        rows(&event(&[&format!(
            "DTSTART;TZID=Office:20260321T120000|{end}|RRULE:FREQ=WEEKLY;COUNT=2"
        )]))
        .remove(1)
    };
    assert_eq!(
        second("DTEND;TZID=Office:20260322T120000"),
        "03-28 11:00 1440m"
    );
    assert_eq!(second("DURATION:P1D"), "03-28 11:00 1380m");
}

#[test]
fn a_period_has_its_own_length() {
    let lines = format!(
        "{MONDAYS}|RDATE;VALUE=PERIOD:20260302T090000Z/PT5M,20260303T090000Z/20260303T120000Z"
    );
    assert_eq!(
        rows(&event(&[&lines]))[..3],
        [
            "03-02 09:00 5m Sync",
            "03-03 09:00 180m Sync",
            "03-09 09:00 60m Sync"
        ]
    );
}

#[test]
fn a_window_holds_its_first_instant_and_not_its_last() {
    let nine_to_ten = window("20260302T090000", "20260302T100000");
    let found = |lines| rows_in(&event(&[lines]), nine_to_ten).len();
    assert_eq!(found("DTSTART:20260302T090000Z"), 1);
    assert_eq!(found("DTSTART:20260302T100000Z"), 0);
    assert_eq!(found("DTSTART:20260302T080000Z|DURATION:PT1H"), 0);
}

#[test]
fn floating_times_and_whole_days_follow_whoever_is_looking() {
    let evening = window("20260301T150000", "20260301T160000");
    for lines in ["DTSTART:20260302T003000", "DTSTART:20260302"] {
        assert_eq!(
            occurrences(&event(&[lines]), evening, &zone("Asia/Tokyo")).len(),
            1
        );
        assert_eq!(
            occurrences(&event(&[lines]), evening, &Zone::utc()).len(),
            0
        );
    }
}

#[test]
fn an_old_series_costs_no_more_than_a_new_one() {
    let series = event(&["DTSTART;TZID=Office:17000101T090000|RRULE:FREQ=DAILY;COUNT=2000000"]);
    let (week, mut found) = (window("20260302", "20260309"), Vec::new());
    series
        .schedule()
        .occurrences(week, &Zone::utc(), &mut Budget::of_steps(200), &mut found)
        .unwrap();
    assert_eq!(found.len(), 7);
}

#[test]
fn a_count_too_large_to_resolve_at_once_still_ends_on_the_right_day() {
    // 26,090 weekdays are 5,218 weeks.
    let series = event(&["DTSTART:20260302|RRULE:FREQ=DAILY;BYDAY=MO,TU,WE,TH,FR;COUNT=26090"]);
    assert_eq!(series.schedule().span().last, None);
    assert_eq!(
        rows_in(&series, window("21260228", "21270101")),
        ["02-28 1d", "03-01 1d"]
    );
}

#[test]
fn a_rule_that_fires_every_second_is_listed_or_refused() {
    let series = event(&["DTSTART:19700101T000000Z|RRULE:FREQ=SECONDLY"]);
    assert_eq!(
        rows_in(&series, window("20260302T090000", "20260302T090100")).len(),
        60
    );
    let year = series.schedule().occurrences(
        window("20260101", "20270101"),
        &Zone::utc(),
        &mut Budget::new(),
        &mut Vec::new(),
    );
    assert_eq!(year, Err(TooMany::Occurrences));
}

#[test]
fn rules_that_give_nothing_cannot_hang_a_search() {
    let never = event(&["DTSTART:20260302|RRULE:FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30;COUNT=5"]);
    assert_eq!(rows(&never), ["03-02 1d"]);
    let cancelling = event(&["DTSTART:20260302T000000Z|RRULE:FREQ=SECONDLY|EXRULE:FREQ=SECONDLY"]);
    let all = cancelling.schedule().occurrences(
        always(),
        &Zone::utc(),
        &mut Budget::of_steps(10_000),
        &mut Vec::new(),
    );
    assert_eq!(all, Err(TooMany::Steps));
}

#[test]
fn the_nearest_occurrence_is_the_next_or_else_the_last() {
    let series = event(&[&format!("{MONDAYS}|EXDATE:20260323T090000Z")]);
    let nearest = |now| {
        show(
            series
                .schedule()
                .nearest(instant(now), &Zone::utc())
                .unwrap()
                .when,
        )
    };
    assert_eq!(nearest("19790117"), "03-02 09:00 60m");
    assert_eq!(nearest("20260309T093000"), "03-09 09:00 60m");
    assert_eq!(nearest("20260309T100000"), "03-16 09:00 60m");
    assert_eq!(nearest("20990101"), "03-16 09:00 60m");
}

#[test]
fn transparent_occurrences_are_not_busy() {
    let series = event(&[
        MONDAYS,
        "RECURRENCE-ID:20260309T090000Z|DTSTART:20260309T090000Z|TRANSP:TRANSPARENT",
    ]);
    let busy = |now| {
        series
            .schedule()
            .nearest(instant(now), &Zone::utc())
            .unwrap()
            .busy
    };
    assert!(busy("20260302") && !busy("20260309"));
}

#[test]
fn the_first_and_last_years_are_within_reach() {
    assert_eq!(
        starts(&["DTSTART;TZID=Asia/Tokyo:00010102T000000|RRULE:FREQ=YEARLY;INTERVAL=4999"]),
        "01-01 01-01 01-01"
    );
    assert_eq!(
        rows(&event(&["DTSTART:99991230|DURATION:P5D|RRULE:FREQ=DAILY"])),
        ["12-30 2d", "12-31 1d"]
    );
}
