//! Asking what a commit changes while it is still under way.
//!
//! A reader hears of a commit when that is prepared, and its next `Open` waits until it is applied.
//! A question that waits behind that `Open` saves the repaint a round trip.

use std::sync::Arc;

use dfs_server::protocol::{FileName, Lock, Reply, Request, ServerId};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::Transaction;
use crate::level1::lock;
use crate::level1::network::{Failure, Link};

/// A server's word that another is committing a file which was read at the version `since`.
#[derive(Clone)]
pub(crate) struct Rumour {
    pub(super) server: ServerId,
    pub(super) file: FileName,
    pub(super) since: u64,
    pub(super) version: u64,
}

/// A request that is on its way to a server.
pub(super) struct Asked {
    pub(super) server: ServerId,
    pub(super) link: Arc<Link>,
    pub(super) reply: BoxFuture<'static, Result<Reply, Failure>>,
}

/// A rumour, and the question about it once that is sent.
pub(super) type Foresight = Option<(Rumour, Option<Asked>)>;

impl Transaction {
    /// The commit that aborted it, if one did.
    pub(crate) fn rumour(&self) -> Option<Rumour> {
        lock(&self.shared.state).rumour.clone()
    }

    /// Says that it will most likely read what this commit wrote.
    pub(crate) fn expect(&mut self, rumour: Option<Rumour>) {
        *lock(&self.foresight) = rumour.map(|rumour| (rumour, None));
    }

    /// Follows up the `Open` of these files at a server, if the rumour is of one and came from there.
    /// A writer may wait for many more commits, so it does not ask.
    pub(super) fn ask_ahead(&self, server: ServerId, link: &Arc<Link>, files: &[(FileName, Lock)]) {
        let Some((rumour, asked @ None)) = &mut *lock(&self.foresight) else {
            return;
        };
        let is_rumoured = |(file, lock): &(_, _)| *file == rumour.file && *lock == Lock::Read;
        if server == rumour.server && files.iter().any(is_rumoured) {
            let request = Request::Changed {
                file: rumour.file.clone(),
                since: rumour.since,
                version: rumour.version,
                with_newest: true,
                behind: Some(self.shared.id),
            };
            *asked = Some(Asked {
                server,
                link: link.clone(),
                reply: link.call_in(self.lane(), request).boxed(),
            });
        }
    }

    /// The question that was sent ahead, if its answer covers all from `since` to `version`.
    pub(super) fn asked_ahead(&self, file: &FileName, since: u64, version: u64) -> Option<Asked> {
        let covers = |(rumour, _): &mut (Rumour, _)| {
            rumour.file == *file && rumour.since <= since && rumour.version == version
        };
        lock(&self.foresight).take_if(covers)?.1
    }
}
