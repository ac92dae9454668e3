//! A client's key and membership, kept in a file of its home.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use dfs_server::net::{Caller, Key};
use dfs_server::protocol::{Principal, ServerId, User};
use serde::{Deserialize, Serialize};

use super::admission::apply;
use super::directory::Invitee;
use super::invitation::Invitation;
use super::keyring::Keyring;
use super::known::Known;
use super::node::Node;
use super::routes::Membership;
use super::secrets::SecretFile;
use crate::level1::containers::Discovery;
use crate::level1::{self, lock};
use crate::level3::error::{Error, ErrorKind, Fault};

pub(crate) struct Device {
    file: SecretFile,
    pub(crate) keyring: Keyring,
    saved: Mutex<Option<Saved>>,
    joining: tokio::sync::Mutex<()>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Saved {
    key: Key,
    /// `None` until a server has accepted the key.
    standing: Option<Standing>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Standing {
    cluster: ServerId,
    user: User,
    known: Known,
}

impl Device {
    pub(crate) fn open(path: PathBuf) -> Result<Arc<Self>, Error> {
        let keyring = Keyring::beside(&path);
        let file = SecretFile(path);
        Ok(Arc::new(Self {
            keyring,
            saved: Mutex::new(file.read()?),
            file,
            joining: tokio::sync::Mutex::default(),
        }))
    }

    pub(crate) fn has_joined(&self) -> bool {
        lock(&self.saved)
            .as_ref()
            .is_some_and(|saved| saved.standing.is_some())
    }

    /// Has the client's node take part in its cluster, if it has one.
    pub(crate) fn enter(self: &Arc<Self>, node: &Arc<Node>) {
        let Some(Saved {
            key,
            standing:
                Some(Standing {
                    cluster,
                    user,
                    known,
                }),
        }) = lock(&self.saved).clone()
        else {
            return;
        };
        let device = self.clone();
        let remember = Arc::new(move |known: &Known| device.remember(known));
        node.enter(
            Membership {
                cluster,
                principal: Principal::User(user),
                transport: Arc::new(Caller::new(key)),
                remember,
            },
            known,
        );
    }

    fn remember(&self, known: &Known) {
        let mut saved = lock(&self.saved);
        let Some(standing) = saved.as_mut().and_then(|saved| saved.standing.as_mut()) else {
            return;
        };
        let (old, new) = (&standing.known.atlas, &known.atlas);
        let is_news = (&old.servers, &old.containers) != (&new.servers, &new.containers);
        standing.known.clone_from(known);
        // Every user who joins gives the directory a new version, which is not worth a flush.
        if !is_news {
            return;
        }
        if let Some(Err(error)) = saved.as_ref().map(|saved| self.file.write(saved)) {
            tracing::warn!(%error, "the next start will know less of the cluster");
        }
    }

    fn save(&self, new: Saved) -> Result<(), Error> {
        let mut saved = lock(&self.saved);
        self.file.write(&new)?;
        *saved = Some(new);
        Ok(())
    }

    /// Redeems an invitation. A device that has been removed may join its cluster again.
    pub(crate) async fn join(
        self: &Arc<Self>,
        node: &Arc<Node>,
        invitation: &str,
    ) -> Result<User, Fault> {
        let (invitation, _alone) = (Invitation::parse(invitation)?, self.joining.lock().await);
        if let Invitee::Server(name) = &invitation.invitee {
            let error = Error::new(
                ErrorKind::Forbidden,
                format!("the invitation is for the server {name}, not for a user"),
            );
            return Err(error.hint("give it to `violet server --join`").into());
        }
        let saved = lock(&self.saved).clone();
        if let Some(standing) = saved.as_ref().and_then(|saved| saved.standing.as_ref()) {
            let another_home = "a home is one device of one user; VIOLET_HOME chooses another";
            if standing.cluster != invitation.cluster {
                return Err(Fault::failed(
                    "this client has joined another cluster",
                    "to leave that one, run `violet agent stop` and remove the file `device` from the home; to use both, set VIOLET_HOME",
                ));
            }
            match node.refresh().await {
                Ok(()) => {
                    return Err(Fault::failed(
                        format!("this client has already joined, as {}", standing.user),
                        another_home,
                    ));
                }
                Err(level1::Error::NotPermitted(_) | level1::Error::Unavailable(_)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        // The key is kept before it is shown, so that an accepted one is never lost.
        let key = match saved {
            Some(saved) => saved.key,
            None => {
                let key = Key::generate()
                    .map_err(|error| Error::new(ErrorKind::Failed, error.to_string()))?;
                self.save(Saved {
                    key: key.clone(),
                    standing: None,
                })
                .map(|()| key)?
            }
        };
        let acceptance = apply(&Caller::new(key.clone()), &invitation, None).await?;
        let Invitee::User(user) = acceptance.invitee else {
            return Err(Fault::failed(
                "the cluster knows this key as a server's",
                "use another VIOLET_HOME",
            ));
        };
        self.save(Saved {
            key,
            standing: Some(Standing {
                cluster: invitation.cluster,
                user: user.clone(),
                known: acceptance.known,
            }),
        })?;
        self.enter(node);
        // If this fails, it is done when a password is next used or listed.
        drop(self.keyring.enrol(node).await);
        Ok(user)
    }
}
