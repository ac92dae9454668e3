use super::*;

fn reschedule(item: &DraftItem, start: i64) -> Request {
    Request::Reschedule {
        item: item.id,
        start: Moment::Utc(hour(start)),
    }
}

#[tokio::test]
async fn a_taken_slot_is_told_alike_at_the_edit_the_repaint_and_the_commit() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.watch("{A + B + C}").await;
    ui.ok(add("{A + B + C}", "x", 9)).await;
    office.run(add("B + C", "theirs", 9)).await;
    let taken = Refusal::Taken(Taken {
        view: "{A.local ∪ B.local ∪ C.local}".into(),
        wanted: hours(9, 10),
        is_one_of_several: false,
        by: ["B.local", "C.local"]
            .map(|name| (name.into(), hours(9, 10)))
            .into(),
    });

    // No repaint has come between, so the commit must bring one.
    assert_eq!(
        ui.fails(Request::Commit).await.refusal.as_deref(),
        Some(&taken)
    );
    let item = ui.draft().remove(0);
    assert_eq!(
        (item.refusal.as_ref(), item.can_overwrite),
        (Some(&taken), false)
    );
    let error = ui.fails(add("{A + B + C}", "y", 9)).await;
    assert_eq!(
        (error.refusal.as_deref(), &error.hint),
        (Some(&taken), &None)
    );

    office.run(add("A", "next", 10)).await;
    assert_eq!(
        ui.fails(reschedule(&item, 10)).await.kind,
        ErrorKind::Refused
    );
    ui.commit([reschedule(&item, 11)]).await;
    assert_eq!(office.committed("B").await, ["theirs@9", "x@11"]);
}

#[tokio::test]
async fn rescheduling_moves_a_new_series_whole_and_a_moved_occurrence_alone() {
    let office = Office::new().await;
    let mut ui = office.ui();
    ui.watch("A").await;
    ui.ok(add_with("{A}", "x", three_days_from(9))).await;
    office.run(add("A", "t", 33)).await;
    ui.fails(Request::Commit).await;
    ui.commit([reschedule(&ui.draft()[0], 34)]).await;
    assert_eq!(ui.sees("A[x]").await, ["x@10", "x@34", "x@58"]);

    ui.ok(edit_some(
        "{A}",
        "x",
        Scope::Only(Moment::Utc(hour(34))),
        at(36),
    ))
    .await;
    office.run(add("A", "u", 36)).await;
    ui.fails(Request::Commit).await;
    ui.commit([reschedule(&ui.draft()[0], 37)]).await;
    assert_eq!(ui.sees("A[x]").await, ["x@10", "x@37", "x@58"]);
}

#[tokio::test]
async fn an_edit_that_another_has_overtaken_can_be_overwritten() {
    let office = Office::new().await;
    let mut ui = office.ui();
    office.run(add("A", "x", 9)).await;
    ui.watch("A").await;
    ui.ok(edit("A", "x", titled("mine"))).await;
    office.run(edit("A", "x", titled("theirs"))).await;
    ui.fails(Request::Commit).await;
    let item = ui.draft().remove(0);
    assert!(item.can_overwrite);
    assert_eq!(
        ui.fails(reschedule(&item, 11)).await.kind,
        ErrorKind::Failed
    );
    ui.commit([Request::Overwrite { item: item.id }]).await;
    assert_eq!(office.committed("A").await, ["mine@9"]);
}

#[tokio::test]
async fn booking_into_some_calendars_checks_all_of_the_view() {
    let office = Office::new().await;
    let into = |start, into: &str| Request::Add {
        view: Some("{A + B + C}".into()),
        fields: Fields {
            title: Some("x".into()),
            ..at(start)
        },
        uid: None,
        into: Some(into.into()),
    };
    office.run(add("C", "theirs", 9)).await;
    let mut ui = office.ui();
    assert_eq!(ui.fails(into(9, "A + B")).await.kind, ErrorKind::Refused);
    assert_eq!(ui.fails(into(10, "A + {B}")).await.kind, ErrorKind::Usage);
    ui.commit([into(10, "A + b + a")]).await;
    for (calendar, held) in [("A", "x@10"), ("B", "x@10"), ("C", "theirs@9")] {
        assert_eq!(office.committed(calendar).await, [held]);
    }
}

#[tokio::test]
async fn hints_name_commands_only_at_a_shell() {
    let office = Office::new().await;
    office.run(add("A", "x", 9)).await;
    for request in [
        add("A", "x", 9),
        add("Nowhere", "y", 9),
        delete("A", "y"),
        add("@none", "y", 9),
    ] {
        let at_shell = office
            .seat(SessionKind::Command)
            .fails(request.clone())
            .await;
        assert!(at_shell.hint.unwrap().contains("`violet "));
        assert_eq!(office.ui().fails(request).await.hint, None);
    }
    let hint = office.ui().fails(add("Persnal", "y", 9)).await.hint;
    assert_eq!(hint.as_deref(), Some("did you mean Personal.local?"));
    let hint = office.ui().fails(add("Z.nowhere", "y", 9)).await.hint;
    assert_eq!(hint.as_deref(), Some("a calendar's name is `Object.Group`"));
}
