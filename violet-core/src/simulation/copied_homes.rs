//! Stories of a home and its copy, around a commit to a local and a shared calendar.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use super::cluster::Cluster;
use super::desk::{Desk, LOCAL, SHARED, Wish};
use super::timing::with_two_clients;
use super::world::{Death, Step};
use crate::{Error, SessionKind};

/// Longer than decisions are usually kept.
const MINUTE: Duration = Duration::from_secs(60);
const BOTH: [&str; 2] = [SHARED[0], LOCAL];

async fn add_to_both(desk: Arc<Desk>) -> Result<(), Error> {
    let (into, free_in, slot) = (&BOTH, &[], 1);
    let wish = Wish {
        into,
        free_in,
        slot,
    };
    desk.add(SessionKind::Command, &[], wish).await
}

/// Whether the shared and the local calendar have the event. The first had two before.
async fn holders(desk: &Desk) -> [bool; 2] {
    let contents = desk.read(&BOTH).await.unwrap();
    [
        contents[SHARED[0]].len() == 3,
        contents[&desk.key(LOCAL)].len() == 1,
    ]
}

fn decisions(cluster: &Cluster) -> usize {
    cluster.servers.iter().map(|it| it.gauges().decisions).sum()
}

#[test]
fn a_commit_stays_whole_if_its_client_dies_while_a_copy_of_its_home_runs() {
    let steps = [
        Step::Prepare,
        Step::Propose,
        Step::Apply,
        Step::Write,
        Step::Written,
    ];
    let fuses = steps
        .into_iter()
        .flat_map(|step| [0, 1, 9].map(|spared| (step, spared)));
    let mut commits = 0;
    for (fuse, is_copied_first) in fuses.flat_map(|fuse| [(fuse, true), (fuse, false)]) {
        with_two_clients(async |_, [_, desk]| {
            let (machine, process) = (&desk.machine, desk.machine.process());
            let early_copy = is_copied_first.then(|| machine.copy());
            process.set_fuse(Some(fuse));
            let acknowledged = process.run(add_to_both(desk.clone())).await == Some(Ok(()));
            process.die(Death::Killed);
            let copy = early_copy.unwrap_or_else(|| machine.copy());
            copy.start().await;
            sleep(MINUTE).await;
            machine.start().await;
            let [shared, local] = holders(&desk).await;
            assert!(
                shared == local && local >= acknowledged,
                "{fuse:?}: {shared}, {local}"
            );
            commits += usize::from(local && !acknowledged);
            copy.process().die(Death::Killed);
        });
    }
    assert!(
        commits > 0,
        "no client died between the decision and its answer"
    );
}

#[test]
fn a_copy_made_right_after_a_commit_has_all_of_it() {
    with_two_clients(async |cluster, [_, desk]| {
        add_to_both(desk.clone()).await.unwrap();
        let copies = [(); 8].map(|()| desk.machine.copy());
        sleep(MINUTE).await;
        assert_eq!(decisions(cluster), 0);
        for copy in copies {
            copy.start().await;
            assert_eq!(holders(&Desk::new(&desk.cluster, &copy)).await, [true; 2]);
            copy.process().die(Death::Killed);
        }
    });
}

#[test]
fn no_decision_is_kept_for_a_client_that_stops_in_good_order() {
    with_two_clients(async |cluster, [_, desk]| {
        add_to_both(desk.clone()).await.unwrap();
        desk.machine.node().stop().await;
        desk.machine.process().die(Death::Killed);
        desk.machine.start().await;
        sleep(MINUTE).await;
        assert_eq!(decisions(cluster), 0);
    });
}
