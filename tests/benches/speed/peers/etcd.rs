//! The peer of shared servers: three members of etcd on loopback, with its usual settings.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;
use tests::{Line, Proxy, wait_until};

use super::grpc::{Channel, field};
use crate::table::Table;
use crate::timing::timed;

pub const NAME: &str = "etcd";
/// A request that reaches no leader is not answered, so a failover is timed with short ones.
const ATTEMPT: Duration = Duration::from_millis(50);

pub struct Etcd {
    folder: TempDir,
    /// For clients, and for peers.
    addresses: [[SocketAddr; 2]; 3],
    /// One for each of those, or none.
    proxies: Option<[[Proxy; 2]; 3]>,
    processes: [Option<Child>; 3],
}

/// A connection to its JSON gateway.
pub struct Gateway(BufReader<TcpStream>);

impl Gateway {
    fn post(&mut self, path: &str, body: &str) -> io::Result<Value> {
        let length = body.len();
        let request = format!(
            "POST /v3/{path} HTTP/1.1\r\nHost: etcd\r\nContent-Length: {length}\r\n\r\n{body}"
        );
        self.0.get_mut().write_all(request.as_bytes())?;
        let (mut length, mut line) = (0, String::new());
        while self.0.read_line(&mut line)? > 2 {
            let value = line.strip_prefix("Content-Length:").map(str::trim);
            length = value.and_then(|value| value.parse().ok()).unwrap_or(length);
            line.clear();
        }
        let answer: Value = serde_json::from_reader((&mut self.0).take(length))?;
        let is_done = answer["header"].is_object();
        is_done.then_some(answer).ok_or(io::ErrorKind::Other.into())
    }

    /// Stores about as much as a short event has.
    pub fn put(&mut self) -> io::Result<()> {
        let body = format!(r#"{{"key":"a2V5","value":"{}"}}"#, "dmFs".repeat(80));
        self.post("kv/put", &body).map(drop)
    }
}

/// A connection over gRPC.
pub struct Client(Channel);

const PUT: &str = "/etcdserverpb.KV/Put";
const WATCHED: &[u8] = b"watched";

fn put_request(key: &[u8]) -> Vec<u8> {
    [field(1, key), field(2, &[b'v'; 240])].concat()
}

impl Client {
    pub fn put(&mut self) {
        let request = put_request(&fastrand::u32(..).to_be_bytes());
        let sent = self.0.request(PUT, &request);
        sent.and_then(|()| self.0.receive())
            .expect("etcd takes a put");
    }

    /// The time from sending a put until the watcher has heard of it.
    pub fn put_and_await(&mut self, watcher: &mut Watcher) -> Duration {
        let taken = timed(|| {
            let sent = self.0.request(PUT, &put_request(WATCHED));
            sent.and_then(|()| watcher.0.receive()).expect("an event");
        });
        self.0.receive().expect("etcd takes a put");
        taken
    }
}

/// A connection that watches one key.
pub struct Watcher(Channel);

impl Etcd {
    /// `None` if it is not installed. The table is told its version, or that it is missing.
    pub fn start(table: &mut Table) -> Option<Self> {
        Self::start_over(None, table)
    }

    /// The same, with members and clients reaching each other over `line`.
    pub fn start_over(line: Option<&Line>, table: &mut Table) -> Option<Self> {
        let Ok(output) = Command::new(NAME).arg("--version").output() else {
            table.note("etcd is MISSING, so there are no ratios: `apt install etcd-server`".into());
            return None;
        };
        let version = String::from_utf8_lossy(&output.stdout);
        table.note(format!(
            "etcd is version {}.",
            version.split_whitespace().nth(2)?
        ));
        let free = |_| TcpListener::bind("127.0.0.1:0").expect("a free port");
        let ports = [[(); 2]; 3].map(|pair| pair.map(free));
        let bound = |port: &TcpListener| port.local_addr().expect("an address");
        let addresses = ports.each_ref().map(|pair| pair.each_ref().map(bound));
        let proxy = |address, line| {
            let proxy = Proxy::new(address);
            proxy.switch_to(line);
            proxy
        };
        let proxies = line.map(|line| addresses.map(|pair| pair.map(|it| proxy(it, line))));
        drop(ports);
        let mut etcd = Self {
            folder: tempfile::tempdir().expect("a temporary folder"),
            addresses,
            proxies,
            processes: Default::default(),
        };
        (0..3).for_each(|index| etcd.run(index));
        Some(etcd)
    }

    /// Where clients and peers reach a member.
    fn advertised(&self, index: usize) -> [SocketAddr; 2] {
        match &self.proxies {
            Some(proxies) => proxies[index].each_ref().map(Proxy::address),
            None => self.addresses[index],
        }
    }

    fn run(&mut self, index: usize) {
        let urls = |pair: [SocketAddr; 2]| pair.map(|address| format!("http://{address}"));
        let (own, public) = (urls(self.addresses[index]), urls(self.advertised(index)));
        let all = (0..3).map(|index| format!("m{index}=http://{}", self.advertised(index)[1]));
        let mut command = Command::new(NAME);
        command
            .args(["--name", &format!("m{index}")])
            .args(["--initial-cluster", &Vec::from_iter(all).join(",")])
            .args(["--listen-client-urls", &own[0]])
            .args(["--listen-peer-urls", &own[1]])
            .args(["--advertise-client-urls", &public[0]])
            .args(["--initial-advertise-peer-urls", &public[1]])
            .arg("--data-dir")
            .arg(self.folder.path().join(index.to_string()));
        self.processes[index] = Some(command.stderr(Stdio::null()).spawn().expect("etcd starts"));
    }

    fn connect(&self, index: usize, patience: Duration) -> io::Result<Gateway> {
        let stream = TcpStream::connect(self.advertised(index)[0])?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(patience))?;
        Ok(Gateway(BufReader::new(stream)))
    }

    /// Waits until all three answer, and one of them leads.
    fn leader(&self) -> usize {
        let leads = |index| {
            let mut gateway = self.connect(index, ATTEMPT * 20)?;
            gateway.put()?;
            let status = gateway.post("maintenance/status", "{}")?;
            Ok::<_, io::Error>(status["leader"] == status["header"]["member_id"])
        };
        let mut leader = None;
        wait_until("etcd has a leader", || {
            let all: Result<Vec<_>, _> = (0..3).map(leads).collect();
            leader = all.ok().and_then(|all| all.iter().position(|&leads| leads));
            leader.is_some()
        });
        leader.expect("a leader")
    }

    /// A connection to the leader, which is the quickest way in.
    pub fn gateway(&self) -> Gateway {
        self.connect(self.leader(), ATTEMPT * 200)
            .expect("etcd listens")
    }

    fn channel(&self) -> Channel {
        Channel::open(self.advertised(self.leader())[0]).expect("etcd listens")
    }

    pub fn client(&self) -> Client {
        Client(self.channel())
    }

    pub fn watcher(&self) -> Watcher {
        let (mut channel, request) = (self.channel(), field(1, &field(1, WATCHED)));
        let sent = channel.subscribe("/etcdserverpb.Watch/Watch", &request);
        sent.and_then(|()| channel.receive()).expect("a watch");
        Watcher(channel)
    }

    /// The time from killing the leader until the next put.
    pub fn fail_over(&mut self) -> Duration {
        let (leader, began) = (self.leader(), Instant::now());
        self.kill(leader);
        while self
            .connect((leader + 1) % 3, ATTEMPT)
            .and_then(|mut it| it.put())
            .is_err()
        {
            assert!(began.elapsed() < Duration::from_secs(30), "etcd stays down");
        }
        let taken = began.elapsed();
        self.run(leader);
        taken
    }

    fn kill(&mut self, index: usize) {
        if let Some(mut process) = self.processes[index].take() {
            drop(process.kill().and_then(|()| process.wait()));
        }
    }
}

impl Drop for Etcd {
    fn drop(&mut self) {
        (0..3).for_each(|index| self.kill(index));
    }
}
