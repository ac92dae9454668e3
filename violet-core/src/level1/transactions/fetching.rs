//! Gathering the pages that bring a weak representative up to date.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use dfs_server::limits::PAGES_PER_MESSAGE;
use dfs_server::protocol::{FileName, PageNo, Reply, Request, Stat, Stored};
use tokio::time::Instant;

use super::Transaction;
use super::reading::Hedging;
use crate::level1::Changed;
use crate::level1::Error;
use crate::level1::network::Failure;
use crate::level1::weak::{Install, shows_alike};

/// A request holds up the rest of its lane, and is lost with its link, so it should take about this
/// long. The first is small, and each further one is sized by the last.
const REQUEST_TIME: Duration = Duration::from_secs(2);
const FEWEST_PAGES: usize = 4;
const FIRST_PAGES: usize = 8;

/// The pages fetched so far. It outlasts a transaction, so that a long fetch goes on from where an
/// abort left it.
pub(crate) struct Fetch {
    file: FileName,
    /// The version that `pages` and `wanted` together lead to.
    stat: Option<Stat>,
    since: Option<u64>,
    pages: BTreeMap<PageNo, Stored>,
    wanted: BTreeSet<PageNo>,
}

impl Fetch {
    /// A fetch that starts from a copy, or from nothing.
    pub(crate) fn new(file: FileName, copy: Option<&Stat>) -> Self {
        Self {
            file,
            stat: copy.cloned(),
            since: copy.map(|copy| copy.header.version.number),
            pages: BTreeMap::new(),
            wanted: BTreeSet::new(),
        }
    }

    pub(crate) fn fetched_pages(&self) -> usize {
        self.pages.len()
    }

    pub(crate) fn wanted_pages(&self) -> usize {
        self.wanted.len()
    }

    /// `None` if the copy was current.
    pub(crate) fn finish(self) -> Option<Install> {
        let stat = self
            .stat
            .filter(|stat| self.since != Some(stat.header.version.number))?;
        Some(Install {
            file: self.file,
            stat,
            since: self.since,
            pages: self.pages.into_values().collect(),
        })
    }
}

impl Transaction {
    /// Carries a fetch on to the version of its suite that is open. `progress` is told the pages
    /// that have come and those that are still wanted.
    pub(crate) async fn fetch(
        &self,
        fetch: &mut Fetch,
        progress: &(dyn Fn(usize, usize) + Sync),
    ) -> Result<(), Error> {
        let file = fetch.file.clone();
        let stat = self
            .stat(&file)
            .ok_or(Error::Failed(format!("{file} is not open")))?;
        self.aim(fetch, stat).await?;
        let wanted: Vec<_> = fetch.wanted.iter().copied().collect();
        let (mut rest, mut count) = (&wanted[..], FIRST_PAGES);
        while !rest.is_empty() {
            let (some, later) = rest.split_at(count.min(rest.len()));
            let asked_at = Instant::now();
            let (version, pages) = (stat.header.version.number, some.to_vec());
            let request = Request::Fetch {
                file: file.clone(),
                version,
                pages,
            };
            let Reply::Fetched { pages, changed } = self
                .ask_fastest(&file, request, None, Hedging::Never)
                .await?
            else {
                return Err(Error::Failed(Failure::wrong_reply().to_string()));
            };
            let speedup = REQUEST_TIME.div_duration_f64(asked_at.elapsed());
            count = ((count as f64 * speedup) as usize).clamp(FEWEST_PAGES, PAGES_PER_MESSAGE);
            rest = later;
            for number in some.iter().filter(|number| !changed.contains(number)) {
                fetch.wanted.remove(number);
            }
            let asked = pages.into_iter().filter(|page| some.contains(&page.number));
            fetch.pages.extend(asked.map(|page| (page.number, page)));
            progress(fetch.pages.len(), fetch.wanted.len());
        }
        match fetch.wanted.is_empty() {
            true => Ok(()),
            false => Err(Error::Aborted(format!("someone else changed {file}"))),
        }
    }

    /// Works out which pages are wanted for the version `stat`.
    async fn aim(&self, fetch: &mut Fetch, stat: &Stat) -> Result<(), Error> {
        let size = stat.header.body.as_ref().map_or(0, |body| body.size);
        let changed = match fetch.stat.as_ref().filter(|old| shows_alike(old, stat)) {
            Some(old) if old.header.version == stat.header.version => return Ok(()),
            Some(old) if size > 0 && old.header.version.number < stat.header.version.number => {
                self.changed(&fetch.file, old.header.version.number, false)
                    .await?
            }
            _ => None,
        };
        match changed {
            Some(Changed { pages, kept, .. }) => {
                fetch.wanted.extend(pages.into_iter().chain(kept..size))
            }
            None => (fetch.since, fetch.wanted) = (None, (0..size).collect()),
        }
        fetch.wanted.split_off(&size);
        fetch
            .pages
            .retain(|number, _| *number < size && !fetch.wanted.contains(number));
        fetch.stat = Some(stat.clone());
        Ok(())
    }
}
