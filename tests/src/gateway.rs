//! A `violet caldav` process, and apps that speak HTTP to it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicU32, Ordering};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::Signal;

use crate::home::Home;
use crate::live::Live;
use crate::run::{DEADLINE, Run};
use crate::server::signal;

/// A running gateway on loopback. Dropping it kills it; drop it before its home.
pub struct Gateway {
    process: Live,
    address: SocketAddr,
}

impl Gateway {
    /// Starts one in `home`.
    #[track_caller]
    pub fn start(home: &Home) -> Self {
        Self::with_flags(home, &[])
    }

    /// The same with more flags. It logs all that it can.
    #[track_caller]
    pub fn with_flags(home: &Home, flags: &[&str]) -> Self {
        let mut command = home.command(&["caldav", "--tethered", "--listen", "127.0.0.1:0"]);
        let mut process = Live::start(command.args(flags).env("VIOLET_LOG", "trace"));
        let line = process.line();
        let address = line.strip_prefix("listening on ").expect("its address");
        let address = address.parse().expect("an address");
        Self { process, address }
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// An app with a new password of the user of `home`.
    #[track_caller]
    pub fn app(&self, home: &Home) -> App {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let label = format!("app {}", MADE.fetch_add(1, Ordering::Relaxed));
        App::labelled(self.address, home, &label)
    }

    /// Sends SIGTERM.
    pub fn terminate(&self) {
        signal(self.process.pid(), Signal::TERM);
    }

    /// Stops it, and returns its exit code and its log.
    #[track_caller]
    pub fn finish(self) -> Run {
        self.process.finish()
    }
}

/// An HTTP client with a password, which keeps its connection open.
pub struct App {
    /// The name that it signs in with.
    pub user: String,
    /// Its password.
    pub password: String,
    address: SocketAddr,
    stream: Option<BufReader<TcpStream>>,
}

impl App {
    /// An app of the server at `address`.
    pub fn new(address: SocketAddr, user: &str, password: &str) -> Self {
        Self {
            user: user.into(),
            password: password.into(),
            address,
            stream: None,
        }
    }

    /// An app with a password that is made in `home`, under `label`.
    #[track_caller]
    pub fn labelled(address: SocketAddr, home: &Home, label: &str) -> Self {
        let made = home.json(&["password", "create", label]);
        let field = |name: &str| made[name].as_str().expect("a text");
        Self::new(address, field("user"), field("password"))
    }

    /// The header that signs it in, with its line's end.
    pub fn authorization(&self) -> String {
        let login = STANDARD.encode(format!("{}:{}", self.user, self.password));
        format!("Authorization: Basic {login}\r\n")
    }

    /// Makes a request, and waits for its answer.
    #[track_caller]
    pub fn send(
        &mut self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: impl AsRef<[u8]>,
    ) -> Response {
        let (body, address) = (body.as_ref(), self.address);
        let mut head = format!("{method} {path} HTTP/1.1\r\nHost: {address}\r\n");
        head += &self.authorization();
        for (name, value) in headers {
            head += &format!("{name}: {value}\r\n");
        }
        head += &format!("Content-Length: {}\r\n\r\n", body.len());
        let mut stream = self
            .stream
            .take()
            .filter(is_open)
            .unwrap_or_else(|| connect(address));
        // A server may rightly answer without reading it all.
        drop(
            stream
                .get_mut()
                .write_all(&[head.as_bytes(), body].concat()),
        );
        let response = Response::read(&mut stream, method == "HEAD").expect("an answer");
        self.stream = response.keeps_alive.then_some(stream);
        response
    }

    /// A new connection, for a test to write to as it likes.
    #[track_caller]
    pub fn connect(&self) -> BufReader<TcpStream> {
        connect(self.address)
    }
}

#[track_caller]
fn connect(address: SocketAddr) -> BufReader<TcpStream> {
    let stream = TcpStream::connect(address).expect("a running server");
    stream.set_nodelay(true).expect("a socket");
    stream.set_read_timeout(Some(DEADLINE)).expect("a socket");
    BufReader::new(stream)
}

fn is_open(stream: &BufReader<TcpStream>) -> bool {
    let mut socket = [PollFd::new(stream.get_ref(), PollFlags::IN)];
    poll(&mut socket, Some(&Timespec::default())) == Ok(0)
}

/// An answer over HTTP.
#[derive(Clone, Debug)]
pub struct Response {
    /// Its status code.
    pub status: u16,
    /// Its body.
    pub body: String,
    headers: Vec<(String, String)>,
    keeps_alive: bool,
}

impl Response {
    /// Reads one from a connection. The answer to HEAD has no body, whatever length it gives.
    pub fn read(stream: &mut impl BufRead, is_to_head: bool) -> io::Result<Self> {
        let mut lines = stream.by_ref().lines();
        let first = lines.next().ok_or(io::ErrorKind::UnexpectedEof)??;
        let status = first.split(' ').nth(1).and_then(|code| code.parse().ok());
        let mut response = Self {
            status: status.ok_or(io::ErrorKind::InvalidData)?,
            body: String::new(),
            headers: Vec::new(),
            keeps_alive: first.starts_with("HTTP/1.1"),
        };
        for line in lines {
            let line = line?;
            let Some((name, value)) = line.split_once(':') else {
                break;
            };
            response.headers.push((name.into(), value.trim().into()));
        }
        response.keeps_alive &= response.header("connection") != Some("close");
        let length = match response.header("content-length") {
            _ if is_to_head || matches!(response.status, ..200 | 204 | 304) => 0,
            Some(length) => length.parse().map_err(io::Error::other)?,
            None => u64::MAX,
        };
        stream.take(length).read_to_string(&mut response.body)?;
        Ok(response)
    }

    /// The value of a header, whose name is given in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut all = self.headers.iter();
        let found = all.find(|(other, _)| other.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }
}
