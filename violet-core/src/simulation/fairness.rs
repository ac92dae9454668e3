//! Whether writers get their turns, whatever their clocks say.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use futures_util::future::join_all;

use super::cluster::Cluster;
use super::desk::{Desk, SHARED, Wish};
use super::faults::any_skew;
use crate::SessionKind;

/// The commits that each client would get if all were served alike.
const FAIR_SHARE: usize = 12;

/// Sets the clock of one client and one server wrong, and has all clients write one calendar.
pub(super) async fn take_turns(cluster: &Cluster, desks: &[Arc<Desk>]) {
    let chance = &cluster.chance;
    for machines in [&cluster.clients, &cluster.servers] {
        let skew = any_skew(chance) * chance.pick(&[1, 1, -1]);
        chance.pick(machines).set_skew(skew);
    }
    // Long enough for a server to notice that its date was set.
    tokio::time::sleep(std::time::Duration::from_secs(2)).await;
    let counts = count_turns(desks, FAIR_SHARE * desks.len()).await;
    let is_fair = counts.iter().all(|&count| 3 * count >= FAIR_SHARE);
    assert!(is_fair, "a writer is starved: the commits are {counts:?}");
}

/// How many of so many commits each client gets, if all write as fast as they can.
pub(super) async fn count_turns(desks: &[Arc<Desk>], commits: usize) -> Vec<usize> {
    let done = AtomicUsize::new(0);
    let write = async |desk: &Arc<Desk>| {
        let mut own = 0;
        while done.load(Relaxed) < commits {
            let wish = Wish {
                into: &SHARED[..1],
                free_in: &[],
                slot: 40_000,
            };
            own += usize::from(desk.add(SessionKind::Command, &[], wish).await.is_ok());
            done.fetch_add(1, Relaxed);
        }
        own
    };
    join_all(desks.iter().map(write)).await
}
