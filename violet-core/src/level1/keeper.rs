//! The work beside a server that needs other servers.
//!
//! A keeper settles the transactions that its server holds in doubt, fetches the changed pages of
//! its obsolete files, and reports its floor so that deciders can drop old decisions.

use std::collections::{BTreeMap, BTreeSet};
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dfs_server::Chore;
use dfs_server::limits::FILES_PER_MESSAGE;
use dfs_server::protocol::{
    Cursor, Digest, FileName, Floor, Header, Refusal, Reply, Request, ServerId, Stamp, Ticket,
};
use futures_util::future::{join_all, select, select_ok};
use futures_util::stream::{self, FuturesUnordered};
use futures_util::{FutureExt, StreamExt};
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::network::{Failure, Network};
use super::{Incarnation, ballots, decision, lock};

/// How often peers are asked what has changed.
const SURVEY_INTERVAL: Duration = Duration::from_millis(500);
/// How often the floor is raised and reported.
const REPORT_INTERVAL: Duration = Duration::from_secs(5);
/// How long a client that is stopping waits for its last report to arrive.
const LAST_REPORT_LIMIT: Duration = Duration::from_millis(300);
/// The intervals without a prepare after which a client's floor has passed all its commits.
const SETTLED_AFTER: u64 = 9;
/// From then on it reports at one in so many, for deciders that have restarted or were away.
const SPARSE: u64 = 6;
/// The files that are repaired at once in the background.
const CONCURRENT_REPAIRS: usize = 8;

/// The other servers of the cluster, as they are known now.
pub(crate) type Peers = Arc<dyn Fn() -> Vec<ServerId> + Send + Sync>;

pub(crate) struct Keeper {
    network: Arc<Network>,
    own: ServerId,
    incarnation: Arc<Incarnation>,
    peers: Peers,
    busy: Mutex<BTreeSet<Job>>,
    /// The server's mark at this start, and the peers known to have heard of no higher one.
    first_mark: Stamp,
    vouchers: Mutex<BTreeSet<ServerId>>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Job {
    Settle(Digest),
    Repair(FileName),
}

/// A peer has heard of a higher mark from this server than it has now.
#[derive(Debug)]
pub(crate) struct RolledBack {
    pub(crate) witness: ServerId,
}

impl Keeper {
    pub(crate) fn new(
        network: Arc<Network>,
        incarnation: Arc<Incarnation>,
        peers: Peers,
        first_mark: Stamp,
    ) -> Self {
        Self {
            own: network.dialer().own_server(),
            network,
            incarnation,
            peers,
            busy: Mutex::default(),
            first_mark,
            vouchers: Mutex::default(),
        }
    }

    /// Does the server's chores as they come, several at a time.
    pub(crate) async fn do_chores(&self, mut chores: mpsc::Receiver<Chore>) {
        stream::poll_fn(|context| chores.poll_recv(context))
            .for_each_concurrent(None, async |chore| match chore {
                Chore::Settle(ticket) => {
                    self.once(Job::Settle(ticket.digest()), self.settle(&ticket))
                        .await
                }
                Chore::Repair(file, version) => self.repair_once(file, version).await,
            })
            .await;
    }

    /// Runs `work` unless the same job is running. Whoever needs it done asks again.
    async fn once(&self, job: Job, work: impl Future<Output = ()>) {
        if lock(&self.busy).insert(job.clone()) {
            work.await;
            lock(&self.busy).remove(&job);
        }
    }

    async fn settle(&self, ticket: &Arc<Ticket>) {
        let is_embedded = self.network.dialer().is_embedded(self.own);
        let settled = match is_embedded {
            true => decision::learn(&self.network, ticket, true).await,
            false => ballots::settle(&self.network, ticket).await,
        };
        let outcome = match settled {
            Ok(outcome) => outcome,
            Err(error) => {
                return tracing::warn!(txn = ?ticket.txn, %error, "a transaction stays in doubt");
            }
        };
        tracing::debug!(txn = ?ticket.txn, ?outcome, "settled a transaction in doubt");
        let tell = |server| {
            let ticket = ticket.clone();
            self.network
                .call(server, Request::Decide { ticket, outcome })
        };
        if !is_embedded {
            // The other parties would find out by themselves, but later.
            let peers = (self.peers)();
            decision::shared_parties(ticket)
                .filter(|party| peers.contains(party))
                .for_each(|party| drop(tell(party)));
        }
        drop(tell(self.own).await);
    }

    async fn repair_once(&self, file: FileName, version: u64) {
        let repair = async {
            if let Err(failure) = self.repair(&file, version).await {
                tracing::debug!(%file, %failure, "a repair must be tried again");
            }
        };
        self.once(Job::Repair(file.clone()), repair).await;
    }

    /// Fetches the pages that changed from the first peer to show at least `version`.
    async fn repair(&self, file: &FileName, version: u64) -> Result<(), Failure> {
        let base = self
            .peek(self.own, vec![file.clone()])
            .await?
            .pop()
            .unwrap_or_default()
            .version;
        let offers = (self.peers)().into_iter().map(|peer| {
            let offer = async move {
                let header = self
                    .peek(peer, vec![file.clone()])
                    .await?
                    .pop()
                    .unwrap_or_default();
                let behind = Refusal::Behind(file.clone());
                if header.version.number >= version {
                    Ok(peer)
                } else {
                    Err(Failure::Refused(behind))
                }
            };
            offer.boxed()
        });
        let offers: Vec<_> = offers.collect();
        if base.number >= version || offers.is_empty() {
            return Ok(());
        }
        let (source, _) = select_ok(offers).await?;
        // A restart can take back what the source had applied, so all pages come over one link.
        let source = self.network.link(source);
        let (mut after, mut pages) = (Cursor::after(base.number), BTreeMap::new());
        let header = loop {
            let Reply::Pulled {
                pages: more,
                header,
            } = source
                .call(Request::Pull {
                    file: file.clone(),
                    after,
                })
                .await?
            else {
                return Err(Failure::wrong_reply());
            };
            for page in more {
                after = after.max(Cursor {
                    written: page.written,
                    number: page.number,
                });
                pages.insert(page.number, page);
            }
            if let Some(header) = header {
                break Box::new(header);
            }
        };
        pages.split_off(&header.body.as_ref().map_or(0, |body| body.size));
        let install = Request::Install {
            file: file.clone(),
            base,
            header,
            pages: pages.into_values().collect(),
        };
        self.network.call(self.own, install).await.map(drop)
    }

    async fn peek(&self, server: ServerId, files: Vec<FileName>) -> Result<Vec<Header>, Failure> {
        let mut headers = Vec::new();
        for files in files.chunks(FILES_PER_MESSAGE).map(<[_]>::to_vec) {
            let Reply::Opened(stats) = self.network.call(server, Request::Peek { files }).await?
            else {
                return Err(Failure::wrong_reply());
            };
            headers.extend(stats.into_iter().map(|stat| stat.header));
        }
        Ok(headers)
    }

    /// Keeps this server's files, and the roots of all containers, as new as any peer's. Nothing is
    /// fetched unless it `can_write`.
    pub(crate) async fn repair_in_background(&self, can_write: impl Fn() -> bool) {
        // The highest versions heard of, for files that may be older here.
        let heard = Mutex::new(BTreeMap::new());
        let surveys = async {
            let (mut running, mut surveys) = (BTreeSet::new(), FuturesUnordered::new());
            loop {
                // A frozen peer must not hold up news from the others.
                for peer in (self.peers)()
                    .into_iter()
                    .filter(|&peer| running.insert(peer))
                {
                    surveys.push(self.survey(peer, &heard).map(move |()| peer));
                }
                let finish = async {
                    while let Some(peer) = surveys.next().await {
                        running.remove(&peer);
                    }
                    std::future::pending::<()>().await;
                };
                drop(tokio::time::timeout(SURVEY_INTERVAL, finish).await);
            }
        };
        let repairs = async {
            loop {
                sleep(SURVEY_INTERVAL / 2).await;
                if !can_write() {
                    continue;
                }
                let obsolete = self.obsolete(&heard).await.unwrap_or_default();
                let repair = |(file, version)| self.repair_once(file, version);
                stream::iter(obsolete)
                    .for_each_concurrent(CONCURRENT_REPAIRS, repair)
                    .await;
            }
        };
        futures_util::future::join(surveys, repairs).await;
    }

    async fn survey(&self, peer: ServerId, heard: &Mutex<BTreeMap<FileName, u64>>) {
        while let Ok(Reply::Versions(versions)) = self.network.call(peer, Request::Survey).await
            && !versions.is_empty()
        {
            let mut heard = lock(heard);
            for (file, version) in versions {
                let highest = heard.entry(file).or_default();
                *highest = version.max(*highest);
            }
        }
    }

    /// The files heard of that are older here and belong here. Those that are not older are
    /// forgotten; those of other containers are kept, in case one moves here.
    async fn obsolete(
        &self,
        heard: &Mutex<BTreeMap<FileName, u64>>,
    ) -> Result<Vec<(FileName, u64)>, Failure> {
        let roots: BTreeSet<_> = lock(heard).keys().map(FileName::root).collect();
        if roots.is_empty() {
            return Ok(Vec::new());
        }
        let headers = self.peek(self.own, roots.iter().cloned().collect()).await?;
        let is_here = |header: &Header| {
            header
                .body
                .iter()
                .flat_map(|body| &body.placement)
                .any(|at| at.includes(self.own))
        };
        let here: BTreeSet<_> = roots
            .iter()
            .zip(&headers)
            .filter(|(_, header)| is_here(header))
            .map(|(root, _)| root)
            .collect();
        let wanted = |file: &&FileName| file.is_root() || here.contains(&file.root());
        let files: Vec<_> = lock(heard).keys().filter(wanted).cloned().collect();
        let headers = self.peek(self.own, files.clone()).await?;
        let (mut heard, mut obsolete) = (lock(heard), Vec::new());
        for (file, header) in files.into_iter().zip(headers) {
            match heard.get(&file) {
                Some(&version) if version > header.version.number => obsolete.push((file, version)),
                _ => drop(heard.remove(&file)),
            }
        }
        Ok(obsolete)
    }

    /// Reports the floor of a client's server, which has been asked for so many `prepares`. An idle
    /// one seldom does, since each report is a flush, and a site has thousands of clients.
    pub(crate) async fn keep_reporting_as_client(&self, prepares: impl Fn() -> Option<u64>) {
        let (mut known, mut idle) = (None, 0_u64);
        loop {
            sleep(REPORT_INTERVAL).await;
            let count = prepares();
            (idle, known) = (if count == known { idle + 1 } else { 0 }, count);
            let is_due = idle < SETTLED_AFTER || idle.is_multiple_of(SPARSE);
            if is_due && self.report().await.is_err() {
                return;
            }
        }
    }

    /// Reports the floor again and again, and returns only if this server turns out to have lost
    /// part of its past.
    pub(crate) async fn keep_reporting(&self) -> RolledBack {
        let reports = async {
            loop {
                sleep(REPORT_INTERVAL).await;
                if let Err(rolled_back) = self.report().await {
                    return rolled_back;
                }
            }
        };
        // A witness that comes back is asked at once, since an old copy votes until then.
        let inquiries = async {
            loop {
                sleep(SURVEY_INTERVAL).await;
                let asked = (self.peers)()
                    .into_iter()
                    .map(|peer| self.is_vouched_by(peer));
                if let Err(rolled_back) = all_or_first_error(asked).await {
                    return rolled_back;
                }
            }
        };
        select(pin!(reports), pin!(inquiries))
            .await
            .factor_first()
            .0
    }

    /// Raises the floor, and tells it to every peer in reach.
    pub(crate) async fn report(&self) -> Result<(), RolledBack> {
        let Ok(Reply::Floor(floor)) = self.network.call(self.own, Request::RaiseFloor).await else {
            return Ok(());
        };
        let floor = &floor;
        let report = |peer| async move {
            if let Some(server) = self.incarnation.name() {
                let floor = floor.clone();
                drop(self.network.call(peer, Request::Report { server, floor }));
            }
            if self.network.dialer().is_embedded(self.own) || self.is_vouched_by(peer).await? {
                self.tell(peer, floor.clone(), floor.mark).await?;
            }
            Ok(())
        };
        all_or_first_error((self.peers)().into_iter().map(report)).await
    }

    /// Tells the deciders that they need keep nothing for a client that is stopping, if that is so.
    /// `prepared` counts the commits whose outcome its server has yet to store.
    pub(crate) async fn report_end(&self, prepared: impl FnOnce() -> Option<usize>) {
        let Some(server) = self.incarnation.end().filter(|_| prepared() == Some(0)) else {
            return;
        };
        let tell = |peer| {
            let (mark, in_doubt) = (Stamp(u64::MAX), BTreeSet::new());
            let floor = Floor { mark, in_doubt };
            self.network.call(peer, Request::Report { server, floor })
        };
        let told = join_all((self.peers)().into_iter().map(tell));
        drop(tokio::time::timeout(LAST_REPORT_LIMIT, told).await);
    }

    /// Asks a peer, before it hears anything of this run, what it remembers of earlier ones. The
    /// mark rises as time passes, so a later one would hide that the data is old.
    async fn is_vouched_by(&self, peer: ServerId) -> Result<bool, RolledBack> {
        let has_vouched = || lock(&self.vouchers).contains(&peer);
        if !has_vouched() && self.tell(peer, Floor::default(), self.first_mark).await? {
            lock(&self.vouchers).insert(peer);
        }
        Ok(has_vouched())
    }

    /// Returns whether the peer answered. It must remember no mark above `highest`.
    async fn tell(&self, peer: ServerId, floor: Floor, highest: Stamp) -> Result<bool, RolledBack> {
        let server = self.own;
        match self
            .network
            .call(peer, Request::Report { server, floor })
            .await
        {
            Ok(Reply::Mark(mark)) if mark > highest => Err(RolledBack { witness: peer }),
            reply => Ok(reply.is_ok()),
        }
    }
}

/// Runs all at once. A frozen peer does not hold back another's error.
async fn all_or_first_error<T, E>(
    work: impl Iterator<Item = impl Future<Output = Result<T, E>>>,
) -> Result<(), E> {
    let mut running: FuturesUnordered<_> = work.collect();
    while running.next().await.transpose()?.is_some() {}
    Ok(())
}
