//! Serving one connection.

use std::io;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use dfs_server::protocol::Outcome;
use tokio::runtime::Handle;
use tokio::sync::{Notify, RwLock};

use super::guests::{Guests, Visit};
use super::home::{Anchor, Home};
use super::shelf::Shelf;
use super::waker::{Bell, Woken};
use super::wire::{self, FromAgent, Opening, Release, ToAgent};
use crate::cluster::Login;
use crate::level1::{self, Receipt, lock};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::time::Zone;
use crate::session::protocol::{Notice, Piece, Reply, Request};
use crate::session::{Backend, Outbox, Session};

/// The connections that are served at once.
const MAX_CONNECTIONS: u32 = 4096;
/// How often a watched view that cannot be read is tried again.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Agent {
    backend: Arc<Backend>,
    guests: Guests,
    database: Anchor,
    started: Instant,
    home: Home,
    /// The open connections, and when the last one closed.
    connections: Mutex<(u32, Instant)>,
    stop: Notify,
    /// Read-locked by each request under way.
    requests: RwLock<()>,
    /// Set when the store is about to close. Requests that fail from then on get no answer, so
    /// their front ends repeat them with the next agent.
    silent: AtomicBool,
    is_closed: AtomicBool,
    /// Whether some request has had whole calendars in memory.
    has_moved_bulk: AtomicBool,
}

/// Counts a connection for as long as it lives.
struct Counted(Arc<Agent>);

impl Drop for Counted {
    fn drop(&mut self) {
        let mut connections = lock(&self.0.connections);
        *connections = (connections.0 - 1, Instant::now());
    }
}

impl Agent {
    pub(super) fn new(home: &Home, backend: Arc<Backend>, database: Anchor) -> Self {
        let started = Instant::now();
        let (stop, requests, silent, is_closed, has_moved_bulk) = Default::default();
        Self {
            guests: Guests::new(backend.clone()),
            backend,
            database,
            started,
            home: home.clone(),
            connections: Mutex::new((0, started)),
            stop,
            requests,
            silent,
            is_closed,
            has_moved_bulk,
        }
    }

    pub(super) fn idle_time(&self) -> Duration {
        match *lock(&self.connections) {
            (0, since) => since.elapsed(),
            _ => Duration::ZERO,
        }
    }

    pub(super) fn has_moved_bulk(&self) -> bool {
        self.has_moved_bulk.load(Ordering::SeqCst)
    }

    /// Whether the home still holds the database that is open. If not, a commit would be lost.
    pub(super) fn is_at_home(&self) -> bool {
        self.database.holds()
    }

    pub(super) async fn stop_requested(&self) {
        self.stop.notified().await;
    }

    /// Waits for the requests under way, and lets no other begin.
    pub(super) async fn drain(&self) {
        std::mem::forget(self.requests.write().await);
    }

    pub(super) fn fall_silent(&self) {
        self.silent.store(true, Ordering::SeqCst);
    }

    async fn has_committed(&self, receipt: &Receipt, login: Option<Login>) -> Result<bool, Error> {
        let unknown = |cause: Error| Fault::from(level1::Error::OutcomeUnknown(cause.message));
        let backend = match login {
            Some(login) => self.guests.admit(&login).await.map_err(unknown)?,
            None => self.backend.clone(),
        };
        let outcome = receipt.outcome(&backend.node.transactions.network).await;
        Ok(outcome.map_err(Fault::from)? == Outcome::Committed)
    }

    /// Has connections that come from now on closed at once.
    pub(super) fn close_door(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
    }

    pub(super) fn serve(self: &Arc<Self>, stream: UnixStream, runtime: &Handle) {
        let _counted = {
            let mut connections = lock(&self.connections);
            if connections.0 >= MAX_CONNECTIONS {
                return tracing::warn!("there are {MAX_CONNECTIONS} connections, the limit");
            }
            connections.0 += 1;
            Counted(self.clone())
        };
        if self.is_closed.load(Ordering::SeqCst) {
            return;
        }
        let _entered = runtime.enter();
        let front_end = Arc::new(FrontEnd {
            agent: self.clone(),
            stream,
            bell: OnceLock::new(),
            shelf: Mutex::default(),
        });
        // A front end that has gone away needs no word about it.
        drop(front_end.converse(runtime));
        lock(&front_end.shelf).take();
    }
}

struct FrontEnd {
    agent: Arc<Agent>,
    stream: UnixStream,
    /// Made when the session first asks for notices.
    bell: OnceLock<Bell>,
    shelf: Mutex<Option<Shelf>>,
}

impl FrontEnd {
    fn converse(self: &Arc<Self>, runtime: &Handle) -> io::Result<()> {
        Release::own().write(&self.stream)?;
        match Release::read(&self.stream)?.cmp(&Release::own()) {
            std::cmp::Ordering::Less => return Ok(()),
            std::cmp::Ordering::Greater => self.stop_agent(),
            std::cmp::Ordering::Equal => {}
        }
        let first = wire::receive::<ToAgent<Request>>(&self.stream)?;
        if let ToAgent::Open(opening) = &first
            && let Some(folder) = &opening.zone_data
        {
            super::zone_data::refresh(&self.agent.home, Some(folder.into()));
        }
        match first {
            ToAgent::Open(Opening {
                kind,
                person,
                login: Some(login),
                ..
            }) => {
                let zone = person.zone.clone();
                let mut visit = Visit::new(&self.agent.guests, login, kind, person, self.clone());
                loop {
                    self.answer(runtime, &zone, async |request| {
                        (visit.handle(request).await, None)
                    })?;
                }
            }
            ToAgent::Open(opening) => {
                let zone = opening.person.zone.clone();
                let session = self.open_session(runtime, opening)?;
                self.run_session(runtime, session, &zone)
            }
            ToAgent::Recover(receipt, login) => {
                let outcome = runtime.block_on(self.agent.has_committed(&receipt, login));
                self.send(&FromAgent::Outcome(outcome))
            }
            ToAgent::Status => {
                let sessions = lock(&self.agent.connections).0 - 1;
                let uptime_seconds = self.agent.started.elapsed().as_secs();
                self.send(&FromAgent::Status {
                    pid: std::process::id(),
                    sessions,
                    uptime_seconds,
                })
            }
            ToAgent::Request(_) => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    /// The connection stays open until the process is gone, which is how the other end knows.
    fn stop_agent(&self) -> ! {
        self.agent.stop.notify_one();
        loop {
            std::thread::park();
        }
    }

    fn open_session(self: &Arc<Self>, runtime: &Handle, opening: Opening) -> io::Result<Session> {
        let Opening {
            kind,
            person,
            place,
            resume,
            standing,
            ..
        } = opening;
        let zone = person.zone.clone();
        let mut session = Session::new(self.agent.backend.clone(), kind, person, self.clone());
        match place.map(|place| Shelf::open(&self.agent.home, place)) {
            Some(Ok(shelf)) => *lock(&self.shelf) = Some(shelf),
            Some(Err(error)) => self.warn_unkept(&error),
            None => {}
        }
        let _working = runtime.block_on(self.agent.requests.read());
        match &resume {
            Some(keepsake) if keepsake.is_empty() && place.is_some() => {}
            Some(keepsake) => {
                session.resume(keepsake);
                runtime.block_on(session.settle());
            }
            None => self.take_up_orphan(runtime, &mut session),
        }
        if place.is_some() {
            let keepsake = session.keepsake().unwrap_or_default();
            self.shelve(&keepsake);
            self.send(&FromAgent::Keepsake(keepsake))?;
        }
        for request in standing {
            self.prepare_for(&request)?;
            // If this fails, so does the repaint, which says why.
            drop(runtime.block_on(self.agent.backend.furnish(&zone)));
            runtime.block_on(session.renew(request));
        }
        Ok(session)
    }

    fn take_up_orphan(&self, runtime: &Handle, session: &mut Session) {
        let found = lock(&self.shelf)
            .as_ref()
            .and_then(|shelf| shelf.read().transpose());
        let why = match found {
            None => return,
            Some(Err(error)) => error.to_string(),
            Some(Ok(keepsake)) => match runtime.block_on(session.take_up(&keepsake)) {
                Ok(()) => return,
                Err(unreadable) => unreadable.to_string(),
            },
        };
        let mut shelf = lock(&self.shelf);
        let fate = match shelf.as_ref().map(Shelf::set_aside) {
            Some(Ok(path)) => format!("it is kept as {}", path.display()),
            _ => {
                *shelf = None;
                "it is left in place, so this session's draft is not saved".into()
            }
        };
        self.notice(Notice::Warning(format!(
            "a saved draft cannot be read: {why}; {fate}"
        )));
    }

    /// Saves a keepsake. If that fails the draft lives on in memory, and the person is told.
    fn shelve(&self, keepsake: &[u8]) {
        let written = lock(&self.shelf)
            .as_ref()
            .map(|shelf| shelf.write(keepsake));
        if let Some(Err(error)) = written {
            self.warn_unkept(&error);
        }
    }

    fn warn_unkept(&self, cause: &dyn std::error::Error) {
        self.notice(Notice::Warning(format!(
            "the draft is not saved, so commit it before you leave: {cause}"
        )));
    }

    /// A request that brings notices later needs a way to wake this thread.
    fn prepare_for(&self, request: &Request) -> io::Result<()> {
        if matches!(request, Request::Watch { .. } | Request::Alarms { .. })
            && self.bell.get().is_none()
        {
            drop(self.bell.set(Bell::new()?));
        }
        Ok(())
    }

    fn run_session(&self, runtime: &Handle, mut session: Session, zone: &Zone) -> io::Result<()> {
        loop {
            if let Some(bell) = self.bell.get()
                && bell.wait(
                    &self.stream,
                    None,
                    session.needs_retry().then_some(RETRY_INTERVAL),
                )? == Woken::Otherwise
            {
                let _working = runtime.block_on(self.agent.requests.read());
                runtime.block_on(session.refresh());
                if let Some(keepsake) = session.keepsake() {
                    self.shelve(&keepsake);
                    self.send(&FromAgent::Keepsake(keepsake))?;
                }
                continue;
            }
            self.answer(runtime, zone, async |request| {
                (session.handle(request).await, session.keepsake())
            })?;
        }
    }

    /// Waits for a request, and sends the result and the keepsake that `handle` gives for it.
    fn answer(
        &self,
        runtime: &Handle,
        zone: &Zone,
        handle: impl AsyncFnOnce(Request) -> (Result<Reply, Error>, Option<Vec<u8>>),
    ) -> io::Result<()> {
        let ToAgent::<Request>::Request(request) = wire::receive(&self.stream)? else {
            return Err(io::ErrorKind::InvalidData.into());
        };
        if !self.agent.is_at_home() {
            self.stop_agent();
        }
        if let Request::Import { .. }
        | Request::Export { .. }
        | Request::StreamExport { .. }
        | Request::Backup { .. }
        | Request::StreamBackup { .. }
        | Request::Restore(_) = request
        {
            self.agent.has_moved_bulk.store(true, Ordering::SeqCst);
        }
        self.prepare_for(&request)?;
        let _working = runtime.block_on(self.agent.requests.read());
        let (result, keepsake) = runtime.block_on(async {
            match self.agent.backend.furnish(zone).await {
                Ok(()) => handle(request).await,
                Err(error) => (Err(error), None),
            }
        });
        let keepsake = keepsake.inspect(|keepsake| self.shelve(keepsake));
        match self.send(&FromAgent::Reply(result, keepsake)) {
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => self.send(
                &FromAgent::Reply(Err(Error::new(ErrorKind::Failed, error.to_string())), None),
            ),
            sent => sent,
        }
    }

    fn send(&self, message: &FromAgent) -> io::Result<()> {
        if self.agent.silent.load(Ordering::SeqCst) {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        wire::send(&self.stream, message)
    }
}

fn interrupted() -> level1::Error {
    level1::Error::Failed("the command was interrupted".into())
}

impl Outbox for FrontEnd {
    fn notice(&self, notice: Notice) {
        drop(self.send(&FromAgent::Notice(notice)));
    }

    fn piece(&self, piece: Piece) -> Result<(), level1::Error> {
        self.send(&FromAgent::Notice(Notice::Piece(piece)))
            .map_err(|_| interrupted())
    }

    fn committing(&self, receipt: Receipt, reply: &Reply) -> Result<(), level1::Error> {
        self.send(&FromAgent::Committing(receipt, reply.clone()))
            .map_err(|_| interrupted())
    }

    fn keep(&self, keepsake: Vec<u8>) -> Result<(), level1::Error> {
        if let Some(shelf) = &*lock(&self.shelf) {
            // On a full disk, having no copy is as safe as having the right one.
            let replaced = shelf.write(&keepsake).or_else(|_| shelf.write(&[]));
            replaced.map_err(|error| {
                level1::Error::Failed(format!("the draft cannot be saved: {error}"))
            })?;
        }
        self.send(&FromAgent::Keepsake(keepsake))
            .map_err(|_| interrupted())
    }

    fn stale(&self) {
        self.bell.get().inspect(|bell| bell.waker.wake());
    }
}
