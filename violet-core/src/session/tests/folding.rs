//! A log in which later edits have cancelled earlier ones does what the plain log does.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::sample::select;
use test_inputs::config;

use super::*;
use crate::level3::calendars::Calendars;
use crate::level3::changes::{Change, Deferred, Planner};
use crate::level3::error::Fault;
use crate::level3::events::{Fields, Scope};
use crate::level3::views::Resolved;

#[derive(Clone, Debug)]
enum Deed {
    Add(i64),
    Move(i64),
    Rename(&'static str),
    Place(&'static str),
    Delete,
}

/// A view, a UID, and what is done to it there.
type Step = (&'static str, &'static str, Deed);

fn steps() -> impl Strategy<Value = Step> {
    let views = [
        "Gifford",
        "Gifford",
        "{Gifford}",
        "{Gifford}",
        "Taylor",
        "Gifford + Taylor",
        "{Gifford + Taylor}",
    ];
    let deeds = prop_oneof![
        3 => (9..13i64).prop_map(Deed::Add),
        3 => (9..13i64).prop_map(Deed::Move),
        1 => select(&["this", "that"]).prop_map(Deed::Rename),
        1 => select(&["here", "there"]).prop_map(Deed::Place),
        2 => Just(Deed::Delete),
    ];
    (select(views.to_vec()), select(&["x", "y", "z"]), deeds)
}

/// Takes a step, and returns its change unless that is refused.
async fn take(calendars: &mut Calendars, (view, uid, deed): &Step) -> Result<Change, Fault> {
    let planner = Planner::new(calendars, "gifford", Some(view), None).await?;
    let planned = match deed {
        Deed::Add(hour) => {
            planner
                .add(
                    &Fields {
                        title: Some("new".into()),
                        ..at(*hour)
                    },
                    Some(uid),
                )
                .await
        }
        Deed::Move(hour) => planner.edit(uid, Scope::All, &at(*hour), None).await,
        Deed::Rename(title) => planner.edit(uid, Scope::All, &titled(title), None).await,
        Deed::Place(place) => planner.edit(uid, Scope::All, &placed(place), None).await,
        Deed::Delete => planner.delete(uid, Scope::All).await,
    };
    let change = planned?.change;
    change.apply(calendars).await.map(|_| change)
}

async fn commit(office: &Office, steps: &[Step]) {
    let mut calendars = office.calendars();
    for step in steps {
        drop(take(&mut calendars, step).await);
    }
    calendars.workspace.commit(&|_| Ok(())).await.unwrap();
}

/// What the calendars show after the log, unless some of it conflicts.
async fn effect(office: &Office, log: &[Deferred]) -> Option<BTreeSet<String>> {
    let mut calendars = office.calendars();
    for work in log {
        work.apply(&mut calendars).await.ok()?;
    }
    let view = Resolved::to_read(&mut calendars, Some("Gifford + Taylor"))
        .await
        .unwrap();
    let rows = view.list(&mut calendars, wednesday()).await.unwrap();
    let copies = rows
        .iter()
        .flat_map(|row| row.calendars.iter().map(move |calendar| (calendar, row)));
    Some(
        copies
            .map(|(calendar, row)| {
                format!("{calendar} {:?} {:?} {:?}", row.uid, row.when, row.details)
            })
            .collect(),
    )
}

/// Returns the lengths of the plain log and of the optimised one.
async fn compare(before: &[Step], logged: &[Step], meanwhile: &[Step]) -> (usize, usize) {
    let office = Office::new().await;
    commit(&office, before).await;
    let (mut plain, mut optimised, mut calendars) =
        (Vec::new(), Vec::<Deferred>::new(), office.calendars());
    for step in logged {
        let Ok(change) = take(&mut calendars, step).await else {
            continue;
        };
        let mut work = Deferred::new(&[change]).unwrap();
        plain.push(work.clone());
        while let Some((index, both)) = work.fold(&Vec::from_iter(&optimised)) {
            optimised.remove(index);
            work = both;
        }
        optimised.extend((!work.is_empty()).then_some(work));
    }
    drop(calendars);
    let alone = effect(&office, &plain).await;
    assert!(alone.is_some());
    assert_eq!(effect(&office, &optimised).await, alone);
    // Beside others' edits it may spare a conflict, but may not add one.
    commit(&office, meanwhile).await;
    if let Some(merged) = effect(&office, &plain).await {
        let folded = effect(&office, &optimised).await;
        assert!(folded.is_some());
        // Only an edit that was taken back can have overwritten theirs, by first agreeing with it.
        if meanwhile
            .iter()
            .all(|(_, uid, _)| logged.iter().filter(|step| step.1 == *uid).count() < 2)
        {
            assert_eq!(folded, Some(merged));
        }
    }
    (plain.len(), optimised.len())
}

fn run<T>(work: impl Future<Output = T>) -> T {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap()
        .block_on(work)
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn an_optimised_log_has_the_effect_of_the_plain_one(
        before in prop::collection::vec(steps(), 0..6),
        logged in prop::collection::vec(steps(), 0..24),
        meanwhile in prop::collection::vec(steps(), 0..3),
    ) {
        run(compare(&before, &logged, &meanwhile));
    }
}

#[test]
fn edits_cancel_those_that_they_overwrite_unless_another_rests_on_them() {
    let (add, book) = (
        |uid, hour| ("Gifford", uid, Deed::Add(hour)),
        |uid, hour| ("{Gifford}", uid, Deed::Add(hour)),
    );
    let (to, gone) = (
        |hour| ("Gifford", "x", Deed::Move(hour)),
        ("Gifford", "x", Deed::Delete),
    );
    let renamed = ("Gifford", "x", Deed::Rename("this"));
    for (before, logged, left) in [
        (
            vec![],
            vec![add("x", 9), add("y", 9), to(10), renamed.clone()],
            2,
        ),
        (
            vec![],
            vec![book("x", 9), book("y", 10), renamed.clone()],
            2,
        ),
        (vec![], vec![book("x", 9), renamed.clone(), gone.clone()], 0),
        (vec![add("x", 9)], vec![to(10), to(11), gone.clone()], 1),
        (vec![add("x", 9)], vec![to(10), book("y", 9), to(11)], 3),
        (
            vec![],
            vec![("Gifford + Taylor", "x", Deed::Add(9)), gone],
            2,
        ),
    ] {
        assert_eq!(
            run(compare(&before, &logged, &[])),
            (logged.len(), left),
            "{logged:?}"
        );
    }
}
