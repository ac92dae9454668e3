//! The zone rules that a calendar keeps for clients whose own are older.
//!
//! Schedules hold wall times and zone names, so what is busy depends on the reader's rules. A client
//! whose database is later than the baseline therefore stores, with whatever it writes, every zone
//! that has changed since. That includes zones which no event names yet, since the next booking may.
//! A client with older rules then checks its bookings against these. They lie on outline pages, so
//! the right `busy` reads them.

use std::collections::BTreeMap;
use std::io::Read;

use dfs_server::protocol::PageKind;
use flate2::Compression;
use flate2::read::{DeflateDecoder, DeflateEncoder};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::calendar::Calendar;
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::time::{ZoneDatabase, ZoneFile, ZoneOverrides, ZoneRelease};
use crate::level3::tuples::{Tuple, postcard_tuple};

/// The release of each kept zone, by name. The variant is the format's version.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum KeptReleases {
    V1(BTreeMap<String, ZoneRelease>),
}
postcard_tuple!(KeptReleases, table 15, Outline, key ());

/// The TZif data of all kept zones, by name. Many zones are alike, so they are compressed together.
#[derive(Default)]
pub(super) struct KeptRules(BTreeMap<String, ByteBuf>);

/// Several times what the whole database takes.
const MAX_RULES_BYTES: u64 = 8 << 20;

impl Tuple for KeptRules {
    const TABLE: u8 = 16;
    const KIND: PageKind = PageKind::Outline;

    type Key = ();

    fn encode(self) -> Vec<u8> {
        // Writing plain data to memory has no way to fail.
        let plain = postcard::to_stdvec(&self.0).unwrap_or_default();
        let mut compressed = Vec::new();
        drop(DeflateEncoder::new(&plain[..], Compression::default()).read_to_end(&mut compressed));
        compressed
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let mut plain = Vec::new();
        let mut decoder = DeflateDecoder::new(bytes).take(MAX_RULES_BYTES);
        decoder.read_to_end(&mut plain).ok()?;
        postcard::from_bytes(&plain).ok().map(Self)
    }
}

impl<P: Pages> Calendar<P> {
    async fn kept_releases(&mut self) -> Result<BTreeMap<String, ZoneRelease>, Error> {
        let kept = self.store.get(&()).await?;
        Ok(kept.map_or_else(BTreeMap::new, |KeptReleases::V1(zones)| zones))
    }

    /// Stores the rules that this process has from a later release than the calendar does.
    pub(crate) async fn keep_zone_rules(&mut self) -> Result<(), Error> {
        let database = ZoneDatabase::current();
        if database.is_baseline() {
            return Ok(());
        }
        let mut kept = self.kept_releases().await?;
        // A kept zone may have gone back to the baseline's rules, and is then not among the revised.
        let own = Some(self.zone()).filter(|zone| zone.is_iana() && !zone.is_in_baseline());
        let names = (kept.keys().map(String::as_str)).chain(own.map(|zone| zone.name()));
        let newer: Vec<_> = names
            .filter_map(|name| database.get(name))
            .chain(database.revised().iter().cloned())
            .filter(|zone| kept.get(&zone.name).is_none_or(|it| *it < zone.release))
            .collect();
        if newer.is_empty() {
            return Ok(());
        }
        let mut rules: KeptRules = self.store.get(&()).await?.unwrap_or_default();
        for zone in newer {
            kept.insert(zone.name.clone(), zone.release.clone());
            rules.0.insert(zone.name.clone(), zone.data.to_vec().into());
        }
        self.store.set((), Some(rules)).await?;
        self.store.set((), Some(KeptReleases::V1(kept))).await
    }

    /// Adds to `overrides` the kept rules that are later than those, and than this process's own.
    pub(crate) async fn add_newer_rules(
        &mut self,
        overrides: &mut ZoneOverrides,
    ) -> Result<(), Error> {
        if !self.store.has::<KeptReleases>() {
            return Ok(());
        }
        let (database, mut wanted) = (ZoneDatabase::current(), self.kept_releases().await?);
        wanted.retain(|name, release| {
            !overrides.covers(name, release)
                && database.get(name).is_none_or(|own| own.release < *release)
        });
        overrides.extend(self.kept_rules(&wanted).await?);
        Ok(())
    }

    async fn kept_rules(
        &mut self,
        wanted: &BTreeMap<String, ZoneRelease>,
    ) -> Result<Vec<ZoneFile>, Error> {
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        let KeptRules(all) = self.store.get(&()).await?.unwrap_or_default();
        let parse = |(name, release): (&String, &ZoneRelease)| {
            ZoneFile::parse(name, release.clone(), all.get(name)?)
        };
        let found: Option<_> = wanted.iter().map(parse).collect();
        found.ok_or_else(|| self.store.damaged("the rules of a zone cannot be read"))
    }

    pub(super) async fn check_zone_rules(&mut self) -> Result<(), Error> {
        let all = self.kept_releases().await?;
        self.kept_rules(&all).await.map(drop)
    }
}
