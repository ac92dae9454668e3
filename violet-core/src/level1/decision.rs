//! Reaching and finding out the decision on a commit.
//!
//! The decision on a commit of several servers is a write-once register, kept by single-decree
//! Paxos on a weighted majority of its deciders. The client owns the lowest ballot, so it skips
//! the first phase, and only it ever proposes to commit. Anyone else who needs the decision runs
//! a higher ballot, and proposes to abort unless a decider has accepted something.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::protocol::{
    Ballot, Decision, Outcome, Refusal, Reply, Request, ServerId, Stamp, Ticket, TxnId,
};
use futures_util::FutureExt;
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, sleep, timeout_at};

use super::Error;
use super::network::{Failure, Network};
use super::quorum::{Poll, error_of};

/// How long a client goes on asking for an outcome before it reports that as unknown.
const PATIENCE: Duration = Duration::from_millis(2500);
/// The longest of the random pauses that keep proposers from outbidding each other for ever.
const MAX_PAUSE_MILLIS: u64 = 60;

/// All that is needed to find out how a commit ended, even in another process.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Receipt {
    OneStep {
        server: ServerId,
        txn: TxnId,
        stamp: Stamp,
    },
    Decided(Arc<Ticket>),
}

impl Receipt {
    /// Finds out the outcome. A commit that is still undecided is thereby aborted.
    pub(crate) async fn outcome(&self, network: &Network) -> Result<Outcome, Error> {
        match self {
            &Self::OneStep { server, txn, stamp } => ask_outcome(network, server, txn, stamp).await,
            Self::Decided(ticket) => Ok(match learn(network, ticket).await? {
                Decision::Commit(_) => Outcome::Committed,
                Decision::Abort => Outcome::Aborted,
            }),
        }
    }
}

async fn ask_outcome(
    network: &Network,
    server: ServerId,
    txn: TxnId,
    stamp: Stamp,
) -> Result<Outcome, Error> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let failure = match network.call(server, Request::Outcome { txn, stamp }).await {
            Ok(Reply::Outcome(outcome)) => return Ok(outcome),
            Ok(_) => Failure::wrong_reply(),
            Err(failure) => failure,
        };
        if matches!(failure, Failure::Refused(_)) || Instant::now() >= deadline {
            return Err(unknown(error_of(server, &failure, network)));
        }
    }
}

fn unknown(cause: Error) -> Error {
    Error::OutcomeUnknown(match cause {
        Error::Aborted(why) => why,
        other => other.to_string(),
    })
}

/// Has the client's own proposal to commit decided, and returns what was decided.
pub(super) async fn propose(
    network: &Network,
    ticket: &Arc<Ticket>,
    commit: Decision,
) -> Result<Decision, Error> {
    let mut proposer = Proposer {
        network,
        ticket,
        in_doubt: false,
        round: 0,
    };
    match proposer.accept(Ballot::default(), &commit).await {
        Ok(()) => Ok(commit),
        Err(_) => learn(network, ticket).await,
    }
}

/// Finds out the decision as the transaction's client.
async fn learn(network: &Network, ticket: &Arc<Ticket>) -> Result<Decision, Error> {
    settle(network, ticket, false).await.map_err(unknown)
}

/// Finds out the decision, making one if there is none. `in_doubt` is for a party that holds the
/// transaction prepared.
pub(super) async fn settle(
    network: &Network,
    ticket: &Arc<Ticket>,
    in_doubt: bool,
) -> Result<Decision, Error> {
    let deadline = Instant::now() + PATIENCE;
    let mut proposer = Proposer {
        network,
        ticket,
        in_doubt,
        round: 0,
    };
    let mut last = Error::Unavailable("the deciding servers do not answer".into());
    loop {
        match timeout_at(deadline, proposer.run_ballot()).await {
            Ok(Ok(decision)) => return Ok(decision),
            Ok(Err(error)) if Instant::now() < deadline => last = error,
            _ => return Err(last),
        }
        sleep(Duration::from_millis(
            1 + network.platform().random_number() % MAX_PAUSE_MILLIS,
        ))
        .await;
    }
}

struct Proposer<'a> {
    network: &'a Network,
    ticket: &'a Arc<Ticket>,
    in_doubt: bool,
    /// The highest round seen.
    round: u64,
}

impl Proposer<'_> {
    async fn run_ballot(&mut self) -> Result<Decision, Error> {
        self.round = self.round.saturating_add(1);
        let ballot = Ballot {
            round: self.round,
            proposer: self.network.platform().random_number(),
        };
        let request = Request::Promise {
            ticket: self.ticket.clone(),
            ballot,
            in_doubt: self.in_doubt,
        };
        let promises = self
            .ask(&request)
            .await?
            .into_iter()
            .map(|reply| match reply {
                Reply::Promised(accepted) => Ok(accepted),
                _ => Err(Error::Failed(Failure::wrong_reply().to_string())),
            });
        let accepted = promises
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .flatten();
        let decision = accepted
            .max_by_key(|(ballot, _)| *ballot)
            .map_or(Decision::Abort, |(_, decision)| decision);
        self.accept(ballot, &decision).await?;
        Ok(decision)
    }

    async fn accept(&mut self, ballot: Ballot, decision: &Decision) -> Result<(), Error> {
        let (ticket, decision) = (self.ticket.clone(), decision.clone());
        self.ask(&Request::Accept {
            ticket,
            ballot,
            decision,
            in_doubt: self.in_doubt,
        })
        .await
        .map(drop)
    }

    /// The replies of a majority of the deciders.
    async fn ask(&mut self, request: &Request) -> Result<Vec<Reply>, Error> {
        let mut poll = Poll::new();
        for server in self.ticket.deciders.servers() {
            poll.ask(server, self.network.call(server, request.clone()).boxed());
        }
        let result = poll
            .quorum(
                &[("that decides the commit", &self.ticket.deciders)],
                self.network,
            )
            .await;
        for failure in poll.failures.values() {
            if let Failure::Refused(Refusal::Outbid(ballot)) = failure {
                self.round = self.round.max(ballot.round);
            }
        }
        result.map(|()| poll.answers.into_values().collect())
    }
}
