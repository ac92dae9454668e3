//! A client reaching and finding out the decision on its commit.
//!
//! The decision on a commit of several servers is a write-once register, kept by single-decree
//! Paxos on a weighted majority of its deciders. The client owns the lowest ballot, so it skips
//! the first phase, and only it ever proposes to commit. If that fails, it has a server find out.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::protocol::{
    Lane, Outcome, Refusal, Reply, Request, Seal, ServerId, Stamp, Ticket, TxnId,
};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, sleep, timeout};

use super::Error;
use super::network::{Failure, Network};
use super::quorum::{Poll, error_of};

/// How long an outcome is asked for before it counts as unknown.
pub(super) const PATIENCE: Duration = Duration::from_millis(2500);
/// How messages name the container whose servers decide.
pub(super) const DECIDERS: &str = "that decides the commit";
/// The pause before a server that could not tell a decision is asked again.
const LEARN_PAUSE: Duration = Duration::from_millis(50);

/// All that is needed to find out how a commit ended, even in another process.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Receipt {
    OneStep {
        server: ServerId,
        txn: TxnId,
        stamp: Stamp,
    },
    Decided(Arc<Ticket>),
    /// Two commits of the same work, of which either will do.
    Either(Box<[Receipt; 2]>),
}

impl Receipt {
    /// Finds out the outcome. A commit that is still undecided is thereby aborted.
    pub(crate) async fn outcome(&self, network: &Network) -> Result<Outcome, Error> {
        let _urgency = network.reach().respite.urge();
        match self {
            &Self::OneStep { server, txn, stamp } => ask_outcome(network, server, txn, stamp).await,
            Self::Either(both) => match Box::pin(both[0].outcome(network)).await? {
                Outcome::Committed => Ok(Outcome::Committed),
                Outcome::Aborted => Box::pin(both[1].outcome(network)).await,
            },
            Self::Decided(ticket) => learn(network, ticket, false).await.map_err(unknown),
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

/// The parties that other processes can reach.
pub(super) fn shared_parties(ticket: &Ticket) -> impl Iterator<Item = ServerId> {
    let shared = ticket.parties.iter().filter(|party| !party.embedded);
    shared.map(|party| party.server)
}

/// Proposes to commit, on the strength of the parties' yeses. Returns the deciders' seals.
pub(super) async fn propose(
    network: &Network,
    ticket: &Arc<Ticket>,
    seals: Vec<Seal>,
    lane: Lane,
) -> Result<Vec<Seal>, Error> {
    let mut poll = Poll::new();
    for server in shared_parties(ticket).filter(|&server| ticket.deciders.includes(server)) {
        let (ticket, seals) = (ticket.clone(), seals.clone());
        let seal = |reply| match reply? {
            Reply::Accepted(seal) => Ok(seal),
            _ => Err(Failure::wrong_reply()),
        };
        poll.ask(
            server,
            network
                .link(server)
                .call_in(lane, Request::Propose { ticket, seals })
                .map(seal),
        );
    }
    poll.quorum(&[(DECIDERS, &ticket.deciders)], network)
        .await?;
    Ok(poll.answers.into_values().collect())
}

/// Has the parties find out the decision, and takes the first answer. `in_doubt` is for an
/// embedded server that holds the transaction prepared.
pub(super) async fn learn(
    network: &Network,
    ticket: &Arc<Ticket>,
    in_doubt: bool,
) -> Result<Outcome, Error> {
    let ask = async |server| loop {
        let ticket = ticket.clone();
        match network
            .call(server, Request::Learn { ticket, in_doubt })
            .await
        {
            Ok(Reply::Outcome(outcome)) => return Ok(outcome),
            Ok(_) => return Err(error_of(server, &Failure::wrong_reply(), network)),
            Err(Failure::Lost(_) | Failure::Refused(Refusal::Unsettled)) => {
                sleep(LEARN_PAUSE).await
            }
            Err(failure) => return Err(error_of(server, &failure, network)),
        }
    };
    let mut answers: FuturesUnordered<_> = shared_parties(ticket).map(ask).collect();
    let first = async {
        let mut result = Err(Refusal::Unsettled.into());
        while result.is_err()
            && let Some(answer) = answers.next().await
        {
            result = answer;
        }
        result
    };
    let result = timeout(PATIENCE, first).await;
    result.unwrap_or_else(|_| Err(Refusal::Unsettled.into()))
}
