//! A front end's connection to the agent.

use std::io;
use std::mem::discriminant;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use super::home::Home;
use super::launch::{LOG, reach_or_start, reach_saying};
use super::shelf::Claim;
use super::waker::{Bell, Waker, Woken};
use super::wire::{self, FromAgent, Opening, ToAgent};
use super::zone_data;
use crate::cluster::Login;
use crate::level1::Receipt;
use crate::level3::error::{Error, ErrorKind};
use crate::level3::time::Zone;
use crate::session::Person;
use crate::session::protocol::{Notice, Reply, Request, SessionKind};

/// How many agents may die under one request before it is given up.
const MAX_LOSSES: usize = 4;
/// What is sent along with the greeting must fit a socket's buffer, as the agent may not read.
const MAX_EARLY_BYTES: usize = 4096;
/// A wait may last for weeks, so only agents that die sooner than this count against it.
const SHORT_LIFE: Duration = Duration::from_secs(1);

/// One session, served by the agent.
///
/// It outlives the agent. If that dies, the client starts another, finds out what became of a
/// commit that was under way, hands over the draft, and watches the same view again. So a request
/// takes effect at most once, and its result says whether it did.
///
/// An interactive session's draft outlives the client too. It is kept in the home, for the next.
#[derive(Debug)]
pub struct Client {
    home: Home,
    stream: Option<UnixStream>,
    /// What the next agent needs if this one dies.
    opening: Opening,
    _claim: Option<Claim>,
    bell: Option<Bell>,
    watches_stdout: bool,
}

/// The agent was lost during a request, having perhaps announced a commit.
struct Lost(Option<Box<(Receipt, Reply)>>);

impl Client {
    /// Opens a session, starting the agent if none is running; a command's session does that with
    /// its first request. The agent is this same program, run with the arguments `agent run`, which must lead to [`agent::run`](crate::agent::run).
    pub fn connect(home: &Home, kind: SessionKind, person: Person) -> Result<Self, Error> {
        Self::open(home, kind, person, None)
    }

    /// Opens a session for an app, with the rights of the user whose password it has. Each request
    /// is a transaction at the servers, whatever the home's mode. The container `local` is there
    /// only for a password that was made in this home.
    ///
    /// The password is checked with the first request, and again by each [`Request::SignIn`].
    pub fn for_app(home: &Home, login: Login, zone: Zone) -> Result<Self, Error> {
        let name = login.user.clone();
        Self::open(
            home,
            SessionKind::Companion,
            Person { name, zone },
            Some(login),
        )
    }

    fn open(
        home: &Home,
        kind: SessionKind,
        person: Person,
        login: Option<Login>,
    ) -> Result<Self, Error> {
        // A command's connection is made along with its first request.
        let stream = (kind != SessionKind::Command)
            .then(|| reach_or_start(home))
            .transpose()?;
        let is_interactive = kind == SessionKind::Interactive;
        let claim = is_interactive.then(|| Claim::take(home)).transpose()?;
        let opening = Opening {
            kind,
            person,
            login,
            place: claim.as_ref().map(|claim| claim.place),
            resume: None,
            standing: Vec::new(),
            zone_data: zone_data::offer(),
        };
        let mut client = Self {
            home: home.clone(),
            stream,
            opening,
            _claim: claim,
            bell: None,
            watches_stdout: false,
        };
        client.open_session();
        Ok(client)
    }

    fn open_session(&mut self) {
        let open = ToAgent::<()>::Open(self.opening.clone());
        self.stream
            .take_if(|stream| wire::send(&*stream, &open).is_err());
    }

    /// Makes a request, and passes on the notices that come before its answer.
    pub fn call(
        &mut self,
        request: &Request,
        on_notice: &mut dyn FnMut(Notice),
    ) -> Result<Reply, Error> {
        zone_data::follow_agent(&self.home);
        self.opening.zone_data = zone_data::offer();
        for _ in 0..MAX_LOSSES {
            let is_sent = self.ask_at_once(request)?;
            self.reconnect()?;
            let result = match self.exchange(request, is_sent, on_notice) {
                Ok(result) => result,
                Err(Lost(None)) => continue,
                Err(Lost(Some(commit))) => match self.recover(&commit.0) {
                    Ok(false) => continue,
                    Ok(true) => {
                        self.opening.resume = self.opening.place.map(|_| Vec::new());
                        Ok(commit.1)
                    }
                    Err(unknown) => Err(unknown),
                },
            };
            let Opening {
                kind,
                resume,
                standing,
                ..
            } = &mut self.opening;
            match request {
                Request::Watch { .. } | Request::Alarms { .. } if result.is_ok() => {
                    standing.retain(|other| discriminant(other) != discriminant(request));
                    standing.push(request.clone());
                }
                Request::Commit | Request::Abort if *kind == SessionKind::Batch => *resume = None,
                _ if *kind == SessionKind::Batch => *resume = Some(Vec::new()),
                _ => {}
            }
            return result;
        }
        Err(self.keeps_dying(ErrorKind::Failed))
    }

    /// Connects and sends a request without first waiting for the agent's greeting, which spares a
    /// short command two of its four turns. Only a question may be left with an agent that turns out
    /// to be frozen. Returns whether the answer is on its way.
    fn ask_at_once(&mut self, request: &Request) -> Result<bool, Error> {
        if self.stream.is_some() || !matches!(request, Request::List { .. } | Request::Free { .. })
        {
            return Ok(false);
        }
        let mut messages = Vec::new();
        let written = wire::send(&mut messages, &ToAgent::<()>::Open(self.opening.clone()))
            .and_then(|()| wire::send_request(&mut messages, request));
        if written.is_ok() && messages.len() <= MAX_EARLY_BYTES {
            self.stream = reach_saying(&self.home, &messages)?;
        }
        Ok(self.stream.is_some())
    }

    /// Starts afresh with a new agent, if the last was lost.
    fn reconnect(&mut self) -> Result<(), Error> {
        if self.stream.is_none() {
            self.stream = Some(reach_or_start(&self.home)?);
            self.open_session();
        }
        Ok(())
    }

    fn exchange(
        &mut self,
        request: &Request,
        is_sent: bool,
        on_notice: &mut dyn FnMut(Notice),
    ) -> Result<Result<Reply, Error>, Lost> {
        let stream = self.stream.take().ok_or(Lost(None))?;
        let send = || wire::send_request(&stream, request);
        match if is_sent { Ok(()) } else { send() } {
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
                self.stream = Some(stream);
                return Ok(Err(Error::new(ErrorKind::Failed, error.to_string())));
            }
            sent => sent.map_err(|_| Lost(None))?,
        }
        let mut commit = None;
        loop {
            match wire::receive(&stream) {
                Ok(FromAgent::Notice(notice)) => on_notice(notice),
                Ok(FromAgent::Keepsake(keepsake)) => self.opening.resume = Some(keepsake),
                Ok(FromAgent::Committing(receipt, reply)) => {
                    commit = Some(Box::new((receipt, reply)))
                }
                Ok(FromAgent::Reply(result, keepsake)) => {
                    self.opening.resume = keepsake.or(self.opening.resume.take());
                    self.stream = Some(stream);
                    return Ok(result);
                }
                _ => return Err(Lost(commit)),
            }
        }
    }

    /// Whether the commit took effect.
    fn recover(&self, receipt: &Receipt) -> Result<bool, Error> {
        for _ in 0..MAX_LOSSES {
            let stream = reach_or_start(&self.home).map_err(|error| Error {
                kind: ErrorKind::OutcomeUnknown,
                message: format!(
                    "the agent was lost during the commit, which may have happened; {error}"
                ),
                ..error
            })?;
            let question = ToAgent::<()>::Recover(receipt.clone(), self.opening.login.clone());
            if let Ok(FromAgent::Outcome(outcome)) =
                wire::send(&stream, &question).and_then(|()| wire::receive(&stream))
            {
                return outcome;
            }
        }
        Err(self.keeps_dying(ErrorKind::OutcomeUnknown))
    }

    fn keeps_dying(&self, kind: ErrorKind) -> Error {
        let log = self.home.folder().join(LOG);
        Error::new(kind, "the agent keeps stopping").hint(format!("see {}", log.display()))
    }

    /// Waits for the next notice. `None` means that a [`Waker`] ended the wait, or that nobody
    /// reads standard output any more.
    pub fn wait(&mut self) -> Result<Option<Notice>, Error> {
        let mut losses = 0;
        while losses <= MAX_LOSSES {
            self.reconnect()?;
            self.waker()?;
            let (Some(stream), Some(bell), stdout) = (&self.stream, &self.bell, io::stdout())
            else {
                losses += 1;
                continue;
            };
            let began = Instant::now();
            match bell.wait(stream, self.watches_stdout.then(|| stdout.as_fd()), None) {
                Ok(Woken::Otherwise) => return Ok(None),
                woken => match woken.and_then(|_| wire::receive(stream)) {
                    Ok(FromAgent::Notice(notice)) => {
                        zone_data::follow_agent(&self.home);
                        return Ok(Some(notice));
                    }
                    Ok(FromAgent::Keepsake(keepsake)) => self.opening.resume = Some(keepsake),
                    _ if began.elapsed() < SHORT_LIFE => (self.stream, losses) = (None, losses + 1),
                    _ => (self.stream, losses) = (None, 0),
                },
            }
        }
        Err(self.keeps_dying(ErrorKind::Failed))
    }

    /// A way for another thread to end [`Self::wait`].
    pub fn waker(&mut self) -> Result<Waker, Error> {
        let bell = match self.bell.take() {
            Some(bell) => bell,
            None => Bell::new()
                .map_err(|error| Error::new(ErrorKind::Failed, format!("cannot wait: {error}")))?,
        };
        Ok(self.bell.insert(bell).waker.clone())
    }

    /// Has [`Self::wait`] end when standard output is closed by its reader.
    pub fn watch_stdout(&mut self) {
        self.watches_stdout = true;
    }
}
