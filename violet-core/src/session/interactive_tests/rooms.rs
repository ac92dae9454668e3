use super::*;
use crate::level3::calendars::Properties;
use crate::level3::refusal::Taken;

fn mark(name: &str) -> Request {
    Request::SetProperties {
        name: name.into(),
        properties: Properties {
            exclusive: Some(true),
            ..Properties::default()
        },
    }
}

fn taken(error: Error) -> Taken {
    match error.refusal.map(|refusal| *refusal) {
        Some(Refusal::Taken(taken)) => taken,
        other => panic!("{other:?}: {}", error.message),
    }
}

#[tokio::test]
async fn a_room_refuses_an_edit_at_once_and_says_what_is_taken() {
    let office = Office::new().await;
    office.run(mark("A")).await;
    let mut ui = office.ui();
    ui.commit([add("A", "x", 33), add("A", "y", 12)]).await;
    let expected = Taken {
        view: "{A.local}".into(),
        wanted: hours(33, 34),
        is_one_of_several: false,
        by: vec![("A.local".into(), hours(33, 34))],
    };
    assert_eq!(taken(ui.fails(edit("A", "y", at(33))).await), expected);
    let series = ui.fails(add_with("A", "z", three_days_from(9))).await;
    assert!(taken(series).is_one_of_several);
    assert_eq!(ui.sees("A").await, ["y@12", "x@33"]);
}

#[tokio::test]
async fn a_draft_that_a_marking_overtakes_is_kept_and_can_be_moved() {
    let office = Office::new().await;
    office.run(add("A", "x", 9)).await;
    let mut ui = office.ui();
    ui.watch("A").await;
    ui.ok(add("A", "y", 9)).await;
    office.run(mark("A")).await;
    assert_eq!(taken(ui.fails(Request::Commit).await).wanted, hours(9, 10));
    let (item, start) = (ui.draft()[0].id, Moment::Utc(hour(10)));
    taken(ui.fails(Request::Overwrite { item }).await);
    ui.commit([Request::Reschedule { item, start }]).await;
    assert_eq!(office.committed("A").await, ["x@9", "y@10"]);
}

#[tokio::test]
async fn undo_swaps_back_but_brings_no_overlap_back() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.commit([add("A", "x", 9), add("A", "y", 9)]).await;
    ui.commit([edit("A", "y", at(10))]).await;
    office.run(mark("A")).await;
    let swap = [("x", 20), ("y", 9), ("x", 10)];
    ui.commit(swap.map(|(uid, start)| edit("A", uid, at(start))))
        .await;
    ui.ok(Request::Undo).await;
    taken(ui.fails(Request::Undo).await);
    assert_eq!(office.committed("A").await, ["x@9", "y@10"]);
}
