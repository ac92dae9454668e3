//! A group against the contract of every store.

use dfs_server::group::{Role, Tenure};
use dfs_server::store::Store;
use tokio::runtime::Builder;

use crate::conformance::{Subject, conforms};
use crate::rig::{Backup, Group, Primary};

impl Subject for (Group, Tenure) {
    fn store(&self) -> &dyn Store {
        &self.1
    }

    /// All three lose power, or only the primary does, and is away while the backup takes over.
    async fn after_crash(self, seed: u64) -> Self {
        let (group, struck) = (self.0, &Role::ALL[..1 + seed as usize % 2 * 2]);
        struck.iter().for_each(|&role| group.kill(role));
        if let [_] = struck {
            group.tenure(Backup).await;
        }
        for &role in struck {
            group.start(role).await;
        }
        serving(group).await
    }
}

async fn serving(group: Group) -> (Group, Tenure) {
    group.settles().await;
    let tenure = group.tenure(Primary).await;
    (group, tenure)
}

#[test]
fn a_group_conforms() {
    let runtime = || {
        Builder::new_current_thread()
            .enable_time()
            .start_paused(true)
            .build()
            .unwrap()
    };
    conforms(20, runtime, async || serving(Group::new(false).await).await);
}
