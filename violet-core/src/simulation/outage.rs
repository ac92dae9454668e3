//! An outage that lasts longer than every time-out and retention period of the servers.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use super::desk::{Desk, LOCAL, SHARED, Wish};
use super::machine::Machine;
use super::patience::{insist, until};
use super::run::{COLLECTION_LIMIT, Run};
use super::world::{Condition, Step};
use crate::level1::lock;
use crate::{Error, SessionKind};

async fn add(desk: Arc<Desk>, into: &'static [&str]) -> Result<(), Error> {
    let (free_in, slot) = (&[], 99_998);
    let wish = Wish {
        into,
        free_in,
        slot,
    };
    desk.add(SessionKind::Command, &[], wish).await
}

impl Run {
    /// While a minority of the servers stays out, a client dies in or just after a commit to a
    /// local and a shared calendar, and stays dead, and a copy of its home runs. Decisions on the
    /// others' commits must not pile up meanwhile.
    pub(super) async fn outlast_every_limit(&self) {
        let (cluster, chance) = (&self.cluster, &self.cluster.chance);
        let desk = self.desks[1 + chance.below(self.desks.len() - 1)].clone();
        let (machine, process) = (desk.machine.clone(), desk.machine.process());
        let early_copy = (!chance.one_in(3)).then(|| machine.copy());
        lock(&self.held_down).push(machine.name.clone());
        let step = chance.pick(&[Step::Propose, Step::Apply, Step::Apply, Step::Write]);
        process.set_fuse(Some((step, chance.below(3))));
        drop(process.run(add(desk, &[SHARED[0], LOCAL])).await);
        process.die_somehow();
        let copy = early_copy.unwrap_or_else(|| machine.copy());
        copy.start().await;

        sleep(Duration::from_secs(45)).await;
        // A server that cannot write drops nothing, and counts nothing while it loads its store.
        let is_sound = |it: &&Arc<Machine>| it.disk.condition() == Condition::Sound;
        let sound = || cluster.servers.iter().filter(is_sound);
        let decisions = || sound().map(|it| it.gauges().decisions);
        let before: Vec<_> = decisions().collect();
        insist("commit", &self.desks[0], |desk| add(desk, &SHARED)).await;
        let are_collected = || decisions().zip(&before).all(|(now, &then)| now <= then);
        until(
            "later decisions are collected",
            COLLECTION_LIMIT,
            are_collected,
        )
        .await;
        copy.process().die_somehow();
    }
}
