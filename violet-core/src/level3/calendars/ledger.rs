//! Which transactions of which clients a calendar has had, so that none is applied twice.
//!
//! Each run of a client numbers its transactions on each calendar in a *stream* of its own. A
//! commit enters its number in the same pages as its events. Streams that began over a year ago are
//! dropped, and the calendar then says that it no longer knows.

use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::tuples::postcard_tuple;

const KEPT_DAYS: u32 = 366;

/// The day on which the stream began, and then random bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Stream([u8; 16]);

impl Stream {
    pub(crate) fn new(now: DateTime<Utc>, mut random: [u8; 16]) -> Self {
        let day = u32::try_from(now.timestamp() / 86_400).unwrap_or(0);
        random[..4].copy_from_slice(&day.to_be_bytes());
        Self(random)
    }

    /// One of many streams that began on the same day.
    pub(crate) fn sibling(self, index: u64) -> Self {
        Self((u128::from_be_bytes(self.0) ^ u128::from(index)).to_be_bytes())
    }

    fn day(self) -> u32 {
        u32::from_be_bytes(std::array::from_fn(|index| self.0[index]))
    }

    fn first_of(day: u32) -> Self {
        Self((u128::from(day) << 96).to_be_bytes())
    }
}

/// The numbers of one stream that were applied, in order and apart.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Numbers(Vec<RangeInclusive<u64>>);
postcard_tuple!(Numbers, table 5, Outline, key [u8; 16]);

/// The last stream that was dropped.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Horizon(Stream);
postcard_tuple!(Horizon, table 6, Outline, key ());

impl Numbers {
    fn insert(&mut self, number: u64) {
        self.0.push(number..=number);
        self.0.sort_by_key(|range| *range.start());
        self.0.dedup_by(|later, kept| {
            let joins = *later.start() <= kept.end().saturating_add(1);
            if joins {
                *kept = *kept.start()..=*kept.end().max(later.end());
            }
            joins
        });
    }
}

/// What a calendar knows of one stream.
pub(crate) struct Account {
    numbers: Numbers,
    is_forgotten: bool,
}

impl Account {
    /// Whether the transaction was applied; `None` if that is no longer known.
    pub(crate) fn has(&self, number: u64) -> Option<bool> {
        let is_there = self.numbers.0.iter().any(|range| range.contains(&number));
        (is_there || !self.is_forgotten).then_some(is_there)
    }
}

impl<P: Pages> Calendar<P> {
    pub(crate) async fn account(&mut self, stream: Stream) -> Result<Account, Error> {
        let horizon = self.store.get::<Horizon>(&()).await?;
        Ok(Account {
            numbers: self.store.get(&stream.0).await?.unwrap_or_default(),
            is_forgotten: horizon.is_some_and(|Horizon(last)| stream <= last),
        })
    }

    pub(crate) async fn enter(&mut self, stream: Stream, numbers: &[u64]) -> Result<(), Error> {
        let known = self.store.get::<Numbers>(&stream.0).await?;
        if known.is_none() {
            self.drop_streams_before(stream.day().saturating_sub(KEPT_DAYS))
                .await?;
        }
        let mut all = known.unwrap_or_default();
        numbers.iter().for_each(|&number| all.insert(number));
        self.store.set(stream.0, Some(all)).await
    }

    async fn drop_streams_before(&mut self, day: u32) -> Result<(), Error> {
        let mut old = Vec::new();
        let note = |key, _: Numbers| {
            old.push(key);
            Ok::<_, Error>(())
        };
        self.store
            .scan(&[[0; 16]..=Stream::first_of(day).0], note)
            .await?;
        let Some(last) = old.last().copied().map(Stream) else {
            return Ok(());
        };
        let horizon = self.store.get::<Horizon>(&()).await?;
        let last = horizon.map_or(last, |Horizon(earlier)| earlier.max(last));
        self.store.set((), Some(Horizon(last))).await?;
        self.store
            .apply(old.into_iter().map(|key| (key, None::<Numbers>)))
            .await
    }
}
