//! Calendars' properties, and exclusive calendars.

use std::fs;

use serde_json::json;

use crate::user::{User, ics};

/// Someone in UTC whose Room has the meeting `a` on Monday from 9 to 10.
fn with_room() -> User {
    let user = User::with(&[]);
    user.ok("calendar create Room --exclusive");
    user.ok("add Room A --uid a --start 2026-03-02T09:00");
    user
}

fn import(user: &User, events: &[&str]) -> tests::Run {
    user.feed("import Room -", ics(events))
}

#[test]
fn properties_are_listed_and_outlast_a_rename_and_a_restore() {
    let user = with_room();
    user.ok("calendar set Room --colour teal --display-name 'Sal 4' --description 'By the lift'");
    user.ok("calendar rename Room Hall");
    insta::assert_snapshot!(user.ok("calendar list"), @r#"
    Hall.local      owner  1 event   UTC  exclusive, #008787, "Sal 4"
    Personal.local  owner  0 events  UTC
    "#);
    let listed = user.json("calendar list");
    assert_eq!(listed[0]["description"], "By the lift");
    user.ok("backup saved");
    user.ok("calendar delete Hall --yes");
    user.ok("restore saved");
    assert_eq!(user.json("calendar list"), listed);
    user.fails(3, "add Hall B --start 2026-03-02T09:30", "taken");
    user.ok("check");

    let set = user.json("calendar set Hall --no-exclusive --colour ''");
    let found = ["exclusive", "colour", "display_name"].map(|field| &set[field]);
    assert_eq!(json!(found), json!([false, null, "Sal 4"]));
    user.ok("add Hall B --start 2026-03-02T09:30");
}

#[test]
fn a_bad_property_changes_nothing() {
    let user = User::with(&[]);
    user.fails(2, "calendar create Room --colour '#12'", "colour");
    user.fails(2, "calendar create Room --colour puce", "teal");
    let long = "x".repeat(1025);
    let line = format!("calendar create Room --display-name {long}");
    user.fails(2, &line, "1 KiB");
    user.fails(2, "calendar set Personal", "--exclusive");
    user.fails(1, "calendar set Room --exclusive", "no calendar");
}

#[test]
fn a_room_takes_one_meeting_at_a_time_through_any_view() {
    let user = with_room();
    let cause = "Room.local is busy on 2026-03-02 from 09:00 to 10:00 with \"A\" (a)";
    user.fails(3, "add Room B --start 2026-03-02T09:59", cause);
    user.fails(3, "add 'Personal + Room' B --start 2026-03-02T08:01", cause);
    user.fails(3, "add Room B --start 2026-03-02", cause);
    assert!(user.week("Personal").is_empty());
    user.ok("add Room B --uid b --start 2026-03-02T10:00");
    user.fails(3, "edit Room b --start 2026-03-02T09:30", cause);
    user.fails(3, "edit Room a --duration 61m", "\"B\" (b)");
    user.ok("edit Room a --start 2026-03-02T08:30 --title Early");
    let week = ["02T08:30 02T09:30 Early", "02T10:00 02T11:00 B"];
    assert_eq!(user.week("Room"), week);
}

#[test]
fn every_occurrence_of_a_series_must_fit() {
    let user = with_room();
    let taken = |line: &str, cause| user.fails(3, line, cause);
    taken("add Room S --start 2026-02-02T09:30 --repeat weekly", "(a)");
    let long = "add Room S --start 2027-01-04T09:00 --duration 25h --repeat daily";
    taken(long, "overlaps itself");
    // An endless series meets a single meeting however far off that is, whichever comes first.
    user.ok("add Room Far --uid far --start 2090-03-06T14:00");
    taken("add Room S --start 2026-03-02T14:30 --repeat daily", "2090");
    user.ok("add Room S --uid s --start 2026-03-02T11:00 --repeat daily");
    taken("add Room B --start 2071-05-05T11:30", "(s)");
    taken(
        "add Room T --start 2026-01-31T11:30 --repeat yearly",
        "2027",
    );

    let third = "edit Room s --occurrence 2026-03-03T11:00";
    taken(&format!("{third} --start 2026-03-02T09:00"), "(a)");
    taken(&format!("{third} --start 2026-03-04T11:00"), "itself");
    user.ok(&format!("{third} --start 2026-03-03T15:00"));
    user.ok("add Room B --start 2026-03-03T11:00");
    taken("add Room C --start 2026-03-03T15:00", "(s)");
    user.ok("edit Room s --occurrence 2026-03-05T11:00 --following --start 2026-03-05T11:30");
}

#[test]
fn only_busy_time_counts_and_days_are_the_rooms_own() {
    let user = User::with(&[]);
    user.ok("calendar create Room --exclusive --zone Asia/Tokyo");
    let events = [
        "UID:day|DTSTART;VALUE=DATE:20260303",
        "UID:free|DTSTART:20260303T010000Z|DURATION:PT1H|TRANSP:TRANSPARENT",
        "UID:off|DTSTART:20260303T010000Z|DURATION:PT1H|STATUS:CANCELLED",
        "UID:instant|DTSTART:20260303T013000Z",
        "UID:floating|DTSTART:20260305T090000|DURATION:PT1H",
    ];
    import(&user, &events).ok();
    user.fails(3, "add Room B --start 2026-03-02T15:00", "(day)");
    user.ok("add Room B --start 2026-03-03T15:00");
    user.fails(3, "add Room C --start 2026-03-05T00:30", "(floating)");
    user.ok("add Room C --start 2026-03-05T09:00");
    import(&user, &["UID:off|DTSTART:20260303T010000Z|DURATION:PT1H"]).fails(3);
}

#[test]
fn an_import_is_judged_by_what_it_leaves() {
    let user = with_room();
    let at =
        |uid, hour| format!("UID:{uid}|SUMMARY:{uid}|DTSTART:20260302T{hour}0000Z|DURATION:PT1H");
    import(&user, &[&at("b", "10"), &at("c", "09")]).fails(3);
    import(&user, &[&at("b", "10"), &at("c", "10")]).fails(3);
    assert_eq!(user.week("Room").len(), 1);
    import(&user, &[&at("b", "09"), &at("a", "10")]).ok();
    let week = ["02T09:00 02T10:00 b", "02T10:00 02T11:00 a"];
    assert_eq!(user.week("Room"), week);
}

#[test]
fn one_overlap_is_found_among_thousands_of_events() {
    let user = with_room();
    let first = chrono::NaiveDate::from_ymd_opt(2027, 1, 1).unwrap();
    let days = first.iter_days().take(5000).map(|day| day.format("%Y%m%d"));
    let event = |day| format!("UID:{day}|DTSTART:{day}T090000Z|DURATION:PT1H");
    let events: Vec<_> = days.map(event).collect();
    let mut events: Vec<_> = events.iter().map(String::as_str).collect();
    events.push("UID:odd|DTSTART:20380704T095900Z|DURATION:PT1M");
    assert!(import(&user, &events).fails(3).contains("(20380704)"));
    events.pop();
    import(&user, &events).ok();
}

#[test]
fn a_batch_may_swap_two_meetings_but_not_leave_them_overlapping() {
    let user = with_room();
    user.ok("add Room B --uid b --start 2026-03-02T10:00");
    let batch = |lines: &[&str]| user.feed("batch", lines.join("\n") + "\ncommit\n");
    let onto_b = "edit Room a --start 2026-03-02T10:00";
    let before = user.week("Room");
    for second in [
        "edit Room a --title Later",
        "add Room C --start 2026-03-02T15:00",
        "calendar rename Room Hall",
    ] {
        assert!(batch(&[onto_b, second]).fails(3).contains("taken"));
    }
    batch(&["add Room C --start 2026-03-02T09:00"]).fails(3);
    assert_eq!(user.week("Room"), before);
    batch(&[onto_b, "edit Room b --start 2026-03-02T09:00"]).ok();
    let week = ["02T09:00 02T10:00 B", "02T10:00 02T11:00 A"];
    assert_eq!(user.week("Room"), week);
}

#[test]
fn a_calendar_with_overlaps_cannot_be_marked_and_they_are_named() {
    let user = User::with(&["Room"]);
    user.ok("add Room A --uid a --start 2026-03-02T09:00 --repeat daily");
    user.ok("add Room B --uid b --start 2026-03-03T09:30 --repeat weekly");
    user.ok("add Room C --uid c --start 2060-03-04T08:30");
    insta::assert_snapshot!(user.feed("calendar set Room --exclusive", "").fails(3), @r#"
    error: Room.local cannot be exclusive while its events overlap:
      "A" (a) and "B" (b) on 2026-03-03 from 09:30 to 10:00
      "C" (c) and "A" (a) on 2060-03-04 from 09:00 to 09:30
    hint: nothing was changed; move or delete one of each pair first
    "#);
    assert_eq!(user.json("calendar list")[1]["exclusive"], false);
    user.ok("delete Room b");
    user.ok("delete Room c");
    assert_eq!(
        user.json("calendar set Room --exclusive")["exclusive"],
        true
    );
}

#[test]
fn a_restore_puts_no_overlap_in_a_room() {
    let user = User::with(&["Room"]);
    user.ok("add Room A --start 2026-03-02T09:00");
    user.ok("add Room B --start 2026-03-02T09:30");
    user.ok("backup saved");
    user.ok("calendar delete Room --yes");
    user.ok("calendar create Room --exclusive");
    user.fails(3, "restore saved", "taken");
    user.ok("calendar delete Room --yes");
    let manifest = user.home.path().with_file_name("saved/violet-backup.json");
    let text = fs::read_to_string(&manifest).unwrap();
    let marked = text.replace("\"exclusive\": null", "\"exclusive\": true");
    fs::write(manifest, marked).unwrap();
    user.fails(3, "restore saved", "overlap");
    user.fails(1, "list Room", "no calendar");
}
