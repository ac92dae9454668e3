//! A batch is tried again unnoticed, unless what it has shown no longer holds.

use super::*;

#[tokio::test(start_paused = true)]
async fn a_batch_that_has_shown_nothing_is_retried_unseen() {
    let office = Office::new().await;
    let batch = office.open(Batch);
    batch.run(add("Gifford", 9, "Seminar")).await;
    office.run(add("Gifford", 10, "Tea")).await;
    batch.run(add("Gifford", 12, "Lunch")).await;
    office.run(delete("Gifford", "Tea")).await;
    batch.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["9 Seminar", "12 Lunch"]);
}

#[tokio::test(start_paused = true)]
async fn a_batch_whose_results_are_out_of_date_is_refused_whole_until_it_ends() {
    let office = Office::new().await;
    let batch = office.open(Batch);
    batch.run(add("Gifford", 9, "Seminar")).await;
    assert_eq!(batch.list("Taylor").await, [""; 0]);
    office.run(add("Taylor", 10, "Budget")).await;
    for request in [
        add("Gifford", 12, "Lunch"),
        listing("Taylor"),
        Request::Commit,
    ] {
        let why = batch.refusal(request).await;
        assert!(why.contains("after results were shown"), "{why}");
    }
    batch.run(add("Gifford", 16, "Tea")).await;
    batch.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["16 Tea"]);
}

#[tokio::test(start_paused = true)]
async fn a_batch_that_has_shown_results_outlives_the_loss_of_a_lock_if_nothing_changed() {
    let office = Office::new().await;
    let (batch, other) = (office.open(Batch), office.open(Interactive));
    batch.run(add("Gifford", 9, "Seminar")).await;
    assert_eq!(batch.list("Gifford").await, ["9 Seminar*"]);
    let aborts = office.aborts();
    other.run(add("Gifford", 10, "Tea")).await;
    assert!(office.aborts() > aborts);
    other.run(Request::Abort).await;
    office.run(add("Taylor", 10, "Budget")).await;
    batch.run(Request::Commit).await;
    assert_eq!(office.list("Gifford").await, ["9 Seminar"]);
}

#[tokio::test(start_paused = true)]
async fn two_batches_that_each_read_what_the_other_writes_do_not_both_commit() {
    let office = Office::new().await;
    let (first, second) = (office.open(Batch), office.open(Batch));
    first.list("Taylor").await;
    second.list("Gifford").await;
    first.run(add("Gifford", 9, "Away")).await;
    second.run(add("Taylor", 9, "Off")).await;
    let results = tokio::join!(first.ask(Request::Commit), second.ask(Request::Commit));
    assert_ne!(results.0.is_ok(), results.1.is_ok(), "{results:?}");
    assert_eq!(office.list("Gifford ∪ Taylor").await.len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_batch_whose_slot_is_taken_meanwhile_changes_nothing() {
    let office = Office::new().await;
    let batch = office.open(Batch);
    batch.run(add("Taylor", 8, "Breakfast")).await;
    batch.run(add("{Gifford}", 9, "Seminar")).await;
    office.run(add("Gifford", 9, "Dentist")).await;
    assert!(
        batch
            .refusal(Request::Commit)
            .await
            .contains("that time is taken")
    );
    assert_eq!(office.list("Gifford ∪ Taylor").await, ["9 Dentist"]);
}

#[tokio::test(start_paused = true)]
async fn a_batch_that_saw_a_list_of_calendars_is_refused_once_one_of_them_is_gone() {
    let office = Office::new().await;
    let batch = office.open(Batch);
    assert!(matches!(batch.run(Request::Calendars).await, Reply::Calendars(all) if all.len() == 3));
    office
        .run(Request::DeleteCalendar {
            name: "Taylor".into(),
        })
        .await;
    batch.refusal(Request::Calendars).await;
}
