//! A node that acts for an app, beside the home's own.
//!
//! It has its own buffers and its own connections, on which it proves the app's password. So the
//! servers check all that it does, and the home's key and rights play no part.

use std::sync::{Arc, Weak};
use std::time::Duration;

use dfs_server::net::{Caller, Proof};
use dfs_server::protocol::Principal;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::time::timeout;

use super::Node;
use super::known::Known;
use super::password::Digest;
use super::routes::{Membership, Routes, Tenure};
use crate::level1::containers::Discovery;
use crate::level1::lock;
use crate::level1::network::Loss;
use crate::level2::Buffers;
use crate::level3::calendars::LOCAL;
use crate::level3::error::{Error, ErrorKind, Fault};

/// 4 MiB.
const BUFFER_PAGES: usize = 1024;
/// How long the directory is waited for, before the word of any server has to do.
const DIRECTORY_LIMIT: Duration = Duration::from_millis(500);

/// What a password opens.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pass {
    /// The calendars of a home that has not joined.
    Local,
    /// The user's shared calendars.
    Shared(Proof),
    /// Those, and the home's.
    Both(Proof),
}

impl Pass {
    fn proof(&self) -> Option<&Proof> {
        match self {
            Self::Local => None,
            Self::Shared(proof) | Self::Both(proof) => Some(proof),
        }
    }
}

impl Node {
    /// Dropping the guest closes its connections.
    pub(crate) fn guest(&self, pass: &Pass) -> Result<Arc<Self>, Error> {
        let tenure = match pass {
            Pass::Local | Pass::Both(_) => Tenure::Lent,
            Pass::Shared(_) => Tenure::Barred,
        };
        let routes = Routes::new(self.host().clone(), tenure);
        let buffers = Buffers::with_capacity(BUFFER_PAGES);
        // It is this node that reports the floors of the server which they share.
        let (incarnation, platform) = (
            self.transactions.incarnation.clone(),
            self.platform().clone(),
        );
        let guest = Arc::new(Self::on(routes, incarnation, platform, buffers));
        let containers = &guest.transactions.containers;
        let local = self.transactions.containers.locate(LOCAL);
        if let Some(local) = local.filter(|_| tenure == Tenure::Lent) {
            containers.learn(LOCAL, local);
        }
        if let Some(proof) = pass.proof() {
            let caller = Caller::with_proof(proof.clone())
                .map_err(|error| Error::new(ErrorKind::Failed, error.to_string()))?;
            guest.routes.learn(Known::of_atlas(self.atlas()));
            *lock(&guest.routes.membership) = Some(Membership {
                cluster: self.require_membership()?.cluster,
                principal: Principal::User(proof.user.clone()),
                transport: Arc::new(caller),
                remember: Arc::new(|_| {}),
            });
            containers.discover_through(Arc::downgrade(&guest) as Weak<dyn Discovery>);
        }
        Ok(guest)
    }

    /// Whether this guest's pass is valid now. Servers cut it off soon after it is revoked, and
    /// asking the directory closes that gap.
    pub(crate) async fn is_vouched_for(&self, pass: &Pass) -> Result<bool, Fault> {
        let Some(Proof { user, secret }) = pass.proof() else {
            return Ok(true);
        };
        let digest = Digest::of(secret);
        match timeout(DIRECTORY_LIMIT, self.user_entry(user)).await {
            Ok(Ok(entry)) => Ok(entry.passwords.iter().any(|one| one.digest == digest)),
            Ok(Err(Fault::Final(error))) if error.kind == ErrorKind::Forbidden => Ok(false),
            _ => self.is_admitted().await,
        }
    }

    /// The verdict of the first server to give one.
    async fn is_admitted(&self) -> Result<bool, Fault> {
        let network = &self.transactions.network;
        let greet = |server| async move { (server, network.link(server).clock().await) };
        let mut verdicts: FuturesUnordered<_> = self.server_ids().into_iter().map(greet).collect();
        let mut missing = Vec::new();
        while let Some((server, verdict)) = verdicts.next().await {
            match verdict {
                Ok(_) => return Ok(true),
                Err(Loss::Rejected(_)) => return Ok(false),
                Err(loss) => missing.push(format!("{} ({loss})", network.dialer().name(server))),
            }
        }
        let message = format!("no server can check the password: {}", missing.join(", "));
        Err(Error::new(ErrorKind::Unavailable, message).into())
    }
}
