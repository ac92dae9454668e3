use Request::{Redo, Undo};

use super::*;

fn undone(line: &str, state: State) -> Reply {
    Reply::Undone {
        line: line.into(),
        state,
    }
}

fn is_taken(error: &Error) -> bool {
    matches!(error.refusal.as_deref(), Some(Refusal::Taken(_)))
}

#[tokio::test]
async fn undo_goes_through_the_draft_and_then_the_commits_and_redo_comes_back() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.commit([add("A", "x", 9)]).await;
    ui.commit([edit("A", "x", at(10)), add("A", "y", 12)]).await;
    ui.ok(delete("A", "x")).await;

    let steps = [
        ("Delete \"x\" in A.local", State::Draft, vec!["y@12"]),
        (
            "Change \"x\" in A.local and 1 more change",
            State::Committed,
            vec!["x@10", "y@12"],
        ),
        ("Create \"x\" in A.local", State::Committed, vec!["x@9"]),
    ];
    for (line, state, before) in &steps {
        assert_eq!(&ui.sees("A").await, before);
        assert_eq!(ui.ok(Undo).await, undone(&format!("Undid: {line}"), *state));
    }
    assert!(office.committed("A").await.is_empty());
    assert_eq!(ui.fails(Undo).await.message, "there is nothing to undo");
    for (line, state, after) in steps.iter().rev() {
        assert_eq!(ui.ok(Redo).await, undone(&format!("Redid: {line}"), *state));
        assert_eq!(&ui.sees("A").await, after);
    }
    assert_eq!(office.committed("A").await, ["x@10", "y@12"]);
    assert_eq!(ui.fails(Redo).await.message, "there is nothing to redo");
}

#[tokio::test]
async fn an_edit_leaves_nothing_to_redo() {
    let mut ui = Office::new().await.ui();
    ui.commit([add("A", "x", 9)]).await;
    ui.ok(Undo).await;
    ui.ok(add("A", "y", 9)).await;
    assert_eq!(ui.fails(Redo).await.kind, ErrorKind::Failed);
}

#[tokio::test]
async fn undo_keeps_a_later_edit_of_another_field() {
    let office = Office::new().await;
    let mut ui = office.ui();
    office.run(add("A", "x", 9)).await;
    ui.commit([edit("A", "x", at(10))]).await;
    office.run(edit("A", "x", titled("theirs"))).await;
    ui.ok(Undo).await;
    assert_eq!(office.committed("A").await, ["theirs@9"]);
}

#[tokio::test]
async fn undo_refuses_whole_to_overwrite_a_later_edit_and_then_passes_over_it() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.commit([add("A", "first", 8)]).await;
    ui.commit([add("A", "x", 9), add("A", "y", 10)]).await;
    office.run(edit("A", "y", titled("theirs"))).await;
    let error = ui.fails(Undo).await;
    assert_eq!(
        error.refusal.as_deref(),
        Some(&Refusal::Edited {
            calendar: "A.local".into()
        })
    );
    assert_eq!(ui.sees("A").await, ["first@8", "x@9", "theirs@10"]);
    ui.ok(Undo).await;
    assert_eq!(office.committed("A").await, ["x@9", "theirs@10"]);
}

#[tokio::test]
async fn a_booking_is_redone_only_once_its_slot_is_free_again() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.commit([add("{A + B}", "x", 9)]).await;
    office.run(add("B", "theirs", 9)).await;
    ui.ok(Undo).await;
    assert!(is_taken(&ui.fails(Redo).await));
    office.run(delete("B", "theirs")).await;
    ui.ok(Redo).await;
    assert_eq!(office.committed("B").await, ["x@9"]);
}

#[tokio::test]
async fn an_event_does_not_return_to_a_slot_taken_since_whoever_booked_it() {
    for leave in [delete("A", "x"), edit("A", "x", at(15))] {
        let office = Office::new().await;
        let mut ui = office.ui();
        office.run(add("{A}", "x", 9)).await;
        ui.commit([leave]).await;
        office.run(add("{A}", "theirs", 9)).await;
        assert!(is_taken(&ui.fails(Undo).await));
    }
}

#[tokio::test]
async fn a_booking_is_checked_in_all_its_view_but_not_against_its_own_copy() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.commit([add("{A + B}", "x", 9)]).await;
    ui.commit([delete("A", "x")]).await;
    office.run(add("B", "theirs", 9)).await;
    assert!(is_taken(&ui.fails(Undo).await));
    office.run(delete("B", "theirs")).await;
    ui.ok(Undo).await;
    assert_eq!(office.committed("A").await, ["x@9"]);
}

#[tokio::test]
async fn overlaps_that_were_there_come_back() {
    let office = Office::new().await;
    let mut ui = office.ui();
    for uid in ["x", "y", "z"] {
        office.run(add("A", uid, 9)).await;
    }
    ui.commit([delete("A", "x"), delete("{A}", "y")]).await;
    ui.ok(Undo).await;
    assert_eq!(office.committed("A").await, ["x@9", "y@9", "z@9"]);
}

#[tokio::test]
async fn only_the_net_effect_of_a_commit_must_fit() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.commit([add("{A}", "x", 9), add("{A}", "y", 10)]).await;
    let swap = [("x", 11), ("y", 9), ("x", 10)];
    ui.commit(swap.map(|(uid, start)| edit("{A}", uid, at(start))))
        .await;
    office.run(add("{A}", "theirs", 11)).await;
    ui.ok(Undo).await;
    assert_eq!(office.committed("A").await, ["x@9", "y@10", "theirs@11"]);
}

#[tokio::test]
async fn a_split_series_is_joined_again() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.commit([add_with("{A}", "x", three_days_from(9))]).await;
    let following = Scope::Following(Moment::Utc(hour(33)));
    ui.commit([edit_some("{A}", "x", following, titled("later"))])
        .await;
    ui.ok(Undo).await;
    assert_eq!(office.committed("A").await, ["x@9", "x@33", "x@57"]);
    ui.ok(Redo).await;
    assert_eq!(office.committed("A").await, ["x@9", "later@33", "later@57"]);
}

#[tokio::test]
async fn a_commit_that_edited_no_event_says_that_it_stays() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.commit([add("A", "x", 9)]).await;
    ui.commit([Request::DeleteCalendar { name: "B".into() }])
        .await;
    let error = ui.fails(Undo).await;
    assert!(
        error
            .message
            .starts_with("cannot undo Delete the calendar B"),
        "{error}"
    );
    assert_eq!(office.committed("A").await, ["x@9"]);
}
