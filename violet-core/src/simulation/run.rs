//! One seed's run: set up, let things go wrong, bring back a majority, then all, and check.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{join_all, select};
use tokio::time::{sleep, timeout};

use super::cluster::{CLIENTS, CONTAINERS, Cluster, Layout, SERVERS, Votes, votes};
use super::desk::{Desk, LOCAL, SHARED, Wish};
use super::fairness::take_turns;
use super::faults::Fault;
use super::history::{Contents, Verdict};
use super::machine::Machine;
use super::patience::{POLL, PROGRESS_LIMIT, insist, insist_for, until};
use super::workload::any_votes;
use super::world::{Chance, Condition, Step, Weather};
use crate::level1::lock;
use crate::{Error, Management, Reply, Request, SessionKind};

/// How long decisions may be kept after the last commit.
pub(super) const COLLECTION_LIMIT: Duration = Duration::from_secs(60);

/// What happened in a run that passed.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Tally {
    pub(super) trace: u64,
    pub(super) commits: usize,
    pub(super) failures: usize,
    pub(super) parked: usize,
    pub(super) deaths: usize,
    pub(super) fatal_steps: BTreeSet<Step>,
}

pub(super) struct Run {
    pub(super) cluster: Arc<Cluster>,
    pub(super) desks: Vec<Arc<Desk>>,
    is_stormy: AtomicBool,
    moves_containers: bool,
    /// The longest pause between one client's transactions.
    think_millis: u64,
    /// The machines that are not to be started again.
    pub(super) held_down: Mutex<Vec<String>>,
    /// How many decisions may be kept for good, for clients that died.
    unreleased: AtomicUsize,
    tally: Mutex<Tally>,
}

/// A run on single servers.
pub(super) async fn run(seed: u64) -> Tally {
    let chance = Arc::new(Chance::new(seed));
    let servers = 3 + chance.below(3);
    // Containers that share no server have no common point to order their commits.
    let (all, split) = (&SERVERS[..servers], 1 + chance.below(servers - 1));
    let homes = if chance.one_in(3) {
        all.split_at(split).into()
    } else {
        [all; 2]
    };
    let votes = homes.map(|home| any_votes(&chance, home));
    run_on(chance, servers, Vec::new(), votes).await
}

/// A run in which one or two servers are replica groups. Mostly one holds a container alone.
pub(super) async fn run_with_groups(seed: u64) -> Tally {
    let chance = Arc::new(Chance::new(seed));
    let servers = 2 + chance.below(2);
    let groups = &SERVERS[1..if chance.one_in(6) { servers } else { 2 }];
    let groups = groups
        .iter()
        .map(|&name| (name, chance.one_in(4)))
        .collect();
    let placed = |odds| match chance.one_in(odds) {
        true => any_votes(&chance, &SERVERS[..servers]),
        false => votes(&SERVERS[1..], &[1]),
    };
    let votes = [placed(8), placed(2)];
    run_on(chance, servers, groups, votes).await
}

async fn run_on(
    chance: Arc<Chance>,
    servers: usize,
    groups: Vec<(&'static str, bool)>,
    votes: [Votes; 2],
) -> Tally {
    let calm = Weather {
        usual_millis: 0..=chance.pick(&[1, 3, 10, 30]),
        spike_odds: None,
    };
    chance.note(format!(
        "the votes are {votes:?}, and the groups {groups:?}"
    ));
    let has_groups = !groups.is_empty();
    let layout = Layout {
        servers,
        groups,
        clients: 3 + chance.below(CLIENTS.len() - 2),
        votes,
        delay: calm.clone(),
        slowest_disk_millis: chance.pick(&[0, 2, 10, 80]),
    };
    let cluster = Cluster::new(chance.clone(), layout).await;
    // A long run outlasts the time for which decisions are kept.
    let is_long = chance.one_in(16);
    let pace = if is_long { 10 } else { 1 };
    let run = Arc::new(Run {
        desks: cluster
            .clients
            .iter()
            .map(|client| Desk::new(&cluster, client))
            .collect(),
        cluster: cluster.clone(),
        is_stormy: AtomicBool::new(true),
        moves_containers: chance.one_in(3),
        think_millis: pace * chance.pick(&[40, 150, 400]),
        held_down: Mutex::default(),
        unreleased: AtomicUsize::new(0),
        tally: Mutex::default(),
    });
    for name in SHARED {
        let create = Request::CreateCalendar {
            name: name.into(),
            zone: None,
            properties: Default::default(),
        };
        run.desks[0].command(create).await.unwrap();
    }
    run.duel().await;
    if chance.one_in(16) {
        take_turns(&run.cluster, &run.desks).await;
    }
    for machine in cluster.machines() {
        tokio::spawn(run.clone().supervise(machine.clone()));
    }

    let spike_odds = chance.pick(&[None, None, Some(1000), Some(100)]);
    cluster.network.set_weather(Weather {
        spike_odds,
        ..calm.clone()
    });
    // A few kinds of fault at a time reach states that all of them at once would not.
    let mut faults = chance.some(&Fault::ALL, 1 + chance.below(6));
    if has_groups {
        faults.truncate(chance.below(4));
        faults.extend(chance.some(&Fault::OF_GROUPS, 1 + chance.below(3)));
        tokio::spawn(cluster.clone().watch_points());
    }
    let storm = cluster.plague(&faults, pace * chance.pick(&[150, 500, 1500]));
    // A view change takes most of a second, so a group needs longer to come to as many states.
    let seconds = 5 * pace + if has_groups { 5 } else { 1 };
    drop(timeout(Duration::from_secs(seconds), storm).await);
    run.is_stormy.store(false, Ordering::Relaxed);
    cluster.network.set_weather(calm);
    cluster.calm();

    let has_long_outage = chance.one_in(16);
    // It takes a long one to show what a server on a bad disk holds up.
    let disk_odds = if has_long_outage {
        chance.pick(&[1, 1, 3])
    } else {
        3
    };
    run.work_with_a_majority(disk_odds).await;
    if has_long_outage {
        run.outlast_every_limit().await;
    }
    cluster.mend();
    lock(&run.held_down).clear();
    if chance.one_in(8) {
        run.retire_a_server().await;
    }
    run.check_the_end().await;
    let retired = lock(&run.held_down).clone();
    cluster
        .check_groups(|member| !retired.contains(&member.name))
        .await;
    if is_long {
        run.check_collection().await;
    }
    let mut tally = std::mem::take(&mut *lock(&run.tally));
    let history = lock(&cluster.history);
    let additions = history
        .transactions
        .iter()
        .filter(|it| it.addition.is_some());
    tally.commits = additions
        .clone()
        .filter(|it| it.verdict == Verdict::Committed)
        .count();
    tally.failures = additions.count() - tally.commits;
    tally.trace = chance.digest();
    cluster.shut_down();
    tally
}

impl Run {
    /// Has two clients book one slot at once, each in the container that the other only reads.
    /// Write skew needs their commits to cross, so each is near to some servers and far from others.
    async fn duel(&self) {
        let Cluster {
            chance,
            network,
            servers,
            ..
        } = &*self.cluster;
        for slot in 25_000..25_002 {
            for server in servers {
                let far = &chance.pick(&self.desks[..2]).machine.name;
                network.slow_down(far, &server.name, Duration::from_millis(100));
            }
            let book = async |index: usize| {
                let wish = Wish {
                    into: &SHARED[1 + index..][..1],
                    free_in: &SHARED[1..],
                    slot,
                };
                self.desks[index].add(SessionKind::Command, &[], wish).await
            };
            join_all([0, 1].map(book)).await;
            network.heal();
        }
    }

    /// Keeps a machine at work, and starts it again when it dies.
    async fn supervise(self: Arc<Self>, machine: Arc<Machine>) {
        let chance = &self.cluster.chance;
        loop {
            let process = machine.process();
            if let Some(desk) = self
                .desks
                .iter()
                .find(|desk| desk.machine.name == machine.name)
            {
                self.start_work(desk);
            }
            process.until_dead().await;
            (self.unreleased).fetch_add(process.mixed_commits(), Ordering::Relaxed);
            {
                let mut tally = lock(&self.tally);
                tally.deaths += 1;
                tally.fatal_steps.extend(process.fatal_step());
            }
            sleep(chance.millis(1..=chance.pick(&[20, 300, 3000]))).await;
            while lock(&self.held_down).contains(&machine.name) {
                sleep(POLL).await;
            }
            self.cluster.enrol(&machine).await;
            machine.start().await;
        }
    }

    fn start_work(self: &Arc<Self>, desk: &Arc<Desk>) {
        let process = desk.machine.process();
        let (run, worker) = (self.clone(), desk.clone());
        drop(process.run(async move {
            worker.clear_doubts().await;
            while run.is_stormy.load(Ordering::Relaxed) {
                worker.do_something().await;
                sleep(run.cluster.chance.millis(0..=run.think_millis)).await;
            }
            worker.is_idle.store(true, Ordering::Relaxed);
        }));
        let (run, desk) = (self.clone(), desk.clone());
        match desk.machine.name.as_str() {
            "admin" if self.moves_containers => drop(process.run(async move {
                // The move is dropped wherever it has come to.
                select(
                    desk.keep_moving_containers().boxed(),
                    run.until_calm().boxed(),
                )
                .await;
            })),
            "u1" => drop(process.run(async move { desk.watch().await })),
            _ => {}
        }
    }

    async fn until_calm(&self) {
        while self.is_stormy.load(Ordering::Relaxed) {
            sleep(POLL).await;
        }
    }

    /// Keeps a minority of the servers down, or one in `disk_odds` on hung or full disks, and has every
    /// client commit to every calendar.
    async fn work_with_a_majority(&self, disk_odds: usize) {
        let Cluster {
            chance, servers, ..
        } = &*self.cluster;
        // A member that has lost a disk, or with a UPS its memory, needs both of the others.
        let needs_all = |member: &Machine| {
            let is_at_risk = |it: &Arc<Machine>| it.has_lost_a_disk() || !it.may_crash();
            servers
                .iter()
                .any(|it| it.server == member.server && is_at_risk(it))
        };
        let (mut down, mut dead) = (Vec::new(), Vec::new());
        let mut candidates = chance.some(servers, servers.len());
        candidates
            .retain(|it| !needs_all(it) || it.seat.as_ref().is_some_and(|seat| seat.is_fragile));
        // Those that died in the storm know the most that others do not.
        candidates.sort_by_key(|server| server.process().death().is_none());
        for server in candidates {
            down.push(server.name.clone());
            if !self.cluster.can_spare(&down) {
                down.pop();
            } else if chance.one_in(disk_odds) {
                server.set_disks(chance.pick(&[Condition::Hung, Condition::Full]));
            } else {
                server.process().die_somehow();
                dead.push(server.name.clone());
            }
        }
        chance.note(format!(
            "the storm is over; {down:?} fail, and of those {dead:?} are dead"
        ));
        *lock(&self.held_down) = dead;
        let commit = async |desk: Arc<Desk>| {
            let wish = Wish {
                into: &[SHARED[0], SHARED[1], SHARED[2], LOCAL],
                free_in: &[],
                slot: 99_999,
            };
            desk.add(SessionKind::Command, &[], wish).await
        };
        join_all(
            self.desks
                .iter()
                .map(|desk| insist("commit", desk, &commit)),
        )
        .await;
    }

    /// Moves everything off a server and retires it, after which it never returns.
    async fn retire_a_server(&self) {
        let Cluster {
            chance, servers, ..
        } = &*self.cluster;
        self.cluster.check_groups(|_| true).await;
        let mut others = self.cluster.server_names();
        let (admin, leaving) = (&self.desks[0], others.remove(chance.below(others.len())));
        for container in CONTAINERS {
            let votes = any_votes(chance, &others);
            let move_off = move |desk: Arc<Desk>| {
                let votes = votes.clone();
                async move { desk.move_container(container, Some(votes)).await }
            };
            insist("move a container", admin, move_off).await;
        }
        let request = Request::Manage(Management::RetireServer {
            name: leaving.into(),
        });
        let retire = move |desk: Arc<Desk>| {
            let request = request.clone();
            async move { desk.command(request).await }
        };
        insist_for(COLLECTION_LIMIT, "retire a server", admin, retire).await;
        for machine in servers.iter().filter(|it| it.server == leaving) {
            lock(&self.held_down).push(machine.name.clone());
            machine.process().die_somehow();
        }
    }

    async fn check_the_end(&self) {
        let are_idle = || {
            self.desks
                .iter()
                .all(|desk| desk.is_idle.load(Ordering::Relaxed))
        };
        until("the clients finish", PROGRESS_LIMIT, are_idle).await;
        for container in CONTAINERS {
            let finish =
                move |desk: Arc<Desk>| async move { desk.move_container(container, None).await };
            insist("finish a move", &self.desks[0], finish).await;
        }
        let mut last = Contents::new();
        for desk in &self.desks {
            let read = |desk: Arc<Desk>| async move {
                desk.read(&[SHARED[0], SHARED[1], SHARED[2], LOCAL]).await
            };
            last.extend(insist("read", desk, read).await);
        }
        if let Err(fault) = lock(&self.cluster.history).check(&last) {
            panic!("{fault}");
        }

        last.retain(|calendar, _| SHARED.contains(&calendar.as_str()));
        let is_current = || lock(&self.desks[1].shown).as_ref() == Some(&last);
        until("the screen is current", PROGRESS_LIMIT, is_current).await;
        for calendar in SHARED {
            insist("find every copy repaired", &self.desks[0], move |desk| {
                is_repaired(desk, calendar)
            })
            .await;
        }
        let check =
            |desk: Arc<Desk>| async move { desk.command(Request::Check { calendar: None }).await };
        let Reply::Checked(reports) = insist("check", &self.desks[0], check).await else {
            panic!("a check has reports");
        };
        assert!(
            reports.iter().all(|report| report.faults.is_empty()),
            "{reports:?}"
        );
    }

    async fn check_collection(&self) {
        let is_clear = |server: &Arc<Machine>| {
            let gauges = server.gauges();
            gauges.prepared == 0 && gauges.decisions <= self.unreleased.load(Ordering::Relaxed)
        };
        let are_clear = || self.cluster.servers.iter().all(is_clear);
        until("all decisions are collected", COLLECTION_LIMIT, are_clear).await;
    }
}

async fn is_repaired(desk: Arc<Desk>, calendar: &str) -> Result<(), Error> {
    let request = Management::Replicas {
        calendar: calendar.into(),
    };
    match desk.command(Request::Manage(request)).await? {
        Reply::Replicas(all) if all.iter().all(|copy| copy.current == Some(true)) => Ok(()),
        other => Err(Error::new(crate::ErrorKind::Failed, format!("{other:?}"))),
    }
}
