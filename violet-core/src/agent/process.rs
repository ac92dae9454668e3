//! The agent's life: taking over a home, accepting connections, and exiting.

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use dfs_server::store::{RedbStore, Store, StoreError};
use tokio::runtime::Handle;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::{Instant, sleep, timeout};

use super::home::{Anchor, Home, variable};
use super::launch::READY;
use super::refreshing::keep_refreshing;
use super::serving::Agent;
use super::{socket, threads, zone_data};
use crate::cluster::{Device, Node};
use crate::level1::Machine;
use crate::level1::weak::Cellar;
use crate::level2::Buffers;
use crate::level3::error::{Error, ErrorKind};
use crate::process::prepare_process;
use crate::session::Backend;

const DATABASE: &str = "local.redb";
/// The copies of shared calendars. It may be deleted.
const CACHE: &str = "cache.redb";
/// This client's key and its cluster's servers, once it has joined one.
const DEVICE: &str = "device";
/// How long the agent stays after its last connection has closed, unless told.
const IDLE_LIMIT: Duration = Duration::from_secs(600);
/// The same after a large import or export. The allocator keeps that memory, and a new agent is
/// quick to start.
const BLOATED_IDLE_LIMIT: Duration = Duration::from_secs(5);
const BLOATED_KIBIBYTES: u64 = 12 << 10;
/// How often it looks whether it is idle, and whether its home is still there.
const LOOK_INTERVAL: Duration = Duration::from_secs(2);
/// How long a stopping agent lets requests finish. Their front ends then repeat them.
const STOP_GRACE: Duration = Duration::from_secs(3);
/// How long a starting agent waits for the one before it to exit.
const HANDOVER_LIMIT: Duration = Duration::from_secs(30);

struct CacheFile(PathBuf);

impl Cellar for CacheFile {
    fn open(&self) -> Arc<dyn Store> {
        Arc::new(RedbStore::disposable_at(self.0.clone()))
    }

    fn empty(&self) {
        drop(std::fs::remove_file(&self.0));
    }
}

/// Runs the agent of `home` in this process, until it is stopped or has been idle for a while.
///
/// It says on standard output whether it has started, and then closes that. It logs to standard
/// error.
pub fn run(home: &Home) -> Result<(), Error> {
    // Each of these is a precaution that the agent can do without.
    let _ = rustix::process::setsid();
    rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o077));
    prepare_process();

    // Two workers of one runtime would wake each other at nearly every message.
    let start = || {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let built = builder.worker_threads(1).enable_all().build();
        built.map_err(|error| failure(&error))
    };
    let result = start().and_then(|links| {
        let heavy = start()?;
        let result = links.block_on(serve(home, heavy.handle()));
        heavy.shutdown_background();
        links.shutdown_background();
        result
    });
    if let Err(error) = &result {
        announce(&format!(
            "{}\n{}",
            error.message.replace('\n', " "),
            error.hint.as_deref().unwrap_or_default()
        ));
    }
    result
}

/// Tells whoever started the agent how that went.
fn announce(line: &str) {
    drop(writeln!(io::stdout(), "{line}"));
    if let Ok(nowhere) = File::options().write(true).open("/dev/null") {
        let _ = rustix::stdio::dup2_stdout(nowhere);
    }
}

fn failure(cause: &dyn std::error::Error) -> Error {
    Error::new(ErrorKind::Failed, format!("the agent cannot run: {cause}"))
}

async fn serve(home: &Home, heavy: &Handle) -> Result<(), Error> {
    let [terminate, interrupt, file_too_large] = [
        SignalKind::terminate(),
        SignalKind::interrupt(),
        SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()),
    ]
    .map(|kind| signal(kind).map_err(|error| failure(&error)));
    // Caught, so that a limit on file size is a failed write and not the end of the agent.
    let (mut terminate, mut interrupt, _file_too_large) = (terminate?, interrupt?, file_too_large?);

    let idle_limit = idle_limit()?;
    home.create()?;
    let Some(_lock) = take_over(home).await? else {
        announce(READY);
        return Ok(());
    };
    zone_data::refresh(home, None);
    let platform = Arc::new(
        Machine::new(Handle::current())
            .map_err(|error| failure(&io::Error::other(error.to_string())))?
            .with_heavy_work_on(heavy.clone()),
    );
    let store = Arc::new(RedbStore::with_one_flush_at(home.folder().join(DATABASE)));
    let device = Device::open(home.folder().join(DEVICE))?;
    let node = Node::embedded(store, platform, Buffers::default())
        .await
        .map_err(|error| cannot_open(home, &error))?;
    let cellar = Box::new(CacheFile(home.folder().join(CACHE)));
    let backend = Arc::new(Backend::new(node, Some(device.clone()), cellar));
    backend.offline.load(device.has_joined()).await;
    device.enter(&backend.node);
    backend.offline.start();
    let listen = || {
        Ok::<_, io::Error>((
            socket::listen(home)?,
            Anchor::at(socket::path(home))?,
            Anchor::at(home.folder().join(DATABASE))?,
        ))
    };
    let (listener, address, database) = listen().map_err(|error| home.unusable(&error))?;
    let agent = Arc::new(Agent::new(home, backend.clone(), database));
    let (serving, runtime) = (agent.clone(), Handle::current());
    threads::accept(listener, move |stream| serving.serve(stream, &runtime))
        .map_err(|error| failure(&error))?;
    announce(READY);

    let refreshing = heavy.spawn(keep_refreshing(backend.clone()));
    let period = LOOK_INTERVAL.min(idle_limit);
    let mut look = tokio::time::interval_at(Instant::now() + period, period);
    loop {
        tokio::select! {
            _ = look.tick() => {
                zone_data::refresh(home, None);
                let limit = match agent.has_moved_bulk() && is_bloated() && backend.offline.is_at_rest() {
                    true => BLOATED_IDLE_LIMIT.min(idle_limit),
                    false => idle_limit,
                };
                let is_idle = agent.idle_time() >= limit && !backend.offline.has_pending();
                if is_idle || !address.holds() || !agent.is_at_home() {
                    break;
                }
            }
            () = agent.stop_requested() => break,
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    if address.holds() {
        drop(std::fs::remove_file(socket::path(home)));
    }
    refreshing.abort();
    agent.close_door();
    drop(timeout(STOP_GRACE, agent.drain()).await);
    agent.fall_silent();
    drop(timeout(STOP_GRACE, backend.offline.stop()).await);
    backend.node.stop().await;
    zone_data::withdraw(home);
    Ok(())
}

/// Whether this process holds much memory. Where the system does not tell, it is taken to.
fn is_bloated() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mut words = status.split_whitespace().skip_while(|&it| it != "RssAnon:");
    let held = words.nth(1).and_then(|number| number.parse::<u64>().ok());
    held.is_none_or(|held| held > BLOATED_KIBIBYTES)
}

fn idle_limit() -> Result<Duration, Error> {
    let Some(value) = variable("VIOLET_IDLE_SECONDS") else {
        return Ok(IDLE_LIMIT);
    };
    let seconds = value
        .to_str()
        .and_then(|text| text.parse::<NonZeroU64>().ok());
    let invalid = || {
        let message = format!("VIOLET_IDLE_SECONDS is {value:?}");
        Error::new(ErrorKind::Failed, message)
            .hint("set it to a whole number from 1 up, or unset it")
    };
    Ok(Duration::from_secs(seconds.ok_or_else(invalid)?.get()))
}

/// Takes the lock that makes this the home's one agent. `None` if another is serving.
async fn take_over(home: &Home) -> Result<Option<File>, Error> {
    let (lock, deadline) = (home.open("agent.lock")?, Instant::now() + HANDOVER_LIMIT);
    loop {
        match lock.try_lock() {
            Ok(()) => return Ok(Some(lock)),
            Err(TryLockError::Error(error)) => return Err(home.unusable(&error)),
            Err(TryLockError::WouldBlock) if matches!(socket::connect(home), Ok(Some(_))) => {
                return Ok(None);
            }
            Err(TryLockError::WouldBlock) if Instant::now() >= deadline => {
                let error = Error::new(
                    ErrorKind::Failed,
                    "an agent that no longer listens has not exited",
                );
                return Err(error.hint("kill its process, `violet agent run`; no commit is lost"));
            }
            Err(TryLockError::WouldBlock) => sleep(Duration::from_millis(2)).await,
        }
    }
}

fn cannot_open(home: &Home, cause: &StoreError) -> Error {
    let hint = match cause {
        StoreError::Full => "make room on that disk; nothing is lost",
        StoreError::Newer { .. } => "the file is untouched",
        StoreError::Damaged(_) => {
            "put back a copy of the file, or move it away and import your last export"
        }
        _ => "VIOLET_HOME chooses another folder",
    };
    let message = format!(
        "cannot open {}: {cause}",
        home.folder().join(DATABASE).display()
    );
    Error::new(ErrorKind::Failed, message).hint(hint)
}
