use super::*;

fn days(event: &Event) -> String {
    rows(event)
        .iter()
        .map(|row| &row[..5])
        .collect::<Vec<_>>()
        .join(" ")
}

/// [`MONDAYS`] with the second deleted, the third renamed and the fourth moved to the afternoon.
fn with_exceptions() -> Event {
    let series = deleted(&event(&[MONDAYS]), only("20260309"));
    let series = edited(&series, only("20260316"), titled("Demo"));
    edited(&series, only("20260323"), starting("20260323T150000"))
}

#[test]
fn a_moved_series_takes_its_exceptions_along() {
    let expected = [
        "03-03 10:00 60m Sync",
        "03-17 10:00 60m Demo",
        "03-23 15:00 60m Sync",
    ];
    assert_eq!(
        rows(&edited(
            &with_exceptions(),
            Scope::All,
            starting("20260303T100000")
        )),
        expected
    );
    let from_the_third = Scope::Every(moment("20260316T090000"));
    assert_eq!(
        rows(&edited(
            &with_exceptions(),
            from_the_third,
            starting("20260317T100000")
        )),
        expected
    );
}

#[test]
fn a_series_moves_as_far_as_the_occurrence_that_the_times_are_given_for() {
    let fields = Fields {
        end: Some(End::At(moment("20260323T163000"))),
        ..starting("20260323T160000")
    };
    let moved = edited(
        &with_exceptions(),
        Scope::Every(moment("20260323T150000")),
        fields,
    );
    assert_eq!(
        rows(&moved),
        [
            "03-02 10:00 30m Sync",
            "03-16 10:00 30m Demo",
            "03-23 16:00 30m Sync"
        ]
    );
}

#[test]
fn a_series_becomes_all_day_and_timed_again() {
    let all_day = edited(&with_exceptions(), Scope::All, starting("20260302"));
    assert_eq!(
        rows(&all_day),
        ["03-02 1d Sync", "03-16 1d Demo", "03-23 15:00 60m Sync"]
    );
    assert_eq!(
        rows(&edited(&all_day, Scope::All, starting("20260302T090000"))),
        rows(&with_exceptions())
    );
}

#[test]
fn a_rule_that_restates_its_start_moves_with_it() {
    for (start, rule, new_start, expected) in [
        (
            "0302",
            "WEEKLY;INTERVAL=2;BYDAY=MO,SU;COUNT=3",
            "0303",
            "03-03 03-09 03-17",
        ),
        (
            "0302",
            "WEEKLY;UNTIL=20260316T090000Z",
            "0304",
            "03-04 03-11 03-18",
        ),
        (
            "0302",
            "DAILY;BYHOUR=9;UNTIL=20260303T090000Z",
            "0302",
            "03-02 03-03",
        ),
        (
            "0115",
            "MONTHLY;BYMONTHDAY=15;COUNT=2",
            "0120",
            "01-20 02-20",
        ),
        (
            "0131",
            "MONTHLY;BYMONTHDAY=-1;COUNT=2",
            "0130",
            "01-30 02-27",
        ),
        ("0310", "MONTHLY;BYDAY=2TU;COUNT=2", "0318", "03-18 04-15"),
        (
            "0327",
            "MONTHLY;BYDAY=FR;BYSETPOS=-1;COUNT=2",
            "0326",
            "03-26 04-30",
        ),
        (
            "0302",
            "YEARLY;BYMONTH=3;BYMONTHDAY=2;COUNT=2",
            "0405",
            "04-05 04-05",
        ),
    ] {
        let series = event(&[&format!("DTSTART:2026{start}T090000Z|RRULE:FREQ={rule}")]);
        let moved = edited(
            &series,
            Scope::All,
            starting(&format!("2026{new_start}T110000")),
        );
        assert_eq!(days(&moved), expected, "{rule}");
        assert!(
            rows(&moved).iter().all(|row| row.contains("11:00")),
            "{rule}"
        );
    }
}

#[test]
fn an_exception_stays_with_its_month_though_the_distance_varies() {
    let series = event(&["DTSTART:20260310|RRULE:FREQ=MONTHLY;BYDAY=2TU;COUNT=3|EXDATE:20260414"]);
    assert_eq!(
        days(&edited(&series, Scope::All, starting("20260311"))),
        "03-11 05-13"
    );
}

#[test]
fn a_start_that_an_intricate_rule_cannot_give_needs_a_new_rule() {
    let series = event(&["DTSTART:20260301|RRULE:FREQ=MONTHLY;BYMONTHDAY=1,15;COUNT=2"]);
    let refusal = series
        .edit(Scope::All, &starting("20260302"), &in_utc(), "b")
        .unwrap_err();
    assert!(refusal.to_string().contains("give a new rule"));
    let both = Fields {
        start: Some(moment("20260302")),
        ..repeating("FREQ=MONTHLY;BYMONTHDAY=2,16;COUNT=2")
    };
    assert_eq!(days(&edited(&series, Scope::All, both)), "03-02 03-16");
}

#[test]
fn after_the_first_is_deleted_a_start_is_for_whichever_is_nearer() {
    let series = deleted(&event(&[MONDAYS]), only("20260302"));
    for start in ["20260303T090000", "20260310T090000"] {
        assert_eq!(
            days(&edited(&series, Scope::All, starting(start))),
            "03-10 03-17 03-24"
        );
    }
}

#[test]
fn a_new_rule_drops_the_overrides_of_occurrences_that_are_gone() {
    let shorter = edited(
        &with_exceptions(),
        Scope::All,
        repeating("FREQ=WEEKLY;COUNT=3"),
    );
    assert_eq!(
        rows(&shorter),
        ["03-02 09:00 60m Sync", "03-16 09:00 60m Demo"]
    );
    let once = edited(
        &with_exceptions(),
        Scope::All,
        Fields {
            repeat: Some(Repeat::Never),
            ..Fields::default()
        },
    );
    assert_eq!(rows(&once), ["03-02 09:00 60m Sync"]);
    assert!(!details(once.text())[0].in_series);
}

#[test]
fn an_event_in_utc_that_begins_to_repeat_follows_the_persons_clock() {
    let plain = event(&["DTSTART:20260323T080000Z"]);
    let series = plain.edit(
        Scope::All,
        &repeating("FREQ=WEEKLY;COUNT=2"),
        &editor(zone("Europe/Berlin")),
        "b",
    );
    assert_eq!(
        rows(&series.unwrap().event),
        ["03-23 08:00 0m", "03-30 07:00 0m"]
    );
}

#[test]
fn following_occurrences_fall_in_behind_one_that_a_range_had_moved() {
    let series = event(&[
        MONDAYS,
        "RECURRENCE-ID;RANGE=THISANDFUTURE:20260309T090000Z|DTSTART:20260309T130000Z|SUMMARY:Late",
    ]);
    let outcome = series
        .edit(
            following("20260316"),
            &starting("20260316T150000"),
            &in_utc(),
            "b",
        )
        .unwrap();
    assert_eq!(
        rows(&outcome.event),
        ["03-02 09:00 60m Sync", "03-09 13:00 0m Late"]
    );
    assert_eq!(
        rows(&outcome.continuation.unwrap()),
        ["03-16 15:00 0m Late", "03-23 15:00 0m Late"]
    );
}
