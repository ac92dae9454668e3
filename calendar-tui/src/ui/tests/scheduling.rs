//! Find a time, and the ways out of a refused booking.

use insta::assert_snapshot;
use violet_core::{DraftItem, FreeQuery, Moment, Refusal, Reply, Request, Taken, Window};

use super::desk::{Desk, at, event, item};
use super::paper::{busy_time, working_week};

const PAIR: &str = "{Gifford.CSL ∪ Taylor.CSL}";

fn window(date: u32, from: &str, to: &str) -> Window {
    Window {
        from: at(date, from),
        to: at(date, to),
    }
}

fn with_free_time(mut desk: Desk) -> Desk {
    desk.free = vec![
        window(16, "09:00", "10:00"),
        window(16, "15:30", "17:00"),
        window(17, "09:00", "11:00"),
        window(17, "12:00", "13:15"),
        window(20, "09:00", "17:00"),
        window(22, "09:45", "17:00"),
    ];
    desk
}

fn taken(wanted: Window) -> Refusal {
    let by = vec![("Taylor.CSL".into(), wanted)];
    Refusal::Taken(Taken {
        view: PAIR.into(),
        wanted,
        is_one_of_several: false,
        by,
    })
}

fn last_query(desk: &Desk) -> FreeQuery {
    let mut queries = desk.sent.iter().filter_map(|request| match request {
        Request::Free { query, .. } => Some(*query),
        _ => None,
    });
    queries.next_back().unwrap()
}

fn local(date: u32, time: &str) -> Option<Moment> {
    Some(Moment::Local(at(date, time).naive_utc()))
}

#[test]
fn free_time_is_highlighted_among_the_busy() {
    let mut desk = with_free_time(busy_time());
    assert_snapshot!("who", desk.keys("f").screen());
    assert_snapshot!("finding", desk.keys("<Enter>j").screen());
}

#[test]
fn calendars_are_ticked_by_number_by_first_letters_or_by_a_click() {
    for keys in [
        "f5<Enter>",
        "ft<Enter>",
        "fg tay<Tab><Enter>",
        "f<Up><Down><Down><Down><Down> <Enter>",
    ] {
        assert_eq!(working_week().keys(keys).view(), PAIR, "{keys}");
    }
    assert_eq!(
        working_week()
            .keys("f")
            .click("Taylor")
            .keys("<Enter>")
            .view(),
        PAIR
    );
    working_week()
        .keys("fnobody<Enter>")
        .shows("No calendar has that in its name.");
    working_week()
        .keys("f<Tab>3d<Enter>")
        .shows("from 1m to 24h");
}

#[test]
fn slots_are_stepped_through_within_working_days_and_never_in_the_past() {
    let mut desk = with_free_time(working_week());
    desk.keys("f5<Enter>");
    assert_eq!(last_query(&desk).window.from, at(16, "08:30"));
    for (key, slot) in [
        ("k", "Tue 16 Jan 09:00–10:00"),
        ("j", "Tue 16 Jan 15:30–16:30"),
        ("j", "Tue 16 Jan 16:00–17:00"),
        ("l", "Wed 17 Jan 12:00–13:00"),
        ("j", "Mon 22 Jan 09:45–10:45"),
        ("j", "Mon 22 Jan 10:00–11:00"),
        ("h", "Wed 17 Jan 10:00–11:00"),
        ("-", "Wed 17 Jan 10:00–10:45"),
    ] {
        desk.keys(key).shows(slot);
    }
    assert_eq!(last_query(&desk).length.seconds, 45 * 60);
    desk.free.clear();
    desk.repaint();
    assert_eq!(desk.shows("No free 45m").keys("<Enter>").pending(), None);
}

#[test]
fn a_booking_goes_through_the_braces_and_then_the_old_view_is_back() {
    let mut desk = with_free_time(working_week());
    desk.keys("f5<Enter>j<Enter>Friday drinks<Enter>");
    assert!(
        matches!(desk.pending(), Some(Request::Add { view: Some(view), into: None, .. }) if view == PAIR)
    );
    assert_eq!(
        (desk.fields().title.unwrap().as_str(), desk.fields().start),
        ("Friday drinks", local(16, "15:30"))
    );
    desk.accept(event("Friday drinks", 16, "15:30", "16:30"));
    assert_eq!(
        (desk.view(), desk.selected()),
        ("Gifford.CSL", "Friday drinks")
    );
    assert_eq!(
        desk.keys("f5<Enter><Esc>").shows(" Tuesday ").view(),
        "Gifford.CSL"
    );
}

#[test]
fn a_calendar_that_may_not_be_written_is_named_and_the_rest_are_offered() {
    let mut desk = with_free_time(working_week());
    desk.keys("f45<Enter>")
        .shows("You may not write Systems.CSL.");
    let rest = vec!["Gifford.CSL".into(), "Taylor.CSL".into()];
    desk.keys("<Enter>Plan<Enter>")
        .refuse_for(Refusal::ReadOnly {
            calendars: vec!["Systems.CSL".into()],
            rest,
        });
    desk.shows("Book it in Gifford.CSL and Taylor.CSL?")
        .keys("<Enter>");
    let Some(Request::Add { view, into, .. }) = desk.pending().cloned() else {
        panic!("no booking")
    };
    assert_eq!(view.unwrap(), "{Gifford.CSL ∪ Systems.CSL ∪ Taylor.CSL}");
    assert_eq!(into.unwrap(), "Gifford.CSL + Taylor.CSL");
}

#[test]
fn a_typed_time_that_is_taken_leads_to_the_next_or_back_to_the_form() {
    let mut desk = with_free_time(busy_time());
    desk.keys("aPlan 11am<Enter>")
        .refuse_for(taken(window(16, "11:00", "12:00")));
    desk.shows("Taylor.CSL is busy then.")
        .shows("Tue 16 Jan 15:30–16:30");
    desk.keys("<Esc>").shows("Plan 11am");
    desk.keys("<Enter>")
        .refuse_for(taken(window(16, "11:00", "12:00")));
    let fields = desk.keys("<Enter>").fields();
    assert_eq!(
        (fields.title.unwrap().as_str(), fields.start),
        ("Plan", local(16, "15:30"))
    );
}

#[test]
fn a_slot_that_is_taken_before_commit_says_by_whom_and_offers_the_next() {
    let mut desk = with_free_time(working_week());
    let refusal = Some(taken(window(16, "16:30", "17:30")));
    desk.draft.push(DraftItem {
        refusal,
        can_overwrite: false,
        ..item(7, "Create Plan", Some("taken"))
    });
    desk.repaint();
    desk.shows("Taylor.CSL is busy then")
        .keys("c")
        .refuse("the draft has a conflict");
    desk.lacks("Overwrite")
        .keys("<Enter>")
        .shows("Wed 17 Jan 09:00–10:00");
    let start = Moment::Utc(at(17, "09:00"));
    assert_eq!(
        desk.keys("<Enter>").pending(),
        Some(&Request::Reschedule { item: 7, start })
    );
    desk.answer(Ok(Reply::Done));
    assert_eq!(desk.view(), "Gifford.CSL");
}

#[test]
fn a_commit_typed_ahead_of_a_booking_does_not_wait_for_free_time_that_is_no_longer_wanted() {
    let mut desk = with_free_time(working_week());
    desk.keys("f5<Enter><Enter>Plan<Enter>c").repaint();
    desk.is_side_stalled = true;
    desk.accept(event("Plan", 16, "09:00", "10:00"));
    assert_eq!(desk.pending(), Some(&Request::Commit));
}
