//! Setting up a simulated cluster, by the steps that an administrator takes.

use std::sync::{Arc, Mutex};

use dfs_server::group;
use dfs_server::protocol::Right;

use super::history::History;
use super::machine::{Machine, Role};
use super::member::Seat;
use super::patience::{PROGRESS_LIMIT, until};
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
    /// Those of the servers that are replica groups, and whether each has a UPS.
    pub(super) groups: Vec<(&'static str, bool)>,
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
            groups: Vec::new(),
            clients: 2,
            votes: [(); 2].map(|()| votes(&SERVERS, &[1, 1, 1])),
            delay: Weather {
                usual_millis: 10..=10,
                spike_odds: None,
            },
            slowest_disk_millis: 0,
        }
    }

    /// The same with these votes for both containers.
    pub(super) fn with_votes(counts: &[u16]) -> Self {
        Self {
            votes: [(); 2].map(|()| votes(&SERVERS, counts)),
            ..Self::plain()
        }
    }
}

pub(super) struct Cluster {
    pub(super) chance: Arc<Chance>,
    pub(super) network: Arc<Network>,
    /// The members of a group follow each other, in the order of their roles.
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
        let machine = |name, role, seat| {
            let disk = Disk::new(chance.clone(), layout.slowest_disk_millis);
            Machine::new(name, role, disk, &network, &chance, seat)
        };
        let mut servers = Vec::new();
        for name in &SERVERS[..layout.servers] {
            let Some(&(_, has_ups)) = layout.groups.iter().find(|(group, _)| group == name) else {
                servers.push(machine(name, Role::Server, None));
                continue;
            };
            let fragile = chance.pick(&group::Role::ALL);
            let seats = group::Role::ALL.map(|role| Seat::new(role, has_ups, role == fragile));
            servers.extend(seats.map(|seat| machine(name, Role::Server, Some(seat))));
        }
        let clients = CLIENTS[..layout.clients].iter();
        let clients = clients
            .map(|name| machine(name, Role::Client, None))
            .collect();
        let mut placements = layout.votes.to_vec();
        // The second of only two servers has no vote on the directory.
        placements.push(votes(
            &SERVERS,
            if layout.servers == 2 {
                &[1]
            } else {
                &[1, 1, 1]
            },
        ));
        let cluster = Arc::new(Self {
            chance,
            network,
            servers,
            clients,
            history: Mutex::default(),
            placements: Mutex::new(placements),
        });
        cluster.gather().await;
        for (name, votes) in CONTAINERS.iter().zip(&layout.votes) {
            let admin = cluster.clients[0].node();
            admin
                .create_container(name, votes, Right::Write)
                .await
                .unwrap();
        }
        cluster
    }

    /// Founds the cluster, and has all others join.
    async fn gather(&self) {
        let founder = &self.servers[0];
        founder.found().await;
        let others = self.servers[1..].iter().chain(&self.clients);
        for machine in others.filter(|machine| machine.seat.is_none()) {
            let invitee = match machine.role {
                Role::Server => Invitee::server(&machine.name),
                Role::Client => Invitee::user(&machine.name),
            };
            let issued = founder.node().invite(&invitee.unwrap(), None).await;
            machine.join(&issued.unwrap().text).await;
        }
        let members = self.members();
        for member in self.chance.some(&members, members.len()) {
            self.enrol(&member).await;
            member.start().await;
        }
        self.check_groups(|_| true).await;
        let is_settled = || !founder.node().known().has_newcomers();
        until("the groups share the directory", PROGRESS_LIMIT, is_settled).await;
        for client in &self.clients {
            let backend = client.backend();
            backend.furnish(&Zone::utc()).await.unwrap();
            let connect = |settings: &mut Settings| {
                settings.mode = Mode::Connected;
                Ok(())
            };
            backend.offline.configure(connect).await.unwrap();
        }
    }

    /// The names of the servers, a group counting as one.
    pub(super) fn server_names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.servers.iter().map(|it| it.server.as_str()).collect();
        names.dedup();
        names
    }

    pub(super) fn machines(&self) -> impl Iterator<Item = &Arc<Machine>> {
        self.servers.iter().chain(&self.clients)
    }

    /// Whether everything has a majority without these machines.
    pub(super) fn can_spare(&self, down: &[String]) -> bool {
        let is_down = |server: &str| {
            let machines = || self.servers.iter().filter(|it| it.server == server);
            2 * machines().filter(|it| down.contains(&it.name)).count() > machines().count()
        };
        lock(&self.placements).iter().all(|votes| {
            let total: u16 = votes.iter().map(|(_, count)| count).sum();
            let up = votes.iter().filter(|(server, _)| !is_down(server));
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
