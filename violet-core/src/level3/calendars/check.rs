//! Verifying that a calendar's tables agree with each other.

use std::collections::BTreeMap;

use sha2::{Digest as _, Sha256};

use super::calendar::Calendar;
use super::index::{EventKey, Location, TABLE_KINDS, digest};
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
            is_sound &= key == EventKey::new(event.schedule().span(), key.serial())
                && key.serial() < next_serial;
            schedules.insert(key, Sha256::digest(event.schedule().to_bytes()));
            uids.insert(digest(event.uid()), key);
            Ok(())
        })
        .await?;
        if uids.len() != schedules.len() || uids.len() as u64 != self.summary.events {
            return Err(self.store.damaged("its count of events is wrong").into());
        }

        let compare = |key, schedule: Schedule| {
            let _: () =
                is_sound &= schedules.remove(&key) == Some(Sha256::digest(schedule.to_bytes()));
            Ok::<_, Fault>(())
        };
        self.store.scan_all(compare).await?;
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
        self.check_filing().await
    }
}
