//! Pending entries, stale copies, the mode, and parked transactions.

use insta::assert_snapshot;
use violet_core::{
    Choice, Conflict, ConflictKind, Error, ErrorKind, Mode, Moment, Notice, OfflineRequest,
    Pending, PendingEdit, Presence, Reply, Request, Row, ServerReach, Stale, StaleRead, State,
    SyncReport, Taken, Window,
};

use super::desk::{Desk, at, event, with};
use super::robustness::assert_sound;
use crate::ui::model::Lane;

/// On a train, with an edit pending and a copy that is three hours old.
fn travelling() -> Desk {
    let pending = amended!(Row {
        state: State::Pending,
        ..event("Planning", 17, "10:00", "11:00")
    });
    let mut desk = Desk::new(
        "Gifford.CSL",
        vec![event("Review", 16, "10:00", "11:00"), pending],
    )
    .in_grid();
    desk.model.notice(Notice::Presence(amended!(Presence {
        mode: Mode::Disconnected,
        pending: 1,
        conflicts: 2,
        stale: vec![Stale {
            calendar: "Gifford.CSL".into(),
            checked: at(16, "05:00"),
        }],
        servers: vec![ServerReach {
            name: "a".into(),
            in_reach: Some(false),
        }],
        editors: Vec::new(),
        ..Presence::default()
    })));
    desk
}

fn conflict(id: u64, kind: ConflictKind) -> Conflict {
    let version = |place: &str| {
        with(event("Review", 16, "10:00", "11:00"), |it| {
            it.location = place.into()
        })
    };
    let edit = |uid: &str| PendingEdit {
        calendar: "Gifford.CSL".into(),
        uid: uid.into(),
        before: None,
        after: Some(event(uid, 18, "10:00", "11:00")),
    };
    amended!(Conflict {
        transaction: amended!(Pending {
            id,
            made: at(16, "07:00"),
            summary: "Change \"Review\" in Gifford.CSL, and 1 more".into(),
            calendars: vec!["Gifford.CSL".into()],
            is_booking: false,
            edits: vec![edit("Review"), edit("Sequel")],
            edit_count: 2,
            ..Pending::default()
        }),
        calendar: "Gifford.CSL".into(),
        uid: "Review".into(),
        kind,
        reason: "someone else has changed the place of the event in Gifford.CSL".into(),
        mine: Some(version("The Commons, or the lawn behind it if it is dry")),
        theirs: Some(version("Room 4")).filter(|_| kind == ConflictKind::Edited),
        taken: None,
        after: None,
        ..Conflict::of(kind)
    })
}

fn showing(all: Vec<Conflict>) -> Desk {
    let mut desk = travelling();
    desk.keys("C").answer(Ok(Reply::Conflicts(all)));
    desk
}

#[track_caller]
fn assert_decides(desk: &Desk, id: u64, choice: Choice, into: Option<&str>, start: Option<Moment>) {
    let into = into.map(Into::into);
    assert_eq!(
        desk.pending(),
        Some(&Request::Offline(OfflineRequest::Resolve {
            id,
            choice,
            into,
            start
        }))
    );
}

#[test]
fn what_is_pending_is_marked_and_unfilled_and_the_status_line_has_the_counts_and_the_age() {
    let mut desk = travelling();
    assert_snapshot!("travelling", desk.keys("l").screen());
    let (committed, pending) = (desk.keys("l").find("Review"), desk.find("~Planning"));
    let (frame, _) = desk.frame();
    assert_ne!(frame[committed].bg, frame[(0, 0)].bg);
    assert_eq!(frame[pending].bg, frame[(0, 0)].bg);
}

#[test]
fn a_miss_is_named_in_place_of_the_week_and_leads_to_the_modes() {
    let mut desk = travelling();
    desk.is_stalled = true;
    let miss = "Gifford.CSL is not cached, and the mode is `disconnected`";
    desk.keys("]")
        .answer(Err(Error::new(ErrorKind::Unavailable, miss)));
    assert_snapshot!("miss", desk.screen());
    desk.is_stalled = false;
    assert_snapshot!("modes", desk.click("changes the mode").screen());
    let request = Request::Offline(OfflineRequest::Mode(Some(Mode::FetchOnly)));
    assert_eq!(desk.keys("f").pending(), Some(&request));
    desk.answer(Ok(Reply::Mode(Mode::FetchOnly)));
    desk.lacks("not cached").shows("The mode is fetch-only.");
}

#[test]
fn the_screen_goes_on_while_the_log_is_sent_and_then_reports() {
    let mut desk = travelling();
    desk.is_side_stalled = true;
    desk.keys("S").shows("Sending…").keys("]").shows("Tue 23");
    assert_eq!(
        desk.aside.take(),
        Some(Request::Offline(OfflineRequest::Sync))
    );
    let stale_reads = vec![StaleRead {
        calendar: "Gifford.CSL".into(),
        has_changed: true,
    }];
    let report = amended!(SyncReport {
        applied: 2,
        pending: 0,
        conflicts: 1,
        obstacle: None,
        stale_reads,
        ..SyncReport::default()
    });
    desk.model.answer(Lane::Side, Ok(Reply::Synced(report)));
    desk.shows("Sent 2 transactions; 1 conflict.")
        .shows("Others had changed Gifford.CSL");
}

#[test]
fn conflicts_are_shown_side_by_side_and_decided_in_turn() {
    let all = vec![
        conflict(3, ConflictKind::Edited),
        conflict(7, ConflictKind::Edited),
    ];
    assert_snapshot!("conflict", showing(all.clone()).screen());
    showing(all.clone()).keys("<Enter>").lacks("Conflict 1");
    for (key, choice) in [
        ("m", Choice::Mine),
        ("t", Choice::Theirs),
        ("b", Choice::Both),
    ] {
        let mut desk = showing(all.clone());
        assert_decides(
            desk.keys("n").shows("Conflict 2 of 2").keys(key),
            7,
            choice,
            None,
            None,
        );
        desk.answer(Ok(Reply::Committed(State::Pending)));
        desk.answer(Ok(Reply::Conflicts(all[..1].to_vec())));
        assert_decides(
            desk.shows("Conflict 1 of 1").shows("(pending).").keys(key),
            3,
            choice,
            None,
            None,
        );
        desk.answer(Ok(Reply::Committed(State::Committed)));
        desk.answer(Ok(Reply::Conflicts(Vec::new())));
        desk.lacks("Conflict 1").shows("Kept ");
    }
}

#[test]
fn an_orphan_goes_to_another_calendar_and_a_refusal_leaves_it_on_the_screen() {
    let all = vec![conflict(3, ConflictKind::Orphaned)];
    let mut desk = showing(all.clone());
    desk.keys("m").refuse("there is no calendar Gifford.CSL");
    desk.answer(Ok(Reply::Conflicts(all)));
    desk.shows("There is no calendar")
        .shows("Elsewhere puts it in Personal.local");
    assert_decides(
        desk.keys("e"),
        3,
        Choice::Mine,
        Some("Personal.local"),
        None,
    );
}

#[test]
fn a_booking_that_lost_its_slot_is_offered_the_next() {
    let window = |from, to| Window {
        from: at(16, from),
        to: at(16, to),
    };
    let taken = Taken {
        view: "{Gifford.CSL}".into(),
        wanted: window("10:00", "11:00"),
        is_one_of_several: false,
        by: Vec::new(),
    };
    let mut desk = showing(vec![amended!(Conflict {
        taken: Some(taken),
        ..conflict(3, ConflictKind::Taken)
    })]);
    desk.free = vec![window("14:00", "17:00")];
    assert_decides(
        desk.keys("f<Enter>"),
        3,
        Choice::Mine,
        None,
        Some(Moment::Utc(at(16, "14:00"))),
    );
    desk.answer(Ok(Reply::Committed(State::Committed)));
    desk.answer(Ok(Reply::Conflicts(Vec::new())));
    assert_eq!(desk.view(), "Gifford.CSL");
}

#[test]
fn a_conflict_of_any_text_fits_any_screen() {
    let text = "\x1b[2J会议\u{202e} \n".repeat(10_000);
    let mut hostile = conflict(3, ConflictKind::Edited);
    hostile.mine = hostile.mine.map(|row| {
        with(row, |it| {
            (it.title, it.description) = (text.clone(), text.clone())
        })
    });
    (hostile.reason, hostile.transaction.summary) = (text.clone(), text);
    let mut desk = showing(vec![hostile]);
    for size in [(0, 0), (5, 3), (18, 8), (40, 12), (200, 60), (80, 24)] {
        desk.size = size;
        assert_sound(desk.keys("j"));
    }
    desk.keys("<PgDn><PgDn>")
        .shows("Create \"Sequel\"")
        .shows("t Theirs");
}
