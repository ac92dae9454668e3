//! `calendar` and `view`.

use serde_json::json;

use crate::user::{User, WEEK, brief, column};

#[test]
fn a_personal_calendar_is_there_from_the_first_run() {
    assert_eq!(
        User::with(&[]).json("calendar list"),
        json!([{"name": "Personal.local", "zone": "UTC", "events": 0, "right": "owner",
            "exclusive": false, "subscribed": false,
            "colour": null, "display_name": null, "description": null}])
    );
}

#[test]
fn names_keep_their_spelling_and_match_in_any_case() {
    let user = User::with(&["Büro-4", "work.LOCAL"]);
    user.ok("add BÜRO-4.Local 'Tea 2026-03-02 16:00'");
    assert_eq!(
        user.column("büro-4", "calendars"),
        json!([["Büro-4.local"]])
    );
    insta::assert_snapshot!(user.ok("calendar list"), @r"
    Büro-4.local    owner  1 event   UTC
    Personal.local  owner  0 events  UTC
    work.local      owner  0 events  UTC
    ");
}

#[test]
fn creating_a_calendar_again_leaves_its_events_alone() {
    let user = User::with(&["Work"]);
    user.ok("add Work 'Tea 2026-03-02 16:00'");
    user.fails(1, "calendar create WORK", "Work.local");
    assert_eq!(user.week("Work").len(), 1);
}

#[test]
fn a_renamed_calendar_keeps_its_events_and_its_place_in_views() {
    let user = User::with(&["Work"]);
    user.ok("add Work 'Tea 2026-03-02 16:00'");
    user.ok("view save all 'Work + Personal'");
    user.fails(1, "calendar rename Work Personal", "Personal.local");
    assert_eq!(user.json("calendar rename work Lab")["name"], "Lab.local");
    assert_eq!(user.column("@all", "calendars"), json!([["Lab.local"]]));
    user.fails(1, "list Work", "Work");
}

#[test]
fn a_deleted_calendar_takes_its_events_with_it() {
    let user = User::with(&["Work"]);
    user.ok("add Work 'Tea 2026-03-02 16:00'");
    user.feed("calendar delete Work", "yes\n").fails(2);
    let said = user.ok("calendar delete Work --yes");
    assert_eq!(said, "Deleted Work.local (1 event)\n");
    let names = column(&user.json("calendar list"), "name");
    assert_eq!(names, json!(["Personal.local"]));
    user.fails(1, "calendar delete Work --yes", "Work");
    user.ok("calendar create Work");
    assert_eq!(user.week("Work").len(), 0);
}

#[test]
fn a_saved_view_works_wherever_a_view_does_until_it_is_deleted() {
    let user = User::with(&["A", "B"]);
    user.ok("view save @team 'A|B'");
    assert_eq!(column(&user.json("view list"), "name"), json!(["team"]));
    user.ok("add @TEAM 'Tea 2026-03-02 16:00'");
    assert_eq!(user.week("B"), ["02T16:00 02T17:00 Tea"]);
    assert_eq!(user.week("{@team}"), ["02T16:00 02T17:00 Unavailable"]);
    user.ok("view delete team");
    assert_eq!(user.json("view list"), json!([]));
    user.fails(1, "list @team", "team");
    user.fails(1, "view delete team", "team");
}

#[test]
fn a_view_that_cannot_be_shown_is_not_saved() {
    let user = User::with(&["A"]);
    user.fails(1, "view save x Nowhere", "Nowhere");
    user.fails(1, "view default Nowhere", "Nowhere");
    user.ok("view save x A");
    user.ok("view save y @x");
    user.fails(2, "view save x '@y + A'", "@");
    user.ok("list @y");
}

#[test]
fn the_default_view_serves_when_none_is_given() {
    let user = User::with(&["Work"]);
    assert_eq!(user.json("view default"), json!({"view": "Personal.local"}));
    user.ok("add 'Dentist 2026-03-02 8am'");
    user.ok("view default Work");
    user.ok("add 'Tea 2026-03-02 16:00'");
    let listed = brief(&user.json(&format!("list {WEEK}")));
    assert_eq!(listed, ["02T16:00 02T17:00 Tea"]);
    assert_eq!(user.json("search dentist"), json!([]));
}
