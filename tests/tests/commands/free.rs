//! `free`.

use chrono::{DateTime, Utc};
use serde_json::json;

use crate::user::{User, WEEK, brief};

#[test]
fn free_time_is_what_is_long_enough_and_free_in_all() {
    let user = User::with(&["A", "B"]);
    user.ok("add A 'x 2026-03-02 8:00-10:00'");
    user.ok("add B 'x 2026-03-02 10:30-12:00'");
    user.ok("add A 'x 2026-03-02 13:00-14:00'");
    user.ok("add B 'x 2026-03-02 15:00-16:00' --free");
    user.ok("add B x --start 2026-03-03");
    let ask = "free A+B --duration 1h --from 2026-03-02 --to 2026-03-05";
    assert_eq!(
        user.json(ask),
        json!([
            {"start": "2026-03-02T12:00:00Z", "end": "2026-03-02T13:00:00Z"},
            {"start": "2026-03-02T14:00:00Z", "end": "2026-03-02T17:00:00Z"},
            {"start": "2026-03-04T09:00:00Z", "end": "2026-03-04T17:00:00Z"},
        ])
    );
    insta::assert_snapshot!(user.ok(ask), @r"
    Mon 2 Mar 2026  12:00–13:00  1h
                    14:00–17:00  3h
    Wed 4 Mar 2026  09:00–17:00  8h
    ");
}

#[test]
fn weekends_and_other_hours_count_only_when_asked_for() {
    let user = User::with(&["A"]);
    let free = |flags| brief(&user.json(&format!("free A --duration 1h {WEEK} {flags}")));
    assert_eq!(free("").len(), 5);
    assert_eq!(free("--weekends").len(), 7);
    assert_eq!(free("--hours 18:00-20:30")[0], "02T18:00 02T20:30");
    assert_eq!(free("--hours 22:00-06:00")[0], "02T22:00 03T06:00");
    assert_eq!(free("--hours 00:00-24:00"), ["02T00:00 07T00:00"]);
    assert_eq!(free("--hours 0-24 --weekends"), ["02T00:00 09T00:00"]);
}

#[test]
fn hours_are_on_the_local_clock() {
    let user = User::in_zone("America/New_York", &[]);
    let free = user.json("free Personal --duration 1h --from 2026-03-06 --to 2026-03-10");
    assert_eq!(brief(&free), ["06T14:00 06T22:00", "09T13:00 09T21:00"]);
}

#[test]
fn time_that_has_passed_is_not_offered() {
    let user = User::with(&[]);
    let before = Utc::now();
    let free = user.json("free Personal --duration 1m --hours 00:00-24:00 --weekends");
    let [start, end] = ["start", "end"].map(|field| {
        let text = free[0][field].as_str().unwrap();
        text.parse::<DateTime<Utc>>().unwrap()
    });
    assert!(start >= before);
    assert_eq!((end - start).num_days(), 7);
}

#[test]
fn a_filter_cannot_hide_busy_time() {
    User::with(&[]).fails(2, "free Personal[x] --duration 1h", "filter");
}

#[test]
fn no_free_time_is_an_answer_and_not_a_failure() {
    let user = User::with(&[]);
    let ask = format!("free Personal --duration 9h {WEEK}");
    assert_eq!(user.json(&ask), json!([]));
    assert!(user.ok(&ask).contains("--hours"));
}
