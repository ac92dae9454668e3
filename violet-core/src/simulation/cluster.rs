//! Setting up a simulated cluster, by the steps that an administrator takes.

use std::sync::{Arc, Mutex};

use dfs_server::protocol::Right;

use super::history::History;
use super::machine::{Machine, Role};
use super::world::{Chance, Death, Disk, Network, Weather};
use crate::cluster::Invitee;
use crate::level1::lock;
use crate::level3::time::Zone;
use crate::offline::settings::{Mode, Settings};

pub(super) const SERVERS: [&str; 5] = ["a", "b", "c", "d", "e"];
pub(super) const CLIENTS: [&str; 4] = ["admin", "u1", "u2", "u3"];
pub(super) const CONTAINERS: [&str; 2] = ["X", "Y"];

/// Servers by name, and their votes.
pub(super) type Votes = Vec<(String, u16)>;

/// What a cluster is made of.
pub(super) struct Layout {
    pub(super) servers: usize,
    pub(super) clients: usize,
    /// For each of [`CONTAINERS`].
    pub(super) votes: [Votes; 2],
    pub(super) delay: Weather,
    pub(super) slowest_disk_millis: u64,
}

impl Layout {
    /// Two clients of three equal servers, where a message takes 10 ms and nothing else any time.
    pub(super) fn plain() -> Self {
        Self {
            servers: 3,
            clients: 2,
            votes: [(); 2].map(|()| votes(&SERVERS, &[1, 1, 1])),
            delay: Weather {
                usual_millis: 10..=10,
                spike_odds: None,
            },
            slowest_disk_millis: 0,
        }
    }
}

pub(super) struct Cluster {
    pub(super) chance: Arc<Chance>,
    pub(super) network: Arc<Network>,
    pub(super) servers: Vec<Arc<Machine>>,
    /// The first is admin's.
    pub(super) clients: Vec<Arc<Machine>>,
    pub(super) history: Mutex<History>,
    /// All votes that were ever asked for, and so may be needed.
    pub(super) placements: Mutex<Vec<Votes>>,
}

pub(super) fn votes(servers: &[&str], counts: &[u16]) -> Votes {
    let names = servers.iter().map(|&name| name.to_owned());
    names.zip(counts.iter().copied()).collect()
}

impl Cluster {
    pub(super) async fn new(chance: Arc<Chance>, layout: Layout) -> Arc<Self> {
        let network = Network::new(chance.clone(), layout.delay);
        let machines = |names: &[&str], role| -> Vec<_> {
            let disk = || Disk::new(chance.clone(), layout.slowest_disk_millis);
            let machine = |name: &&str| Machine::new(name, role, disk(), &network, &chance);
            names.iter().map(machine).collect()
        };
        let servers = machines(&SERVERS[..layout.servers], Role::Server);
        let clients = machines(&CLIENTS[..layout.clients], Role::Client);
        servers[0].found().await;
        for machine in servers[1..].iter().chain(&clients) {
            let invitee = match machine.role {
                Role::Server => Invitee::server(&machine.name),
                Role::Client => Invitee::user(&machine.name),
            };
            let issued = servers[0].node().invite(&invitee.unwrap(), None).await;
            machine.join(&issued.unwrap().text).await;
        }
        for client in &clients {
            let backend = client.backend();
            backend.furnish(&Zone::utc()).await.unwrap();
            let connect = |settings: &mut Settings| {
                settings.mode = Mode::Connected;
                Ok(())
            };
            backend.offline.configure(connect).await.unwrap();
        }
        for (name, votes) in CONTAINERS.iter().zip(&layout.votes) {
            let admin = clients[0].node();
            admin
                .create_container(name, votes, Right::Write)
                .await
                .unwrap();
        }
        let mut placements = layout.votes.to_vec();
        placements.push(votes(&SERVERS, &[1, 1, 1]));
        Arc::new(Self {
            chance,
            network,
            servers,
            clients,
            history: Mutex::default(),
            placements: Mutex::new(placements),
        })
    }

    pub(super) fn machines(&self) -> impl Iterator<Item = &Arc<Machine>> {
        self.servers.iter().chain(&self.clients)
    }

    /// Whether everything has a majority without these servers.
    pub(super) fn can_spare(&self, down: &[String]) -> bool {
        lock(&self.placements).iter().all(|votes| {
            let total: u16 = votes.iter().map(|(_, count)| count).sum();
            let up = votes.iter().filter(|(server, _)| !down.contains(server));
            2 * up.map(|(_, count)| count).sum::<u16>() > total
        })
    }

    pub(super) fn shut_down(&self) {
        for machine in self.machines() {
            machine.process().die(Death::Killed);
        }
        self.network.close();
    }
}
