//! `add`, `edit` and `delete` on single events.

use chrono::{Days, Utc};
use serde_json::json;

use crate::user::{User, WEEK};

#[test]
fn an_event_lists_with_all_that_it_was_given() {
    let user = User::with(&["Seminars"]);
    let added = user.json(
        "add Seminars 'Violet; a talk, \\ more' --start 2026-03-02T09:30 --duration 30m --uid talk \
         --location Commons --description '- one\n- two' --alarm 10m --alarm 1d",
    );
    assert_eq!(added["uid"], "talk");
    assert_eq!(added["state"], "committed");
    assert_eq!(
        user.json(&format!("list Seminars {WEEK}")),
        json!([{
            "uid": "talk",
            "title": "Violet; a talk, \\ more",
            "start": "2026-03-02T09:30:00Z",
            "end": "2026-03-02T10:00:00Z",
            "location": "Commons",
            "description": "- one\n- two",
            "calendars": ["Seminars.local"],
            "state": "committed",
            "author": "gifford",
            "alarms": [600, 86400],
            "rule": null,
            "zone": null,
        }])
    );
}

#[test]
fn a_date_makes_a_whole_day_and_a_time_makes_an_hour() {
    let user = User::with(&["A"]);
    user.ok("add A Day --start '2 March 2026'");
    user.ok("add A Hour --start 2026-03-03T09:30");
    user.ok("add A Days --start 2026-03-04 --end 2026-03-06");
    user.ok("add A Weekend --start 2026-03-07 --duration 2d");
    let expected = [
        "02 03 Day",
        "03T09:30 03T10:30 Hour",
        "04 06 Days",
        "07 09 Weekend",
    ];
    assert_eq!(user.week("A"), expected);
}

#[test]
fn an_end_without_a_day_is_the_first_such_time_after_the_start() {
    let user = User::with(&["A"]);
    user.ok("add A Talk --start '2026-03-02 14:00' --end 3:30pm");
    user.ok("add A Deploy --start '2026-03-03 22:00' --end 01:00");
    let expected = ["02T14:00 02T15:30 Talk", "03T22:00 04T01:00 Deploy"];
    assert_eq!(user.week("A"), expected);
}

#[test]
fn one_line_adds_an_event_to_the_coming_week() {
    let user = User::with(&[]);
    let before = Utc::now().date_naive();
    user.ok("add 'Design review tomorrow 14:00-15:00' --location 'Room 4'");
    let todays = [before, Utc::now().date_naive()];
    let row = &user.json("list")[0];
    assert_eq!(row["title"], "Design review");
    assert_eq!(row["location"], "Room 4");
    let starts = todays.map(|today| json!(format!("{}T14:00:00Z", today + Days::new(1))));
    assert!(starts.contains(&row["start"]), "{row}");
}

#[test]
fn with_a_start_the_title_is_taken_as_it_is() {
    let user = User::with(&["A"]);
    user.ok("add A 'Plan for tomorrow at 3pm' --start 2026-03-02");
    user.ok("add --start 2026-03-03 -- A '--json day'");
    let expected = ["02 03 Plan for tomorrow at 3pm", "03 04 --json day"];
    assert_eq!(user.week("A"), expected);
}

#[test]
fn a_change_says_what_it_did() {
    let user = User::with(&["A", "B"]);
    let said = [
        user.ok("add A+B 'Design review 2 March 2026 2-3pm' --uid review"),
        user.ok("edit A review --start 2026-03-04 --duration 2d"),
        user.ok("delete B review"),
    ];
    insta::assert_snapshot!(said.concat(), @r#"
    Added "Design review" to A.local, B.local
      Mon 2 Mar 2026 14:00–15:00  review
    Changed "Design review" in A.local
      Wed 4 Mar 2026 to Thu 5 Mar 2026  review
    Deleted "Design review" from B.local
      Mon 2 Mar 2026 14:00–15:00  review
    "#);
}

#[test]
fn a_uid_that_is_there_is_refused() {
    let user = User::with(&["A"]);
    user.ok("add A First --start 2026-03-02 --uid x");
    user.fails(3, "add A Second --start 2026-03-03 --uid x", "A.local");
    assert_eq!(user.week("A"), ["02 03 First"]);
}

#[test]
fn an_edit_changes_only_what_it_names() {
    let user = User::with(&["A"]);
    user.ok("add A 'Talk 2026-03-02 14:00 for 45m' --uid x --location Commons --alarm 5m");
    let edited = user.json("edit A x --start 2026-03-03T10:00");
    assert_eq!(edited["uid"], "x");
    assert_eq!(edited["state"], "committed");
    assert_eq!(user.week("A"), ["03T10:00 03T10:45 Talk"]);
    user.ok("edit A x --title Forum --duration 2h");
    assert_eq!(user.week("A"), ["03T10:00 03T12:00 Forum"]);
    assert_eq!(user.column("A", "location"), json!(["Commons"]));
    assert_eq!(user.column("A", "alarms"), json!([[300]]));
}

#[test]
fn an_edit_can_clear_fields_and_change_the_uid() {
    let user = User::with(&["A"]);
    user.ok("add A Talk --start 2026-03-02 --uid x --location Commons --alarm 5m");
    user.ok("edit A x --location '' --alarm none --uid y");
    assert_eq!(user.column("A", "location"), json!([""]));
    assert_eq!(user.column("A", "alarms"), json!([[]]));
    assert_eq!(user.column("A", "uid"), json!(["y"]));
}

#[test]
fn an_edit_cannot_put_the_end_before_the_start() {
    let user = User::with(&["A"]);
    user.ok("add A 'Talk 2026-03-02 14:00' --uid x");
    user.fails(2, "edit A x --end 2026-03-02T13:00", "end");
    assert_eq!(user.week("A"), ["02T14:00 02T15:00 Talk"]);
}

#[test]
fn a_deleted_event_is_gone() {
    let user = User::with(&["A"]);
    user.ok("add A Talk --start 2026-03-02 --uid talk");
    let deleted = user.json("delete A talk");
    assert_eq!(deleted["uid"], "talk");
    assert_eq!(deleted["state"], "committed");
    assert_eq!(user.week("A").len(), 0);
    user.fails(1, "delete A talk", "talk");
    user.fails(1, "edit A talk --title Back", "talk");
}

#[test]
fn text_cannot_smuggle_properties_into_an_export() {
    let user = User::with(&["A", "B"]);
    let title = "x\nEND:VEVENT\nBEGIN:VEVENT\nSUMMARY:y";
    user.ok(&format!("add A '{title}' --start 2026-03-02"));
    user.feed("import B -", user.ok("export A")).ok();
    assert_eq!(user.column("B", "title"), json!([title]));
}

#[test]
fn a_generated_uid_is_short_enough_to_type() {
    let user = User::with(&["A"]);
    let added = user.json("add A 'Tea 2026-03-02 16:00'");
    let uid = added["uid"].as_str().unwrap();
    assert_eq!(uid.len(), 12);
    user.fails(1, &format!("delete A {}", &uid[..11]), "no event");
    user.ok(&format!("delete A {uid}"));
    assert_eq!(user.week("A").len(), 0);
}
