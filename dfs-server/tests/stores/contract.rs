//! The stores of one machine against the contract.

use dfs_server::store::{MemoryStore, RedbStore, Store};

use crate::conformance::{Subject, conforms};
use crate::disk::{Disk, Spared};
use crate::runtime;

impl Subject for MemoryStore {
    fn store(&self) -> &dyn Store {
        self
    }

    async fn after_crash(self, seed: u64) -> Self {
        Self::after_crash(&self, seed as usize % 3)
    }
}

impl Subject for (RedbStore, Disk) {
    fn store(&self) -> &dyn Store {
        &self.0
    }

    async fn after_crash(self, seed: u64) -> Self {
        on(Disk::holding(self.1.image(Spared::Some(seed))))
    }
}

fn on(disk: Disk) -> (RedbStore, Disk) {
    (disk.store(), disk)
}

#[test]
fn memory_conforms() {
    conforms(40, runtime, async || MemoryStore::default());
}

#[test]
fn redb_conforms() {
    conforms(40, runtime, async || on(Disk::default()));
}
