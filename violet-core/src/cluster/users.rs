//! Invitations, and listing and removing users.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::protocol::{Lock, User};

use super::Node;
use super::directory::{self, InvitationEntry, Invitee, RemovalEntry, UserEntry, find_server};
use super::invitation::{Invitation, Secret};
use super::reports::UserInfo;
use super::routes::Membership;
use crate::level2::Workspace;
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::time::Length;

const DEFAULT_LIFE: TimeDelta = TimeDelta::days(7);
const MAX_LIFE: TimeDelta = TimeDelta::days(366);
/// The servers that an invitation names. Any one of them can take it.
const SERVERS_NAMED: usize = 5;

/// A new invitation.
pub(crate) struct Issued {
    pub(crate) text: String,
    pub(crate) expires: DateTime<Utc>,
    /// What its giver may not expect of it.
    pub(crate) warning: Option<String>,
}

/// Commits a transaction of the cluster's own.
pub(super) async fn commit(workspace: Workspace) -> Result<(), Fault> {
    Ok(workspace.commit(&|_| Ok(())).await?)
}

impl Node {
    /// The servers would refuse anyone else too; this only says so more plainly.
    pub(super) fn require_admin(&self) -> Result<Membership, Fault> {
        let membership = self.require_membership()?;
        if membership.principal.administers() {
            return Ok(membership);
        }
        let error = Error::new(
            ErrorKind::Forbidden,
            "only the user admin manages users, servers and containers",
        );
        Err(error.hint("ask them to run this command").into())
    }

    pub(crate) async fn invite(
        &self,
        invitee: &Invitee,
        lasts: Option<Length>,
    ) -> Result<Issued, Fault> {
        let cluster = self.require_admin()?.cluster;
        let life = lasts.map_or(DEFAULT_LIFE, |lasts| {
            TimeDelta::days(lasts.days.into()) + TimeDelta::seconds(lasts.seconds.into())
        });
        if life.is_zero() || life > MAX_LIFE {
            return Err(Fault::usage(
                "an invitation lasts from a second to a year",
                "give another duration",
            ));
        }
        let secret = &Secret(self.platform().random());
        let attempt = |mut workspace: Workspace| async move {
            let mut directory = directory::open(&mut workspace, Lock::IntentionWrite).await?;
            let servers = directory::servers(&mut directory).await?;
            // A member of a group may be invited in the group's name.
            let mut singles = servers.clone();
            singles.retain(|(_, entry)| entry.members().next().is_none());
            let mut warning = None;
            match invitee {
                Invitee::Server(name) if find_server(&singles, name).is_some() => {
                    let hint =
                        "choose another name; a lost server's is free again once it is retired";
                    return Err(Fault::failed(
                        format!("there is already a server named {name}"),
                        hint,
                    ));
                }
                Invitee::Server(_) => {}
                Invitee::User(user) => {
                    if let Some(RemovalEntry(removed)) = directory.get(&user.to_string()).await? {
                        directory
                            .set::<RemovalEntry>(user.to_string(), None)
                            .await?;
                        warning = Some(format!(
                            "{user} was removed on {}, and whoever uses this invitation gets that \
                             user's calendars and rights; if it is for another person, run \
                             `violet user remove {user}` and choose another name",
                            removed.date_naive()
                        ));
                    }
                    let entry = directory.get::<UserEntry>(&user.to_string()).await?;
                    directory
                        .set(user.to_string(), Some(entry.unwrap_or_default()))
                        .await?;
                }
            }
            // The servers judge an invitation by their date, and have told it by now.
            let dates = self.dates();
            let (now, over) = (dates.likeliest(), dates.median());
            let expired = directory
                .all::<InvitationEntry>()
                .await?
                .into_iter()
                .filter(|(_, old)| old.expires < over);
            let new = (
                secret.digest(),
                Some(InvitationEntry {
                    invitee: invitee.clone(),
                    expires: now + life,
                }),
            );
            directory
                .apply(expired.map(|(digest, _)| (digest, None)).chain([new]))
                .await?;
            commit(workspace).await.map(|()| (servers, warning))
        };
        let (mut servers, warning) = self.transact(attempt).await?;
        let system = self
            .transactions
            .containers
            .locate(directory::file().container());
        servers.sort_by_key(|(id, _)| {
            !system
                .as_ref()
                .is_some_and(|system| system.placement.includes(*id))
        });
        let servers = servers
            .into_iter()
            .flat_map(|(id, entry)| entry.endpoints(id))
            .take(SERVERS_NAMED)
            .collect();
        let invitation = Invitation {
            cluster,
            invitee: invitee.clone(),
            secret: secret.clone(),
            servers,
        };
        Ok(Issued {
            text: invitation.to_text(),
            expires: self.platform().now() + life,
            warning,
        })
    }

    pub(crate) async fn users(&self) -> Result<Vec<UserInfo>, Fault> {
        self.require_membership()?;
        let attempt = |mut workspace: Workspace| async move {
            let mut directory = directory::open(&mut workspace, Lock::Read).await?;
            let invitations = directory.all::<InvitationEntry>().await?;
            let now = self.dates().median();
            let describe = |(name, entry): (String, UserEntry)| {
                let invitee = Invitee::User(User::new(&name));
                let open = invitations
                    .iter()
                    .filter(|(_, open)| open.invitee == invitee && open.expires >= now);
                UserInfo {
                    devices: entry.devices.len() as u32,
                    invitations: open.count() as u32,
                    name,
                }
            };
            Ok(directory.all().await?.into_iter().map(describe).collect())
        };
        self.transact(attempt).await
    }

    /// Whether there is such a user. Without the directory, any name is taken on trust.
    pub(crate) async fn knows_user(&self, user: &User) -> Result<bool, Fault> {
        let attempt = |mut workspace: Workspace| async move {
            let mut directory = directory::open(&mut workspace, Lock::Read).await?;
            Ok(directory
                .get::<UserEntry>(&user.to_string())
                .await?
                .is_some())
        };
        match tokio::time::timeout(
            std::time::Duration::from_millis(500),
            self.transact(attempt),
        )
        .await
        {
            Ok(Err(Fault::Final(error))) if error.kind == ErrorKind::Unavailable => Ok(true),
            Ok(known) => known,
            Err(_) => Ok(true),
        }
    }

    /// The names of the servers that are invited, and have not joined.
    pub(crate) async fn invited_servers(&self) -> Result<BTreeSet<String>, Fault> {
        self.require_admin()?;
        let attempt = |mut workspace: Workspace| async move {
            let mut directory = directory::open(&mut workspace, Lock::Read).await?;
            let servers = directory::servers(&mut directory).await?;
            let all = directory.all::<InvitationEntry>().await?.into_iter();
            let now = self.dates().median();
            let names = all.filter_map(|(_, open)| match open.invitee {
                Invitee::Server(name) if open.expires >= now => Some(name),
                _ => None,
            });
            Ok(names
                .filter(|name| find_server(&servers, name).is_none())
                .collect())
        };
        self.transact(attempt).await
    }

    /// Retires a server, or one that is only invited. No earlier invitation can take its place.
    /// Returns whether it had joined.
    pub(crate) async fn dismiss_server(&self, name: &str) -> Result<bool, Fault> {
        self.require_admin()?;
        let withdraw = |mut workspace: Workspace| async move {
            let mut directory = directory::open(&mut workspace, Lock::IntentionWrite).await?;
            let has_joined =
                find_server(&directory::servers(&mut directory).await?, name).is_some();
            let mut open = directory.all::<InvitationEntry>().await?;
            open.retain(|(_, open)| {
                matches!(&open.invitee, Invitee::Server(invited) if invited.to_lowercase() == name.to_lowercase())
            });
            let was_only_invited = !has_joined && !open.is_empty();
            let withdrawn = open.into_iter().map(|(digest, _)| (digest, None));
            directory.apply::<InvitationEntry>(withdrawn).await?;
            commit(workspace).await.map(|()| was_only_invited)
        };
        match self.transact(withdraw).await? {
            true => Ok(false),
            false => self.retire(name).await.map(|()| true),
        }
    }

    pub(crate) async fn remove_user(&self, user: &User) -> Result<(), Fault> {
        self.require_admin()?;
        if *user == User::admin() {
            let hint = "`violet server --invite-admin` replaces all of admin's devices";
            return Err(Fault::failed("the user admin cannot be removed", hint));
        }
        let attempt = |mut workspace: Workspace| async move {
            let mut directory = directory::open(&mut workspace, Lock::IntentionWrite).await?;
            if directory
                .get::<UserEntry>(&user.to_string())
                .await?
                .is_none()
            {
                return Err(Fault::failed(
                    format!("there is no user named {user}"),
                    "`violet user list` shows the users",
                ));
            }
            forget(&mut directory, user).await?;
            let removal = RemovalEntry(self.platform().now());
            directory.set(user.to_string(), Some(removal)).await?;
            commit(workspace).await
        };
        self.transact(attempt).await
    }
}

/// Removes a user, with all devices, passwords and invitations.
pub(super) async fn forget(
    directory: &mut directory::Directory<'_>,
    user: &User,
) -> Result<(), Fault> {
    directory.set::<UserEntry>(user.to_string(), None).await?;
    let invitee = Invitee::User(user.clone());
    let open = directory
        .all::<InvitationEntry>()
        .await?
        .into_iter()
        .filter(|(_, open)| open.invitee == invitee);
    Ok(directory
        .apply::<InvitationEntry>(open.map(|(digest, _)| (digest, None)))
        .await?)
}
