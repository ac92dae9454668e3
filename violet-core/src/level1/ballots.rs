//! A server bringing about the decision on a commit whose client has not.
//!
//! It runs single-decree Paxos on a weighted majority of the deciders, and proposes to abort
//! unless one of them has accepted something.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::protocol::{Ballot, Outcome, Refusal, Reply, Request, Ticket};
use futures_util::FutureExt;
use tokio::time::{Instant, sleep, timeout_at};

use super::Error;
use super::decision::{DECIDERS, PATIENCE};
use super::network::{Failure, Network};
use super::quorum::Poll;

/// The least spread of the random pauses that keep proposers from outbidding each other for ever.
const PAUSE_SPREAD: Duration = Duration::from_millis(30);
/// A ballot that took longer than this says nothing of how long a rival's takes.
const LONGEST_BALLOT: Duration = Duration::from_millis(250);

/// Finds out the decision, making one if there is none.
pub(super) async fn settle(network: &Network, ticket: &Arc<Ticket>) -> Result<Outcome, Error> {
    let deadline = Instant::now() + PATIENCE;
    let mut proposer = Proposer {
        network,
        ticket,
        round: 0,
    };
    let mut last = Error::Unavailable("the deciding servers do not answer".into());
    loop {
        let began = Instant::now();
        match timeout_at(deadline, proposer.run_ballot()).await {
            Ok(Ok(outcome)) => return Ok(outcome),
            Ok(Err(error)) if Instant::now() < deadline => last = error,
            _ => return Err(last),
        }
        // Long enough for a rival that began at about the same time to finish.
        let taken = began.elapsed().min(LONGEST_BALLOT);
        let share = (network.platform().random_number() % 1000) as u32;
        sleep(taken + (taken * 2 + PAUSE_SPREAD) * (share + 1) / 1000).await;
    }
}

struct Proposer<'a> {
    network: &'a Network,
    ticket: &'a Arc<Ticket>,
    /// The highest round seen.
    round: u64,
}

impl Proposer<'_> {
    async fn run_ballot(&mut self) -> Result<Outcome, Error> {
        self.round = self.round.saturating_add(1);
        let ballot = Ballot {
            round: self.round,
            proposer: self.network.platform().random_number(),
        };
        let ticket = self.ticket.clone();
        let mut latest = None;
        for reply in self.ask(&Request::Promise { ticket, ballot }).await? {
            let Reply::Promised(accepted) = reply else {
                return Err(Error::Failed(Failure::wrong_reply().to_string()));
            };
            latest = latest
                .into_iter()
                .chain(accepted)
                .max_by_key(|(ballot, _)| *ballot);
        }
        let outcome = latest.map_or(Outcome::Aborted, |(_, outcome)| outcome);
        let ticket = self.ticket.clone();
        self.ask(&Request::Accept {
            ticket,
            ballot,
            outcome,
        })
        .await?;
        Ok(outcome)
    }

    /// The replies of a majority of the deciders.
    async fn ask(&mut self, request: &Request) -> Result<Vec<Reply>, Error> {
        let mut poll = Poll::new();
        for server in self.ticket.deciders.servers() {
            poll.ask(server, self.network.call(server, request.clone()).boxed());
        }
        let result = poll
            .quorum(&[(DECIDERS, &self.ticket.deciders)], self.network)
            .await;
        for failure in poll.failures.values() {
            if let Failure::Refused(Refusal::Outbid(ballot)) = failure {
                self.round = self.round.max(ballot.round);
            }
        }
        result.map(|()| poll.answers.into_values().collect())
    }
}
