//! A server's papers, which say who it is, and getting them by founding a cluster or joining one.
//!
//! They lie with the server's data, so that an identity cannot outlive that.

use std::path::Path;
use std::sync::Arc;

use dfs_server::group::{LogDisk, Member};
use dfs_server::net::{Caller, Key};
use dfs_server::protocol::{Principal, ServerId};
use dfs_server::store::StoreError;
use dfs_server::store::postgres::Database;
use dfs_server::{Identity, Volume};
use serde::{Deserialize, Serialize};

use super::address::host_name;
use super::folder::Folder;
use super::{Options, failure};
use crate::cluster::{
    Acceptance, Invitation, Invitee, Known, Membership, Node, Place, apply, check_name, decode,
    encode, enrol,
};
use crate::level1::Platform;
use crate::level3::error::{Error, ErrorKind, Fault};

#[derive(Clone, Serialize, Deserialize)]
struct Papers {
    key: Key,
    /// `None` while it is joining.
    standing: Option<Standing>,
    /// The peer that found the data to be an old copy. A folder has a file for that.
    accuser: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Standing {
    name: String,
    cluster: ServerId,
    seal_key: [u8; 32],
    /// What it knew of the directory at first.
    known: Known,
    /// For a member of a group.
    place: Option<Place>,
}

/// A server that has founded or joined its cluster, and is not yet serving.
pub(super) struct Enrolled {
    pub(super) key: Key,
    pub(super) identity: Identity,
    pub(super) membership: Membership,
    pub(super) known: Known,
    pub(super) place: Option<Place>,
    pub(super) name: String,
}

/// Where the papers are.
pub(super) enum Safe<'a> {
    Volume(&'a mut Volume, &'a Path),
    /// Other processes may be changing them.
    Database(&'a Database),
}

impl Safe<'_> {
    fn name(&self) -> &Path {
        match self {
            Self::Volume(_, path) => path,
            Self::Database(_) => Path::new("the database"),
        }
    }

    fn unusable(&self, cause: &StoreError) -> Error {
        let kind = match cause {
            StoreError::Database(_) => ErrorKind::Unavailable,
            _ => ErrorKind::Failed,
        };
        Error::new(
            kind,
            format!("cannot use {}: {cause}", self.name().display()),
        )
    }

    async fn read(&self) -> Result<Option<Papers>, Error> {
        let bytes = match self {
            Self::Volume(volume, _) => volume.papers().map(Vec::from),
            Self::Database(database) => database
                .papers()
                .await
                .map_err(|error| self.unusable(&error))?,
        };
        bytes.map(|bytes| decode(&bytes, self.name())).transpose()
    }

    /// Returns whether the papers were still `old`.
    async fn replace(&mut self, old: Option<&Papers>, new: &Papers) -> Result<bool, Error> {
        let replaced = match self {
            Self::Volume(volume, _) => volume.set_papers(encode(new)).await.map(|()| true),
            Self::Database(database) => {
                database
                    .set_papers(old.map(encode).as_deref(), &encode(new))
                    .await
            }
        };
        replaced.map_err(|error| self.unusable(&error))
    }

    pub(super) async fn is_empty(&self) -> Result<bool, Error> {
        Ok(self.read().await?.is_none())
    }

    /// Refuses data that is not the server's, or has been found to be an old copy. With an
    /// `accuser` it is marked as that for good.
    pub(super) async fn check(
        &mut self,
        id: ServerId,
        accuser: Option<String>,
    ) -> Result<(), Error> {
        let is_own = |papers: &Papers| id == papers.key.fingerprint().into();
        let Some(old) = self.read().await?.filter(is_own) else {
            let message = format!("{} no longer holds this server", self.name().display());
            return Err(Error::new(ErrorKind::Failed, message).hint("start this process again"));
        };
        let new = Papers {
            accuser: accuser.or(old.accuser.clone()),
            ..old.clone()
        };
        let Some(accuser) = &new.accuser else {
            return Ok(());
        };
        self.replace(Some(&old), &new).await?;
        let message = format!(
            "{} is an old copy, and voting from it could lose commits: the server {accuser} remembers a later state",
            self.name().display()
        );
        let hint = "treat the server as lost: drop the schema violet, and join again under a new invitation";
        Err(Error::new(ErrorKind::Failed, message).hint(hint))
    }
}

/// What a server is started with.
pub(super) struct Applicant<'a> {
    pub(super) options: &'a Options,
    pub(super) folder: &'a Folder,
    /// Where others are to reach it.
    pub(super) address: &'a str,
    pub(super) platform: &'a dyn Platform,
}

impl Applicant<'_> {
    pub(super) async fn enrol(&self, mut safe: Safe<'_>) -> Result<Enrolled, Fault> {
        let (key, standing) = loop {
            let old = safe.read().await?;
            if let Some(Papers {
                key,
                standing: Some(standing),
                ..
            }) = old
            {
                break (key, standing);
            }
            let new = self.next_papers(old.clone()).await?;
            safe.replace(old.as_ref(), &new).await?;
        };
        standing.check(self.options)?;
        let invitation = self
            .options
            .join
            .as_deref()
            .and_then(|text| Invitation::parse(text).ok());
        if matches!(safe, Safe::Database(_))
            && invitation.is_some_and(|it| it.cluster != standing.cluster)
        {
            let message = format!(
                "the database holds {}, a server of another cluster than the invitation's",
                standing.name
            );
            return Err(Fault::failed(message, "give --store an empty database"));
        }
        let Standing {
            name,
            cluster,
            seal_key,
            mut known,
            place,
        } = standing;
        let remember = self.folder.memory(key.fingerprint().into(), &mut known);
        let id = place
            .as_ref()
            .map_or(key.fingerprint().into(), |place| place.id);
        let membership = Membership {
            cluster,
            principal: Principal::Server(id),
            transport: Arc::new(Caller::new(key.clone())),
            remember,
        };
        Ok(Enrolled {
            key,
            identity: Identity { id, seal_key },
            membership,
            known,
            place,
            name,
        })
    }

    /// Takes one step. A key is kept before it is shown, so that an accepted one is never lost.
    async fn next_papers(&self, old: Option<Papers>) -> Result<Papers, Fault> {
        let options = self.options;
        check_flags(options, options.group.is_some())?;
        let invitation = options
            .join
            .as_deref()
            .map(|text| check_invitation(text, options));
        let (key, standing) = match (old, invitation.transpose()?) {
            (_, None) if options.group.is_some() => {
                return Err(Fault::usage(
                    "a member of a group joins a cluster that is there",
                    "give --join, with an invitation from `violet invite --server NAME`",
                ));
            }
            (None, invitation) => {
                self.folder.require_vacant()?;
                let key = Key::generate().map_err(|error| failure(&error))?;
                let founding = invitation
                    .is_none()
                    .then(|| self.found(key.fingerprint().into()));
                (key, founding.transpose()?)
            }
            (Some(Papers { key, .. }), Some(invitation)) => {
                let standing = self.join(&key, &invitation).await?;
                (key, Some(standing))
            }
            (Some(_), None) => {
                let hint = "start it with --join again, or empty its folder or database to found a cluster of its own";
                return Err(Fault::failed(
                    "this server has not finished joining its cluster",
                    hint,
                ));
            }
        };
        Ok(Papers {
            key,
            standing,
            accuser: None,
        })
    }

    async fn join(&self, key: &Key, invitation: &Invitation) -> Result<Standing, Fault> {
        let (caller, id) = (Caller::new(key.clone()), key.fingerprint().into());
        let (acceptance, place) = match &self.options.group {
            None => (
                apply(&caller, invitation, Some(self.address.into())).await?,
                None,
            ),
            Some((group, role)) => {
                let (acceptance, place) =
                    enrol(&caller, id, invitation, self.address, (group, *role)).await?;
                if place.is_first {
                    let log = self.folder.log();
                    Member::found(&log)
                        .await
                        .map_err(|error| self.folder.unusable(&error))?;
                    log.close().await;
                }
                (acceptance, Some(place))
            }
        };
        let Acceptance {
            invitee: Invitee::Server(name),
            seal_key: Some(seal_key),
            known,
        } = acceptance
        else {
            let hint = "empty the folder and join again";
            return Err(Fault::failed(
                "the cluster knows this key as a user's",
                hint,
            ));
        };
        Ok(Standing {
            name,
            cluster: invitation.cluster,
            seal_key,
            known,
            place,
        })
    }

    fn found(&self, id: ServerId) -> Result<Standing, Fault> {
        let host = host_name().split('.').next().map(String::from);
        let host = host.filter(|host| check_name("server", host).is_ok());
        let name = self
            .options
            .name
            .clone()
            .or(host)
            .unwrap_or_else(|| "first".into());
        check_name("server", &name)?;
        self.folder.forget_admin_invitation();
        let halves = [self.platform.random(), self.platform.random()];
        Ok(Standing {
            name,
            cluster: id,
            seal_key: std::array::from_fn(|index| halves.as_flattened()[index]),
            known: Node::founding(id),
            place: None,
        })
    }
}

fn check_invitation(text: &str, options: &Options) -> Result<Invitation, Fault> {
    let invitation = Invitation::parse(text)?;
    match (&invitation.invitee, &options.name) {
        (Invitee::User(user), _) => {
            let error = Error::new(
                ErrorKind::Forbidden,
                format!("the invitation is for the user {user}, not for a server"),
            );
            Err(error
                .hint("admin makes one with `violet invite --server NAME`")
                .into())
        }
        (Invitee::Server(invited), Some(name)) if invited.to_lowercase() != name.to_lowercase() => {
            Err(Fault::usage(
                format!("the invitation is for the server {invited}, not {name}"),
                "leave out --name",
            ))
        }
        (Invitee::Server(_), _) => Ok(invitation),
    }
}

impl Standing {
    /// Refuses flags that say something else than the folder does.
    fn check(&self, options: &Options) -> Result<(), Fault> {
        let is_same = |one: &str, other: &str| one.to_lowercase() == other.to_lowercase();
        let group = self.place.as_ref().map(|place| &place.group);
        let is_own = |name: &&String| {
            is_same(name, &self.name) || group.is_some_and(|group| is_same(name, group))
        };
        if let Some(name) = options.name.as_ref().filter(|name| !is_own(name)) {
            let message = format!("this server is named {}, not {name}", self.name);
            return Err(Fault::usage(message, "leave out --name"));
        }
        let actual = match (&options.group, &self.place) {
            (Some(_), None) => "in no group".into(),
            (Some((group, role)), Some(place))
                if !is_same(group, &place.group) || *role != place.role =>
            {
                format!("the {} of {}", place.role, place.group)
            }
            _ => return check_flags(options, self.place.is_some()),
        };
        let hint = "leave out --group and --role, or join anew from an empty folder";
        Err(Fault::usage(format!("this server is {actual}"), hint))
    }
}

fn check_flags(options: &Options, is_member: bool) -> Result<(), Fault> {
    if !is_member && (options.has_ups || options.log_limit.is_some()) {
        let message = "--ups and --log-limit are for the members of a group";
        return Err(Fault::usage(
            message,
            "leave them out, or give --group and --role",
        ));
    }
    Ok(())
}
