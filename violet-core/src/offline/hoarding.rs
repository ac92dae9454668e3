//! Choosing what the cache holds.
//!
//! A calendar is worth its hoard priority, and up to a hundred more for recent use. The cache holds
//! the worthiest that fit under the limit, and always those that the log is about.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::protocol::{FileName, Lane, Lock, PAGE_BYTES, Right, Stat};

use super::Offline;
use super::notes::Listed;
use super::reports::{Hoard, Hoarded};
use super::settings::HoardEntry;
use crate::level1::lock;
use crate::level2::Workspace;
use crate::level3::calendars::Name;
use crate::level3::error::Fault;

/// What use at this moment is worth. It is worth half of that after a day, a third after two.
const WORTH_OF_USE: i64 = 100;
/// A calendar that was used this lately is not evicted for one that is wanted at once.
const IN_USE: TimeDelta = TimeDelta::minutes(1);
const MAX_CALENDARS: usize = 10_000;
/// Newcomers are installed when they come to this many pages, so that a lost link costs little.
const PAGES_PER_INSTALL: usize = 1024;

/// Told how many pages have been fetched, and of how many.
pub(crate) type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// A calendar that is or could be cached.
pub(super) struct Candidate {
    name: String,
    pages: u32,
    right: Right,
    is_cached: bool,
}

impl Candidate {
    fn of(file: &FileName, stat: &Stat, is_cached: bool) -> Self {
        let (body, name) = (stat.header.body.as_ref(), Name::of_file(file));
        let name = name
            .zip(body)
            .map(|(name, body)| name.respelt(&body.label).to_string());
        Self {
            name: name.unwrap_or_else(|| file.to_string()),
            pages: body.map_or(0, |body| body.size),
            right: stat.right,
            is_cached,
        }
    }

    fn bytes(&self) -> u64 {
        u64::from(self.pages) * PAGE_BYTES as u64
    }
}

pub(super) type Candidates = BTreeMap<FileName, Candidate>;

impl Offline {
    /// The cached calendars, and with `listed` those that the last walk found.
    pub(super) fn candidates(&self, listed: bool) -> Candidates {
        let candidate = |(file, Listed { info, pages, .. }): (&FileName, &Listed)| {
            (
                file.clone(),
                Candidate {
                    name: info.name.clone(),
                    pages: *pages,
                    right: info.right,
                    is_cached: false,
                },
            )
        };
        let mut all: Candidates = lock(&self.notes)
            .catalogue
            .iter()
            .filter(|_| listed)
            .map(candidate)
            .collect();
        let copies = self.cache.copies();
        all.extend(
            copies
                .stats()
                .iter()
                .map(|(file, stat)| (file.clone(), Candidate::of(file, stat, true))),
        );
        all
    }

    pub(super) fn priority(
        &self,
        entries: &[HoardEntry],
        file: &FileName,
        right: Right,
    ) -> Option<u32> {
        let is_own = right == Right::Owner || lock(&self.notes).at_home.contains(file);
        let name = file.to_string();
        let given = entries
            .iter()
            .filter(|entry| entry.matches(&name))
            .map(|entry| entry.priority);
        given
            .chain(is_own.then_some(HoardEntry::OWN_PRIORITY))
            .max()
    }

    /// The calendars that the cache should hold. The `needed` ones are there whatever their size.
    fn choose(&self, candidates: &Candidates, needed: &BTreeSet<FileName>) -> BTreeSet<FileName> {
        let (log, now) = (self.log.contents(), self.node.platform().now());
        let logged = log
            .records
            .all(0)
            .flat_map(|(_, record)| &record.touched)
            .map(Name::file);
        let outages = self.outages();
        let pinned: BTreeSet<_> = logged.chain(needed).collect();
        let worth = |(file, candidate): (&FileName, &Candidate)| {
            // Nothing is evicted for a calendar that cannot be had.
            if !candidate.is_cached
                && !needed.contains(file)
                && outages.contains_key(file.container())
            {
                return None;
            }
            let used = lock(&self.notes).used.get(file).copied();
            let priority = self.priority(&log.settings.hoard, file, candidate.right);
            let is_wanted = candidate.right > Right::None
                && (candidate.is_cached || priority.is_some() || used.is_some());
            let worth = i64::from(priority.unwrap_or(0)) * 1000
                + used.map_or(0, |used| worth_of_use(now, used));
            (is_wanted || pinned.contains(file)).then(|| {
                (
                    pinned.contains(file),
                    worth,
                    used,
                    file.clone(),
                    candidate.bytes(),
                )
            })
        };
        let mut ranked: Vec<_> = candidates.iter().filter_map(worth).collect();
        ranked.sort_unstable_by(|a, b| b.cmp(a));
        let (mut room, mut chosen) = (log.settings.limit_bytes, BTreeSet::new());
        for (is_pinned, _, _, file, bytes) in ranked {
            if is_pinned || (bytes <= room && chosen.len() < MAX_CALENDARS) {
                room = room.saturating_sub(bytes);
                chosen.insert(file);
            }
        }
        chosen
    }

    /// Has the cache hold what it should of the candidates that are in reach.
    pub(super) async fn restock(
        &self,
        candidates: &Candidates,
        needed: &BTreeSet<FileName>,
        lane: Lane,
        progress: Progress<'_>,
    ) -> Result<(), Fault> {
        let chosen = self.choose(candidates, needed);
        let select = |is_cached: bool, is_chosen: bool| {
            let fits = |(file, candidate): &(&FileName, &Candidate)| {
                candidate.is_cached == is_cached && is_chosen == chosen.contains(*file)
            };
            candidates.iter().filter(fits).collect::<Vec<_>>()
        };
        let (unwanted, missing) = (select(true, false), select(false, true));

        let mut evicted: Vec<_> = unwanted.into_iter().map(|(file, _)| file.clone()).collect();
        let total = missing
            .iter()
            .map(|(_, candidate)| u64::from(candidate.pages))
            .sum();
        let (mut done, mut newcomers) = (0, BTreeMap::new());
        for (file, candidate) in missing {
            let tell = move |fetched: usize, _| progress((done + fetched as u64).min(total), total);
            newcomers.insert(file.clone(), self.prefetch(file, lane, &tell).await?);
            done += u64::from(candidate.pages);
            if newcomers
                .values()
                .map(|fetch| fetch.fetched_pages())
                .sum::<usize>()
                >= PAGES_PER_INSTALL
            {
                self.refresh_with(
                    lane,
                    std::mem::take(&mut newcomers),
                    &std::mem::take(&mut evicted),
                )
                .await?;
            }
        }
        self.refresh_with(lane, newcomers, &evicted).await?;
        progress(total, total);
        Ok(())
    }

    /// The cached calendars and some more, whose sizes are asked for.
    async fn candidates_with(&self, files: &[FileName], lane: Lane) -> Result<Candidates, Fault> {
        let ask = |mut workspace: Workspace| async move {
            workspace.txn().set_lane(lane);
            let read = files.iter().map(|file| (file.clone(), Lock::Read));
            workspace.open(&read.collect::<Vec<_>>()).await?;
            let opened = workspace.txn().opened().filter(|(file, _)| !file.is_root());
            Ok(opened
                .map(|(file, stat)| (file.clone(), Candidate::of(file, stat, false)))
                .collect::<Candidates>())
        };
        let mut all = self.node.transact(ask).await?;
        all.extend(self.candidates(false));
        Ok(all)
    }

    /// Fetches calendars that a transaction is waiting for.
    pub(super) async fn demand(&self, files: Vec<FileName>) -> Result<(), Fault> {
        let candidates = self.candidates_with(&files, Lane::Interactive).await?;
        let (now, mut needed) = (self.node.platform().now(), BTreeSet::from_iter(files));
        {
            let mut notes = lock(&self.notes);
            notes
                .used
                .extend(needed.iter().map(|file| (file.clone(), now)));
            needed.extend(
                notes
                    .used
                    .iter()
                    .filter(|(_, used)| now - **used < IN_USE)
                    .map(|(file, _)| file.clone()),
            );
        }
        self.restock(&candidates, &needed, Lane::Interactive, &|_, _| ())
            .await
    }

    /// Caches the calendars that have been used, if they are worth their room.
    pub(super) async fn fetch_wanted(&self) -> Result<(), Fault> {
        let (outages, wanted) = (self.outages(), lock(&self.wanted).clone());
        let files: Vec<_> = wanted
            .iter()
            .filter(|file| !outages.contains_key(file.container()))
            .cloned()
            .collect();
        let fetched = async {
            self.restock(
                &self.candidates_with(&files, Lane::Fetch).await?,
                &BTreeSet::new(),
                Lane::Fetch,
                &|_, _| (),
            )
            .await
        };
        let fetched = fetched.await;
        lock(&self.wanted).retain(|file| !wanted.contains(file));
        self.bell.ring();
        fetched
    }

    /// Evicts what no longer fits, without asking any server.
    pub(crate) async fn trim(&self) -> Result<(), Fault> {
        let _turn = self.refreshing.lock().await;
        let candidates = self.candidates(false);
        let chosen = self.choose(&candidates, &BTreeSet::new());
        let evicted: Vec<_> = candidates
            .into_keys()
            .filter(|file| !chosen.contains(file))
            .collect();
        if !evicted.is_empty() {
            let notes = lock(&self.notes).encode();
            self.cache.install(Vec::new(), &evicted, &notes).await?;
        }
        Ok(())
    }

    pub(crate) fn hoard(&self) -> Hoard {
        let settings = self.settings();
        let describe = |(file, candidate): (FileName, Candidate)| {
            let priority = self.priority(&settings.hoard, &file, candidate.right);
            (candidate.right > Right::None && (candidate.is_cached || priority.is_some())).then(
                || Hoarded {
                    priority: priority.unwrap_or(0),
                    bytes: candidate.bytes(),
                    checked: candidate.is_cached.then(|| self.checked(file.container())),
                    name: candidate.name,
                },
            )
        };
        let calendars = self
            .candidates(true)
            .into_iter()
            .filter_map(describe)
            .collect();
        Hoard {
            calendars,
            entries: settings.hoard,
            limit_bytes: settings.limit_bytes,
        }
    }

    /// Warnings of the hoard's entries that a walk has not met.
    pub(crate) fn shortfalls(&self) -> Vec<String> {
        let (hoard, names) = (
            self.hoard(),
            Vec::from_iter(self.candidates(true).keys().map(FileName::to_string)),
        );
        let idle = hoard
            .entries
            .iter()
            .filter(|entry| !names.iter().any(|name| entry.matches(name)));
        let mut warnings: Vec<_> = idle
            .map(|entry| {
                format!(
                    "{} matches no shared calendar that you may see",
                    entry.pattern
                )
            })
            .collect();
        let left_out = hoard
            .calendars
            .iter()
            .filter(|calendar| calendar.checked.is_none());
        let left_out: Vec<_> = left_out.map(|calendar| calendar.name.as_str()).collect();
        if !left_out.is_empty() {
            warnings.push(format!(
                "there is no room for {}; `violet hoard limit` makes more",
                left_out.join(", ")
            ));
        }
        warnings
    }
}

/// In thousandths of a point of priority.
fn worth_of_use(now: DateTime<Utc>, used: DateTime<Utc>) -> i64 {
    let day = TimeDelta::days(1).num_seconds();
    WORTH_OF_USE * 1000 * day / (day + (now - used).num_seconds().max(0))
}
