//! Asking several servers at once, and going on as soon as a quorum has answered.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use dfs_server::protocol::{Placement, Refusal, ServerId};
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use tokio::time::{Instant, timeout_at};

use super::Error;
use super::network::{Failure, Loss, Network};

/// After a server has refused, how much longer than that took the rest are waited for. They could
/// still make a quorum, but one of them may be frozen, and trying again is cheap.
const GRACE: Duration = Duration::from_millis(10);

/// How long the rest are waited for once a majority is known to be missing.
const LAST_CALL: Duration = Duration::from_millis(100);
/// A refusal that took longer than this is taken for an accident.
const LONGEST_DELAY: Duration = Duration::from_secs(1);

/// A container, and the votes that must agree.
pub(super) type Need<'a> = (&'a str, &'a Placement);

/// One question put to several servers.
pub(super) struct Poll<T> {
    started: Instant,
    replies: FuturesUnordered<BoxFuture<'static, (ServerId, Result<T, Failure>)>>,
    pending: BTreeSet<ServerId>,
    pub(super) answers: BTreeMap<ServerId, T>,
    pub(super) failures: BTreeMap<ServerId, Failure>,
    grace: Duration,
    give_up: Option<Instant>,
    last_call: Option<Instant>,
}

impl<T> Poll<T> {
    pub(super) fn new() -> Self {
        Self {
            started: Instant::now(),
            replies: FuturesUnordered::new(),
            pending: BTreeSet::new(),
            answers: BTreeMap::new(),
            failures: BTreeMap::new(),
            grace: GRACE,
            give_up: None,
            last_call: None,
        }
    }

    /// Allows for a yes taking this long, when a no may come at once.
    pub(super) fn expect_delay(&mut self, usual: Duration) {
        self.grace = self.grace.max(GRACE + usual * 2);
    }

    pub(super) fn ask(
        &mut self,
        server: ServerId,
        reply: impl Future<Output = Result<T, Failure>> + Send + 'static,
    ) {
        self.pending.insert(server);
        self.replies
            .push(reply.map(move |result| (server, result)).boxed());
    }

    pub(super) fn has_quorum(&self, needs: &[Need<'_>]) -> bool {
        needs
            .iter()
            .all(|(_, votes)| votes.is_quorum(|server| self.answers.contains_key(&server)))
    }

    /// Waits until the answers make a quorum for every need.
    pub(super) async fn quorum(
        &mut self,
        needs: &[Need<'_>],
        network: &Network,
    ) -> Result<(), Error> {
        while !self.has_quorum(needs) {
            self.step(needs, network).await?;
        }
        self.take_ready();
        Ok(())
    }

    /// Waits for one more reply, unless a quorum is out of reach. It may be cancelled.
    pub(super) async fn step(
        &mut self,
        needs: &[Need<'_>],
        network: &Network,
    ) -> Result<(), Error> {
        let possible =
            |server| self.answers.contains_key(&server) || self.pending.contains(&server);
        if let Some(need) = needs.iter().find(|(_, votes)| !votes.is_quorum(possible)) {
            self.take_ready();
            if matches!(self.explain(*need, network), Error::Unavailable(_)) {
                self.hear_out().await;
            }
            return Err(self.explain(*need, network));
        }
        let next = match self.give_up {
            Some(deadline) => timeout_at(deadline, self.replies.next())
                .await
                .ok()
                .flatten(),
            None => self.replies.next().await,
        };
        let Some((server, result)) = next else {
            let refusal = self
                .failures
                .values()
                .find(|failure| matches!(failure, Failure::Refused(_)));
            return Err(Error::Aborted(
                refusal.map(Failure::to_string).unwrap_or_default(),
            ));
        };
        self.record(server, result);
        Ok(())
    }

    /// Gives the rest a moment, so that all that are missing can be named.
    async fn hear_out(&mut self) {
        let deadline = *self.last_call.get_or_insert(Instant::now() + LAST_CALL);
        while let Ok(Some((server, result))) = timeout_at(deadline, self.replies.next()).await {
            self.record(server, result);
        }
    }

    /// Counts the replies that have come in as well, without waiting for more.
    pub(super) fn take_ready(&mut self) {
        while let Some(Some((server, result))) = self.replies.next().now_or_never() {
            self.record(server, result);
        }
    }

    fn record(&mut self, server: ServerId, result: Result<T, Failure>) {
        self.pending.remove(&server);
        match result {
            Ok(answer) => drop(self.answers.insert(server, answer)),
            Err(failure) => {
                if let Failure::Refused(refusal) = &failure
                    && *refusal != Refusal::Forgotten
                    && matches!(Error::from(refusal.clone()), Error::Aborted(_))
                {
                    let taken = self.started.elapsed().min(LONGEST_DELAY);
                    self.give_up
                        .get_or_insert(Instant::now() + taken * 2 + self.grace);
                }
                self.failures.insert(server, failure);
            }
        }
    }

    /// The error for a need that cannot be met, chosen by what would have to change to meet it.
    fn explain(&self, (container, votes): Need<'_>, network: &Network) -> Error {
        let failures: Vec<_> = self
            .failures
            .iter()
            .filter(|(server, _)| votes.includes(**server))
            .collect();
        let is_missing = |server| {
            let asked = self.answers.contains_key(&server) || self.pending.contains(&server);
            self.failures.get(&server).map_or(!asked, |failure| {
                matches!(failure, Failure::Lost(Loss::Unreachable(_)))
            })
        };
        if !votes.is_quorum(|server| !is_missing(server)) {
            let describe = |server| match self.failures.get(&server) {
                Some(failure) => format!("{} ({failure})", network.dialer().name(server)),
                None => network.dialer().name(server),
            };
            let missing: Vec<_> = votes
                .servers()
                .into_iter()
                .filter(|&server| is_missing(server))
                .map(describe)
                .collect();
            let missing = missing.join(", ");
            return Error::Unavailable(
                match votes.in_force().is_quorum(|server| !is_missing(server)) {
                    true => format!(
                        "the container {container} is to move, and its new servers have no majority: cannot reach {missing}"
                    ),
                    false => {
                        format!("the container {container} has no majority: cannot reach {missing}")
                    }
                },
            );
        }
        let errors = failures
            .into_iter()
            .filter(|(server, _)| !is_missing(**server));
        let errors = errors.map(|(&server, failure)| error_of(server, failure, network));
        // What a second try could mend comes first, since one obsolete copy may refuse wrongly.
        let by_hope = |error: &Error| !matches!(error, Error::Aborted(_));
        errors
            .min_by_key(by_hope)
            .unwrap_or(Error::Aborted("too few servers answered".into()))
    }
}

/// What one server's failure means for a request that changes nothing.
pub(super) fn error_of(server: ServerId, failure: &Failure, network: &Network) -> Error {
    let name = network.dialer().name(server);
    match failure {
        Failure::Refused(Refusal::Storage(why)) | Failure::Lost(Loss::Store(why)) => {
            Error::Failed(format!("the store of {name} failed: {why}"))
        }
        Failure::Refused(Refusal::Congested(why)) => {
            Error::Unavailable(format!("the server {name} takes no commits, since {why}"))
        }
        Failure::Refused(refusal) => refusal.clone().into(),
        Failure::Lost(Loss::Broken(why)) => {
            Error::Aborted(format!("contact with {name} was lost: {why}"))
        }
        Failure::Lost(Loss::Unreachable(why)) => {
            Error::Unavailable(format!("cannot reach {name} ({why})"))
        }
        Failure::Lost(Loss::Rejected(why)) => {
            Error::NotPermitted(format!("{name} refuses this client: {why}"))
        }
    }
}
