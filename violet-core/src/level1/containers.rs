//! Where each container is kept, as far as this client has seen.
//!
//! These are hints. Every transaction opens the container's root along with its files, and a
//! majority under any earlier placement has a later root, so an old hint leads to the current one.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use dfs_server::protocol::{Header, Placement, Version};
use serde::{Deserialize, Serialize};

use super::lock;

/// A container's placement, as of one version of its root.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Location {
    pub(crate) root: Version,
    pub(crate) placement: Arc<Placement>,
}

impl Location {
    /// Where a container will be once it is created.
    pub(crate) fn planned(placement: Placement) -> Self {
        Self {
            root: Version::default(),
            placement: Arc::new(placement),
        }
    }

    pub(crate) fn of(root: &Header) -> Option<Self> {
        let placement = Arc::new(root.body.as_ref()?.placement.clone()?);
        Some(Self {
            root: root.version,
            placement,
        })
    }
}

#[derive(Debug, Default)]
pub(crate) struct Containers(Mutex<BTreeMap<String, Location>>);

impl Containers {
    pub(crate) fn locate(&self, container: &str) -> Option<Location> {
        lock(&self.0).get(container).cloned()
    }

    /// Takes note of a committed root, unless a later one is known.
    pub(crate) fn learn(&self, container: &str, location: Location) {
        let mut known = lock(&self.0);
        if known
            .get(container)
            .is_none_or(|old| old.root.number < location.root.number)
        {
            known.insert(container.into(), location);
        }
    }

    pub(crate) fn all(&self) -> BTreeMap<String, Location> {
        lock(&self.0).clone()
    }
}
