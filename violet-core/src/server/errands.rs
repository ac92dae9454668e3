//! What a server does in the directory when it starts. An ordinary restart needs none of it.

use std::time::Duration;

use dfs_server::protocol::User;
use tokio::time::sleep;

use super::folder::Folder;
use crate::cluster::{Invitee, Node};
use crate::level3::error::{Error, ErrorKind, Fault};

/// How long a start waits for peers to say whether this server's data is an old copy.
pub(super) const WITNESS_LIMIT: Duration = Duration::from_secs(1);
/// How long a stop waits for peers to hear this server's floor.
pub(super) const REPORT_LIMIT: Duration = Duration::from_millis(300);
/// How long a server waits to be fully part of its cluster before it says that it listens.
pub(super) const SETTLE_LIMIT: Duration = Duration::from_secs(10);
const SETTLE_PAUSE: Duration = Duration::from_millis(500);

pub(super) struct Errands<'a> {
    pub(super) folder: &'a Folder,
    pub(super) node: &'a Node,
    pub(super) is_founder: bool,
}

impl Errands<'_> {
    /// Makes the directory, if this is a founder that has not yet.
    pub(super) async fn found(&self, name: &str, address: &str) -> Result<(), Error> {
        if self.is_founder && self.node.known() == Node::founding(self.node.id()) {
            self.node.found(name, address).await?;
            tracing::info!("founded a new cluster, since there was no server's data");
        }
        Ok(())
    }

    /// Does the rest, waiting for the directory's majority if need be.
    pub(super) async fn settle_in(
        &self,
        addresses: &[String],
        resets_admin: bool,
    ) -> Result<(), Error> {
        let Self {
            folder,
            node,
            is_founder,
        } = *self;
        let attempt = async || {
            node.announce(addresses).await?;
            node.settle_in().await?;
            if resets_admin || (is_founder && !node.has_admin() && !folder.has_admin_invitation()) {
                self.invite_admin(resets_admin).await?;
            }
            Ok(())
        };
        loop {
            match attempt().await {
                Err(Fault::Final(error))
                    if matches!(error.kind, ErrorKind::Failed | ErrorKind::Forbidden) =>
                {
                    return Err(error);
                }
                Err(fault) => {
                    tracing::warn!(error = %Error::from(fault), "waiting for the directory")
                }
                Ok(()) => return Ok(()),
            }
            sleep(SETTLE_PAUSE).await;
        }
    }

    /// Writes an invitation for admin, perhaps after cutting off admin's devices.
    pub(super) async fn invite_admin(&self, resets: bool) -> Result<(), Fault> {
        if resets {
            self.node.reset_admin().await?;
        }
        let issued = self
            .node
            .invite(&Invitee::User(User::admin()), None)
            .await?;
        Ok(self.folder.write_admin_invitation(&issued.text)?)
    }
}
