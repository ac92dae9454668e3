//! Looking at a suite's representatives one by one, and bringing them up to date.

use std::collections::{BTreeMap, BTreeSet};

use dfs_server::limits::PAGES_PER_MESSAGE;
use dfs_server::protocol::{
    FileName, Placement, Refusal, Reply, Request, ServerId, Stat, Version, Votes,
};
use futures_util::future::join_all;
use sha2::{Digest, Sha256};

use super::{Transaction, Transactions};
use crate::level1::Error;
use crate::level1::network::Failure;
use crate::level1::quorum::Poll;

/// One representative, as its server reports it without a lock.
pub(crate) struct Replica {
    pub(crate) server: ServerId,
    /// `None` if the server cannot be reached.
    pub(crate) stat: Option<Stat>,
}

impl Transactions {
    /// Asks every server of a placement for its copy of a file, and waits for them all.
    pub(crate) async fn replicas(&self, file: &FileName, placement: &Placement) -> Vec<Replica> {
        let ask = async |server| match self
            .network
            .call(
                server,
                Request::Peek {
                    files: vec![file.clone()],
                },
            )
            .await
        {
            Ok(Reply::Opened(mut stats)) => Replica {
                server,
                stat: stats.pop(),
            },
            _ => Replica { server, stat: None },
        };
        join_all(placement.servers().into_iter().map(ask)).await
    }
}

impl Transaction {
    /// Has a majority of `votes` hold at least the opened version of a suite.
    pub(crate) async fn spread(&self, file: &FileName, votes: &Votes) -> Result<(), Error> {
        let root = file.root();
        let catch_up = |file: &FileName| {
            let version = self.stat(file).map_or(0, |stat| stat.header.version.number);
            Request::CatchUp {
                file: file.clone(),
                version,
            }
        };
        let mut poll = Poll::new();
        for &server in votes.0.keys() {
            let (link, root) = (self.manager.network.link(server), catch_up(&root));
            let file = catch_up(file);
            // A server takes only the files of containers that it knows to be its own.
            poll.ask(server, async move {
                link.call(root).await?;
                link.call(file).await
            });
        }
        let placement = Placement {
            votes: votes.clone(),
            next: None,
        };
        poll.quorum(&[(root.container(), &placement)], &self.manager.network)
            .await
    }

    /// Verifies that the reachable representatives which claim an open suite's version number
    /// hold the same history and the same pages.
    pub(crate) async fn compare_replicas(&self, file: &FileName) -> Result<(), Error> {
        let (Some(stat), Some(location)) = (self.stat(file), self.locations.get(file.container()))
        else {
            return Ok(());
        };
        if location.placement.servers().len() < 2 {
            return Ok(());
        }
        let name = |server| self.manager.network.dialer().name(server);
        let (own, size) = (
            stat.header.version,
            stat.header.body.as_ref().map_or(0, |body| body.size),
        );
        let mut contents = BTreeMap::<_, BTreeSet<_>>::new();
        for Replica { server, stat: copy } in self.manager.replicas(file, &location.placement).await
        {
            let Some(copy) = copy.filter(|copy| copy.header.version.number == own.number) else {
                continue;
            };
            let pages = match self.digest(server, file, own, size).await {
                Ok(digest) => digest,
                Err(Failure::Refused(Refusal::Storage(why))) => {
                    return Err(Error::Damaged(
                        file.clone(),
                        format!("on {}, {why}", name(server)),
                    ));
                }
                Err(Failure::Refused(refusal)) => return Err(refusal.into()),
                Err(Failure::Lost(_)) => continue,
            };
            contents
                .entry((copy.header == stat.header, pages))
                .or_default()
                .insert(name(server));
        }
        if contents.len() > 1 {
            let groups: Vec<_> = contents
                .into_values()
                .map(|names| Vec::from_iter(names).join(" and "))
                .collect();
            let what = format!(
                "version {} differs between {}",
                own.number,
                groups.join(", and ")
            );
            return Err(Error::Damaged(file.clone(), what));
        }
        Ok(())
    }

    async fn digest(
        &self,
        server: ServerId,
        file: &FileName,
        version: Version,
        size: u32,
    ) -> Result<[u8; 32], Failure> {
        let mut hasher = Sha256::new();
        for first in (0..size).step_by(PAGES_PER_MESSAGE) {
            let pages = (first..size).take(PAGES_PER_MESSAGE).collect();
            let request = Request::Read {
                file: file.clone(),
                version: version.number,
                pages,
            };
            let Reply::Pages { pages, .. } = self.manager.network.call(server, request).await?
            else {
                return Err(Failure::wrong_reply());
            };
            hasher.update(postcard::to_stdvec(&pages).unwrap_or_default());
        }
        Ok(hasher.finalize().into())
    }
}
