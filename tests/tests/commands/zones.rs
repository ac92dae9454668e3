//! The local zone, an event's zone and a calendar's zone.

use serde_json::json;

use crate::user::{User, WEEK, brief, ics};

#[test]
fn each_command_reads_and_shows_times_in_its_own_zone() {
    let user = User::in_zone("Asia/Kolkata", &["A"]);
    user.ok("add A 'Call 2026-03-03 9:00'");
    user.ok("add A Exact --start 2026-03-04T09:00:00-08:00");
    let expected = ["03T03:30 03T04:30 Call", "04T17:00 04T18:00 Exact"];
    assert_eq!(user.week("A"), expected);
    let mut list = user.command(&format!("list A {WEEK}"));
    let text = tests::run(list.env("TZ", "America/Los_Angeles"), b"").ok();
    assert!(text.starts_with("Monday 2 March 2026"), "{text}");
    assert!(text.contains("19:30–20:30  Call"), "{text}");
}

#[test]
fn a_series_keeps_its_wall_clock_time_when_the_clocks_change() {
    let user = User::in_zone("Europe/Berlin", &["A"]);
    user.ok("add A x --start 2026-03-07T09:00 --repeat daily --zone America/New_York --uid x");
    assert_eq!(
        user.week("A"),
        ["07T14:00 07T15:00 x", "08T13:00 08T14:00 x"]
    );
    user.ok("edit A x --occurrence 2026-03-08T14:00 --zone America/New_York --start 10:00");
    assert_eq!(
        user.week("A"),
        ["07T14:00 07T15:00 x", "08T14:00 08T15:00 x"]
    );
}

#[test]
fn a_day_is_a_calendar_day_and_a_skipped_time_moves_forward() {
    let user = User::in_zone("America/New_York", &["A"]);
    user.ok("add A Day --start 2026-03-07T12:00 --duration 1d");
    user.ok("add A Skipped --start 2026-03-08T02:30");
    let expected = ["07T17:00 08T16:00 Day", "08T07:30 08T08:30 Skipped"];
    assert_eq!(user.week("A"), expected);
}

#[test]
fn an_hour_that_the_clocks_repeat_is_not_taken_for_an_instant() {
    let user = User::in_zone("Europe/Berlin", &[]);
    let added = user.ok("add Shift --start 2026-10-25T00:30:00Z");
    for text in [added, user.ok("list --from 2026-10-25")] {
        assert!(text.contains("1h, as the clocks change"), "{text}");
    }
}

#[test]
fn floating_times_and_whole_days_follow_the_reader() {
    let user = User::in_zone("Asia/Tokyo", &["A"]);
    let file = ics(&[
        "UID:f|SUMMARY:Floating|DTSTART:20260303T090000|DURATION:PT1H",
        "UID:d|SUMMARY:Day|DTSTART;VALUE=DATE:20260304",
    ]);
    user.feed("import A -", file).ok();
    assert_eq!(user.week("A"), ["03T00:00 03T01:00 Floating", "04 05 Day"]);
    let mut list = user.command("list A --from 2026-03-03 --to 2026-03-04 --json");
    let rows = tests::run(list.env("TZ", "Pacific/Honolulu"), b"").json();
    assert_eq!(brief(&rows), ["03T19:00 03T20:00 Floating"]);
}

#[test]
fn a_whole_day_is_busy_in_its_calendars_own_zone() {
    let user = User::with(&[]);
    let created = user.json("calendar create Tokyo --zone asia/tokyo");
    assert_eq!(created["zone"], json!("Asia/Tokyo"));
    user.ok("add Tokyo Holiday --start 2026-03-04");
    assert_eq!(user.week("{Tokyo}"), ["03T15:00 04T15:00 Unavailable"]);
}

#[test]
fn an_unknown_local_zone_is_not_taken_for_utc() {
    User::in_zone("Mars/Olympus", &[]).fails(2, "add 'Call 3pm'", "TZ");
}
