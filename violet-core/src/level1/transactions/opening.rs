//! Collecting version numbers and locks from majorities.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use dfs_server::limits::FILES_PER_MESSAGE;
use dfs_server::protocol::{FileName, Lock, Placement, Reply, Request, Right, ServerId, Stat};
use futures_util::future::try_join_all;
use tokio::time::{Instant, timeout, timeout_at};

use super::{Ending, Suite, Transaction};
use crate::level1::containers::Location;
use crate::level1::network::Failure;
use crate::level1::quorum::{Need, Poll};
use crate::level1::{Error, lock};

/// A writer that has waited this long for a majority says that it is stalled: the locks that it
/// holds on a minority may be just what an older one needs.
const STALL_AFTER: Duration = Duration::from_millis(15);
/// How often it then checks that it is not waiting with a wrong priority.
const PRIORITY_CHECK: Duration = Duration::from_millis(100);

/// How long it may take to find out that unreachable servers are no longer the right ones.
const DISCOVERY_LIMIT: Duration = Duration::from_millis(400);

type Stats = BTreeMap<FileName, Stat>;

/// Some of a transaction's open suites.
pub(super) enum Current {
    All,
    Only(BTreeSet<FileName>),
}

impl Current {
    pub(super) const NONE: Self = Self::Only(BTreeSet::new());
}

impl Transaction {
    /// Says where a container that this transaction may create is to be kept.
    pub(crate) fn plan_container(&mut self, container: &str, placement: Placement) {
        self.locations
            .entry(container.into())
            .or_insert(Location::planned(placement));
    }

    /// Does without the servers that a container is moving to. That is safe only for putting its
    /// root back to the votes in force: every commit during the move had a majority of those.
    pub(crate) fn ignore_moves(&mut self) {
        self.ignores_moves = true;
    }

    /// The votes that this transaction needs, for a container that is kept at `location`.
    fn needed(&self, mut location: Location) -> Location {
        if self.ignores_moves {
            location.placement = Arc::new(location.placement.in_force());
        }
        location
    }

    /// Locks suites and fixes their versions. Those already open with such a lock cost nothing.
    pub(crate) async fn open(&mut self, files: &[(FileName, Lock)]) -> Result<(), Error> {
        self.open_copies(files)?;
        let mut wanted = BTreeMap::new();
        for (file, lock) in files
            .iter()
            .filter(|(file, _)| !self.is_cached(file.container()))
        {
            if self.suites.get(file).is_none_or(|suite| suite.lock < *lock) {
                let strongest = wanted.entry(file.clone()).or_insert(*lock);
                *strongest = (*lock).max(*strongest);
            }
        }
        if wanted.is_empty() {
            return Ok(());
        }
        let is_single = wanted.keys().filter(|file| !file.is_root()).count() <= 1;
        self.current = Current::NONE;
        self.inquire(&wanted).await?;
        // Versions that come from several servers were not all read at one moment.
        if self.has_one_server() {
            self.current = Current::All;
        } else if is_single {
            let with_roots = wanted.into_keys().flat_map(|file| [file.root(), file]);
            self.current = Current::Only(with_roots.collect());
        }
        Ok(())
    }

    /// Makes sure that all versions read were current together, at some moment since the
    /// transaction last rested. An answer from them is then strictly serializable.
    pub(crate) async fn confirm(&mut self) -> Result<(), Error> {
        let Current::Only(current) = &self.current else {
            return Ok(());
        };
        let doubtful = self.suites.keys().filter(|file| !current.contains(file));
        let doubtful: BTreeMap<_, _> = doubtful.map(|file| (file.clone(), Lock::Read)).collect();
        if !doubtful.is_empty() {
            self.inquire(&doubtful).await?;
            self.current = Current::All;
        }
        Ok(())
    }

    /// Whether one server holds all the locks, and so vouches for them with each answer.
    pub(super) fn has_one_server(&self) -> bool {
        let servers = self
            .locations
            .values()
            .flat_map(|location| location.placement.servers());
        servers.collect::<BTreeSet<_>>().len() == 1
    }

    /// Asks a majority for each file, following its container to wherever it has moved.
    async fn inquire(&mut self, files: &BTreeMap<FileName, Lock>) -> Result<(), Error> {
        self.check()?;
        let mut files = files.clone();
        for root in files.keys().map(FileName::root).collect::<BTreeSet<_>>() {
            files.entry(root).or_insert(Lock::Read);
        }
        let intends = files.values().any(|&lock| lock == Lock::IntentionWrite);
        if intends {
            self.start_working();
        }
        // Discovery reads the container `system`, so that one must do without.
        let discovery = self.manager.containers.discovery();
        let discovery = discovery.filter(|_| {
            files
                .keys()
                .any(|file| file.container() != FileName::SYSTEM)
        });
        let generation = discovery.as_ref().map(|discovery| discovery.generation());
        let mut locations = BTreeMap::new();
        for container in files
            .keys()
            .filter(|file| file.is_root())
            .map(FileName::container)
        {
            let locate = || {
                self.locations
                    .get(container)
                    .cloned()
                    .or_else(|| self.manager.containers.locate(container))
            };
            if let (None, Some(discovery)) = (locate(), &discovery) {
                discovery.refresh().await?;
            }
            locations.insert(
                container.to_owned(),
                self.needed(locate().ok_or(Error::NoContainer(container.into()))?),
            );
        }
        let answers = loop {
            let answers = self.gather(&files, &mut locations, intends).await;
            if std::mem::take(&mut lock(&self.shared.state).stalled) {
                self.shared.show_life();
            }
            if let (Err(Error::Unavailable(why)), Some(discovery)) = (&answers, &discovery) {
                drop(timeout(DISCOVERY_LIMIT, discovery.refresh()).await);
                if Some(discovery.generation()) != generation {
                    return Err(Error::Aborted(why.clone()));
                }
            }
            if let Some(answers) = answers? {
                break answers;
            }
        };
        self.locations.extend(locations);
        let fixed = self.fix(&files, &answers);
        if let Err(Error::Aborted(why)) = &fixed {
            self.shared.end(Ending::Aborted(why.clone()));
        }
        fixed
    }

    /// One round. `None` means that a container has moved, and `locations` now says where to.
    async fn gather(
        &self,
        files: &BTreeMap<FileName, Lock>,
        locations: &mut BTreeMap<String, Location>,
        intends: bool,
    ) -> Result<Option<BTreeMap<ServerId, Stats>>, Error> {
        let assumed = locations.clone();
        let needs: Vec<Need<'_>> = assumed
            .iter()
            .map(|(name, at)| (name.as_str(), &*at.placement))
            .collect();
        let servers: BTreeSet<_> = needs
            .iter()
            .flat_map(|(_, votes)| votes.servers())
            .collect();
        if intends {
            let own = self.manager.network.dialer().own_server();
            if servers.iter().any(|&server| server != own) {
                self.listen_for_dates();
            }
            self.correct_priority();
        }
        let mut poll = Poll::new();
        for server in servers {
            let is_kept = |file: &FileName| {
                assumed
                    .get(file.container())
                    .is_some_and(|at| at.placement.includes(server))
            };
            let kept = files.iter().filter(|(file, _)| is_kept(file));
            poll.ask(
                server,
                self.ask(
                    server,
                    kept.map(|(file, lock)| (file.clone(), *lock)).collect(),
                ),
            );
        }
        let mut stall_at = intends.then(|| Instant::now() + STALL_AFTER);
        loop {
            let step = poll.step(&needs, &self.manager.network);
            let stepped = match stall_at {
                Some(deadline) => timeout_at(deadline, step).await,
                None => Ok(step.await),
            };
            let Ok(stepped) = stepped else {
                stall_at = Some(Instant::now() + PRIORITY_CHECK);
                self.correct_priority();
                if !std::mem::replace(&mut lock(&self.shared.state).stalled, true) {
                    self.shared.show_life();
                }
                continue;
            };
            poll.take_ready();
            if self.follow_moves(&poll.answers, locations) {
                return Ok(None);
            }
            stepped?;
            if poll.has_quorum(&needs) {
                return Ok(Some(poll.answers));
            }
        }
    }

    fn ask(
        &self,
        server: ServerId,
        files: Vec<(FileName, Lock)>,
    ) -> impl Future<Output = Result<Stats, Failure>> + Send + use<> {
        let (link, txn, age) = (self.join(server), self.shared.id, self.priority());
        let open = |some: &[(FileName, Lock)]| {
            link.call_in(
                self.lane(),
                Request::Open {
                    txn,
                    age,
                    files: some.to_vec(),
                },
            )
        };
        let replies: Vec<_> = files.chunks(FILES_PER_MESSAGE).map(open).collect();
        self.ask_ahead(server, &link, &files);
        async move {
            let mut stats = Vec::new();
            for reply in try_join_all(replies).await? {
                let Reply::Opened(some) = reply else {
                    return Err(Failure::wrong_reply());
                };
                stats.extend(some);
            }
            if stats.len() != files.len() {
                return Err(Failure::wrong_reply());
            }
            Ok(files.into_iter().map(|(file, _)| file).zip(stats).collect())
        }
    }

    /// Adopts every later root among the answers. Returns whether some votes were not as assumed.
    fn follow_moves(
        &self,
        answers: &BTreeMap<ServerId, Stats>,
        locations: &mut BTreeMap<String, Location>,
    ) -> bool {
        let mut moved = false;
        for (file, stat) in answers
            .values()
            .flatten()
            .filter(|(file, _)| file.is_root())
        {
            let Some(assumed) = locations.get_mut(file.container()) else {
                continue;
            };
            if stat.header.version.number > assumed.root
                && let Some(location) = Location::of(&stat.header)
            {
                self.manager
                    .containers
                    .learn(file.container(), location.clone());
                let location = self.needed(location);
                moved |= location.placement != assumed.placement;
                *assumed = location;
            }
        }
        moved
    }

    /// Takes each file's highest version, and relies on the locks of those who answered.
    fn fix(
        &mut self,
        files: &BTreeMap<FileName, Lock>,
        answers: &BTreeMap<ServerId, Stats>,
    ) -> Result<(), Error> {
        let mut state = lock(&self.shared.state);
        for (file, &lock) in files {
            let reports = answers
                .iter()
                .filter_map(|(&server, stats)| Some((server, stats.get(file)?)));
            let Some((_, stat)) = reports
                .clone()
                .max_by_key(|(_, stat)| stat.header.version.number)
            else {
                continue;
            };
            let version = stat.header.version;
            let peers = reports.filter(|(_, other)| other.header.version.number == version.number);
            if peers
                .clone()
                .any(|(_, other)| other.header.version != version)
            {
                return Err(Error::Diverged(file.clone()));
            }
            let first = || Suite {
                stat: stat.clone(),
                lock,
                holders: BTreeSet::new(),
            };
            let suite = self.suites.entry(file.clone()).or_insert_with(first);
            if suite.stat.header.version != version {
                return Err(Error::Aborted(format!("someone else changed {file}")));
            }
            suite.lock = suite.lock.max(lock);
            suite.holders = peers.map(|(server, _)| server).collect();
            state.versions.insert(file.clone(), version.number);
        }
        // A server that has dropped its locks since will send no more notices. The versions stand,
        // but the transaction cannot go on.
        let mut lost = None;
        for (_, member) in state
            .members
            .iter_mut()
            .filter(|(server, _)| answers.contains_key(server))
        {
            member.counted = true;
            lost = lost.or(member.lost.clone());
        }
        drop(state);
        lost.into_iter()
            .for_each(|why| self.shared.end(Ending::Aborted(why)));
        Ok(())
    }

    /// The files of a container that this client may see, or could a moment ago, each with the
    /// highest right that a server reports. Unlike an opened suite, the list is not watched.
    pub(crate) async fn list(
        &mut self,
        container: &str,
    ) -> Result<BTreeMap<FileName, Right>, Error> {
        if let Some(cached) = self.standing_in(container) {
            return Ok(cached.copies.list(container));
        }
        let root = FileName::root_of(container);
        self.open(&[(root.clone(), Lock::Read)]).await?;
        let location = self
            .locations
            .get(container)
            .ok_or(Error::NoContainer(container.into()))?;
        let (mut poll, lane) = (Poll::new(), self.lane());
        for server in location.placement.servers() {
            let (link, mut after) = (self.manager.network.link(server), root.clone());
            poll.ask(server, async move {
                let mut all = Vec::new();
                loop {
                    let Reply::Names(names) = link
                        .call_in(
                            lane,
                            Request::List {
                                after: after.clone(),
                            },
                        )
                        .await?
                    else {
                        return Err(Failure::wrong_reply());
                    };
                    let Some((last, _)) = names.last().filter(|(last, _)| *last > after) else {
                        return Ok(all);
                    };
                    after = last.clone();
                    all.extend(names);
                }
            });
        }
        poll.quorum(&[(container, &location.placement)], &self.manager.network)
            .await?;
        // The list is complete only if the container did not move meanwhile.
        self.current = Current::NONE;
        let mut all = BTreeMap::new();
        for (file, right) in poll.answers.into_values().flatten() {
            let highest = all.entry(file).or_insert(right);
            *highest = right.max(*highest);
        }
        Ok(all)
    }
}
