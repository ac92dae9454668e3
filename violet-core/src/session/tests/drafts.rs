//! What becomes of a draft when somebody else commits first.

use super::*;

const BOTH: &str = "{Gifford ∪ Taylor}";

/// A terminal that has drafted `mine` when `theirs` is committed, both to a seminar at nine.
async fn overtaken(mine: Request, theirs: Request) -> (Office, Seat) {
    let office = Office::new().await;
    office.run(add("Gifford", 9, "Seminar")).await;
    let seat = office.terminal("Gifford").await;
    seat.run(mine).await;
    office.run(theirs).await;
    (office, seat)
}

fn seminar(fields: crate::Fields) -> Request {
    edit("Gifford", "Seminar", fields)
}

/// The id of the draft's only conflicting item, whose reason has these words.
#[track_caller]
fn conflict(seat: &Seat, words: &str) -> u64 {
    let mut draft = seat.draft();
    draft.retain(|item| item.conflict.is_some());
    assert_eq!(draft.len(), 1, "{draft:?}");
    assert!(
        draft[0].conflict.as_ref().unwrap().contains(words),
        "{draft:?}"
    );
    draft[0].id
}

#[tokio::test(start_paused = true)]
async fn a_draft_of_several_steps_is_applied_again_after_each_commit_and_committed_once() {
    let (office, seat) = overtaken(add("Gifford", 12, "Lunch"), add("Gifford", 10, "Tea")).await;
    assert_eq!(seat.shows(), ["9 Seminar", "10 Tea", "12 Lunch*"]);
    seat.run(edit("Gifford", "Lunch", at(13))).await;
    seat.run(delete("Gifford", "Seminar")).await;
    office.run(edit("Gifford", "Tea", at(16))).await;
    assert_eq!(seat.shows(), ["13 Lunch*", "16 Tea"]);
    assert_eq!(office.list("Gifford").await, ["9 Seminar", "16 Tea"]);
    seat.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["13 Lunch", "16 Tea"]);
    assert_eq!(seat.draft(), []);
}

#[tokio::test(start_paused = true)]
async fn edits_of_different_fields_are_merged() {
    let (office, seat) = overtaken(seminar(titled("Talk")), seminar(placed("CSL"))).await;
    office.run(seminar(at(11))).await;
    assert_eq!(seat.shows(), ["11 Talk in CSL*"]);
    seat.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["11 Talk in CSL"]);
}

#[tokio::test(start_paused = true)]
async fn the_same_edit_twice_is_no_conflict() {
    let (office, seat) = overtaken(seminar(titled("Talk")), seminar(titled("Talk"))).await;
    seat.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["9 Talk"]);
}

#[tokio::test(start_paused = true)]
async fn a_conflict_is_kept_and_blocks_the_commit_until_it_is_discarded() {
    let (office, seat) = overtaken(seminar(titled("Mine")), seminar(titled("Theirs"))).await;
    seat.run(add("Gifford", 12, "Lunch")).await;
    assert_eq!(seat.shows(), ["9 Theirs", "12 Lunch*"]);
    assert!(seat.refusal(Request::Commit).await.contains("title"));
    assert_eq!(office.list("Gifford").await, ["9 Theirs"]);
    let item = conflict(&seat, "title");
    seat.run(Request::Discard { item }).await;
    seat.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["9 Theirs", "12 Lunch"]);
}

#[tokio::test(start_paused = true)]
async fn a_conflict_may_overwrite_the_version_that_was_seen_but_not_a_later_one() {
    let (office, seat) = overtaken(seminar(at(10)), seminar(at(11))).await;
    let item = conflict(&seat, "time");
    seat.run(Request::Overwrite { item }).await;
    assert_eq!(seat.shows(), ["10 Seminar*"]);
    office.run(seminar(at(12))).await;
    assert_eq!(conflict(&seat, "time"), item);
    seat.run(Request::Overwrite { item }).await;
    seat.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["10 Seminar"]);
}

#[tokio::test(start_paused = true)]
async fn a_deletion_conflicts_with_an_edit_whichever_comes_first() {
    let deletion = || delete("Gifford", "Seminar");
    let (_office, seat) = overtaken(deletion(), seminar(at(11))).await;
    conflict(&seat, "has changed the event");
    assert_eq!(seat.shows(), ["11 Seminar"]);

    let (office, seat) = overtaken(seminar(at(11)), deletion()).await;
    let item = conflict(&seat, "has deleted the event");
    seat.run(Request::Overwrite { item }).await;
    seat.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["11 Seminar"]);
}

#[tokio::test(start_paused = true)]
async fn a_slot_that_is_taken_meanwhile_cannot_be_forced_but_may_come_free_again() {
    let (office, seat) = overtaken(add(BOTH, 14, "Review"), add("Taylor", 14, "Budget")).await;
    let item = conflict(&seat, "that time is taken: Taylor");
    assert_eq!(seat.shows(), ["9 Seminar"], "half of a booking is shown");
    seat.refusal(Request::Overwrite { item }).await;
    seat.refusal(Request::Commit).await;
    assert_eq!(
        office.list("Gifford ∪ Taylor").await,
        ["9 Seminar", "14 Budget"]
    );

    office.run(edit("Taylor", "Budget", at(15))).await;
    assert_eq!(seat.shows(), ["9 Seminar", "14 Review*"]);
    seat.run(Request::Commit).await;
    assert_eq!(office.list("Taylor").await, ["14 Review", "15 Budget"]);
}

#[tokio::test(start_paused = true)]
async fn a_move_is_checked_against_what_was_booked_meanwhile() {
    let mine = edit("{Gifford}", "Seminar", at(14));
    let (office, seat) = overtaken(mine, add("Gifford", 14, "Review")).await;
    conflict(&seat, "that time is taken");
    seat.refusal(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["9 Seminar", "14 Review"]);
}

#[tokio::test(start_paused = true)]
async fn a_refused_change_leaves_the_rest_of_the_draft_as_it_was() {
    let (office, seat) = overtaken(add("Gifford", 12, "Lunch"), add("Taylor", 14, "Budget")).await;
    seat.refusal(add(BOTH, 14, "Review")).await;
    seat.refusal(add(BOTH, 12, "Review")).await;
    seat.run(Request::Commit).await;
    let all = office.list("Gifford ∪ Taylor").await;
    assert_eq!(all, ["9 Seminar", "12 Lunch", "14 Budget"]);
}

#[tokio::test(start_paused = true)]
async fn a_draft_for_a_calendar_that_is_deleted_meanwhile_is_kept() {
    let name = "Taylor".into();
    let (_office, seat) =
        overtaken(add("Taylor", 12, "Lunch"), Request::DeleteCalendar { name }).await;
    conflict(&seat, "Taylor");
    seat.refusal(Request::Commit).await;
    assert_eq!(seat.draft().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_draft_is_carried_to_a_new_session_by_its_keepsake() {
    let (office, seat) = overtaken(seminar(titled("Talk")), seminar(placed("CSL"))).await;
    let keepsake = seat.session.lock().await.keepsake().unwrap();
    drop(seat);
    let seat = office.open(Interactive);
    seat.session.lock().await.resume(&keepsake);
    seat.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["9 Talk in CSL"]);
}
