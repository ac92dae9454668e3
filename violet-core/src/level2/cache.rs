//! The cache of committed pages.
//!
//! Each suite is cached *through* one version, and each page knows the version that wrote it. So a
//! page serves every reader whose version lies between the two, and moving the suite on to a later
//! version drops only the pages that changed.

use std::collections::HashMap;
use std::sync::Mutex;

use dfs_server::protocol::{FileName, Page, PageNo, Stored, Version};

use crate::level1::{Changed, lock};

/// 16 MiB of pages.
const DEFAULT_CAPACITY: usize = 4096;
/// The suites that the cache keeps track of before it starts afresh.
const MAX_SUITES: usize = 65_536;
/// How many pages make a suite's trail: enough for the paths of one edit through its trees.
const TRAIL_PAGES: usize = 16;

pub(crate) struct Buffers(Mutex<Cache>);

/// Pages live in two generations. A hit moves a page to the young one, and when that has half the
/// capacity the old one is dropped: least-recently-used eviction, near enough, in constant time.
struct Cache {
    capacity: usize,
    suites: HashMap<FileName, Cached>,
    last_slot: u64,
    young: HashMap<(u64, PageNo), Stored>,
    old: HashMap<(u64, PageNo), Stored>,
}

#[derive(Clone, Copy)]
struct Cached {
    /// Stands for the suite in page keys. A new slot forgets all its pages at once.
    slot: u64,
    through: Version,
    size: PageNo,
    /// The pages that were last asked for one at a time, newest first.
    trail: [PageNo; TRAIL_PAGES],
}

impl Cached {
    fn tread(&mut self, number: PageNo) {
        let place = self.trail.iter().position(|&known| known == number);
        self.trail[..=place.unwrap_or(TRAIL_PAGES - 1)].rotate_right(1);
        self.trail[0] = number;
    }
}

impl Cache {
    fn restart(&mut self, file: &FileName, through: Version, size: PageNo) {
        if self.suites.len() >= MAX_SUITES {
            self.suites.clear();
        }
        self.last_slot += 1;
        self.suites.insert(
            file.clone(),
            Cached {
                slot: self.last_slot,
                through,
                size,
                trail: [PageNo::MAX; TRAIL_PAGES],
            },
        );
    }

    fn put(&mut self, slot: u64, page: Stored) {
        if self.young.len() >= self.capacity / 2 {
            self.old = std::mem::take(&mut self.young);
        }
        self.old.remove(&(slot, page.number));
        self.young.insert((slot, page.number), page);
    }

    fn forget(&mut self, slot: u64, numbers: impl Iterator<Item = PageNo>) {
        for number in numbers {
            self.young.remove(&(slot, number));
            self.old.remove(&(slot, number));
        }
    }
}

impl Default for Buffers {
    fn default() -> Self {
        Self::with_capacity(DEFAULT_CAPACITY)
    }
}

impl Buffers {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        let (suites, young, old) = Default::default();
        Self(Mutex::new(Cache {
            capacity,
            suites,
            last_slot: 0,
            young,
            old,
        }))
    }

    /// Prepares for readers of `version`. Returns the older version that the suite is cached
    /// through, if it must be [advanced](Self::advance) first.
    pub(super) fn admit(&self, file: &FileName, version: Version, size: PageNo) -> Option<u64> {
        let mut cache = lock(&self.0);
        match cache.suites.get(file).map(|cached| cached.through) {
            Some(through) if through.number < version.number => return Some(through.number),
            Some(through) if through.number > version.number || through == version => {}
            _ => cache.restart(file, version, size),
        }
        None
    }

    /// Moves a suite on to `version`, given what has changed after `since`. `None` is every page.
    pub(super) fn advance(
        &self,
        file: &FileName,
        since: u64,
        (version, size): (Version, PageNo),
        changed: Option<&Changed>,
    ) {
        let mut cache = lock(&self.0);
        match (cache.suites.get(file).copied(), changed) {
            (Some(cached), _) if cached.through.number >= version.number => {}
            (Some(cached), Some(changed))
                if cached.through.number >= since && changed.kept >= cached.size =>
            {
                cache.forget(cached.slot, changed.pages.iter().copied());
                cache.suites.insert(
                    file.clone(),
                    Cached {
                        through: version,
                        size,
                        ..cached
                    },
                );
            }
            _ => cache.restart(file, version, size),
        }
    }

    /// The pages on a suite's trail that have changed, and have not come along with that news.
    pub(super) fn lost_trail(&self, file: &FileName, changed: &Changed) -> Vec<PageNo> {
        let trail = lock(&self.0).suites.get(file).map(|cached| cached.trail);
        let is_lost = |number: &PageNo| {
            changed.pages.contains(number)
                && !changed.newest.iter().any(|page| page.number == *number)
        };
        trail.into_iter().flatten().filter(is_lost).collect()
    }

    /// Those of the pages that are cached as of the version numbered `version`.
    pub(super) fn get(
        &self,
        file: &FileName,
        version: u64,
        numbers: &[PageNo],
        found: &mut [Option<Page>],
    ) {
        let mut cache = lock(&self.0);
        if let (Some(cached), &[number]) = (cache.suites.get_mut(file), numbers) {
            cached.tread(number);
        }
        let Some(cached) = cache
            .suites
            .get(file)
            .copied()
            .filter(|cached| cached.through.number >= version)
        else {
            return;
        };
        for (&number, found) in numbers
            .iter()
            .zip(found)
            .filter(|(_, found)| found.is_none())
        {
            if let Some(page) = cache.old.remove(&(cached.slot, number)) {
                cache.put(cached.slot, page);
            }
            let page = cache.young.get(&(cached.slot, number));
            *found = page
                .filter(|page| page.written <= version)
                .map(|page| page.page.clone());
        }
    }

    /// Caches pages that are known to be unchanged up to the version numbered `current`.
    pub(super) fn put(&self, file: &FileName, current: u64, pages: impl Iterator<Item = Stored>) {
        let mut cache = lock(&self.0);
        let Some(cached) = cache
            .suites
            .get(file)
            .copied()
            .filter(|cached| cached.through.number <= current)
        else {
            return;
        };
        for page in
            pages.filter(|page| page.written <= cached.through.number && page.number < cached.size)
        {
            cache.put(cached.slot, page);
        }
    }

    #[cfg(test)]
    pub(crate) fn len(&self) -> usize {
        let cache = lock(&self.0);
        cache.young.len() + cache.old.len()
    }
}

#[cfg(test)]
mod tests {
    use dfs_server::protocol::PageKind;

    use super::*;

    #[test]
    fn the_cache_stays_within_its_capacity_and_keeps_a_page_in_use() {
        let (buffers, file) = (Buffers::with_capacity(8), FileName::new("local", "work"));
        buffers.admit(&file, Version::default(), 100);
        for number in 0..100 {
            let stored = Stored {
                number,
                written: 0,
                page: Page::new(PageKind::Outline, &[]).unwrap(),
            };
            buffers.put(&file, 0, [stored].into_iter());
            let mut found = [None];
            buffers.get(&file, 0, &[0], &mut found);
            assert!(found[0].is_some() && buffers.len() <= 8, "at page {number}");
        }
    }
}
