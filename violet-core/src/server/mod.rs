//! A shared server as a process: its folder, its sockets and its signals.

mod folder;
mod health;
mod metrics;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use dfs_server::net::Listener;
use dfs_server::protocol::User;
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::{sleep, timeout};

use self::folder::{Folder, Started};
use crate::cluster::{Charter, Invitee, Node};
use crate::level1::Machine;
use crate::level1::keeper::RolledBack;
use crate::level3::error::{Error, ErrorKind, Fault};

/// How long a start waits for peers to say whether this server's data is an old copy.
const WITNESS_LIMIT: Duration = Duration::from_secs(1);
/// How long a stop waits for peers to hear this server's floor.
const REPORT_LIMIT: Duration = Duration::from_millis(300);
/// How long a server waits to be fully part of its cluster before it says that it listens.
const SETTLE_LIMIT: Duration = Duration::from_secs(10);
const SETTLE_PAUSE: Duration = Duration::from_millis(500);

/// How to run a server.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Its folder. With no server's data there and no invitation, it founds a cluster.
    pub data: PathBuf,
    /// The host and port to listen on.
    pub listen: String,
    /// A founder's name; the host's by default. Other servers are named by their invitations.
    pub name: Option<String>,
    /// The host and port at which others reach it, if not those of `listen`. It is remembered.
    pub advertise: Option<String>,
    /// An invitation. It is ignored once the server has joined.
    pub join: Option<String>,
    /// Where to serve `/metrics` and `/health`, over plain HTTP.
    pub metrics: Option<String>,
    /// Whether to cut off admin's devices, and write a new `admin.invitation`.
    pub invite_admin: bool,
}

/// Where a server that is ready listens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ready {
    /// For the page protocol.
    pub address: SocketAddr,
    /// For metrics.
    pub metrics: Option<SocketAddr>,
}

/// Runs a server in this process until SIGTERM or SIGINT. It logs to standard error, at the level
/// that `VIOLET_LOG` names.
pub fn run(options: &Options, on_ready: impl FnOnce(Ready)) -> Result<(), Error> {
    let files = getrlimit(Resource::Nofile);
    // With fewer descriptors it only serves fewer clients.
    let _ = setrlimit(
        Resource::Nofile,
        Rlimit {
            current: files.maximum.map(|most| most.min(65_536)),
            ..files
        },
    );
    let level = std::env::var("VIOLET_LOG")
        .ok()
        .and_then(|level| level.parse().ok())
        .unwrap_or(tracing::Level::INFO);
    drop(
        tracing_subscriber::fmt()
            .with_writer(io::stderr)
            .with_target(false)
            // Reporting that the log cannot be written would panic, just when the disk is full.
            .log_internal_errors(false)
            .with_max_level(level)
            .try_init(),
    );
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .build()
        .map_err(|error| failure(&error))?;
    let result = runtime.block_on(serve(options, on_ready));
    runtime.shutdown_background();
    result
}

fn failure(cause: &dyn std::fmt::Display) -> Error {
    Error::new(ErrorKind::Failed, format!("the server cannot run: {cause}"))
}

async fn bind(address: &str) -> Result<(TcpListener, SocketAddr), Error> {
    let bound = TcpListener::bind(address)
        .await
        .and_then(|socket| Ok((socket.local_addr()?, socket)));
    bound
        .map(|(local, socket)| (socket, local))
        .map_err(|error| {
            let kind = if error.kind() == io::ErrorKind::InvalidInput {
                ErrorKind::Usage
            } else {
                ErrorKind::Failed
            };
            Error::new(kind, format!("cannot listen on {address}: {error}"))
                .hint("give a free port of this host, as in 0.0.0.0:7179")
        })
}

async fn serve(options: &Options, on_ready: impl FnOnce(Ready)) -> Result<(), Error> {
    let kinds = [
        SignalKind::terminate(),
        SignalKind::interrupt(),
        SignalKind::from_raw(Signal::XFSZ.as_raw()),
    ];
    let [terminate, interrupt, file_too_large] =
        kinds.map(|kind| signal(kind).map_err(|error| failure(&error)));
    // Caught, so that a limit on file size is a failed write and not the end of the server.
    let (mut terminate, mut interrupt, _file_too_large) = (terminate?, interrupt?, file_too_large?);

    let (socket, address) = bind(&options.listen).await?;
    let metrics = match &options.metrics {
        Some(address) => Some(bind(address).await?),
        None => None,
    };
    let ready = Ready {
        address,
        metrics: metrics.as_ref().map(|(_, address)| *address),
    };
    let platform =
        Arc::new(Machine::new(tokio::runtime::Handle::current()).map_err(|error| failure(&error))?);
    let folder = Folder::new(&options.data)?;
    let started = folder.start(options, address, platform).await?;
    let node = &started.node;

    let serving = async {
        // Marks count milliseconds, and this run's first must be above that of any copy made before.
        sleep(Duration::from_millis(1)).await;
        if let Ok(Err(rolled_back)) = timeout(WITNESS_LIMIT, node.keeper.report()).await {
            return Err(refuse_rolled_back(&folder, node, &rolled_back));
        }
        let gate = Arc::new(Charter {
            node: node.clone(),
            seal_key: started.seal_key,
        });
        let listener = Listener::new(node.host().clone(), &started.key, gate)
            .map_err(|error| failure(&error))?;
        let _listening = node.platform().spawn(Box::pin(listener.run(socket)));
        let _reporting = metrics.map(|(socket, _)| {
            node.platform().spawn(Box::pin(metrics::serve(
                socket,
                node.host().clone(),
                started.store.clone(),
            )))
        });
        let mut settling = Box::pin(settle_in(&folder, &started, options.invite_admin));
        let settled = timeout(SETTLE_LIMIT, &mut settling)
            .await
            .ok()
            .transpose()?;
        tracing::info!(name = started.name, address = started.address, "ready");
        on_ready(ready);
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
        _ = terminate.recv() => Ok(()),
        _ = interrupt.recv() => Ok(()),
    };
    if result.is_ok() {
        drop(timeout(REPORT_LIMIT, node.keeper.report()).await);
    }
    node.stop().await;
    tracing::info!("stopped");
    result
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
