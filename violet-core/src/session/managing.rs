//! Requests about the cluster, which run in transactions of their own.

use std::time::Duration;

use dfs_server::protocol::{Right, User};
use futures_util::future::join;
use tokio::time::timeout;

use super::protocol::{Management, Notice, Progress, Reply, Stage, Status};
use super::{Backend, Outbox, Person};
use crate::cluster::{Invitee, Issued};
use crate::level3::calendars::Name;
use crate::level3::error::Fault;
use crate::level3::time::ZoneDatabase;

const INVITATIONS_LIMIT: Duration = Duration::from_secs(1);

impl Backend {
    pub(super) async fn manage(
        &self,
        request: &Management,
        person: &Person,
        outbox: &dyn Outbox,
    ) -> Result<Reply, Fault> {
        let node = &self.node;
        let warn = |warning| outbox.notice(Notice::Warning(warning));
        let progress = |done, total| {
            outbox.notice(Notice::Progress(Progress {
                stage: Stage::Moving,
                done,
                total,
            }))
        };
        let invitation = |issued: Issued| {
            issued.warning.into_iter().for_each(warn);
            let (text, expires) = (issued.text, issued.expires);
            Reply::Invitation { text, expires }
        };
        Ok(match request {
            Management::Join { invitation } => {
                let device = self
                    .device
                    .as_ref()
                    .ok_or(Fault::failed("this client cannot join", "use the agent"))?;
                let user = device.join(node, invitation).await?;
                self.offline.call_for_walk();
                Reply::Joined {
                    user: user.to_string(),
                    servers: node.server_names(),
                }
            }
            Management::InviteUser { name, lasts } => {
                invitation(node.invite(&Invitee::user(name)?, *lasts).await?)
            }
            Management::InviteServer { name, lasts } => {
                invitation(node.invite(&Invitee::server(name)?, *lasts).await?)
            }
            Management::Users => Reply::Users(node.users().await?),
            Management::RemoveUser { name } => node
                .remove_user(&User::new(name))
                .await
                .map(|()| Reply::Done)?,
            Management::CreatePassword { label } => {
                Reply::Password(self.keyring()?.create(node, label, &person.name).await?)
            }
            Management::Passwords => Reply::Passwords(self.keyring()?.list(node).await?),
            Management::RevokePassword { label } => {
                self.keyring()?.revoke(node, label).await?;
                Reply::Done
            }
            Management::Servers => {
                // Only admin is told, and only if the directory answers at once.
                let invited = timeout(INVITATIONS_LIMIT, node.invited_servers());
                let (servers, invited) = join(node.servers(), invited).await;
                for name in invited.into_iter().flatten().flatten() {
                    warn(format!(
                        "{name} is invited and has not joined; `violet servers retire {name}` \
                         withdraws that"
                    ));
                }
                Reply::Servers(servers)
            }
            Management::RetireServer { name } => Reply::Retired {
                had_joined: node.dismiss_server(name).await?,
            },
            Management::CreateContainer {
                name,
                votes,
                everyone,
            } => Reply::Container(
                node.create_container(name, votes, everyone.unwrap_or(Right::Busy))
                    .await?,
            ),
            Management::SetContainer {
                name,
                votes,
                everyone,
            } => Reply::Container(
                node.set_container(name, votes.as_deref(), *everyone, &progress)
                    .await?,
            ),
            Management::Containers => Reply::Containers(node.containers(&warn).await?),
            Management::Replicas { calendar } => {
                Reply::Replicas(node.replicas(&Name::parse(calendar)?, &warn).await?)
            }
        })
    }

    /// Refuses a name that is no user's, which is most likely misspelt.
    pub(super) async fn require_user(&self, name: &str) -> Result<(), Fault> {
        if self.node.user().is_none() || self.node.knows_user(&User::new(name)).await? {
            return Ok(());
        }
        Err(Fault::failed(
            format!("there is no user named {name}"),
            "`violet user list` shows the users",
        ))
    }

    pub(super) async fn status(&self, outbox: &dyn Outbox) -> Status {
        let subscriptions = self.feeds.list().await.unwrap_or_else(|error| {
            outbox.notice(Notice::Warning(format!(
                "the subscriptions are left out: {error}"
            )));
            Vec::new()
        });
        let user = self.node.user().map(|user| user.to_string());
        let silent = self.offline.silent_servers();
        let servers = self.node.servers_given(&silent).await;
        let (pending, conflicts) = self.offline.counts();
        let zones = ZoneDatabase::current();
        Status {
            mode: self.offline.mode(),
            wrong_clocks: self.node.wrong_clocks(&servers),
            servers,
            user,
            pending,
            conflicts,
            subscriptions,
            zone_release: zones.release.to_string(),
            zone_folder: zones.folder.as_ref().map(|it| it.display().to_string()),
        }
    }
}
