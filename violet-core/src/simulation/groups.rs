//! What goes wrong with replica groups alone, and what must hold of them.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::group::{Duty, Points, Role};
use dfs_server::protocol::{Cursor, Stored};
use dfs_server::store::{Contents, Store};
use tokio::time::sleep;

use super::cluster::Cluster;
use super::machine::Machine;
use super::patience::{POLL, PROGRESS_LIMIT, until};
use super::world::Step;
use crate::cluster::Invitee;

impl Cluster {
    pub(super) fn members(&self) -> Vec<Arc<Machine>> {
        let members = self.servers.iter().filter(|machine| machine.seat.is_some());
        members.cloned().collect()
    }

    /// The primary of some group, or else any member.
    fn some_primary(&self) -> Arc<Machine> {
        let members = self.members();
        let members = self.chance.some(&members, members.len());
        let serves =
            |machine: &&Arc<Machine>| machine.report().is_some_and(|it| it.duty == Duty::Primary);
        members.iter().find(serves).unwrap_or(&members[0]).clone()
    }

    /// Brings about a view change, and has a member die at some step of it.
    pub(super) fn crash_in_a_view_change(&self) {
        let (chance, first) = (
            &self.chance,
            self.chance
                .pick(&[self.some_primary(), self.chance.pick(&self.members())]),
        );
        match first.may_crash() {
            true => first.process().die_somehow(),
            false => first.process().freeze(),
        }
        let second = chance.pick(&self.members());
        let step = chance.pick(&[Step::Member, Step::Write, Step::Written]);
        second
            .process()
            .set_fuse(second.may_crash().then(|| (step, chance.below(6))));
    }

    pub(super) fn pause_a_primary(&self) {
        self.some_primary().process().freeze();
    }

    /// Cuts a primary off from the other members and from some clients, perhaps in one direction.
    pub(super) fn isolate_a_primary(&self) {
        let (primary, (outward, inward)) = (
            self.some_primary(),
            self.chance
                .pick(&[(true, true), (true, false), (false, true)]),
        );
        for other in self.machines().filter(|other| other.name != primary.name) {
            let is_cut = other.server == primary.server || self.chance.one_in(2);
            if is_cut && outward {
                self.network.block(&primary.name, &other.name);
            }
            if is_cut && inward {
                self.network.block(&other.name, &primary.name);
            }
        }
    }

    pub(super) fn lose_a_disk(&self) {
        let member = self.chance.pick(&self.members());
        let fragile = self.members().into_iter().find(|other| {
            other.server == member.server && other.seat.as_ref().is_some_and(|seat| seat.is_fragile)
        });
        let fragile = fragile.unwrap();
        fragile.lose_a_disk(fragile.seat.as_ref().unwrap());
    }

    /// Has a machine without a standing join its group, as soon as that can be done.
    pub(super) async fn enrol(&self, machine: &Machine) {
        while let Some(seat) = machine.seat.as_ref().filter(|_| machine.needs_invitation()) {
            let inviter = self.chance.pick(&[&self.servers[0], &self.clients[0]]);
            let inviter = if inviter.has_started() {
                inviter
            } else {
                &self.servers[0]
            };
            let (node, invitee) = (inviter.node(), Invitee::server(&machine.name).unwrap());
            let issued = inviter
                .process()
                .run(async move { node.invite(&invitee, None).await });
            if let Some(Ok(issued)) = issued.await
                && machine.enrol(seat, &issued.text).await.is_ok()
            {
                continue;
            }
            sleep(POLL).await;
        }
    }

    /// Checks Harp's invariant again and again.
    pub(super) async fn watch_points(self: Arc<Self>) {
        loop {
            for member in self.members() {
                let Points {
                    global,
                    stable,
                    applied,
                    committed,
                } = member.report().map(|it| it.points).unwrap_or_default();
                let points = [global, stable, applied, committed];
                assert!(
                    points.is_sorted(),
                    "GLB, LB, AP and CP of {} are {points:?}",
                    member.name
                );
            }
            sleep(Duration::from_millis(37)).await;
        }
    }

    /// Waits until every member of these groups has its vote and its own duty, a witness keeps no
    /// log, and both copies of the pages are the same.
    pub(super) async fn check_groups(&self, is_wanted: impl Fn(&Machine) -> bool) {
        let mut members = self.members();
        members.retain(|member| is_wanted(member));
        let is_settled = |member: &Arc<Machine>| {
            member.report().is_some_and(|it| {
                it.has_vote
                    && match it.role {
                        Role::Primary => it.duty == Duty::Primary,
                        Role::Backup => it.duty == Duty::Backup,
                        Role::Witness => it.duty == Duty::Witness && it.log_bytes == 0,
                    }
            })
        };
        until("each member has its own duty", PROGRESS_LIMIT, || {
            members.iter().all(is_settled)
        })
        .await;
        for group in members.chunk_by(|one, other| one.server == other.server) {
            let mut tries = 0..300;
            while image(&group[0]).await != image(&group[1]).await {
                assert!(
                    tries.next().is_some(),
                    "the copies of {} differ",
                    group[0].server
                );
                sleep(POLL).await;
            }
            assert_eq!(image(&group[2]).await.0, Contents::default());
        }
    }
}

async fn image(member: &Machine) -> (Contents, Vec<Stored>) {
    let (store, mut pages) = (member.cache.store(), Vec::new());
    let contents = store.contents().await.unwrap();
    for (file, _) in &contents.headers {
        let changes = store
            .changes(*file, Cursor::after(0), usize::MAX)
            .await
            .unwrap();
        let numbers: Vec<_> = changes.cursors.iter().map(|cursor| cursor.number).collect();
        pages.extend(store.read(*file, &numbers).await.unwrap());
    }
    (contents, pages)
}
