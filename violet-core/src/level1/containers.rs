//! Where each container is kept, as far as this client has seen.
//!
//! These are hints. Every transaction opens the container's root along with its files, and a
//! majority under any earlier placement has a later root, so an old hint leads to the current one.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use dfs_server::protocol::{Header, Placement};
use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::{Error, lock};

/// A container's placement, as of one version of its root.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Location {
    /// The version's number.
    pub(crate) root: u64,
    pub(crate) placement: Arc<Placement>,
}

impl Location {
    /// Where a container will be once it is created.
    pub(crate) fn planned(placement: Placement) -> Self {
        Self {
            root: 0,
            placement: Arc::new(placement),
        }
    }

    pub(crate) fn of(root: &Header) -> Option<Self> {
        let placement = Arc::new(root.body.as_ref()?.placement.clone()?);
        Some(Self {
            root: root.version.number,
            placement,
        })
    }
}

/// Where new containers and servers are heard of, when the hints lead nowhere.
pub(crate) trait Discovery: Send + Sync {
    /// Counts the times that something new was heard.
    fn generation(&self) -> u64;

    fn refresh(&self) -> BoxFuture<'_, Result<(), Error>>;
}

#[derive(Default)]
pub(crate) struct Containers {
    known: Mutex<BTreeMap<String, Location>>,
    discovery: OnceLock<Weak<dyn Discovery>>,
}

impl Containers {
    pub(crate) fn discover_through(&self, discovery: Weak<dyn Discovery>) {
        self.discovery.get_or_init(|| discovery);
    }

    /// `None` for a client that has joined no cluster.
    pub(crate) fn discovery(&self) -> Option<Arc<dyn Discovery>> {
        self.discovery.get()?.upgrade()
    }

    pub(crate) fn locate(&self, container: &str) -> Option<Location> {
        lock(&self.known).get(container).cloned()
    }

    /// Takes note of a committed root, unless a later one is known.
    pub(crate) fn learn(&self, container: &str, location: Location) {
        let mut known = lock(&self.known);
        if known
            .get(container)
            .is_none_or(|old| old.root < location.root)
        {
            known.insert(container.into(), location);
        }
    }

    pub(crate) fn all(&self) -> BTreeMap<String, Location> {
        lock(&self.known).clone()
    }
}
