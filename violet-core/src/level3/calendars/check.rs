//! Verifying that a calendar's tables agree with each other.

use std::collections::BTreeMap;

use sha2::{Digest as _, Sha256};

use super::calendar::Calendar;
use super::index::{EventKey, Location, TABLE_KINDS, digest};
use crate::level1::Error;
use crate::level2::Pages;
use crate::level3::error::Fault;
use crate::level3::events::Schedule;

impl<P: Pages> Calendar<P> {
    /// Verifies the trees, and that the two indexes say just what the events' texts do.
    pub(crate) async fn check(&mut self) -> Result<(), Fault> {
        self.store.check(&TABLE_KINDS).await?;
        let (mut schedules, mut uids) = (BTreeMap::new(), BTreeMap::new());
        let (next_serial, mut is_sound) = (self.summary.next_serial, true);
        self.events(|key, event| {
            is_sound &= key.serial() < next_serial;
            schedules.insert(key, Sha256::digest(event.schedule().to_bytes()));
            uids.insert(digest(event.uid()), key);
            Ok(())
        })
        .await?;
        if uids.len() != schedules.len() || uids.len() as u64 != self.summary.events {
            return Err(self.store.damaged("its count of events is wrong").into());
        }

        let mut different = Vec::new();
        let compare = |key: EventKey, schedule: Schedule| {
            is_sound &= key == EventKey::new(schedule.span(), key.serial());
            match schedules.remove(&key) {
                Some(digest) if digest == Sha256::digest(schedule.to_bytes()) => {}
                Some(_) => different.push((key, schedule)),
                None => is_sound = false,
            }
            Ok::<_, Fault>(())
        };
        self.store.scan_all(compare).await?;
        for (key, stored) in different {
            is_sound = is_sound && self.follows_from_other_zone_data(key, stored).await?;
        }
        if !is_sound || !schedules.is_empty() {
            return Err(self
                .store
                .damaged("its time index disagrees with its events")
                .into());
        }

        let compare = |uid, Location(key)| {
            is_sound &= uids.remove(&uid) == Some(key);
            Ok::<_, Fault>(())
        };
        self.store.scan_all(compare).await?;
        if !is_sound || !uids.is_empty() {
            return Err(self
                .store
                .damaged("its UID index disagrees with its events")
                .into());
        }
        self.check_journal().await?;
        self.check_zone_rules().await?;
        self.check_filing().await
    }

    /// Whether a writer with other zone data could have made this schedule of the event's text.
    async fn follows_from_other_zone_data(
        &mut self,
        key: EventKey,
        stored: Schedule,
    ) -> Result<bool, Fault> {
        let Some(text) = self.store.get(&key).await? else {
            return Ok(false);
        };
        let event = self.event_of(text).await?;
        // The text alone no longer gives a schedule with the bare name of a recent zone.
        Ok(stored.names_a_recent_zone() || stored.differs_only_by_rules(event.schedule().clone()))
    }

    /// Why this client cannot read the calendar, if that is for want of a zone.
    pub(crate) async fn lacking_zone(pages: P) -> Option<Error> {
        let read_all = async {
            let mut store = Self::open(pages).await?.store;
            store.scan_all(|_, _: Schedule| Ok::<_, Error>(())).await
        };
        (read_all.await.err()).filter(|error| matches!(error, Error::Unsupported(..)))
    }
}
