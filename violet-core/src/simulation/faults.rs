//! The things that go wrong.

use std::sync::Arc;

use chrono::TimeDelta;
use tokio::time::sleep;

use super::cluster::Cluster;
use super::machine::{Machine, Role};
use super::world::{Chance, Condition, Step};

pub(super) const CLIENT_STEPS: [Step; 7] = [
    Step::Write,
    Step::Written,
    Step::Stage,
    Step::Commit,
    Step::Prepare,
    Step::Propose,
    Step::Apply,
];
const SERVER_STEPS: [Step; 8] = [
    Step::Accepted,
    Step::Decide,
    Step::Prepared,
    Step::Done,
    Step::Promised,
    Step::Pulled,
    Step::Promise,
    Step::Accept,
];

#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    Crash,
    /// Several servers at one instant.
    PowerCut,
    ClientDiesInCommit,
    ServerDiesInCommit,
    Freeze,
    Partition,
    /// Between two machines, and in one direction.
    Blockage,
    SlowLink,
    Reset,
    FailedWrite,
    /// A crash, and a flipped byte in the last write before it.
    DamagedWrite,
    HungDisk,
    FullDisk,
    ClockJump,
    CrashInViewChange,
    PausedPrimary,
    IsolatedPrimary,
    LostDisk,
}

impl Fault {
    pub(super) const ALL: [Self; 14] = [
        Self::Crash,
        Self::PowerCut,
        Self::ClientDiesInCommit,
        Self::ServerDiesInCommit,
        Self::Freeze,
        Self::Partition,
        Self::Blockage,
        Self::SlowLink,
        Self::Reset,
        Self::FailedWrite,
        Self::DamagedWrite,
        Self::HungDisk,
        Self::FullDisk,
        Self::ClockJump,
    ];
    pub(super) const OF_GROUPS: [Self; 4] = [
        Self::CrashInViewChange,
        Self::PausedPrimary,
        Self::IsolatedPrimary,
        Self::LostDisk,
    ];
}

/// Seconds, an hour or years.
pub(super) fn any_skew(chance: &Chance) -> TimeDelta {
    let unit = chance.pick(&[
        TimeDelta::seconds(2),
        TimeDelta::minutes(20),
        TimeDelta::days(400),
    ]);
    unit * (1 + chance.below(5) as i32)
}

impl Cluster {
    /// Brings about these faults, again and again, at most `pause_millis` apart.
    pub(super) async fn plague(&self, faults: &[Fault], pause_millis: u64) {
        loop {
            sleep(self.chance.millis(0..=pause_millis)).await;
            if self.chance.one_in(4) {
                self.mend();
            }
            self.inflict(self.chance.pick(faults));
        }
    }

    fn inflict(&self, fault: Fault) {
        let (chance, network) = (&self.chance, &self.network);
        let machines: Vec<_> = self.machines().cloned().collect();
        let (server, anyone) = (chance.pick(&self.servers), chance.pick(&machines));
        let way = chance.pick(&[(&server.name, &anyone.name), (&anyone.name, &server.name)]);
        match fault {
            Fault::Crash | Fault::FailedWrite | Fault::FullDisk if !anyone.may_crash() => {}
            Fault::DamagedWrite if !anyone.may_crash() => {}
            Fault::ServerDiesInCommit if !server.may_crash() => {}
            Fault::CrashInViewChange => self.crash_in_a_view_change(),
            Fault::PausedPrimary => self.pause_a_primary(),
            Fault::IsolatedPrimary => self.isolate_a_primary(),
            Fault::LostDisk => self.lose_a_disk(),
            Fault::Crash => anyone.process().die_somehow(),
            Fault::PowerCut => {
                let struck = chance.some(&self.servers, 2 + chance.below(4));
                let struck = struck.iter().filter(|server| server.may_crash());
                struck.for_each(|server| server.process().die_somehow());
            }
            Fault::ClientDiesInCommit => self.light_fuse(&chance.pick(&self.clients)),
            Fault::ServerDiesInCommit => self.light_fuse(&server),
            Fault::Freeze => anyone.process().freeze(),
            Fault::Partition => {
                let (left, right): (Vec<_>, Vec<_>) =
                    machines.iter().partition(|_| chance.one_in(2));
                for (one, other) in left
                    .iter()
                    .flat_map(|one| right.iter().map(move |it| (one, it)))
                {
                    network.block(&one.name, &other.name);
                    network.block(&other.name, &one.name);
                }
            }
            Fault::Blockage => network.block(way.0, way.1),
            Fault::SlowLink => network.slow_down(way.0, way.1, chance.millis(10..=900)),
            Fault::Reset => (0..=chance.below(8)).for_each(|_| network.reset_one()),
            Fault::FailedWrite => chance
                .pick(&[&anyone.disk, &anyone.disk, &anyone.cache])
                .set_failing(true),
            Fault::HungDisk => self.afflict(
                &anyone,
                chance.pick(&[Condition::Hung, Condition::Hung, Condition::Slow]),
            ),
            Fault::FullDisk => self.afflict(
                &anyone,
                chance.pick(&[Condition::Full, Condition::NearlyFull]),
            ),
            Fault::DamagedWrite => anyone.damage_next_flush(),
            Fault::ClockJump => anyone.set_skew(any_skew(chance) * chance.pick(&[1, -1])),
        }
    }

    fn afflict(&self, machine: &Machine, condition: Condition) {
        self.chance
            .note(format!("a disk of {} is {condition:?}", machine.name));
        let disks = [&machine.disk, &machine.disk, &machine.cache];
        self.chance.pick(&disks).set_condition(condition);
    }

    fn light_fuse(&self, machine: &Arc<Machine>) {
        let step = match machine.role {
            Role::Client => self.chance.pick(&CLIENT_STEPS),
            Role::Server => self.chance.pick(&SERVER_STEPS),
        };
        // A commit in one step is a single message, and is rare.
        let spared = self.chance.below(if step == Step::Commit { 1 } else { 4 });
        machine.process().set_fuse(Some((step, spared)));
    }

    /// Ends partitions and freezes, and what ails the disks.
    pub(super) fn mend(&self) {
        self.network.heal();
        for machine in self.machines() {
            machine.process().thaw();
            machine.set_disks(Condition::Sound);
        }
    }

    /// Leaves nothing wrong but the processes that are dead, and the clocks.
    pub(super) fn calm(&self) {
        self.mend();
        for machine in self.machines() {
            machine.process().set_fuse(None);
            machine.disk.set_failing(false);
            machine.cache.set_failing(false);
            if machine.disk.call_off_damage() | machine.cache.call_off_damage() {
                machine.process().die_somehow();
            }
        }
    }
}
