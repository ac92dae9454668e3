//! Committing: in one step on one server, and by prepare and decide on several.
//!
//! A commit needs a yes from a majority of every suite that was read or written. Each yes says
//! that the server has seen no later version, and holds locks until the decision.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use dfs_server::limits::PAGES_PER_MESSAGE;
use dfs_server::protocol::{
    Body, Claim, FileName, Lane, Lock, Outcome, Page, PageNo, Party, Placement, Plan, Refusal,
    Reply, Request, Seal, ServerId, Stamp, Step, Ticket, Write,
};
use futures_util::FutureExt;
use futures_util::future::try_join_all;

use super::{Ending, Transaction};
use crate::level1::containers::Location;
use crate::level1::decision::{self, Receipt};
use crate::level1::network::{Failure, Loss};
use crate::level1::quorum::{Need, Poll, error_of};
use crate::level1::{Error, lock};

/// Up to this much of pages travels with the commit itself. More is sent ahead, so that the time
/// it takes on a weak link counts neither against its stamp nor for those who wait for its locks.
const INLINE_BYTES: usize = 24 << 10;
/// The same in a lane that may get only a small share of the link.
const INLINE_BYTES_IN_BACKGROUND: usize = 2 << 10;

/// A suite's next state.
#[derive(Clone, Debug)]
pub(crate) struct Update {
    /// `None` deletes the suite.
    pub(crate) body: Option<Body>,
    pub(crate) pages: Vec<(PageNo, Page)>,
}

/// Told how to find a commit's outcome, just before the first message that could make it take
/// effect. An error calls the commit off.
pub(crate) type Announce<'a> = &'a (dyn Fn(Receipt) -> Result<(), Error> + Sync);

/// A commit under way.
struct Commit<'a> {
    txn: &'a Transaction,
    updates: &'a BTreeMap<FileName, Update>,
    /// Each container's votes; for one whose root is written, the new votes as well.
    needs: Vec<Need<'a>>,
    is_staged: bool,
}

/// The servers that are to take part in a commit.
struct Clocks {
    stamps: BTreeMap<ServerId, Stamp>,
    /// Whether all others are known to be out of reach, or unable to write.
    is_complete: bool,
}

impl Transaction {
    /// Applies all updates or none, durably.
    pub(crate) async fn commit(
        mut self,
        updates: &BTreeMap<FileName, Update>,
        announce: Announce<'_>,
    ) -> Result<(), Error> {
        if updates.is_empty() {
            self.confirm().await?;
        } else if let Some(file) = updates.keys().find(|file| self.is_cached(file.container())) {
            return Err(Error::Unavailable(format!(
                "{file} was read from the cache, and cannot be written there"
            )));
        } else {
            let written: Vec<_> = updates
                .keys()
                .map(|file| (file.clone(), Lock::IntentionWrite))
                .collect();
            self.open(&written).await?;
            self.start_working();
            lock(&self.shared.state).committing = true;
            self.check()?;
            Commit::new(&self, updates).run(announce).await?;
        }
        for (file, update) in updates {
            let root = self
                .stat(file)
                .map(|stat| stat.header.version.next(self.shared.id).number);
            if let Some((root, placement)) = root.zip(new_placement(update)) {
                let location = Location {
                    root,
                    placement: Arc::new(placement.clone()),
                };
                self.manager.containers.learn(file.container(), location);
            }
        }
        self.shared.end(Ending::Committed(self.shared.id));
        self.advance_copies(updates).await;
        Ok(())
    }
}

fn new_placement(update: &Update) -> Option<&Placement> {
    update.body.as_ref()?.placement.as_ref()
}

impl<'a> Commit<'a> {
    fn new(txn: &'a Transaction, updates: &'a BTreeMap<FileName, Update>) -> Self {
        let old = txn
            .locations
            .iter()
            .map(|(container, at)| (container.as_str(), &*at.placement));
        let new = updates
            .iter()
            .filter_map(|(file, update)| Some((file.container(), new_placement(update)?)));
        let pages = updates.values().flat_map(|update| &update.pages);
        let bytes: usize = pages.map(|(_, page)| page.size()).sum();
        let is_staged = match txn.lane() {
            Lane::Interactive => bytes > INLINE_BYTES,
            _ => bytes > INLINE_BYTES_IN_BACKGROUND,
        };
        Self {
            txn,
            updates,
            needs: old.chain(new).collect(),
            is_staged,
        }
    }

    async fn run(&self, announce: Announce<'_>) -> Result<(), Error> {
        let servers: BTreeSet<_> = self
            .needs
            .iter()
            .flat_map(|(_, votes)| votes.servers())
            .collect();
        if self.is_staged {
            self.stage(&servers).await?;
        }
        let Clocks {
            stamps,
            is_complete,
        } = self.clocks(&servers).await?;
        if let Some((&server, &stamp)) = stamps.first_key_value().filter(|_| servers.len() == 1) {
            return self.in_one_step(server, stamp, announce).await;
        }
        match self.in_two_steps(&stamps, announce).await {
            // A server that was left out of this attempt may be in reach for the next.
            Err(Error::Unavailable(why)) if !is_complete => Err(Error::Aborted(why)),
            result => result,
        }
    }

    fn is_kept(&self, file: &FileName, server: ServerId) -> bool {
        self.needs
            .iter()
            .any(|(container, votes)| *container == file.container() && votes.includes(server))
    }

    /// Sends the pages ahead, and waits until a majority has them.
    async fn stage(&self, servers: &BTreeSet<ServerId>) -> Result<(), Error> {
        let mut poll = Poll::new();
        for &server in servers {
            let link = self.txn.join(server);
            let mut replies = Vec::new();
            for (file, update) in self
                .updates
                .iter()
                .filter(|(file, _)| self.is_kept(file, server))
            {
                for pages in update.pages.chunks(PAGES_PER_MESSAGE) {
                    let (txn, file, pages) = (self.txn.shared.id, file.clone(), pages.to_vec());
                    replies
                        .push(link.call_in(self.txn.lane(), Request::Write { txn, file, pages }));
                }
            }
            poll.ask(server, try_join_all(replies));
        }
        poll.quorum(&self.needs, &self.txn.manager.network).await
    }

    /// The clocks of the servers that can take part now, which must be a majority. An only server
    /// that cannot write is asked all the same, for its reason.
    async fn clocks(&self, servers: &BTreeSet<ServerId>) -> Result<Clocks, Error> {
        let (network, mut poll, is_alone) =
            (&self.txn.manager.network, Poll::new(), servers.len() == 1);
        for &server in servers {
            let link = self.txn.join(server);
            poll.ask(server, async move {
                match link.clock().await.map_err(Failure::Lost)? {
                    stamp if is_alone || !stamp.is_read_only() => Ok(stamp),
                    _ => Err(Failure::Refused(Refusal::Congested(
                        "its disk is full or failing".into(),
                    ))),
                }
            });
        }
        poll.quorum(&self.needs, network).await?;
        let outages = network.reach().outages();
        let is_accounted_for = |server| {
            poll.answers.contains_key(server)
                || matches!(poll.failures.get(server), Some(Failure::Refused(_)))
                || outages.contains_key(server)
        };
        Ok(Clocks {
            is_complete: servers.iter().all(is_accounted_for),
            stamps: poll.answers,
        })
    }

    fn plan(&self, server: ServerId) -> Plan {
        self.plan_of(|file| self.is_kept(file, server))
    }

    fn plan_of(&self, wanted: impl Fn(&FileName) -> bool) -> Plan {
        let write = |update: &Update| match self.is_staged {
            true => Write {
                body: update.body.clone(),
                pages: Vec::new(),
                staged: update.pages.len() as u32,
            },
            false => Write {
                body: update.body.clone(),
                pages: update.pages.clone(),
                staged: 0,
            },
        };
        let kept = self.txn.opened().filter(|(file, _)| wanted(file));
        let steps = kept.map(|(file, stat)| Step {
            file: file.clone(),
            base: stat.header.version,
            write: self.updates.get(file).map(write),
        });
        Plan {
            txn: self.txn.shared.id,
            age: self.txn.priority(),
            steps: steps.collect(),
        }
    }

    async fn in_one_step(
        &self,
        server: ServerId,
        stamp: Stamp,
        announce: Announce<'_>,
    ) -> Result<(), Error> {
        let network = &self.txn.manager.network;
        let receipt = Receipt::OneStep {
            server,
            txn: self.txn.shared.id,
            stamp,
        };
        announce(receipt.clone())?;
        match self
            .txn
            .join(server)
            .call_in(
                self.txn.lane(),
                Request::Commit {
                    plan: self.plan(server),
                    stamp,
                },
            )
            .await
        {
            Ok(_) => Ok(()),
            Err(failure @ Failure::Refused(_)) => Err(error_of(server, &failure, network)),
            Err(failure) => match (receipt.outcome(network).await, failure) {
                (Ok(Outcome::Committed), _) => Ok(()),
                (Ok(Outcome::Aborted), Failure::Lost(Loss::Unreachable(why))) => {
                    Err(Error::Aborted(why))
                }
                (Ok(Outcome::Aborted), failure) => Err(error_of(server, &failure, network)),
                (Err(unknown), _) => Err(unknown),
            },
        }
    }

    fn is_embedded(&self, server: ServerId) -> bool {
        self.txn.manager.network.dialer().is_embedded(server)
    }

    fn is_shared(&self, votes: &Placement) -> bool {
        !votes
            .servers()
            .into_iter()
            .any(|server| self.is_embedded(server))
    }

    /// The votes of a shared container, a written one if there is one. An embedded server never
    /// decides, since others cannot reach it. Nor do those that a container is only moving to,
    /// since the move may be called off without them.
    fn deciders(&self) -> Option<Placement> {
        let is_written = |container: &str| {
            self.updates
                .keys()
                .any(|file| file.container() == container)
        };
        let shared = self.needs.iter().filter(|(_, votes)| self.is_shared(votes));
        let (_, placement) = shared.min_by_key(|(container, _)| !is_written(container))?;
        Some(placement.in_force())
    }

    fn claims(&self) -> Vec<Claim> {
        let placement = |root: &FileName| {
            self.txn
                .stat(root)?
                .header
                .body
                .as_ref()?
                .placement
                .as_ref()
        };
        let mut claims = self.plan_of(|_| true).claims(placement);
        claims.retain(|claim| self.is_shared(&claim.placement));
        claims
    }

    fn writes_embedded(&self) -> bool {
        let own = self.txn.manager.network.dialer().own_server();
        self.is_embedded(own) && self.updates.keys().any(|file| self.is_kept(file, own))
    }

    fn ticket(
        &self,
        stamps: &BTreeMap<ServerId, Stamp>,
        incarnation: Option<ServerId>,
    ) -> Option<Ticket> {
        let party = |(&server, &stamp)| Party {
            server,
            stamp,
            embedded: self.is_embedded(server),
        };
        let mut parties: Vec<_> = stamps.iter().map(party).collect();
        let embedded = parties.iter().find(|party| party.embedded).copied();
        let renamed = |(party, server)| Party { server, ..party };
        parties.extend(embedded.zip(incarnation).map(renamed));
        Some(Ticket {
            txn: self.txn.shared.id,
            client: self.txn.manager.network.dialer().principal(),
            deciders: self.deciders()?,
            parties,
            claims: self.claims(),
        })
    }

    /// Returns the yeses of a majority of every container.
    async fn prepare(
        &self,
        ticket: &Arc<Ticket>,
        servers: impl Iterator<Item = ServerId>,
    ) -> Result<Vec<Seal>, Error> {
        let mut votes = Poll::new();
        for server in servers {
            let (link, plan, ticket) = (self.txn.join(server), self.plan(server), ticket.clone());
            let seal = |reply| match reply? {
                Reply::Prepared(seal) => Ok(seal),
                _ => Err(Failure::wrong_reply()),
            };
            votes.expect_delay(link.prepare_time());
            votes.ask(
                server,
                link.call_in(self.txn.lane(), Request::Prepare { plan, ticket })
                    .map(seal),
            );
        }
        votes.quorum(&self.needs, &self.txn.manager.network).await?;
        Ok(votes.answers.into_values().collect())
    }

    /// Has a commit that all have agreed to decided, and told to the shared servers.
    async fn decide(&self, ticket: &Arc<Ticket>, yeses: Vec<Seal>) -> Result<Outcome, Error> {
        let network = &self.txn.manager.network;
        let Ok(seals) = decision::propose(network, ticket, yeses, self.txn.lane()).await else {
            return Receipt::Decided(ticket.clone()).outcome(network).await;
        };
        for server in decision::shared_parties(ticket) {
            let (txn, seals) = (ticket.txn, seals.clone());
            drop(
                self.txn
                    .join(server)
                    .call_in(self.txn.lane(), Request::Apply { txn, seals }),
            );
            // Said now, it shares a packet with that.
            self.txn.leave(server);
        }
        Ok(Outcome::Committed)
    }

    async fn in_two_steps(
        &self,
        stamps: &BTreeMap<ServerId, Stamp>,
        announce: Announce<'_>,
    ) -> Result<(), Error> {
        let manager = &self.txn.manager;
        let name = || {
            let random = manager.network.platform().random();
            manager
                .incarnation
                .for_commit(manager.servers_date(), random)
        };
        let incarnation = self.writes_embedded().then(name);
        let ticket = self.ticket(stamps, incarnation.as_deref().copied());
        let ticket = ticket.ok_or(Error::Failed("no server can decide the commit".into()))?;
        let ticket = Arc::new(ticket);
        let yeses = self.prepare(&ticket, stamps.keys().copied()).await;
        let (outcome, error) = match yeses
            .and_then(|yeses| announce(Receipt::Decided(ticket.clone())).map(|()| yeses))
        {
            // No one else proposes to commit. Shared servers settle it when the transaction ends.
            Err(error) => (Outcome::Aborted, error),
            Ok(yeses) => {
                let error = Error::Aborted("the servers took its client for dead".into());
                (self.decide(&ticket, yeses).await?, error)
            }
        };
        if let Some(&own) = stamps.keys().find(|&&server| self.is_embedded(server)) {
            let decide = Request::Decide { ticket, outcome };
            let stored = self.txn.join(own).call_in(self.txn.lane(), decide);
            // A copy of the home must have what was acknowledged. If this fails, the keeper asks
            // for the decision again.
            if incarnation.is_some() && outcome == Outcome::Committed {
                drop(stored.await);
            }
        }
        match outcome {
            Outcome::Committed => Ok(()),
            Outcome::Aborted => Err(error),
        }
    }
}
