//! A front end's connection to the agent.

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use super::home::Home;
use super::launch::{LOG, reach_or_start};
use super::waker::{Alarm, Waker, Woken};
use super::wire::{self, FromAgent, ToAgent};
use crate::level1::Receipt;
use crate::level3::error::{Error, ErrorKind};
use crate::session::Person;
use crate::session::protocol::{Notice, Reply, Request, Screen, SessionKind};

/// How many agents may die under one request before it is given up.
const MAX_LOSSES: usize = 4;

/// One session, served by the agent.
///
/// It outlives the agent. If that dies, the client starts another, finds out what became of a
/// commit that was under way, hands over the draft, and watches the same view again. So a request
/// takes effect at most once, and its result says whether it did.
#[derive(Debug)]
pub struct Client {
    home: Home,
    kind: SessionKind,
    person: Person,
    stream: Option<UnixStream>,
    /// What the next agent needs if this one dies in the middle of a transaction.
    resume: Option<Vec<u8>>,
    watch: Option<Request>,
    /// Notices that arrived while nobody was being told.
    backlog: VecDeque<Notice>,
    alarm: Option<Alarm>,
    watches_stdout: bool,
}

/// The agent was lost during a request, having perhaps announced a commit.
struct Lost(Option<Box<(Receipt, Reply)>>);

impl Client {
    /// Opens a session, starting the agent if none is running. The agent is this same program,
    /// run with the arguments `agent run`, which must lead to [`agent::run`](crate::agent::run).
    pub fn connect(home: &Home, kind: SessionKind, person: Person) -> Result<Self, Error> {
        let stream = Some(reach_or_start(home)?);
        let (home, backlog) = (home.clone(), VecDeque::new());
        let mut client = Self {
            home,
            kind,
            person,
            stream,
            resume: None,
            watch: None,
            backlog,
            alarm: None,
            watches_stdout: false,
        };
        client.open_session();
        Ok(client)
    }

    fn open_session(&mut self) {
        let open = ToAgent::<()>::Open {
            kind: self.kind,
            person: self.person.clone(),
            resume: self.resume.clone(),
        };
        self.stream
            .take_if(|stream| wire::send(&*stream, &open).is_err());
    }

    /// Makes a request, and passes on the notices that come before its answer.
    pub fn call(
        &mut self,
        request: &Request,
        on_notice: &mut dyn FnMut(Notice),
    ) -> Result<Reply, Error> {
        self.backlog.drain(..).for_each(&mut *on_notice);
        for _ in 0..MAX_LOSSES {
            self.reconnect(on_notice)?;
            let result = match self.exchange(request, on_notice) {
                Ok(result) => result,
                Err(Lost(None)) => continue,
                Err(Lost(Some(commit))) => match self.recover(&commit.0) {
                    Ok(false) => continue,
                    Ok(true) => {
                        self.resume = None;
                        Ok(commit.1)
                    }
                    Err(unknown) => Err(unknown),
                },
            };
            match request {
                Request::Watch { .. } if result.is_ok() => self.watch = Some(request.clone()),
                Request::Commit | Request::Abort if self.kind == SessionKind::Batch => {
                    self.resume = None
                }
                _ if self.kind == SessionKind::Batch => self.resume = Some(Vec::new()),
                _ => {}
            }
            return result;
        }
        Err(self.keeps_dying(ErrorKind::Failed))
    }

    /// Starts afresh with a new agent, if the last was lost.
    fn reconnect(&mut self, on_notice: &mut dyn FnMut(Notice)) -> Result<(), Error> {
        if self.stream.is_some() {
            return Ok(());
        }
        self.stream = Some(reach_or_start(&self.home)?);
        self.open_session();
        if let Some(watch @ Request::Watch { view, window }) = &self.watch.clone()
            && let Ok(Err(error)) = self.exchange(watch, on_notice)
        {
            let view = view.clone().unwrap_or_default();
            on_notice(Notice::Screen(Screen {
                view,
                window: *window,
                rows: Err(error),
                draft: Vec::new(),
            }));
        }
        Ok(())
    }

    fn exchange(
        &mut self,
        request: &Request,
        on_notice: &mut dyn FnMut(Notice),
    ) -> Result<Result<Reply, Error>, Lost> {
        let stream = self.stream.take().ok_or(Lost(None))?;
        match wire::send(&stream, &ToAgent::Request(request)) {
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
                Ok(FromAgent::Committing(receipt, reply)) => {
                    commit = Some(Box::new((receipt, reply)))
                }
                Ok(FromAgent::Reply(result, keepsake)) => {
                    if let Some(keepsake) = keepsake {
                        self.resume = (!keepsake.is_empty()).then_some(keepsake);
                    }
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
            let question = ToAgent::<()>::Recover(receipt.clone());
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
        for _ in 0..=MAX_LOSSES {
            let mut backlog = std::mem::take(&mut self.backlog);
            let reconnected = self.reconnect(&mut |notice| backlog.push_back(notice));
            self.backlog = backlog;
            reconnected?;
            if let Some(notice) = self.backlog.pop_front() {
                return Ok(Some(notice));
            }
            self.waker()?;
            let (Some(stream), Some(alarm), stdout) = (&self.stream, &self.alarm, io::stdout())
            else {
                continue;
            };
            match alarm.wait(stream, self.watches_stdout.then(|| stdout.as_fd()), None) {
                Ok(Woken::Otherwise) => return Ok(None),
                woken => match woken.and_then(|_| wire::receive(stream)) {
                    Ok(FromAgent::Notice(notice)) => return Ok(Some(notice)),
                    _ => self.stream = None,
                },
            }
        }
        Err(self.keeps_dying(ErrorKind::Failed))
    }

    /// A way for another thread to end [`Self::wait`].
    pub fn waker(&mut self) -> Result<Waker, Error> {
        let alarm = match self.alarm.take() {
            Some(alarm) => alarm,
            None => Alarm::new()
                .map_err(|error| Error::new(ErrorKind::Failed, format!("cannot wait: {error}")))?,
        };
        Ok(self.alarm.insert(alarm).waker.clone())
    }

    /// Has [`Self::wait`] end when standard output is closed by its reader.
    pub fn watch_stdout(&mut self) {
        self.watches_stdout = true;
    }
}
