//! The zone rules that a calendar keeps for clients whose own are older.
//!
//! Schedules hold wall times and zone names, so what is busy depends on the reader's rules. A client
//! whose database is later than the baseline therefore stores, with whatever it writes, every zone
//! that has changed since. That includes zones which no event names yet, since the next booking may.
//! A client with older rules then checks its bookings against these. They lie on outline pages, so
//! the right `busy` reads them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::calendar::Calendar;
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::time::{ZoneDatabase, ZoneFile, ZoneOverrides, ZoneRelease};
use crate::level3::tuples::postcard_tuple;

/// The release of each kept zone, by name. The variant is the format's version.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum KeptReleases {
    V1(BTreeMap<String, ZoneRelease>),
}
postcard_tuple!(KeptReleases, table 15, Outline, key ());

/// A zone's TZif data, under its name.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct KeptRules(ByteBuf);
postcard_tuple!(KeptRules, table 16, Outline, key String);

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
        let mut rules = Vec::new();
        for zone in newer {
            kept.insert(zone.name.clone(), zone.release.clone());
            rules.push((
                zone.name.clone(),
                Some(KeptRules(zone.data.to_vec().into())),
            ));
        }
        self.store.apply(rules).await?;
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
        let mut found = Vec::new();
        if wanted.is_empty() {
            return Ok(found);
        }
        let parse = |name: String, KeptRules(data)| {
            let release = wanted.get(&name).cloned().unwrap_or_default();
            found.extend(ZoneFile::parse(&name, release, &data));
            Ok::<_, Error>(())
        };
        self.store.get_each(wanted.keys(), parse).await?;
        if found.len() < wanted.len() {
            return Err(self.store.damaged("the rules of a zone cannot be read"));
        }
        Ok(found)
    }

    pub(super) async fn check_zone_rules(&mut self) -> Result<(), Error> {
        let all = self.kept_releases().await?;
        self.kept_rules(&all).await.map(drop)
    }
}
