//! The directory's tables.
//!
//! Every user may read them, so they hold no secret: invitations and passwords are there only as
//! digests.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use dfs_server::group::{Role, Seat};
use dfs_server::net::Fingerprint;
use dfs_server::protocol::{FileName, Lock, ServerId, User};
use serde::{Deserialize, Serialize};

use super::password::PasswordEntry;
use crate::level1::Error;
use crate::level1::containers::Location;
use crate::level2::{OpenFile, Workspace};
use crate::level3::error::Fault;
use crate::level3::tuples::{TupleStore, postcard_tuple};

/// The characters in the name of a user or a server.
const MAX_NAME_CHARS: usize = 64;

pub(super) type Directory<'a> = TupleStore<OpenFile<'a>>;

pub(super) fn file() -> FileName {
    FileName::new(FileName::SYSTEM, "directory")
}

pub(super) async fn open(workspace: &mut Workspace, lock: Lock) -> Result<Directory<'_>, Error> {
    workspace.open(&[(file(), lock)]).await?;
    if workspace.body(&file()).is_none() {
        return Err(Error::Unavailable(
            "the cluster has no directory yet".into(),
        ));
    }
    TupleStore::open(workspace.file(&file())).await
}

/// A server, under its identity. A retired one stays, so that it can never return.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct ServerEntry {
    pub(super) name: String,
    pub(super) site: Site,
    /// Whether it has yet to take its share of the directory.
    pub(super) is_newcomer: bool,
    pub(super) is_retired: bool,
}
postcard_tuple!(ServerEntry, table 0, Detail, key [u8; 16]);

/// Where a server runs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Site {
    /// At one of these addresses, with the key that is its identity. There are several if processes
    /// share a database.
    Plain(Vec<String>),
    /// On whichever member of a group is its primary. Each has a key of its own.
    Group(BTreeMap<Role, MemberEntry>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct MemberEntry {
    pub(super) name: String,
    pub(super) address: String,
    pub(super) seat: Seat,
}

/// The fingerprint of a process's key, and its address.
pub(super) type Endpoint = (ServerId, String);

impl ServerEntry {
    pub(super) fn plain(name: &str, address: &str, is_newcomer: bool) -> Self {
        Self {
            name: name.into(),
            site: Site::Plain(vec![address.into()]),
            is_newcomer,
            is_retired: false,
        }
    }

    /// The processes that may be serving as the server `id`.
    pub(super) fn endpoints(&self, id: ServerId) -> Vec<Endpoint> {
        match &self.site {
            Site::Plain(addresses) => addresses
                .iter()
                .map(|address| (id, address.clone()))
                .collect(),
            Site::Group(_) => {
                let serving = self.members().filter(|(role, _)| role.keeps_pages());
                serving
                    .map(|(_, member)| (member.seat.key, member.address.clone()))
                    .collect()
            }
        }
    }

    /// A group's members; none for any other server.
    pub(super) fn members(&self) -> impl Iterator<Item = (Role, &MemberEntry)> {
        let members = match &self.site {
            Site::Plain(_) => None,
            Site::Group(members) => Some(members),
        };
        members
            .into_iter()
            .flatten()
            .map(|(role, member)| (*role, member))
    }

    pub(super) fn member(&self, key: ServerId) -> Option<(Role, &MemberEntry)> {
        self.members().find(|(_, member)| member.seat.key == key)
    }
}

/// A user, under their name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct UserEntry {
    pub(super) devices: BTreeSet<Fingerprint>,
    pub(super) passwords: Vec<PasswordEntry>,
    /// How often the passwords have changed.
    pub(super) revision: u64,
}
postcard_tuple!(UserEntry, table 1, Detail, key String);

/// A container, under its name in lower case. Its root has the last word on where it is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct ContainerEntry(pub(super) Location);
postcard_tuple!(ContainerEntry, table 2, Detail, key String);

/// An invitation that is not yet used, under the digest of its secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct InvitationEntry {
    pub(super) invitee: Invitee,
    pub(super) expires: DateTime<Utc>,
}
postcard_tuple!(InvitationEntry, table 3, Detail, key [u8; 32]);

/// When a user was removed, under their name, until that is invited again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct RemovalEntry(pub(super) DateTime<Utc>);
postcard_tuple!(RemovalEntry, table 4, Detail, key String);

/// Whom an invitation is for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Invitee {
    User(User),
    Server(String),
}

impl Invitee {
    pub(crate) fn user(name: &str) -> Result<Self, Fault> {
        check_name("user", name)?;
        match User::new(name) {
            user if user.as_str() == "everyone" => Err(Fault::usage(
                "`everyone` stands for all users",
                "choose another name",
            )),
            user => Ok(Self::User(user)),
        }
    }

    pub(crate) fn server(name: &str) -> Result<Self, Fault> {
        check_name("server", name).map(|()| Self::Server(name.into()))
    }
}

pub(crate) fn check_name(kind: &str, name: &str) -> Result<(), Fault> {
    let is_plain = name.starts_with(char::is_alphanumeric)
        && name
            .chars()
            .all(|c| c.is_alphanumeric() || "-_.@".contains(c));
    if is_plain && name.chars().count() <= MAX_NAME_CHARS {
        return Ok(());
    }
    let hint = format!(
        "a name has up to {MAX_NAME_CHARS} letters, digits, `-`, `_`, `.` and `@`, and starts with a letter or digit"
    );
    Err(Fault::usage(
        format!("{name:?} cannot be the name of a {kind}"),
        hint,
    ))
}

/// The servers that are not retired.
pub(super) async fn servers(
    directory: &mut Directory<'_>,
) -> Result<Vec<(ServerId, ServerEntry)>, Error> {
    let all = directory.all::<ServerEntry>().await?.into_iter();
    Ok(all
        .filter(|(_, entry)| !entry.is_retired)
        .map(|(id, entry)| (ServerId(id), entry))
        .collect())
}

pub(super) fn find_server(servers: &[(ServerId, ServerEntry)], name: &str) -> Option<ServerId> {
    servers
        .iter()
        .find(|(_, entry)| entry.name.to_lowercase() == name.to_lowercase())
        .map(|(id, _)| *id)
}

pub(super) fn require_server(
    servers: &[(ServerId, ServerEntry)],
    name: &str,
) -> Result<ServerId, Fault> {
    let is_named =
        |(_, member): (_, &MemberEntry)| member.name.to_lowercase() == name.to_lowercase();
    let missing = || match servers
        .iter()
        .find(|(_, entry)| entry.members().any(is_named))
    {
        Some((_, group)) => Fault::failed(
            format!("{name} is a member of the group {}", group.name),
            "name the group; a member is replaced by starting another with its --group and --role",
        ),
        None => Fault::failed(
            format!("there is no server named {name}"),
            "`violet servers` shows the servers",
        ),
    };
    find_server(servers, name).ok_or_else(missing)
}
