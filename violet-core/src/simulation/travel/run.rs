//! One seed's journey: let things go wrong, bring everything back, replay, and check.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use chrono::TimeDelta;
use tokio::time::{sleep, timeout};

use super::diary::{Diary, Ending, Key, Sighting};
use super::traveller::Traveller;
use crate::level1::lock;
use crate::level1::weak::Cellar;
use crate::simulation::cluster::{Cluster, Layout, SERVERS};
use crate::simulation::desk::{Desk, SHARED};
use crate::simulation::faults::Fault;
use crate::simulation::history::Verdict;
use crate::simulation::machine::Machine;
use crate::simulation::patience::{PROGRESS_LIMIT, insist, until};
use crate::simulation::run::Tally;
use crate::simulation::workload::any_votes;
use crate::simulation::world::{Chance, Weather};
use crate::{
    Choice, Conflict, ConflictKind, Error, ErrorKind, HoardChange, HoardEntry, Mode,
    OfflineRequest, Pending, Reply, Request, Zone,
};

pub(super) struct Journey {
    pub(super) cluster: Arc<Cluster>,
    pub(super) travellers: Mutex<Vec<Arc<Traveller>>>,
    diary: Arc<Mutex<Diary>>,
    is_stormy: AtomicBool,
    /// The travellers that are in the middle of their random work.
    busy: Mutex<BTreeSet<String>>,
    tally: Mutex<Tally>,
}

pub(in crate::simulation) async fn run(seed: u64) -> Tally {
    let chance = Arc::new(Chance::new(seed));
    let calm = Weather {
        usual_millis: 0..=chance.pick(&[1, 10, 60]),
        spike_odds: None,
    };
    let servers = 3 + chance.below(2);
    let layout = Layout {
        servers,
        groups: Vec::new(),
        clients: 2 + chance.below(2),
        votes: [(); 2].map(|()| any_votes(&chance, &SERVERS[..servers])),
        delay: calm,
        slowest_disk_millis: chance.pick(&[0, 2, 10, 40]),
    };
    let journey = Journey::new(chance.clone(), layout).await;
    journey.is_stormy.store(true, Ordering::Relaxed);
    for server in &journey.cluster.servers {
        tokio::spawn(journey.clone().supervise(server.clone(), None));
    }
    for traveller in journey.all() {
        tokio::spawn(
            journey
                .clone()
                .supervise(traveller.desk.machine.clone(), Some(traveller)),
        );
    }
    let faults = chance.some(&Fault::ALL, 1 + chance.below(5));
    let pause_millis = chance.pick(&[300, 1000]);
    let storm = |seconds| {
        timeout(
            Duration::from_secs(seconds),
            journey.cluster.plague(&faults, pause_millis),
        )
    };
    drop(storm(3).await);
    let copy = match chance.one_in(2) {
        true => Some(chance.pick(&journey.cluster.clients).copy()).inspect(|copy| {
            if chance.one_in(4) {
                copy.cache.empty();
            }
        }),
        false => None,
    };
    drop(storm(1 + chance.below(3) as u64).await);
    if let Some(copy) = copy {
        let traveller = journey.adopt(copy).await;
        tokio::spawn(
            journey
                .clone()
                .supervise(traveller.desk.machine.clone(), Some(traveller)),
        );
    }
    drop(storm(2).await);
    journey.is_stormy.store(false, Ordering::Relaxed);
    journey.cluster.calm();
    until("the clients finish", PROGRESS_LIMIT, || {
        lock(&journey.busy).is_empty()
    })
    .await;
    if chance.one_in(8) {
        journey.let_a_year_pass().await;
    }
    let parked = journey.check().await;
    journey.check_that_nothing_is_uncertain().await;
    journey.resolve_all().await;
    let mut tally = std::mem::take(&mut *lock(&journey.tally));
    let acknowledged = |verdict| {
        lock(&journey.diary)
            .entries
            .iter()
            .filter(|entry| entry.verdict == verdict)
            .count()
    };
    (tally.commits, tally.failures, tally.parked) = (
        acknowledged(Verdict::Committed),
        acknowledged(Verdict::Failed),
        parked,
    );
    tally.trace = chance.digest();
    journey.shut_down();
    tally
}

/// Has a traveller try until it succeeds.
pub(super) async fn have<T, F>(
    what: &str,
    traveller: &Arc<Traveller>,
    work: impl Fn(Arc<Traveller>) -> F,
) -> T
where
    T: Send + 'static,
    F: Future<Output = Result<T, Error>> + Send + 'static,
{
    insist(what, &traveller.desk, |_| work(traveller.clone())).await
}

pub(super) async fn order(traveller: &Arc<Traveller>, request: OfflineRequest) -> Reply {
    let ask = |it: Arc<Traveller>| {
        let request = request.clone();
        async move { it.ask(request).await }
    };
    have(&format!("do {request:?}"), traveller, ask).await
}

impl Journey {
    /// A cluster whose clients have hoarded the shared calendars.
    pub(super) async fn new(chance: Arc<Chance>, layout: Layout) -> Arc<Self> {
        let (cluster, diary) = (Cluster::new(chance, layout).await, Arc::default());
        let traveller = |client| Traveller::new(Desk::new(&cluster, client), &diary, true);
        let travellers: Vec<_> = cluster.clients.iter().map(traveller).collect();
        for name in SHARED {
            let create = Request::CreateCalendar {
                name: name.into(),
                zone: None,
                properties: Default::default(),
            };
            travellers[0].desk.command(create).await.unwrap();
        }
        for traveller in &travellers {
            traveller.desk.machine.take_up_travel();
            let all = HoardEntry {
                pattern: "*".into(),
                priority: 1,
            };
            for request in [
                OfflineRequest::Mode(Some(Mode::Auto)),
                OfflineRequest::ChangeHoard(vec![HoardChange::Add(all)]),
                OfflineRequest::Walk,
            ] {
                order(traveller, request).await;
            }
        }
        let (is_stormy, busy, tally) = Default::default();
        Arc::new(Self {
            cluster,
            travellers: Mutex::new(travellers),
            diary,
            is_stormy,
            busy,
            tally,
        })
    }

    pub(super) fn all(&self) -> Vec<Arc<Traveller>> {
        lock(&self.travellers).clone()
    }

    /// Starts a copy of a home, beside its original.
    pub(super) async fn adopt(&self, copy: Arc<Machine>) -> Arc<Traveller> {
        copy.start().await;
        let traveller = Traveller::new(Desk::new(&self.cluster, &copy), &self.diary, false);
        let pending = copy.backend().offline.pending(&Zone::utc()).unwrap();
        let parked = copy.backend().offline.conflicts(&Zone::utc()).unwrap();
        let logged: Vec<_> = pending
            .into_iter()
            .chain(parked.into_iter().map(|conflict| conflict.transaction))
            .collect();
        let tokens = traveller
            .edits_of(&logged)
            .into_iter()
            .flat_map(|(_, added)| added.unwrap_or_default());
        lock(&self.diary).copied.extend(tokens);
        lock(&self.travellers).push(traveller.clone());
        traveller
    }

    async fn supervise(self: Arc<Self>, machine: Arc<Machine>, traveller: Option<Arc<Traveller>>) {
        let chance = &self.cluster.chance;
        loop {
            let process = machine.process();
            if let Some(traveller) = traveller.clone() {
                lock(&self.busy).insert(machine.name.clone());
                drop(process.run(self.clone().work(traveller)));
            }
            process.until_dead().await;
            {
                let mut tally = lock(&self.tally);
                tally.deaths += 1;
                tally.fatal_steps.extend(process.fatal_step());
            }
            sleep(chance.millis(1..=chance.pick(&[20, 300, 3000]))).await;
            machine.start().await;
        }
    }

    async fn work(self: Arc<Self>, traveller: Arc<Traveller>) {
        traveller.clear_doubts().await;
        while self.is_stormy.load(Ordering::Relaxed) {
            traveller.do_something().await;
            sleep(self.cluster.chance.millis(0..=400)).await;
        }
        lock(&self.busy).remove(&traveller.desk.machine.name);
    }

    /// All that is pending stays so for over a year, while one traveller goes on working.
    async fn let_a_year_pass(&self) {
        for traveller in &self.all()[1..] {
            order(traveller, OfflineRequest::Mode(Some(Mode::Disconnected))).await;
        }
        for machine in self.cluster.machines() {
            machine.set_skew(TimeDelta::days(2500));
        }
        sleep(Duration::from_secs(65)).await;
        let add = async |it: Arc<Traveller>| it.create(&SHARED, None).await;
        have("add", &self.all()[0], add).await;
    }

    /// No calendar has been written on enough different days to have forgotten anything.
    async fn check_that_nothing_is_uncertain(&self) {
        for traveller in &self.all() {
            let Reply::Conflicts(all) = order(traveller, OfflineRequest::Conflicts).await else {
                panic!("conflicts were due");
            };
            let is_uncertain = |it: &&Conflict| it.kind == ConflictKind::Uncertain;
            assert_eq!(all.iter().find(is_uncertain).map(|it| &it.reason), None);
        }
    }

    /// Replays every log, and checks the diary. Returns how many edits are parked.
    pub(super) async fn check(&self) -> usize {
        let mut ending = Ending::default();
        for traveller in &self.all() {
            have("replay its log", traveller, async |it| it.sync().await).await;
            let parked = have("list its conflicts", traveller, async |it| {
                it.conflicts().await
            })
            .await;
            ending.parked.extend(traveller.edits_of(&parked));
        }
        for traveller in &self.all() {
            ending.events.extend(self.converged(traveller).await);
        }
        if let Err(fault) = lock(&self.diary).check(&ending) {
            panic!("{fault}");
        }
        ending.parked.len()
    }

    /// What the servers hold, which the cache must come to hold too.
    async fn converged(&self, traveller: &Arc<Traveller>) -> impl Iterator<Item = (Key, Sighting)> {
        order(traveller, OfflineRequest::Mode(Some(Mode::Connected))).await;
        order(traveller, OfflineRequest::Walk).await;
        let current = have("read", traveller, async |it| it.events().await).await;
        let check =
            async |it: Arc<Traveller>| it.desk.command(Request::Check { calendar: None }).await;
        let Reply::Checked(reports) = have("check", traveller, check).await else {
            panic!("a check has reports");
        };
        assert!(
            reports.iter().all(|report| report.faults.is_empty()),
            "{reports:?}"
        );
        order(traveller, OfflineRequest::Mode(Some(Mode::Disconnected))).await;
        assert_eq!(
            have("read", traveller, async |it| it.events().await).await,
            current
        );
        current.into_iter()
    }

    /// Decides every conflict in some way, after which no slot may be booked twice.
    async fn resolve_all(&self) {
        let chance = &self.cluster.chance;
        // A plain edit that brings an event back, or sets a second beside it, books nothing.
        let mut booked: BTreeSet<_> = lock(&self.diary)
            .entries
            .iter()
            .map(|entry| entry.token.clone())
            .collect();
        for traveller in &self.all() {
            order(
                traveller,
                OfflineRequest::Mode(Some(chance.pick(&Mode::ALL))),
            )
            .await;
            while let Some(Pending {
                id,
                is_booking,
                edits,
                ..
            }) = have("list its conflicts", traveller, async |it| {
                it.conflicts().await
            })
            .await
            .into_iter()
            .next()
            {
                booked.retain(|uid| is_booking || edits.iter().all(|edit| edit.uid != *uid));
                let choice = chance.pick(&[Choice::Mine, Choice::Theirs, Choice::Both]);
                let resolve = move |it: Arc<Traveller>| async move {
                    match it
                        .ask(OfflineRequest::Resolve {
                            id,
                            choice,
                            into: None,
                            start: None,
                        })
                        .await
                    {
                        Err(error) if error.kind != ErrorKind::Refused => Err(error),
                        _ => Ok(()),
                    }
                };
                have("resolve", traveller, resolve).await;
                have("replay its log", traveller, async |it| it.sync().await).await;
            }
        }
        let all = self.all();
        let events = self.converged(&all[0]).await;
        let events = events
            .filter(|((_, uid), _)| booked.contains(uid))
            .collect();
        let ending = Ending {
            events,
            parked: Vec::new(),
        };
        assert_eq!(Diary::default().check(&ending), Ok(()));
    }

    pub(super) fn shut_down(&self) {
        self.all()
            .iter()
            .for_each(|traveller| traveller.desk.machine.process().die_somehow());
        self.cluster.shut_down();
    }
}
