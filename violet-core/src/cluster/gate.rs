//! The gate on every connection to a shared server.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::net::{Admission, Credential, Denial, Fingerprint, Gate, Proof};
use dfs_server::protocol::Principal;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::timeout;

use super::Node;
use super::admission::Acceptance;
use super::applications::{Application, Joining};
use super::directory::Invitee;
use super::known::Known;
use super::password::Digest;
use crate::level1::containers::Discovery;
use crate::level3::error::{Error, Fault};

/// How long a stranger's key waits for the directory, in case it has only just been admitted.
const LOOK_UP_LIMIT: Duration = Duration::from_millis(1500);

/// A shared server's node, with the secret that it hands to new servers.
pub(crate) struct Charter {
    pub(crate) node: Arc<Node>,
    pub(crate) seal_key: [u8; 32],
}

impl Charter {
    async fn let_join(&self, key: Fingerprint, joining: &Joining) -> Result<Acceptance, Denial> {
        let redeem = |workspace| self.node.redeem(workspace, key, joining);
        let invitee = self.settle(self.node.transact(redeem).await).await?;
        Ok(self.acceptance(invitee))
    }

    fn acceptance(&self, invitee: Invitee) -> Acceptance {
        let atlas = self.node.atlas();
        let (seal_key, known) = match invitee {
            Invitee::Server(_) => (
                Some(self.seal_key),
                Known {
                    atlas,
                    ..self.node.known()
                },
            ),
            Invitee::User(_) => (None, Known::of_atlas(atlas)),
        };
        Acceptance {
            invitee,
            seal_key,
            known,
        }
    }

    /// What every client is told: where things are, and then this machine's date in microseconds,
    /// which clients of the first release pass over.
    fn news(&self) -> Vec<u8> {
        let date = self.node.platform().now().timestamp_micros();
        postcard::to_stdvec(&(self.node.atlas(), date)).unwrap_or_default()
    }

    /// Finishes when the credential no longer belongs to `principal`.
    fn revoked(&self, credential: Credential, principal: Principal) -> BoxFuture<'static, ()> {
        let mut known = self.node.routes.known.subscribe();
        let is_revoked = move |(known, _): &(Known, u64)| {
            holder(known, &credential).as_ref() != Some(&principal)
        };
        async move { drop(known.wait_for(is_revoked).await) }.boxed()
    }

    /// Passes on what became of an application, once this server's gate goes by it.
    async fn settle<T>(&self, outcome: Result<Result<T, String>, Fault>) -> Result<T, Denial> {
        let granted = outcome
            .map_err(|fault| Denial::Passing(Error::from(fault).message))?
            .map_err(Denial::Final)?;
        let refreshed = self.node.refresh().await;
        refreshed.map_err(|error| Denial::Passing(error.to_string()))?;
        Ok(granted)
    }
}

/// Who shows this credential, as far as is `known`.
fn holder(known: &Known, credential: &Credential) -> Option<Principal> {
    match credential {
        Credential::Key(key) => known.holder_of(*key),
        Credential::Password(Proof { user, secret }) => known
            .passwords
            .contains(&(user.clone(), Digest::of(secret)))
            .then(|| Principal::App(user.clone())),
    }
}

impl Gate for Charter {
    fn admit(&self, credential: Credential) -> BoxFuture<'_, Result<Admission, Denial>> {
        let admit = async move {
            let look_up = || holder(&self.node.routes.known.borrow().0, &credential);
            let mut is_current = true;
            if look_up().is_none() {
                is_current = matches!(
                    timeout(LOOK_UP_LIMIT, self.node.refresh()).await,
                    Ok(Ok(()))
                );
            }
            match (look_up(), &credential) {
                (Some(principal), _) => Ok(Admission {
                    host: self.node.host().clone(),
                    news: self.news(),
                    revoked: self.revoked(credential.clone(), principal.clone()),
                    principal,
                }),
                (None, _) if !is_current => Err(Denial::Passing(
                    "it does not know this key, and cannot reach the directory".into(),
                )),
                (None, Credential::Key(_)) => Err(Denial::Final(
                    "it no longer admits this key, which has been removed from the cluster".into(),
                )),
                (None, Credential::Password(_)) => {
                    Err(Denial::Final("its password is wrong or revoked".into()))
                }
            }
        };
        admit.boxed()
    }

    fn consider(
        &self,
        key: Fingerprint,
        application: Vec<u8>,
    ) -> BoxFuture<'_, Result<Vec<u8>, Denial>> {
        let consider = async move {
            let answer = match postcard::from_bytes(&application) {
                Ok(Application::Join(joining)) => {
                    postcard::to_stdvec(&self.let_join(key, &joining).await?)
                }
                Ok(Application::Passwords(petition)) => {
                    let grant = |workspace| self.node.grant(workspace, key, &petition);
                    postcard::to_stdvec(&self.settle(self.node.transact(grant).await).await?)
                }
                Ok(Application::Enrol(enrolment)) => {
                    let enrol = |workspace| self.node.enrol(workspace, key.into(), &enrolment);
                    let name = self.settle(self.node.transact(enrol).await).await?;
                    postcard::to_stdvec(&name.map(|name| self.acceptance(Invitee::Server(name))))
                }
                Ok(Application::CheckIn { address }) => {
                    let check_in = |workspace| self.node.check_in(workspace, key.into(), &address);
                    self.settle(self.node.transact(check_in).await).await?;
                    postcard::to_stdvec(&Known::of_atlas(self.node.atlas()))
                }
                Err(_) => return Err(Denial::Final("that is no application".into())),
            };
            Ok(answer.unwrap_or_default())
        };
        consider.boxed()
    }
}
