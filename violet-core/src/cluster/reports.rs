//! Describing servers, containers and replicas. These work without a majority, when they are
//! needed most.

use std::collections::BTreeMap;
use std::time::Duration;

use dfs_server::group::{Duty, Report, Role};
use dfs_server::protocol::{Body, FileName, Lock, Request, Right, ServerId, Votes};
use futures_util::future::{join, join_all};
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, timeout};

use super::Node;
use super::containers::open_root;
use super::directory::ServerEntry;
use crate::level1;
use crate::level1::containers::Discovery;
use crate::level1::transactions::Replica;
use crate::level2::Workspace;
use crate::level3::calendars::{Calendars, LOCAL, Name};
use crate::level3::error::{ErrorKind, Fault};
use crate::level3::time::Zone;

/// How long a report waits for the directory before it makes do with what was last seen.
const REFRESH_LIMIT: Duration = Duration::from_millis(400);

/// A server of the cluster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ServerInfo {
    /// Its name.
    pub name: String,
    /// Where it listens. For a group, that is where its primary does; processes that share a
    /// database are all named, with commas between.
    pub address: String,
    /// How long it took to answer just now, or why it did not.
    pub response: Result<Duration, String>,
    /// Its members, if it is a replica group.
    pub members: Vec<MemberInfo>,
}

/// A member of a replica group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MemberInfo {
    /// Its name.
    pub name: String,
    /// Where it listens.
    pub address: String,
    /// What it is designated to be.
    pub role: Role,
    /// What it said of itself just now, or why it said nothing.
    pub report: Result<Report, String>,
}

/// A user of the cluster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UserInfo {
    /// The name, in lower case.
    pub name: String,
    /// The devices that have joined.
    pub devices: u32,
    /// The invitations that can still be used.
    pub invitations: u32,
}

/// A shared container.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ContainerInfo {
    /// Its name, which is its calendars' group.
    pub name: String,
    /// Its servers and their votes, by name.
    pub votes: Vec<(String, u16)>,
    /// The votes that it is moving to, if a move is unfinished.
    pub moving_to: Option<Vec<(String, u16)>>,
    /// The right that its new calendars give everyone; `None` while it has no majority.
    pub everyone: Option<Right>,
}

/// One server's copy of a calendar.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReplicaInfo {
    /// The server's name.
    pub server: String,
    /// Its votes.
    pub votes: u16,
    /// The copy's version; `None` if the server is out of reach.
    pub version: Option<u64>,
    /// Whether that is the latest version in reach; `None` if the server is out of reach.
    pub current: Option<bool>,
}

/// Told of what makes a report less than sure.
type Warn<'a> = &'a (dyn Fn(String) + Sync);

impl Node {
    async fn refresh_briefly(&self) {
        if self.routes.membership().is_some() {
            drop(timeout(REFRESH_LIMIT, self.refresh()).await);
        }
    }

    /// How long a server takes to answer, not counting the time to connect.
    pub(super) async fn probe(&self, server: ServerId) -> Result<Duration, String> {
        let link = self.transactions.network.link(server);
        link.clock().await.map_err(|loss| loss.to_string())?;
        let sent = Instant::now();
        link.call(Request::Peek { files: Vec::new() })
            .await
            .map_err(|failure| failure.to_string())?;
        Ok(sent.elapsed())
    }

    pub(crate) fn server_names(&self) -> Vec<String> {
        let mut names: Vec<_> = self
            .known()
            .servers()
            .map(|(_, entry)| entry.name.clone())
            .collect();
        names.sort();
        names
    }

    pub(crate) async fn servers(&self) -> Vec<ServerInfo> {
        self.servers_given(&BTreeMap::new()).await
    }

    /// The same without waiting again for those that are known to be `silent`.
    pub(crate) async fn servers_given(
        &self,
        silent: &BTreeMap<ServerId, String>,
    ) -> Vec<ServerInfo> {
        if silent.is_empty() {
            self.refresh_briefly().await;
        }
        let known = self.known();
        let describe = |(id, entry)| self.describe_server(id, entry, silent.get(&id));
        let mut servers = join_all(known.servers().map(describe)).await;
        servers.sort_by(|a, b| a.name.cmp(&b.name));
        servers
    }

    async fn describe_server(
        &self,
        id: ServerId,
        entry: &ServerEntry,
        silence: Option<&String>,
    ) -> ServerInfo {
        let is_suspended = self.transactions.network.is_suspended();
        let members = entry.members().map(|(role, member)| async move {
            MemberInfo {
                name: member.name.clone(),
                address: member.address.clone(),
                role,
                report: match is_suspended {
                    true => Err("not tried".into()),
                    false => self.report_of(member).await,
                },
            }
        });
        let response = async {
            match silence {
                Some(why) => Err(why.clone()),
                None => self.probe(id).await,
            }
        };
        let (members, response) = join(join_all(members), response).await;
        let serves = |member: &&MemberInfo| {
            member
                .report
                .as_ref()
                .is_ok_and(|it| it.duty == Duty::Primary)
        };
        let primary = members
            .iter()
            .find(serves)
            .map(|member| member.address.clone());
        let all = Vec::from_iter(entry.endpoints(id).into_iter().map(|(_, address)| address));
        ServerInfo {
            name: entry.name.clone(),
            address: primary.unwrap_or_else(|| all.join(",")),
            response,
            members,
        }
    }

    fn by_name(&self, votes: &Votes) -> Vec<(String, u16)> {
        let name = |server| self.transactions.network.dialer().name(server);
        let mut named: Vec<_> = votes
            .0
            .iter()
            .map(|(&server, &count)| (name(server), count))
            .collect();
        named.sort();
        named
    }

    pub(super) fn describe_container(&self, root: &Body) -> ContainerInfo {
        let placement = root.placement.clone().unwrap_or_default();
        ContainerInfo {
            name: root.label.clone(),
            votes: self.by_name(&placement.votes),
            moving_to: placement.next.map(|next| self.by_name(&next)),
            everyone: Some(root.rights.everyone),
        }
    }

    pub(crate) async fn containers(&self, warn: Warn<'_>) -> Result<Vec<ContainerInfo>, Fault> {
        self.refresh_briefly().await;
        let shared = self
            .transactions
            .containers
            .all()
            .into_iter()
            .filter(|(name, _)| name != LOCAL);
        let described = shared.map(|(name, location)| async move {
            let root = &FileName::root_of(&name);
            let read = |mut workspace: Workspace| async move {
                open_root(&mut workspace, root, Lock::Read).await
            };
            match self.transact(read).await {
                Ok((body, ..)) => Ok(self.describe_container(&body)),
                Err(Fault::Final(error)) if error.kind == ErrorKind::Unavailable => {
                    warn(format!("{error}; its votes may be stale"));
                    let body = Body {
                        label: name,
                        placement: Some((*location.placement).clone()),
                        ..Body::default()
                    };
                    Ok(ContainerInfo {
                        everyone: None,
                        ..self.describe_container(&body)
                    })
                }
                Err(fault) => Err(fault),
            }
        });
        join_all(described).await.into_iter().collect()
    }

    pub(crate) async fn replicas(
        &self,
        name: &Name,
        warn: Warn<'_>,
    ) -> Result<Vec<ReplicaInfo>, Fault> {
        let exists = |workspace: Workspace| async move {
            let mut calendars = Calendars::new(workspace, Zone::utc());
            calendars.lock(std::slice::from_ref(name), &[]).await?;
            calendars.require(name, Right::None).await
        };
        match self.transact(exists).await {
            Err(Fault::Final(error)) if error.kind == ErrorKind::Unavailable => {
                warn(format!(
                    "{error}; even the latest copy in reach may be stale"
                ));
            }
            other => drop(other?),
        }
        let container = name.file().container();
        let location = self
            .transactions
            .containers
            .locate(container)
            .ok_or(level1::Error::NoContainer(container.into()))?;
        let replicas = self
            .transactions
            .replicas(name.file(), &location.placement)
            .await;
        let version =
            |replica: &Replica| replica.stat.as_ref().map(|stat| stat.header.version.number);
        let latest = replicas.iter().filter_map(version).max();
        let describe = |replica: &Replica| ReplicaInfo {
            server: self.transactions.network.dialer().name(replica.server),
            votes: location
                .placement
                .votes
                .0
                .get(&replica.server)
                .copied()
                .unwrap_or_default(),
            version: version(replica),
            current: version(replica).map(|number| Some(number) == latest),
        };
        let mut described: Vec<_> = replicas.iter().map(describe).collect();
        described.sort_by(|a, b| a.server.cmp(&b.server));
        Ok(described)
    }
}
