//! Which transactions of which clients a calendar has had, so that none is applied twice.
//!
//! Each run of a client numbers its transactions on each calendar in a *stream* of its own. A
//! commit enters its number in the same pages as its events. Old streams are dropped, and the
//! calendar then says that it no longer knows.
//!
//! A stream is old once it began over a year ago, and streams of 366 later days have been entered.
//! The second condition needs no clock to be right: a writer whose date is years ahead adds one day.
//!
//! Clients of the first release drop streams by their own date alone, and may have left a horizon
//! that lies in the future. So the streams of later clients sort above all of theirs, where they
//! never drop any, and have a horizon of their own.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::tuples::postcard_tuple;

const KEPT_DAYS: u32 = 366;
/// The number of 1 January 1970. The first release counts from zero.
const FIRST_DAY: u32 = 1 << 31;

fn day_of(date: DateTime<Utc>) -> u32 {
    FIRST_DAY.saturating_add(u32::try_from(date.timestamp() / 86_400).unwrap_or(0))
}

/// The day on which the stream began, and then random bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Stream([u8; 16]);

impl Stream {
    pub(crate) fn new(now: DateTime<Utc>, mut random: [u8; 16]) -> Self {
        random[..4].copy_from_slice(&day_of(now).to_be_bytes());
        Self(random)
    }

    pub(crate) fn days_until(self, date: DateTime<Utc>) -> u32 {
        day_of(date).saturating_sub(self.day())
    }

    fn day(self) -> u32 {
        u32::from_be_bytes(std::array::from_fn(|index| self.0[index]))
    }

    fn is_of_first_release(self) -> bool {
        self.day() < FIRST_DAY
    }

    fn first_of(day: u32) -> Self {
        Self((u128::from(day) << 96).to_be_bytes())
    }
}

/// The numbers of one stream that were applied, in order and apart.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Numbers(Vec<RangeInclusive<u64>>);
postcard_tuple!(Numbers, table 5, Outline, key [u8; 16]);

/// The last stream that a client of the first release dropped.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Horizon(Stream);
postcard_tuple!(Horizon, table 6, Outline, key ());

/// How far back the other streams are kept.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Retention {
    /// The latest days on which streams began, up to [`KEPT_DAYS`] of them.
    days: BTreeSet<u32>,
    /// The last stream that was dropped.
    horizon: Option<Stream>,
}
postcard_tuple!(Retention, table 17, Outline, key ());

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
        let horizon = match stream.is_of_first_release() {
            true => self.store.get(&()).await?.map(|Horizon(last)| last),
            false => self.retention().await?.horizon,
        };
        Ok(Account {
            numbers: self.store.get(&stream.0).await?.unwrap_or_default(),
            is_forgotten: horizon.is_some_and(|last| stream <= last),
        })
    }

    /// `today` should err on the early side, since old streams are dropped by it.
    pub(crate) async fn enter(
        &mut self,
        stream: Stream,
        numbers: &[u64],
        today: DateTime<Utc>,
    ) -> Result<(), Error> {
        let known = self.store.get::<Numbers>(&stream.0).await?;
        if known.is_none() && !stream.is_of_first_release() {
            self.note_day(stream.day(), day_of(today)).await?;
        }
        let mut all = known.unwrap_or_default();
        numbers.iter().for_each(|&number| all.insert(number));
        self.store.set(stream.0, Some(all)).await
    }

    async fn retention(&mut self) -> Result<Retention, Error> {
        Ok(self.store.get(&()).await?.unwrap_or_default())
    }

    /// Takes note of a day on which a stream began, and drops the streams that are old now.
    async fn note_day(&mut self, day: u32, today: u32) -> Result<(), Error> {
        let Retention {
            mut days,
            mut horizon,
        } = self.retention().await?;
        if !days.insert(day) {
            return Ok(());
        }
        if days.len() > KEPT_DAYS as usize
            && let Some(displaced) = days.pop_first()
        {
            let first_kept = displaced.saturating_add(1).min(today - KEPT_DAYS);
            horizon = horizon.max(self.drop_streams_before(first_kept).await?);
        }
        self.store.set((), Some(Retention { days, horizon })).await
    }

    /// Returns the last one.
    async fn drop_streams_before(&mut self, day: u32) -> Result<Option<Stream>, Error> {
        let mut old = Vec::new();
        let note = |key, _: Numbers| {
            old.push(key);
            Ok::<_, Error>(())
        };
        let [first, last] = [FIRST_DAY, day.max(FIRST_DAY)].map(Stream::first_of);
        self.store.scan(&[first.0..=last.0], note).await?;
        let last = old.last().copied().map(Stream);
        let removals = old.into_iter().map(|key| (key, None::<Numbers>));
        self.store.apply(removals).await.map(|()| last)
    }
}

#[cfg(test)]
impl Stream {
    /// A stream as the first release would have begun it.
    pub(crate) fn of_first_release(now: DateTime<Utc>) -> Self {
        Self::first_of(day_of(now) - FIRST_DAY)
    }
}

#[cfg(test)]
impl<P: Pages> Calendar<P> {
    /// Leaves the horizon that a client of the first release does when it drops this stream.
    pub(crate) async fn set_first_horizon(&mut self, last: Stream) -> Result<(), Error> {
        self.store.set((), Some(Horizon(last))).await
    }
}
