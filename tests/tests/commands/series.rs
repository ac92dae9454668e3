//! Recurring events, and changes to some of their occurrences.

use serde_json::json;

use crate::user::{User, column};

/// Someone with a standup at 09:30 from Monday to Thursday.
fn with_standup() -> User {
    let user = User::with(&["A"]);
    user.ok("add A 'Standup 2026-03-02 9:30 for 15m' --uid s --repeat 'FREQ=DAILY;COUNT=4'");
    user
}

#[test]
fn repeats_may_be_given_in_words() {
    let user = User::with(&["A"]);
    for (repeat, in_a_year) in [
        ("daily", 365),
        ("weekdays", 261),
        ("weekly", 53),
        ("biweekly", 27),
        ("monthly", 12),
        ("yearly", 1),
    ] {
        user.ok(&format!(
            "add A x --start 2026-03-02T09:00 --uid x --repeat {repeat}"
        ));
        let rows = user.json("list A --from 2026-03-02 --to 2027-03-02");
        assert_eq!(rows.as_array().unwrap().len(), in_a_year, "{repeat}");
        user.ok("delete A x");
    }
}

#[test]
fn a_rule_that_makes_no_sense_adds_nothing() {
    let user = User::with(&["A"]);
    user.fails(2, "add A x --start 2026-03-02 --repeat FREQ=OFTEN", "OFTEN");
    assert_eq!(user.week("A").len(), 0);
}

#[test]
fn one_occurrence_moves_and_is_then_named_by_its_new_start() {
    let user = with_standup();
    user.ok("edit A s --occurrence 2026-03-03T09:30:00Z --start 11:00");
    user.ok("edit A s --occurrence 'Tuesday 3 March 2026 11:00' --title Late");
    let expected = [
        "02T09:30 02T09:45 Standup",
        "03T11:00 03T11:15 Late",
        "04T09:30 04T09:45 Standup",
        "05T09:30 05T09:45 Standup",
    ];
    assert_eq!(user.week("A"), expected);
}

#[test]
fn changing_the_following_occurrences_leaves_the_earlier_ones() {
    let user = with_standup();
    let edited =
        user.json("edit A s --occurrence 2026-03-04T09:30 --following --start 10:00 --title Sync");
    let expected = [
        "02T09:30 02T09:45 Standup",
        "03T09:30 03T09:45 Standup",
        "04T10:00 04T10:15 Sync",
        "05T10:00 05T10:15 Sync",
    ];
    assert_eq!(user.week("A"), expected);
    let new = &edited["uid"];
    assert_eq!(user.column("A", "uid"), json!(["s", "s", new, new]));
}

#[test]
fn occurrences_are_deleted_singly_or_from_one_on() {
    let user = with_standup();
    user.ok("delete A s --occurrence 2026-03-02T09:30");
    user.ok("delete A s --occurrence 2026-03-04T09:30 --following");
    assert_eq!(user.week("A"), ["03T09:30 03T09:45 Standup"]);
}

#[test]
fn an_occurrence_of_whole_days_is_named_by_its_date() {
    let user = User::with(&["A"]);
    user.ok("add A Leave --start 2026-03-02 --uid x --repeat 'FREQ=DAILY;COUNT=3'");
    user.ok("delete A x --occurrence 2026-03-03");
    assert_eq!(user.week("A"), ["02 03 Leave", "04 05 Leave"]);
}

#[test]
fn a_time_at_which_nothing_starts_names_no_occurrence() {
    let user = with_standup();
    user.fails(1, "delete A s --occurrence 2026-03-03T09:31", "occurrence");
    assert_eq!(user.week("A").len(), 4);
}

#[test]
fn a_date_is_enough_to_name_that_days_occurrence() {
    let user = with_standup();
    user.ok("delete A s --occurrence 2026-03-03 --following");
    assert_eq!(user.week("A"), ["02T09:30 02T09:45 Standup"]);
}

#[test]
fn a_series_can_become_a_single_event() {
    let user = with_standup();
    user.ok("edit A s --repeat none");
    assert_eq!(user.week("A"), ["02T09:30 02T09:45 Standup"]);
}

#[test]
fn search_gives_a_series_once() {
    let user = User::with(&["A"]);
    user.ok("add A Standup --start 1999-03-01T09:30 --repeat 'FREQ=DAILY;COUNT=4'");
    user.ok("add A Talk --start 2999-03-01 --repeat yearly --description 'on STANDUPS'");
    user.ok("add A Lunch --start 2026-03-02");
    let found = column(&user.json("search standup A"), "start");
    assert_eq!(found, json!(["1999-03-04T09:30:00Z", "2999-03-01"]));
}
