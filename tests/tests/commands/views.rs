//! What each view operator fetches, and what creating, changing and deleting through it do.

use serde_json::json;

use crate::user::{User, WEEK, brief, ics};

fn pair() -> User {
    User::with(&["A", "B"])
}

#[test]
fn a_union_creates_in_both_and_lists_the_event_once() {
    let user = pair();
    user.ok("add 'A ∪ B' 'Both 2026-03-02 10:00' --uid both");
    user.ok("add B 'Alone 2026-03-02 9:00'");
    assert_eq!(user.column("A", "uid"), json!(["both"]));
    for view in ["A ∪ B", "B+A", "(A | B) + a"] {
        let calendars = json!([["B.local"], ["A.local", "B.local"]]);
        assert_eq!(user.column(view, "calendars"), calendars, "{view}");
    }
}

#[test]
fn a_union_changes_and_deletes_wherever_the_uid_is() {
    let user = User::with(&["A", "B", "C"]);
    user.ok("add A+B 'Talk 2026-03-02 10:00' --uid x");
    user.ok("edit A+B+C x --title Forum");
    assert_eq!(user.week("A+B+C"), ["02T10:00 02T11:00 Forum"]);
    assert_eq!(user.week("C").len(), 0);
    user.ok("delete A+B+C x");
    assert_eq!(user.week("A+B+C").len(), 0);
}

#[test]
fn copies_that_differ_are_rows_of_their_own() {
    let user = pair();
    user.ok("add A+B 'Talk 2026-03-02 10:00' --uid x");
    user.ok("edit A+B x --title Workshop --into B");
    assert_eq!(user.column("A+B", "title"), json!(["Talk", "Workshop"]));
    let calendars = user.column("A+B", "calendars");
    assert_eq!(calendars, json!([["A.local"], ["B.local"]]));
}

#[test]
fn creating_in_a_union_is_all_or_nothing() {
    let user = pair();
    user.ok("add B Old --start 2026-03-02 --uid x");
    user.fails(3, "add A+B New --start 2026-03-03 --uid x", "B.local");
    user.fails(1, "add A+Nowhere New --start 2026-03-03", "Nowhere");
    assert_eq!(user.week("A").len(), 0);
}

#[test]
fn busy_time_merges_what_overlaps_or_touches_and_tells_nothing_else() {
    let user = pair();
    user.ok("add B 'Secret 2026-03-02 9:00-10:00' --location Vault --description Plans");
    user.ok("add A 'Secret 2026-03-02 10:00-11:00'");
    user.ok("add A 'Secret 2026-03-02 10:30-12:00'");
    user.ok("add B 'Secret 2026-03-02 12:01-13:00'");
    let rows = user.json(&format!("list '{{B + A}}' {WEEK}"));
    let expected = [
        "02T09:00 02T12:00 Unavailable",
        "02T12:01 02T13:00 Unavailable",
    ];
    assert_eq!(brief(&rows), expected);
    assert_eq!(rows[0]["calendars"], json!(["A.local", "B.local"]));
    assert_eq!(rows[1]["calendars"], json!(["B.local"]));
    assert_eq!(rows[0].get("uid"), Some(&json!(null)));
    for secret in ["Secret", "Vault", "Plans", "gifford"] {
        assert!(!rows.to_string().contains(secret), "{rows}");
    }
}

#[test]
fn busy_time_is_timed_and_cut_to_the_window() {
    let user = pair();
    user.ok("add A Leave --start 2026-02-20 --end 2026-03-04");
    assert_eq!(user.week("{A}"), ["02T00:00 04T00:00 Unavailable"]);
}

#[test]
fn transparent_and_cancelled_events_are_not_busy() {
    let user = pair();
    user.ok("add A 'Optional 2026-03-02 10:00' --free --uid x");
    let cancelled = ics(&["UID:c|DTSTART:20260302T100000Z|DURATION:PT2H|STATUS:CANCELLED"]);
    user.feed("import A -", cancelled).ok();
    assert_eq!(user.week("A"), ["02T10:00 02T11:00 Optional"]);
    assert_eq!(user.week("{A}").len(), 0);
    user.ok("edit A x --busy");
    assert_eq!(user.week("{A}"), ["02T10:00 02T11:00 Unavailable"]);
}

#[test]
fn a_booking_needs_the_time_to_be_free_in_all() {
    let user = pair();
    user.ok("add B 'Taken 2026-03-02 10:00'");
    user.fails(3, "add '{A + B}' 'Clash 2026-03-02 10:59'", "B.local");
    assert_eq!(user.week("A").len(), 0);
    user.ok("add '{A + B}' 'Next 2026-03-02 11:00'");
    assert_eq!(user.column("A+B", "title"), json!(["Taken", "Next"]));
    assert_eq!(user.week("A").len(), 1);
}

#[test]
fn a_booked_series_must_be_free_years_ahead() {
    let user = pair();
    user.ok("add B 'Taken Mon 5 March 2035 10:30'");
    let book = |start| format!("add '{{A+B}}' Weekly --start {start} --repeat weekly");
    user.fails(3, &book("2026-03-02T10:00"), "2035");
    user.ok(&book("2026-03-03T10:00"));
}

#[test]
fn into_books_one_calendar_if_all_are_free() {
    let user = User::with(&["A", "B", "Room"]);
    user.ok("add B 'Taken 2026-03-02 10:00'");
    user.fails(3, "add '{A+B}' 'x 2026-03-02 10:00' --into A", "B.local");
    user.ok("add '{A+B}' 'Mine 2026-03-03 10:00' --into A");
    user.ok("add '{B}' 'Held 2026-03-04 10:00' --into Room");
    let calendars = json!([["B.local"], ["A.local"], ["Room.local"]]);
    assert_eq!(user.column("A+B+Room", "calendars"), calendars);
}

#[test]
fn a_move_through_braces_needs_a_free_time_but_is_not_in_its_own_way() {
    let user = pair();
    user.ok("add B 'Taken 2026-03-02 12:00'");
    user.ok("add '{A+B}' 'Talk 2026-03-02 10:00' --uid x");
    user.fails(3, "edit '{A+B}' x --start 2026-03-02T11:30", "B.local");
    user.ok("edit '{A+B}' x --start 2026-03-02T10:30");
    assert_eq!(user.week("A"), ["02T10:30 02T11:30 Talk"]);
    user.ok("delete '{A+B}' x");
    assert_eq!(user.column("A+B", "title"), json!(["Taken"]));
}

#[test]
fn events_and_busy_time_can_be_seen_together() {
    let user = pair();
    user.ok("add A 'Mine 2026-03-02 9:00'");
    user.ok("add B 'Theirs 2026-03-02 11:00'");
    assert_eq!(
        user.column("A + {B}", "title"),
        json!(["Mine", "Unavailable"])
    );
    user.fails(3, "add 'A + {B}' 'x 2026-03-02 11:00'", "B.local");
}

#[test]
fn a_filter_finds_text_in_any_field_and_any_case() {
    let user = pair();
    user.ok("add A 'Design REVIEW' --start 2026-03-02");
    user.ok("add A Lunch --start 2026-03-03 --location 'Review room [2]'");
    user.ok("add B Talk --start 2026-03-04 --description 'a review'");
    user.ok("add B Other --start 2026-03-05");
    let titles = |view| user.column(view, "title");
    assert_eq!(
        titles("(A+B)[review]"),
        json!(["Design REVIEW", "Lunch", "Talk"])
    );
    assert_eq!(
        titles("A[review][design] + B[oth]"),
        json!(["Design REVIEW", "Other"])
    );
    assert_eq!(titles(r"A[[2\]]"), json!(["Lunch"]));
}

#[test]
fn a_filter_updates_as_the_view_under_it_does() {
    let user = pair();
    user.ok("add 'A[review]' Lunch --start 2026-03-02 --uid x");
    user.ok("edit 'A[review]' x --title Tea");
    assert_eq!(user.week("A"), ["02 03 Tea"]);
    user.ok("delete 'A[review]' x");
    assert_eq!(user.week("A").len(), 0);
}

#[test]
fn a_saved_view_cannot_carry_a_filter_into_braces() {
    let user = pair();
    user.ok("view save reviews 'A[review]'");
    user.fails(2, "list '{@reviews}'", "filter");
    user.fails(2, "add '{@reviews}' x --start 2026-03-02", "filter");
}

#[test]
fn deleting_a_calendar_warns_of_the_views_that_name_it() {
    let user = User::with(&["A", "AA", "Unused"]);
    user.ok("view save both '{a + AA}'");
    user.ok("view save other 'AA[A.local]'");
    let warnings = |name| {
        user.feed(&format!("calendar delete {name} --yes"), "")
            .stderr
    };
    assert_eq!(warnings("Unused"), "");
    assert_eq!(
        warnings("a"),
        "warning: @both still names A.local; change it with `violet view save both VIEW`\n"
    );
    assert!(warnings("personal").contains("the default view still names Personal.local"));
}
