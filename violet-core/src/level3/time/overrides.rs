//! Rules that take the place of this process's own, for the length of one comparison.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::database::{ZoneDatabase, ZoneFile};
use super::release::ZoneRelease;

/// Other rules for some zones, by name. [`Zone::under`](super::Zone::under) applies them.
#[derive(Clone, Default)]
pub(crate) struct ZoneOverrides(Option<Arc<BTreeMap<String, Arc<ZoneFile>>>>);

impl ZoneOverrides {
    /// The bundled rules of these zones, and of those that this process's database has revised.
    pub(crate) fn bundled_in_place_of(newer: &Self) -> Self {
        let database = ZoneDatabase::current();
        let mut bundled = Self::default();
        for zone in database.revised().iter().chain(newer.zones()) {
            let original = ZoneFile::bundled(&zone.name).filter(|it| it.release < zone.release);
            bundled.extend(original);
        }
        bundled
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The latest release among them.
    pub(crate) fn release(&self) -> Option<&ZoneRelease> {
        self.zones().map(|zone| &zone.release).max()
    }

    pub(super) fn get(&self, name: &str) -> Option<&Arc<ZoneFile>> {
        self.0.as_ref()?.get(name)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Whether they have rules for the zone from this release or a later one.
    pub(crate) fn covers(&self, name: &str, release: &ZoneRelease) -> bool {
        self.get(name).is_some_and(|own| own.release >= *release)
    }

    fn zones(&self) -> impl Iterator<Item = &Arc<ZoneFile>> {
        self.0.iter().flat_map(|zones| zones.values())
    }
}

/// Of two sets of rules for one zone, that of the later release is kept.
impl Extend<ZoneFile> for ZoneOverrides {
    fn extend<I: IntoIterator<Item = ZoneFile>>(&mut self, zones: I) {
        for zone in zones {
            if !self.covers(&zone.name, &zone.release) {
                let all = Arc::make_mut(self.0.get_or_insert_default());
                all.insert(zone.name.clone(), Arc::new(zone));
            }
        }
    }
}
