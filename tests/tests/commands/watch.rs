//! `watch`.

use crate::user::{User, WEEK, brief};

#[test]
fn a_watch_lists_now_and_after_each_change_to_what_it_shows() {
    let user = User::with(&["A", "B", "C"]);
    let mut watch = user.spawn(&format!("watch A+B {WEEK} --json"));
    assert_eq!(watch.line(), "[]");
    user.ok("add A Later --start 2027-01-01");
    user.ok("add C Elsewhere --start 2026-03-02");
    user.ok("add B Talk --start 2026-03-02 --uid x");
    assert_eq!(brief(&watch.json()), ["02 03 Talk"]);
    user.ok("delete B x");
    assert_eq!(watch.line(), "[]");
}

#[test]
fn a_watch_never_shows_a_draft_or_half_a_transaction() {
    let user = User::with(&["A", "B"]);
    let mut watch = user.spawn(&format!("watch A+B {WEEK} --json"));
    watch.line();
    let script = "add A One --start 2026-03-02\nadd B Two --start 2026-03-03\ncommit";
    user.feed("batch", script).ok();
    assert_eq!(brief(&watch.json()), ["02 03 One", "03 04 Two"]);
}

#[test]
fn a_watch_in_text_divides_its_lists() {
    let user = User::with(&["A"]);
    let mut watch = user.spawn(&format!("watch A {WEEK}"));
    assert!(watch.line().starts_with("No events"));
    user.ok("add A Talk --start 2026-03-02 --uid x");
    assert_eq!(watch.line(), "");
    assert!(watch.line().contains("changed at"));
    assert!(watch.line().starts_with("Monday 2 March 2026"));
    assert_eq!(watch.line(), "  all day  Talk  x");
}

#[test]
fn a_watch_ends_when_its_calendar_does() {
    let user = User::with(&["Work"]);
    user.fails(1, "watch Nowhere", "Nowhere");
    let mut watch = user.spawn("watch Work --json");
    watch.line();
    user.ok("calendar delete Work --yes");
    assert!(watch.finish().fails(1).contains("Work"));
}
