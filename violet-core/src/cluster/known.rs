//! What a process last saw of the directory.

use std::collections::{BTreeMap, BTreeSet};

use dfs_server::net::Fingerprint;
use dfs_server::protocol::{Principal, ServerId, User};
use serde::{Deserialize, Serialize};

use super::directory::{ContainerEntry, Directory, Endpoint, ServerEntry, UserEntry};
use super::password::Digest;
use crate::level1::Error;
use crate::level1::containers::Location;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Known {
    pub(super) atlas: Atlas,
    /// The version of the directory that `devices` and `passwords` are from.
    pub(super) devices_version: u64,
    /// Only servers keep these.
    pub(super) devices: BTreeMap<Fingerprint, User>,
    pub(super) passwords: BTreeSet<(User, Digest)>,
}

/// How to reach everything. A server tells this to each client that connects, so one that has been
/// away finds its way from any server that it still knows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Atlas {
    /// The version of the directory that `servers` is from.
    pub(super) version: u64,
    pub(super) servers: BTreeMap<ServerId, ServerEntry>,
    pub(super) containers: BTreeMap<String, Location>,
}

impl Known {
    pub(super) async fn read(
        directory: &mut Directory<'_>,
        version: u64,
        with_devices: bool,
    ) -> Result<Self, Error> {
        let servers = directory
            .all::<ServerEntry>()
            .await?
            .into_iter()
            .map(|(id, entry)| (ServerId(id), entry))
            .collect();
        let containers = directory
            .all::<ContainerEntry>()
            .await?
            .into_iter()
            .map(|(name, entry)| (name, entry.0))
            .collect();
        let (mut devices, mut passwords) = (BTreeMap::new(), BTreeSet::new());
        if with_devices {
            for (name, entry) in directory.all::<UserEntry>().await? {
                let user = User::new(&name);
                devices.extend(entry.devices.iter().map(|&key| (key, user.clone())));
                passwords.extend(entry.passwords.iter().map(|one| (user.clone(), one.digest)));
            }
        }
        Ok(Self {
            atlas: Atlas {
                version,
                servers,
                containers,
            },
            devices_version: version,
            devices,
            passwords,
        })
    }

    pub(super) fn of_atlas(atlas: Atlas) -> Self {
        Self {
            atlas,
            ..Self::default()
        }
    }

    /// Takes whatever is later in `other`, and returns whether anything was.
    pub(crate) fn merge(&mut self, other: Self) -> bool {
        let mut changed = false;
        if other.atlas.version > self.atlas.version {
            (self.atlas.version, self.atlas.servers, changed) =
                (other.atlas.version, other.atlas.servers, true);
        }
        if other.devices_version > self.devices_version {
            (self.devices_version, self.devices, changed) =
                (other.devices_version, other.devices, true);
            self.passwords = other.passwords;
        }
        for (name, location) in other.atlas.containers {
            if self
                .atlas
                .containers
                .get(&name)
                .is_none_or(|old| old.root < location.root)
            {
                self.atlas.containers.insert(name, location);
                changed = true;
            }
        }
        changed
    }

    /// The servers that are not retired.
    pub(super) fn servers(&self) -> impl Iterator<Item = (ServerId, &ServerEntry)> {
        self.atlas
            .servers
            .iter()
            .filter(|(_, entry)| !entry.is_retired)
            .map(|(id, entry)| (*id, entry))
    }

    #[cfg(test)]
    pub(crate) fn has_newcomers(&self) -> bool {
        self.servers().any(|(_, entry)| entry.is_newcomer)
    }

    pub(crate) fn has_address(&self, address: &str) -> bool {
        self.endpoints().iter().any(|(_, known)| known == address)
    }

    /// Every process that may be serving.
    pub(super) fn endpoints(&self) -> Vec<Endpoint> {
        self.servers()
            .flat_map(|(id, entry)| entry.endpoints(id))
            .collect()
    }

    pub(super) fn holder_of(&self, key: Fingerprint) -> Option<Principal> {
        if let Some(user) = self.devices.get(&key) {
            return Some(Principal::User(user.clone()));
        }
        let id = ServerId::from(key);
        let has_key = |(own, entry): &(_, &ServerEntry)| *own == id || entry.member(id).is_some();
        self.servers()
            .find(has_key)
            .map(|(id, _)| Principal::Server(id))
    }
}
