//! Reading pages from the fastest current representative.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::limits::PAGES_PER_MESSAGE;
use dfs_server::protocol::{FileName, PageNo, Refusal, Reply, Request, Stored};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use tokio::time::timeout;

use super::Transaction;
use super::foresight::Asked;
use crate::level1::network::{Failure, Link};
use crate::level1::quorum::error_of;
use crate::level1::{Changed, Error};

/// Beyond four times its usual response time, how long a representative has before the next one
/// is asked as well. One whose bytes are still coming keeps its turn: the link may be what is slow.
const HEDGE_AFTER: Duration = Duration::from_millis(10);

/// Whether a representative that is slow, but not lost, has the next one asked as well.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Hedging {
    WhenSlow,
    /// For bulk, which on a weak link would only be slower for it.
    Never,
}

impl Transaction {
    /// Reads pages of an open suite, and says up to which version they are known to be unchanged.
    /// This works even after an abort, as long as none of these pages has changed.
    pub(crate) async fn read(
        &self,
        file: &FileName,
        numbers: &[PageNo],
    ) -> Result<(Vec<Stored>, u64), Error> {
        let version = self.stat(file).map_or(0, |stat| stat.header.version.number);
        if let Some(copies) = self.copy_of(file) {
            return Ok((copies.read(file, numbers).await?, version));
        }
        let (mut all, mut through) = (Vec::with_capacity(numbers.len()), u64::MAX);
        for chunk in numbers.chunks(PAGES_PER_MESSAGE) {
            let request = Request::Read {
                file: file.clone(),
                version,
                pages: chunk.to_vec(),
            };
            match self
                .ask_fastest(file, request, None, Hedging::WhenSlow)
                .await?
            {
                Reply::Pages { pages, current }
                    if pages.iter().map(|page| &page.number).eq(chunk) =>
                {
                    all.extend(pages);
                    through = through.min(current);
                }
                _ => return Err(Error::Failed(Failure::wrong_reply().to_string())),
            }
        }
        Ok((all, through))
    }

    /// The pages of an open suite that may differ from those of the version `since`. `None` stands
    /// for every page.
    pub(crate) async fn changed(
        &self,
        file: &FileName,
        since: u64,
        with_newest: bool,
    ) -> Result<Option<Changed>, Error> {
        let version = self.stat(file).map_or(0, |stat| stat.header.version.number);
        if let Some(copies) = self.copy_of(file) {
            return Ok(copies.changed(file, since).await);
        }
        let request = Request::Changed {
            file: file.clone(),
            since,
            version,
            with_newest,
            behind: None,
        };
        let ahead = self.asked_ahead(file, since, version);
        match self
            .ask_fastest(file, request, ahead, Hedging::WhenSlow)
            .await?
        {
            Reply::Changed {
                pages,
                size: kept,
                newest,
            } => Ok(pages.map(|pages| Changed {
                pages,
                kept,
                newest,
            })),
            _ => Err(Error::Failed(Failure::wrong_reply().to_string())),
        }
    }

    /// Tries the representatives in turn, without waiting long for any: first those known to be
    /// current, by speed, and then the rest, which refuse if they are not. Before all comes the one
    /// that was asked `ahead`.
    pub(super) async fn ask_fastest(
        &self,
        file: &FileName,
        request: Request,
        mut ahead: Option<Asked>,
        hedging: Hedging,
    ) -> Result<Reply, Error> {
        let network = &self.manager.network;
        let (Some(suite), Some(location)) =
            (self.suites.get(file), self.locations.get(file.container()))
        else {
            return Err(Error::Failed(format!("{file} is not open")));
        };
        let mut links: Vec<_> = location
            .placement
            .servers()
            .into_iter()
            .map(|id| (id, network.link(id)))
            .collect();
        links.sort_by_cached_key(|(server, link)| {
            (!suite.holders.contains(server), link.response_time())
        });
        let mut links = links.into_iter().peekable();
        let mut asked = FuturesUnordered::new();
        let (mut first_error, mut under_way) = (None, Vec::new());
        loop {
            let mut patience = HEDGE_AFTER;
            let ask = |(server, link): (_, Arc<Link>)| Asked {
                server,
                reply: link.call_in(self.lane(), request.clone()).boxed(),
                link,
            };
            if let Some(Asked {
                server,
                link,
                reply,
            }) = ahead.take().or_else(|| links.next().map(ask))
            {
                patience += link.expected_time() * 4;
                asked.push(reply.map(move |result| (server, result)));
                under_way.push(link);
            }
            let arrivals = || under_way.iter().map(|link| link.arrivals()).sum::<u64>();
            let next = loop {
                let before = arrivals();
                let next = match links.peek().filter(|_| hedging == Hedging::WhenSlow) {
                    Some(_) => timeout(patience, asked.next()).await,
                    None => Ok(asked.next().await),
                };
                if next.is_ok() || arrivals() == before {
                    break next;
                }
            };
            match next {
                Ok(Some((_, Ok(reply)))) => return Ok(reply),
                Ok(Some((
                    _,
                    Err(Failure::Refused(refusal @ (Refusal::Stale(_) | Refusal::Forbidden(..)))),
                ))) => {
                    return Err(refusal.into());
                }
                Ok(Some((server, Err(failure)))) => {
                    let error = error_of(server, &failure, network);
                    if suite.holders.contains(&server) {
                        // Whether a majority is left is for the next transaction to find out.
                        let lone = location.placement.servers().len() == 1;
                        let retry = !lone && matches!(error, Error::Unavailable(_));
                        first_error.get_or_insert(if retry {
                            Error::Aborted(error.to_string())
                        } else {
                            error
                        });
                    }
                }
                Ok(None) => {
                    return Err(first_error.unwrap_or(Error::Aborted(format!("{file} has moved"))));
                }
                Err(_) => {}
            }
        }
    }
}
