//! A server that is one process, with its data in its own folder.

use std::sync::Arc;
use std::time::Duration;

use dfs_server::Volume;
use dfs_server::net::Listener;
use tokio::time::{sleep, timeout};

use super::errands::{Errands, REPORT_LIMIT, SETTLE_LIMIT, WITNESS_LIMIT};
use super::metrics::Vitals;
use super::papers::Enrolled;
use super::{Premises, failure};
use crate::cluster::{BUFFERED_PAGES, Charter, Node};
use crate::level1::keeper::RolledBack;
use crate::level2::Buffers;
use crate::level3::error::Error;

pub(super) async fn serve(
    premises: Premises<'_>,
    enrolled: Enrolled,
    volume: Volume,
) -> Result<(), Error> {
    let Premises {
        options,
        folder,
        platform,
        address,
        socket,
        metrics,
        mut signals,
        on_ready,
    } = premises;
    let Enrolled {
        key,
        identity,
        membership,
        known,
        name,
        ..
    } = enrolled;
    let (seal_key, is_founder) = (identity.seal_key, identity.id == membership.cluster);
    let node = Node::start(
        identity,
        volume,
        platform,
        Buffers::with_capacity(BUFFERED_PAGES),
    );
    let node = &node.map_err(|error| folder.unusable(&error))?;
    node.enter(membership, known);
    let errands = Errands {
        folder: &folder,
        node,
        is_founder,
    };
    errands.found(&name, &address).await?;
    let condemn =
        |RolledBack { witness }| folder.condemn(&node.transactions.network.dialer().name(witness));

    let serving = async {
        // Marks count milliseconds, and this run's first must be above that of any copy made before.
        sleep(Duration::from_millis(1)).await;
        if let Ok(Err(finding)) = timeout(WITNESS_LIMIT, node.keeper.report()).await {
            return Err(condemn(finding));
        }
        let gate = Arc::new(Charter {
            node: node.clone(),
            seal_key,
        });
        let listener = Listener::new(&key, gate).map_err(|error| failure(&error))?;
        let _listening = node.platform().spawn(Box::pin(listener.run(socket)));
        let watched = node.clone();
        let _reporting = metrics.serve(&**node.platform(), move || vitals(&watched));
        let mut settling =
            Box::pin(errands.settle_in(std::slice::from_ref(&address), options.invite_admin));
        let settled = timeout(SETTLE_LIMIT, &mut settling)
            .await
            .ok()
            .transpose()?;
        tracing::info!(name, address, "ready");
        on_ready();
        let settling = async {
            if settled.is_none() {
                settling.await?;
            }
            std::future::pending().await
        };
        tokio::select! {
            failed = settling => failed,
            finding = node.keeper.keep_reporting() => Err(condemn(finding)),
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

fn vitals(node: &Node) -> Vitals {
    // The cause is left to the log, since it may name a file.
    let is_failing = node.host().store_fault().is_some();
    Vitals {
        ailment: is_failing.then(|| "the store is failing".into()),
        gauges: node.host().gauges(),
        member: None,
    }
}
