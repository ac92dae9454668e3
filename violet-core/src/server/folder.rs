//! A server's folder, and starting from what is in it.
//!
//! | file | holds |
//! |---|---|
//! | `server.redb` | pages, commits under way, and the server's papers: its key and its cluster |
//! | `directory` | what it last saw of the directory |
//! | `admin.invitation` | on the founder, the invitation of the user admin |
//! | `newcomer` | nothing; it is there until a new server has its copy of the directory |
//! | `rolled-back` | why the server must never run again |

use std::fs::DirBuilder;
use std::net::SocketAddr;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dfs_server::net::{Caller, Key};
use dfs_server::protocol::{Principal, ServerId};
use dfs_server::store::{RedbStore, StoreError};
use dfs_server::{Identity, Volume};
use serde::{Deserialize, Serialize};

use super::Options;
use super::health::WatchedStore;
use crate::cluster::{
    Acceptance, Invitation, Invitee, Known, Membership, Node, SecretFile, apply, check_name,
    decode, encode, write_secret,
};
use crate::level1::Platform;
use crate::level2::Buffers;
use crate::level3::error::{Error, ErrorKind, Fault};

const DATABASE: &str = "server.redb";
const DIRECTORY: &str = "directory";
const ADMIN_INVITATION: &str = "admin.invitation";
const NEWCOMER: &str = "newcomer";
const ROLLED_BACK: &str = "rolled-back";
/// A server reads only the directory through its buffers.
const BUFFERED_PAGES: usize = 512;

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
}

pub(super) struct Folder(PathBuf);

/// A server that has entered its cluster.
pub(super) struct Started {
    pub(super) node: Arc<Node>,
    pub(super) store: Arc<WatchedStore>,
    pub(super) key: Key,
    pub(super) seal_key: [u8; 32],
    pub(super) name: String,
    /// Where others are to reach it.
    pub(super) address: String,
    pub(super) is_founder: bool,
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

    pub(super) async fn start(
        &self,
        options: &Options,
        bound: SocketAddr,
        platform: Arc<dyn Platform>,
    ) -> Result<Started, Fault> {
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
                let invitation = self.check_invitation(invitation, options)?;
                // The key is kept before it is shown, so that an accepted one is never lost.
                volume.set_papers(encode(&papers)).await.map_err(unusable)?;
                write_secret(&self.0.join(NEWCOMER), b"")?;
                join(&papers.key, &invitation, &address).await?
            }
            (None, None) if is_new => self.found(id, options, &*platform)?,
            (None, None) => {
                let hint =
                    "start it with --join again, or empty its folder to found a cluster of its own";
                return Err(Fault::failed(
                    "this server has not finished joining its cluster",
                    hint,
                ));
            }
        };
        if let Some(name) = options
            .name
            .as_ref()
            .filter(|name| name.to_lowercase() != standing.name.to_lowercase())
        {
            return Err(Fault::usage(
                format!("this server is named {}, not {name}", standing.name),
                "leave out --name",
            ));
        }
        papers.standing = Some(standing.clone());
        if volume.papers() != Some(&encode(&papers)) {
            volume.set_papers(encode(&papers)).await.map_err(unusable)?;
        }

        let Standing {
            name,
            cluster,
            seal_key,
            mut known,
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
        let needs_founding = id == cluster && known == Node::founding(id);
        let remember = Arc::new(move |known: &Known| {
            if let Err(error) = cache.write(&(id, known)) {
                tracing::warn!(%error, "the next start will know less of the cluster");
            }
        });
        let node = Node::start(
            Identity { id, seal_key },
            volume,
            platform,
            Buffers::with_capacity(BUFFERED_PAGES),
        )
        .map_err(unusable)?;
        let transport = Arc::new(Caller::new(papers.key.clone()));
        node.enter(
            Membership {
                cluster,
                principal: Principal::Server(id),
                transport,
                remember,
            },
            known,
        );
        if needs_founding {
            node.found(&name, &address).await?;
            tracing::info!("founded a new cluster, since the folder held no server");
        }
        Ok(Started {
            node,
            store,
            key: papers.key,
            seal_key,
            name,
            address,
            is_founder: id == cluster,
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

async fn join(key: &Key, invitation: &Invitation, address: &str) -> Result<Standing, Fault> {
    match apply(&Caller::new(key.clone()), invitation, Some(address.into())).await? {
        Acceptance {
            invitee: Invitee::Server(name),
            seal_key: Some(seal_key),
            known,
        } => Ok(Standing {
            name,
            cluster: invitation.cluster,
            seal_key,
            known,
        }),
        _ => Err(Fault::failed(
            "the cluster knows this key as a user's",
            "empty the folder and join again",
        )),
    }
}
