//! What has changed in a calendar since an earlier moment, at a cost in proportion to the changes.
//!
//! Every write and every removal takes a serial number, and a [`Token`] is a place among those.
//! The journal lists the events by their numbers, and the latest removals by theirs. A write of a
//! large share of the calendar, such as a first import, is not listed: a walk of the whole time
//! index is then in proportion too.
//!
//! A restored copy of the calendar reuses serial numbers, so a token also says which
//! [history](super::history) its numbers belong to.

use std::fmt;

use dfs_server::protocol::PageKind;
use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use super::history::Position;
use super::index::{EventKey, Text, digest};
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::events::Schedule;
use crate::level3::tuples::{Tuple, postcard_tuple};

/// How many removals are remembered.
pub(super) const KEPT_REMOVALS: u64 = if cfg!(test) { 20 } else { 10_000 };
/// A write of at least one event in this many is not listed.
const BULK_SHARE: u64 = 8;
/// The most events whose index is walked to find a single write that is not listed.
const MAX_WALKED_EVENTS: u64 = 1000;
/// The first part of a token's text. Format 1 named no history, so such a token is refused: the app
/// that holds it may have missed changes already, and a full sync repairs that.
const TOKEN_FORMAT: &str = "2";

/// How far the journal reaches.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Journal {
    /// Random, so that a calendar is told from an earlier one of its name.
    identity: u64,
    /// Every event with this serial number or a later one is listed.
    listed_from: u64,
    /// The same for removals.
    remembered_from: u64,
    removals: u64,
}

impl Journal {
    pub(super) fn new(identity: u64) -> Self {
        Self {
            identity,
            ..Self::default()
        }
    }
}

/// An event, under its serial number.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Written(EventKey);
postcard_tuple!(Written, table 9, Outline, key [u8; 8]);

/// The name that a removed event had, under the serial number of its removal.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Removed(String);
postcard_tuple!(Removed, table 10, Detail, key [u8; 8]);

/// An entry of the time index, without the cost of reading its schedule.
struct Indexed;

impl Tuple for Indexed {
    const TABLE: u8 = Schedule::TABLE;
    const KIND: PageKind = Schedule::KIND;

    type Key = EventKey;

    fn encode(self) -> Vec<u8> {
        Vec::new()
    }

    fn decode(_: &[u8]) -> Option<Self> {
        Some(Self)
    }
}

/// How much of one calendar's changes somebody has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Token {
    identity: u64,
    /// The first write that is news to them.
    writes: u64,
    /// The first such removal. It is ahead while a first listing is fetched in parts.
    removals: u64,
    /// The calendar's state when the token was made.
    position: Position,
}

impl Token {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut parts = text.strip_prefix(TOKEN_FORMAT)?.split('-').skip(1);
        let mut number = || u64::from_str_radix(parts.next()?, 16).ok();
        let token = Self {
            identity: number()?,
            writes: number()?,
            removals: number()?,
            position: Position {
                next_serial: number()?,
                commits: number()?,
                last_commit: number()?,
                last_change: number()?,
            },
        };
        (token.to_string() == text).then_some(token)
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            identity,
            writes,
            removals,
            position,
        } = self;
        write!(f, "{TOKEN_FORMAT}-{identity:016x}-{writes:x}-{removals:x}")?;
        write!(f, "-{:x}-{:x}", position.next_serial, position.commits)?;
        write!(f, "-{:016x}", position.last_commit)?;
        write!(f, "-{:016x}", position.last_change)
    }
}

/// The changes from one token to another.
#[derive(Debug)]
pub(crate) struct News {
    pub(crate) written: Vec<EventKey>,
    /// Names that no event has now.
    pub(crate) removed: Vec<String>,
    pub(crate) token: Token,
}

impl<P: Pages> Calendar<P> {
    /// The token of one who has seen everything. Unless they `may_read`, it takes outlines alone.
    pub(crate) async fn token(&mut self, may_read: bool) -> Result<Token, Error> {
        Ok(Token {
            identity: self.summary.journal.identity,
            writes: self.summary.next_serial,
            removals: self.summary.next_serial,
            position: self.position(may_read).await?,
        })
    }

    /// The first `limit` changes since a token; without one, the events. `None` if the token is not
    /// of this calendar and its history, or a removal since has been forgotten.
    pub(crate) async fn news(
        &mut self,
        since: Option<Token>,
        limit: usize,
    ) -> Result<Option<News>, Error> {
        let mut token = self.token(true).await?;
        let since = since.unwrap_or(Token { writes: 0, ..token });
        let remembered = self.summary.journal.remembered_from..=token.removals;
        if since.identity != token.identity
            || since.writes > since.removals
            || !remembered.contains(&since.removals)
            || (since.position != token.position && !self.has_passed(since.position).await?)
        {
            return Ok(None);
        }
        let mut written = self.written_since(since.writes).await?;
        let mut removed = self.removed_since(since.removals).await?;
        let serials = written.iter().map(|key| key.serial());
        let mut serials: Vec<_> = serials.chain(removed.iter().map(|one| one.0)).collect();
        if serials.len() > limit {
            let cut = *serials.select_nth_unstable(limit).1;
            written.retain(|key| key.serial() < cut);
            removed.retain(|(serial, _)| *serial < cut);
            (token.writes, token.removals) = (cut, since.removals.max(cut));
        }
        let mut removed: Vec<_> = removed.into_iter().map(|(_, name)| name).collect();
        removed.sort_unstable();
        removed.dedup();
        // Whatever has such a name now was written after the removal, and so is news itself.
        let taken = self.locate(&removed).await?;
        removed.retain(|name| !taken.contains_key(name));
        Ok(Some(News {
            written,
            removed,
            token,
        }))
    }

    async fn written_since(&mut self, serial: u64) -> Result<Vec<EventKey>, Error> {
        let mut keys = Vec::new();
        let mut note = |key: EventKey| {
            keys.extend((key.serial() >= serial).then_some(key));
            Ok::<_, Error>(())
        };
        if serial < self.summary.journal.listed_from {
            self.store.scan_all(|key, Indexed| note(key)).await?;
        } else {
            let later = [serial.to_be_bytes()..=[u8::MAX; 8]];
            self.store.scan(&later, |_, Written(key)| note(key)).await?;
        }
        Ok(keys)
    }

    async fn removed_since(&mut self, serial: u64) -> Result<Vec<(u64, String)>, Error> {
        let mut removed = Vec::new();
        let note = |key, Removed(name)| {
            removed.push((u64::from_be_bytes(key), name));
            Ok::<_, Error>(())
        };
        let later = [serial.to_be_bytes()..=[u8::MAX; 8]];
        self.store.scan(&later, note).await?;
        Ok(removed)
    }

    /// A digest of the change with this serial number, unless it is superseded or costly to find.
    pub(super) async fn digest_of_change(&mut self, serial: u64) -> Result<Option<u64>, Error> {
        let place = serial.to_be_bytes();
        let short = |text: &str| u128::from_be_bytes(digest(text)) as u64;
        if let Some(Removed(name)) = self.store.get(&place).await? {
            return Ok(Some(short(&name)));
        }
        let key = if serial >= self.summary.journal.listed_from {
            self.store.get(&place).await?.map(|Written(key)| key)
        } else if self.summary.events <= MAX_WALKED_EVENTS {
            let later = self.written_since(serial).await?;
            later.into_iter().find(|key| key.serial() == serial)
        } else {
            None
        };
        let Some(key) = key else { return Ok(None) };
        let text = self.store.get::<Text>(&key).await?;
        Ok(text.map(|text| short(&format!("{}/{}", text.file_name(), text.tag()))))
    }

    /// Enters events that took the place of `old` ones. The summary must count them already, and is
    /// left for the caller to store.
    pub(super) async fn note_writes(
        &mut self,
        old: &[EventKey],
        mut new: &[EventKey],
    ) -> Result<(), Error> {
        if new.len() as u64 * BULK_SHARE >= self.summary.events.max(1) {
            (self.summary.journal.listed_from, new) = (self.summary.next_serial, &[]);
        }
        let place = |key: &EventKey| key.serial().to_be_bytes();
        let gone = old.iter().map(|key| (place(key), None));
        let come = new.iter().map(|key| (place(key), Some(Written(*key))));
        self.store.apply(gone.chain(come)).await?;
        self.record_commit().await
    }

    /// Enters a removal, on the same terms.
    pub(super) async fn note_removal(&mut self, key: EventKey, name: String) -> Result<(), Error> {
        let place = self.summary.next_serial.to_be_bytes();
        self.store.set(place, Some(Removed(name))).await?;
        self.summary.next_serial += 1;
        self.note_writes(&[key], &[]).await?;
        self.summary.journal.removals = self.summary.journal.removals.saturating_add(1);
        // Many at a time, since finding the oldest reads them all.
        if self.summary.journal.removals > KEPT_REMOVALS + KEPT_REMOVALS / 10 {
            let mut old = self.removed_since(0).await?;
            old.truncate(old.len().saturating_sub(KEPT_REMOVALS as usize));
            let journal = &mut self.summary.journal;
            journal.removals = KEPT_REMOVALS;
            if let Some((last, _)) = old.last() {
                journal.remembered_from = last.saturating_add(1);
            }
            let forget = |(serial, _): (u64, _)| (serial.to_be_bytes(), None::<Removed>);
            self.store.apply(old.into_iter().map(forget)).await?;
        }
        Ok(())
    }

    /// Verifies that the journal lists the events that it claims to.
    pub(super) async fn check_journal(&mut self) -> Result<(), Error> {
        let from = self.summary.journal.listed_from;
        let (mut listed, mut indexed) = (self.written_since(from).await?, Vec::new());
        let note = |key: EventKey, Indexed| {
            indexed.extend((key.serial() >= from).then_some(key));
            Ok::<_, Error>(())
        };
        self.store.scan_all(note).await?;
        listed.sort_unstable();
        if listed != indexed {
            return Err(self.store.damaged("its journal disagrees with its events"));
        }
        self.check_history().await
    }
}
