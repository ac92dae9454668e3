//! Reaching the agent, and starting one if there is none.

use std::cmp::Ordering;
use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::home::Home;
use super::socket;
use super::wire::Release;
use crate::level3::error::{Error, ErrorKind};

/// What a starting agent prints once it listens. Anything else is why it could not start.
pub(super) const READY: &str = "ready";
pub(super) const LOG: &str = "agent.log";
/// The log is begun afresh when it has grown beyond this.
const MAX_LOG_BYTES: u64 = 1 << 20;
/// An agent greets before it does anything slow, so one that takes this long is frozen.
const GREETING_LIMIT: Duration = Duration::from_secs(20);
/// An agent may exit just as it is reached, or be replaced by a racing command.
const MAX_STARTS: usize = 5;
const AGENT_ARGUMENTS: [&str; 2] = ["agent", "run"];

/// A connection to the running agent, if there is one. An older agent is told to exit.
pub(super) fn reach(home: &Home) -> Result<Option<UnixStream>, Error> {
    reach_saying(home, &[])
}

/// The same, with messages that follow the greeting at once. No other release reads them.
pub(super) fn reach_saying(home: &Home, messages: &[u8]) -> Result<Option<UnixStream>, Error> {
    let Some(stream) = socket::connect(home).map_err(|error| home.unusable(&error))? else {
        return Ok(None);
    };
    let Some(release) = greet(&stream, Release::own(), messages)? else {
        return Ok(None);
    };
    match release.cmp(&Release::own()) {
        Ordering::Equal => Ok(Some(stream)),
        Ordering::Less => {
            await_exit(&stream);
            Ok(None)
        }
        Ordering::Greater => {
            let message = format!(
                "the running agent is of a newer Violet ({release}) than this command ({})",
                Release::own()
            );
            Err(Error::new(ErrorKind::Failed, message)
                .hint("use the newer violet, or run `violet agent stop` first"))
        }
    }
}

/// Claims to be of the release `ours`, and returns the agent's. `None` if it has just exited.
pub(super) fn greet(
    mut stream: &UnixStream,
    ours: Release,
    messages: &[u8],
) -> Result<Option<Release>, Error> {
    let mut exchange = || {
        stream.set_read_timeout(Some(GREETING_LIMIT))?;
        let mut greeting = Vec::new();
        ours.write(&mut greeting)?;
        stream.write_all(&[&greeting, messages].concat())?;
        let release = Release::read(stream)?;
        stream.set_read_timeout(None).map(|()| release)
    };
    match exchange() {
        Ok(release) => Ok(Some(release)),
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut
            ) =>
        {
            let error = Error::new(ErrorKind::Unavailable, "the agent does not answer");
            Err(error.hint("if its process `violet agent run` is suspended, resume or kill it; no commit is lost"))
        }
        Err(_) => Ok(None),
    }
}

/// The agent keeps a connection that told it to exit open until it has.
pub(super) fn await_exit(mut stream: &UnixStream) {
    drop(io::copy(&mut stream, &mut io::sink()));
}

pub(super) fn reach_or_start(home: &Home) -> Result<UnixStream, Error> {
    if let Some(stream) = reach(home)? {
        return Ok(stream);
    }
    // Of the commands that race to get here, one starts the agent and the rest then find it.
    home.create()?;
    let turn = home.open("start.lock")?;
    turn.lock().map_err(|error| home.unusable(&error))?;
    for _ in 0..MAX_STARTS {
        if let Some(stream) = reach(home)? {
            return Ok(stream);
        }
        start(home)?;
    }
    Err(cannot_start(home, "it exits at once"))
}

/// Runs this program as the agent. One that does not call `agent::run` is told so, or each copy
/// would start the next:
///
/// ```standalone_crate
/// use violet_core::{Client, Home, Person, SessionKind};
///
/// let connect = |home| Client::connect(&home, SessionKind::Companion, Person::from_env()?);
/// if std::env::args().len() > 1 {
///     // The copy reports its error, as an agent would. A second copy stops before that.
///     let home = Home::from_env()?;
///     std::fs::create_dir(home.folder().join("copied"))?;
///     let inner = Home::at(&home.folder().join("inner"))?;
///     std::fs::create_dir_all(inner.folder().join("copied"))?;
///     return Ok(connect(inner).map(drop).unwrap_or_else(|error| print!("{error}")));
/// }
/// let folder = tempfile::tempdir()?;
/// let refusal = connect(Home::at(folder.path())?).map(drop).unwrap_err();
/// assert!(refusal.message.contains("does not call `agent::run`"), "{refusal}");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
fn start(home: &Home) -> Result<(), Error> {
    if std::env::args_os().skip(1).eq(AGENT_ARGUMENTS) {
        let why = "this program was run as one, and does not call `agent::run`";
        return Err(cannot_start(home, why));
    }
    let log = home.open(LOG)?;
    if log
        .metadata()
        .is_ok_and(|metadata| metadata.len() > MAX_LOG_BYTES)
    {
        drop(log.set_len(0));
    }
    // An agent that held on to one of this command's pipes would keep its reader waiting.
    close_fds::set_fds_cloexec_threadsafe(3, &[]);
    let spawn = || {
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(AGENT_ARGUMENTS)
            .env("VIOLET_HOME", home.folder())
            .current_dir("/")
            .envs(anchored_certificate_paths());
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(log)
            .spawn()?;
        let mut said = String::new();
        child
            .stdout
            .take()
            .map(|mut output| output.read_to_string(&mut said))
            .transpose()?;
        // A front end that outlives its agent must not leave it a zombie.
        std::thread::Builder::new().spawn(move || child.wait())?;
        Ok::<_, io::Error>(said)
    };
    let said = spawn().map_err(|error| cannot_start(home, &error.to_string()))?;
    match said.trim_end().split_once('\n') {
        // With nothing said it was killed, and is worth another try.
        None if [READY, ""].contains(&said.trim_end()) => Ok(()),
        None => Err(cannot_start(home, said.trim_end())),
        Some((message, hint)) => Err(Error::new(ErrorKind::Failed, message).hint(hint)),
    }
}

fn cannot_start(home: &Home, why: &str) -> Error {
    let log = home.folder().join(LOG);
    Error::new(ErrorKind::Failed, format!("cannot start the agent: {why}"))
        .hint(format!("see {}", log.display()))
}

/// The variables that name trusted certificates, as they must be for a process in another folder.
fn anchored_certificate_paths() -> impl Iterator<Item = (&'static str, OsString)> {
    ["SSL_CERT_FILE", "SSL_CERT_DIR"]
        .into_iter()
        .filter_map(|name| {
            let value = std::env::var_os(name)?;
            let paths = std::env::split_paths(&value).flat_map(std::path::absolute);
            Some((name, std::env::join_paths(paths).ok()?))
        })
}
