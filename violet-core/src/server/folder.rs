//! A server's folder, and starting from what is in it.
//!
//! | file | holds |
//! |---|---|
//! | `server.redb` | pages, commits under way, and the server's papers: its key and its cluster |
//! | `log.redb`, `pages.redb` | a group's log and pages; a member's `server.redb` has only its papers |
//! | `directory` | what it last saw of the directory |
//! | `admin.invitation` | on the founder, the invitation of the user admin |
//! | `newcomer` | nothing; it is there until a new server has its copy of the directory |
//! | `rolled-back` | why the server must never run again |

use std::fs::DirBuilder;
use std::net::SocketAddr;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dfs_server::group::{LogDisk, Member, RedbLog};
use dfs_server::net::{Caller, Key};
use dfs_server::protocol::{Principal, ServerId};
use dfs_server::store::{RedbStore, StoreError};
use dfs_server::{Identity, Volume};
use serde::{Deserialize, Serialize};

use super::Options;
use super::health::WatchedStore;
use crate::cluster::{
    Acceptance, Invitation, Invitee, Known, Membership, Node, Place, SecretFile, apply, check_name,
    decode, encode, enrol, write_secret,
};
use crate::level1::Platform;
use crate::level3::error::{Error, ErrorKind, Fault};

const DATABASE: &str = "server.redb";
const LOG: &str = "log.redb";
const PAGES: &str = "pages.redb";
const DIRECTORY: &str = "directory";
const ADMIN_INVITATION: &str = "admin.invitation";
const NEWCOMER: &str = "newcomer";
const ROLLED_BACK: &str = "rolled-back";

#[derive(Clone, Serialize, Deserialize)]
struct Papers {
    key: Key,
    advertise: Option<String>,
    /// `None` while it is joining.
    standing: Option<Standing>,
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

pub(super) struct Folder(PathBuf);

/// A server that has founded or joined its cluster, and is not yet serving.
pub(super) struct Enrolled {
    pub(super) volume: Volume,
    pub(super) store: Arc<WatchedStore>,
    pub(super) key: Key,
    pub(super) identity: Identity,
    pub(super) membership: Membership,
    pub(super) known: Known,
    pub(super) place: Option<Place>,
    pub(super) name: String,
    /// Where others are to reach it.
    pub(super) address: String,
}

fn host_name() -> String {
    rustix::system::uname()
        .nodename()
        .to_string_lossy()
        .into_owned()
}

/// The address that others are given.
fn public_address(
    advertise: Option<&str>,
    listen: &str,
    bound: SocketAddr,
) -> Result<String, Fault> {
    let Some(address) = advertise else {
        let host = listen
            .rsplit_once(':')
            .map(|(host, _)| host.to_owned())
            .filter(|_| !bound.ip().is_unspecified());
        return Ok(format!(
            "{}:{}",
            host.unwrap_or_else(host_name),
            bound.port()
        ));
    };
    let is_host = |host: &str| {
        (1..=255).contains(&host.len())
            && host
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || ".-_:[]%".contains(c))
    };
    match address.rsplit_once(':') {
        Some((host, port)) if is_host(host) && port.parse::<u16>().is_ok_and(|port| port > 0) => {
            Ok(address.into())
        }
        _ => Err(Fault::usage(
            format!("{address:?} is not an address to advertise"),
            "give a host and a port, as in calendar.example:7179",
        )),
    }
}

impl Folder {
    pub(super) fn new(path: &Path) -> Result<Self, Error> {
        let made = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(path)
            .and_then(|()| std::path::absolute(path));
        let folder = Self(made.map_err(|error| {
            Error::new(
                ErrorKind::Failed,
                format!("cannot use the folder {}: {error}", path.display()),
            )
        })?);
        match std::fs::read_to_string(folder.0.join(ROLLED_BACK)) {
            Ok(why) => Err(rolled_back(why.trim())),
            Err(_) => Ok(folder),
        }
    }

    pub(super) fn log(&self) -> RedbLog {
        RedbLog::at(self.0.join(LOG))
    }

    pub(super) fn pages(&self) -> RedbStore {
        RedbStore::at(self.0.join(PAGES))
    }

    pub(super) fn unusable(&self, cause: &StoreError) -> Error {
        let message = format!("cannot use {}: {cause}", self.0.display());
        Error::new(ErrorKind::Failed, message)
    }

    pub(super) async fn enrol(
        &self,
        options: &Options,
        bound: SocketAddr,
        platform: &dyn Platform,
    ) -> Result<Enrolled, Fault> {
        let database = self.0.join(DATABASE);
        let unusable = |error: StoreError| {
            Error::new(
                ErrorKind::Failed,
                format!("cannot use {}: {error}", database.display()),
            )
        };
        let store = Arc::new(WatchedStore::new(RedbStore::at(database.clone())));
        let mut volume = Volume::load(store.clone()).await.map_err(unusable)?;
        let stored = volume
            .papers()
            .map(|papers| decode::<Papers>(papers, &database))
            .transpose()?;
        let is_new = stored.is_none();
        let mut papers = match stored {
            Some(papers) => papers,
            None => Papers {
                key: Key::generate().map_err(|error| super::failure(&error))?,
                advertise: None,
                standing: None,
            },
        };
        let id = ServerId::from(papers.key.fingerprint());
        papers.advertise = options.advertise.clone().or(papers.advertise);
        let address = public_address(papers.advertise.as_deref(), &options.listen, bound)?;

        let standing = match (papers.standing.clone(), &options.join) {
            (Some(standing), _) => standing,
            (None, Some(invitation)) => {
                check_flags(options, options.group.is_some())?;
                let invitation = self.check_invitation(invitation, options)?;
                // The key is kept before it is shown, so that an accepted one is never lost.
                volume.set_papers(encode(&papers)).await.map_err(unusable)?;
                self.join(&papers.key, &invitation, &address, options)
                    .await?
            }
            (None, None) if options.group.is_some() => {
                return Err(Fault::usage(
                    "a member of a group joins a cluster that is there",
                    "give --join, with an invitation from `violet invite --server NAME`",
                ));
            }
            (None, None) if is_new => {
                check_flags(options, false)?;
                self.found(id, options, platform)?
            }
            (None, None) => {
                let hint =
                    "start it with --join again, or empty its folder to found a cluster of its own";
                return Err(Fault::failed(
                    "this server has not finished joining its cluster",
                    hint,
                ));
            }
        };
        standing.check(options)?;
        papers.standing = Some(standing.clone());
        if volume.papers() != Some(&encode(&papers)) {
            volume.set_papers(encode(&papers)).await.map_err(unusable)?;
        }

        let Standing {
            name,
            cluster,
            seal_key,
            mut known,
            place,
        } = standing;
        let cache = SecretFile(self.0.join(DIRECTORY));
        let remembered = cache.read::<(ServerId, Known)>().unwrap_or_else(|error| {
            tracing::warn!(%error, "starting from what was known at first");
            None
        });
        // A folder that was only partly emptied may hold another server's memory.
        remembered
            .filter(|(owner, _)| *owner == id)
            .map(|(_, remembered)| known.merge(remembered));
        let remember = Arc::new(move |known: &Known| {
            if let Err(error) = cache.write(&(id, known)) {
                tracing::warn!(%error, "the next start will know less of the cluster");
            }
        });
        let id = place.as_ref().map_or(id, |place| place.id);
        let membership = Membership {
            cluster,
            principal: Principal::Server(id),
            transport: Arc::new(Caller::new(papers.key.clone())),
            remember,
        };
        Ok(Enrolled {
            volume,
            store,
            key: papers.key,
            identity: Identity { id, seal_key },
            membership,
            known,
            place,
            name,
            address,
        })
    }

    async fn join(
        &self,
        key: &Key,
        invitation: &Invitation,
        address: &str,
        options: &Options,
    ) -> Result<Standing, Fault> {
        let caller = Caller::new(key.clone());
        let (acceptance, place) = match &options.group {
            None => {
                write_secret(&self.0.join(NEWCOMER), b"")?;
                (
                    apply(&caller, invitation, Some(address.into())).await?,
                    None,
                )
            }
            Some((group, role)) => {
                let key = key.fingerprint().into();
                let (acceptance, place) =
                    enrol(&caller, key, invitation, address, (group, *role)).await?;
                if place.is_first {
                    let log = self.log();
                    Member::found(&log)
                        .await
                        .map_err(|error| self.unusable(&error))?;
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

    fn check_invitation(&self, text: &str, options: &Options) -> Result<Invitation, Fault> {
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
            (Invitee::Server(invited), Some(name))
                if invited.to_lowercase() != name.to_lowercase() =>
            {
                Err(Fault::usage(
                    format!("the invitation is for the server {invited}, not {name}"),
                    "leave out --name",
                ))
            }
            (Invitee::Server(_), _) => Ok(invitation),
        }
    }

    fn found(
        &self,
        id: ServerId,
        options: &Options,
        platform: &dyn Platform,
    ) -> Result<Standing, Fault> {
        let host = host_name()
            .split('.')
            .next()
            .map(String::from)
            .filter(|host| check_name("server", host).is_ok());
        let name = options
            .name
            .clone()
            .or(host)
            .unwrap_or_else(|| "first".into());
        check_name("server", &name)?;
        // What an earlier cluster left here would be taken for this one's.
        for file in [ADMIN_INVITATION, NEWCOMER] {
            drop(std::fs::remove_file(self.0.join(file)));
        }
        let halves = [platform.random(), platform.random()];
        let seal_key = std::array::from_fn(|index| halves.as_flattened()[index]);
        Ok(Standing {
            name,
            cluster: id,
            seal_key,
            known: Node::founding(id),
            place: None,
        })
    }

    pub(super) fn is_newcomer(&self) -> bool {
        self.0.join(NEWCOMER).exists()
    }

    pub(super) fn settle(&self) -> Result<(), Error> {
        std::fs::remove_file(self.0.join(NEWCOMER)).map_err(|error| super::failure(&error))
    }

    pub(super) fn has_admin_invitation(&self) -> bool {
        self.0.join(ADMIN_INVITATION).exists()
    }

    pub(super) fn write_admin_invitation(&self, text: &str) -> Result<(), Error> {
        let path = self.0.join(ADMIN_INVITATION);
        write_secret(&path, format!("{text}\n").as_bytes())?;
        tracing::info!(file = %path.display(), "wrote the invitation of the user admin, for `violet join`");
        Ok(())
    }

    /// Marks the data as an old copy, for good, and returns the error to stop with.
    pub(super) fn condemn(&self, witness: &str) -> Error {
        let why = format!(
            "the server {witness} remembers a later state of this server than its data has"
        );
        if let Err(error) = write_secret(&self.0.join(ROLLED_BACK), why.as_bytes()) {
            tracing::error!(%error, "the data could not be marked as rolled back");
        }
        rolled_back(&why)
    }
}

fn rolled_back(why: &str) -> Error {
    Error::new(
        ErrorKind::Failed,
        format!("this folder is an old copy, and voting from it could lose commits: {why}"),
    )
    .hint("treat the server as lost: empty the folder, and join again under a new invitation")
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
