//! A server that is one process, with its data in its own folder.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::net::Listener;
use dfs_server::protocol::User;
use tokio::time::{sleep, timeout};

use super::folder::{Enrolled, Folder};
use super::health::WatchedStore;
use super::metrics::Vitals;
use super::{Premises, failure};
use crate::cluster::{BUFFERED_PAGES, Charter, Invitee, Node};
use crate::level1::keeper::RolledBack;
use crate::level2::Buffers;
use crate::level3::error::{Error, ErrorKind, Fault};

/// How long a start waits for peers to say whether this server's data is an old copy.
const WITNESS_LIMIT: Duration = Duration::from_secs(1);
/// How long a stop waits for peers to hear this server's floor.
const REPORT_LIMIT: Duration = Duration::from_millis(300);
/// How long a server waits to be fully part of its cluster before it says that it listens.
const SETTLE_LIMIT: Duration = Duration::from_secs(10);
const SETTLE_PAUSE: Duration = Duration::from_millis(500);

struct Started {
    node: Arc<Node>,
    address: String,
    is_founder: bool,
}

pub(super) async fn serve(premises: Premises<'_>, enrolled: Enrolled) -> Result<(), Error> {
    let Premises {
        options,
        folder,
        platform,
        socket,
        metrics,
        mut signals,
        on_ready,
    } = premises;
    let Enrolled {
        volume,
        store,
        key,
        identity,
        membership,
        known,
        name,
        address,
        ..
    } = enrolled;
    let (seal_key, is_founder) = (identity.seal_key, identity.id == membership.cluster);
    let needs_founding = is_founder && known == Node::founding(identity.id);
    let node = Node::start(
        identity,
        volume,
        platform,
        Buffers::with_capacity(BUFFERED_PAGES),
    );
    let node = node.map_err(|error| folder.unusable(&error))?;
    node.enter(membership, known);
    if needs_founding {
        node.found(&name, &address).await?;
        tracing::info!("founded a new cluster, since the folder held no server");
    }
    let started = Started {
        node,
        address,
        is_founder,
    };
    let node = &started.node;

    let serving = async {
        // Marks count milliseconds, and this run's first must be above that of any copy made before.
        sleep(Duration::from_millis(1)).await;
        if let Ok(Err(rolled_back)) = timeout(WITNESS_LIMIT, node.keeper.report()).await {
            return Err(refuse_rolled_back(&folder, node, &rolled_back));
        }
        let gate = Arc::new(Charter {
            node: node.clone(),
            seal_key,
        });
        let listener = Listener::new(&key, gate).map_err(|error| failure(&error))?;
        let _listening = node.platform().spawn(Box::pin(listener.run(socket)));
        let watched = node.clone();
        let _reporting = metrics.serve(&**node.platform(), move || vitals(&watched, &store));
        let mut settling = Box::pin(settle_in(&folder, &started, options.invite_admin));
        let settled = timeout(SETTLE_LIMIT, &mut settling)
            .await
            .ok()
            .transpose()?;
        tracing::info!(name, address = started.address, "ready");
        on_ready();
        let settling = async {
            if settled.is_none() {
                settling.await?;
            }
            std::future::pending().await
        };
        tokio::select! {
            failed = settling => failed,
            rolled_back = node.keeper.keep_reporting() => Err(refuse_rolled_back(&folder, node, &rolled_back)),
        }
    };
    let result = tokio::select! {
        result = serving => result,
        () = signals.stop() => Ok(()),
    };
    if result.is_ok() {
        drop(timeout(REPORT_LIMIT, node.keeper.report()).await);
    }
    node.stop().await;
    result
}

fn vitals(node: &Node, store: &WatchedStore) -> Vitals {
    let gauges = node.host().gauges();
    Vitals {
        ailment: (gauges.is_none() || store.is_failing()).then(|| "the store is failing".into()),
        gauges,
        member: None,
    }
}

fn refuse_rolled_back(folder: &Folder, node: &Node, rolled_back: &RolledBack) -> Error {
    folder.condemn(&node.transactions.network.dialer().name(rolled_back.witness))
}

/// Does what needs the directory, waiting for its majority if need be. An ordinary restart needs
/// none of it.
async fn settle_in(folder: &Folder, started: &Started, invite_admin: bool) -> Result<(), Error> {
    let Started { node, address, .. } = started;
    let attempt = async || {
        if !node.is_announced(address) {
            node.announce(address).await?;
        }
        if folder.is_newcomer() {
            node.share_directory().await?;
            folder.settle()?;
        }
        if invite_admin {
            node.reset_admin().await?;
        }
        if invite_admin
            || (started.is_founder && !node.has_admin() && !folder.has_admin_invitation())
        {
            folder.write_admin_invitation(
                &node.invite(&Invitee::User(User::admin()), None).await?.text,
            )?;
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
            Err(fault) => tracing::warn!(error = %Error::from(fault), "waiting for the directory"),
            Ok(()) => return Ok(()),
        }
        sleep(SETTLE_PAUSE).await;
    }
}
