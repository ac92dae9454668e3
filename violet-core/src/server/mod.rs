//! A shared server as a process: its folder, its sockets and its signals.

mod address;
mod errands;
mod folder;
mod member;
mod metrics;
mod papers;
mod postgres;
mod signals;
mod single;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use dfs_server::Volume;
use dfs_server::group::Role;
use dfs_server::store::{RedbStore, Store};
use rustix::time::{ClockId, clock_gettime};
use tokio::net::TcpListener;

use self::address::public_address;
use self::folder::{Flags, Folder};
use self::metrics::Metrics;
use self::papers::{Applicant, Enrolled, Safe};
use self::signals::Signals;
use crate::level1::{Machine, Platform};
use crate::level3::error::{Error, ErrorKind};
use crate::process::prepare_process;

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
    /// The replica group that it joins, and as what. They are remembered.
    pub group: Option<(String, Role)>,
    /// Whether a member of a group acknowledges commits from memory.
    pub has_ups: bool,
    /// The bytes of log that a member keeps for one that is away, if not the usual bound.
    pub log_limit: Option<u64>,
    /// The `postgres://` URL of a database to keep everything in. It is remembered.
    pub store: Option<String>,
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
    prepare_process();
    let folder = Folder::new(&options.data)?;
    let flags = folder.flags(options)?;
    // A store on this machine does its work on threads of its own, which need a core.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let workers = cores - usize::from(cores > 1 && flags.store.is_none());
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(workers)
        .enable_all()
        .build()
        .map_err(|error| failure(&error))?;
    let result = runtime.block_on(serve(options, folder, flags, on_ready));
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

/// What a server of any kind starts with.
struct Premises<'a> {
    options: &'a Options,
    folder: Folder,
    platform: Arc<dyn Platform>,
    /// Where others are to reach it.
    address: String,
    socket: TcpListener,
    metrics: Metrics,
    signals: Signals,
    on_ready: Box<dyn FnOnce() + 'a>,
}

async fn serve(
    options: &Options,
    folder: Folder,
    flags: Flags,
    on_ready: impl FnOnce(Ready),
) -> Result<(), Error> {
    let signals = Signals::catch().map_err(|error| failure(&error))?;
    let (socket, address) = bind(&options.listen).await?;
    let metrics = match &options.metrics {
        Some(address) => Some(bind(address).await?),
        None => None,
    };
    let ready = Ready {
        address,
        metrics: metrics.as_ref().map(|(_, address)| *address),
    };
    let platform = Machine::new(tokio::runtime::Handle::current());
    let platform = Arc::new(platform.map_err(|error| failure(&error))?);
    let premises = Premises {
        options,
        folder,
        platform,
        address: public_address(flags.advertise.as_deref(), &options.listen, address)?,
        socket,
        metrics: Metrics(metrics.map(|(socket, _)| socket)),
        signals,
        on_ready: Box::new(move || on_ready(ready)),
    };
    match &flags.store {
        Some(url) => from_database(premises, &flags, url).await?,
        None => from_folder(premises, &flags).await?,
    }
    tracing::info!("stopped");
    Ok(())
}

impl Premises<'_> {
    async fn enrol(&self, safe: Safe<'_>, flags: &Flags) -> Result<Enrolled, Error> {
        let applicant = Applicant {
            options: self.options,
            folder: &self.folder,
            address: &self.address,
            platform: &*self.platform,
        };
        let enrolled = applicant.enrol(safe).await?;
        self.folder.keep_flags(flags).map(|()| enrolled)
    }
}

async fn from_folder(premises: Premises<'_>, flags: &Flags) -> Result<(), Error> {
    let path = premises.folder.database();
    let store = Arc::new(RedbStore::with_wal_at(path.clone()));
    let loaded = Volume::load(store.clone()).await;
    let mut volume = loaded.map_err(|cause| folder::unusable(&path, &cause))?;
    let enrolled = premises
        .enrol(Safe::Volume(&mut volume, &path), flags)
        .await?;
    match enrolled.place.clone() {
        Some(place) => {
            // Closing leaves the papers in the database alone, which stays open as the folder's lock.
            store.close().await;
            let unusable = |cause| premises.folder.unusable(&cause);
            store.load().await.map_err(unusable)?;
            member::serve(premises, enrolled, &place).await
        }
        None => single::serve(premises, enrolled, volume).await,
    }
}

async fn from_database(premises: Premises<'_>, flags: &Flags, url: &str) -> Result<(), Error> {
    let Options {
        group, join, store, ..
    } = premises.options;
    if group.is_some() {
        let error = Error::new(
            ErrorKind::Usage,
            "a member of a group keeps its data in its own folder",
        );
        return Err(error.hint("leave out --group or --store"));
    }
    let database = postgres::connect(url).await?;
    if store.is_none() && join.is_none() && Safe::Database(&database).is_empty().await? {
        let error = Error::new(
            ErrorKind::Failed,
            "the database that this server ran on is empty",
        );
        return Err(error
            .hint("check the PG variables, or give --store again to found a new cluster there"));
    }
    let enrolled = premises.enrol(Safe::Database(&database), flags).await?;
    postgres::serve(premises, enrolled, &database).await
}

/// A lease must run out while the machine sleeps too, which Linux's usual clock does not count.
fn uptime() -> Duration {
    #[cfg(target_os = "linux")]
    let now = clock_gettime(ClockId::Boottime);
    #[cfg(not(target_os = "linux"))]
    let now = clock_gettime(ClockId::Monotonic);
    now.try_into().unwrap_or_default()
}
