//! How lanes share a weak link. No command keeps two queues full, so this speaks the page protocol.

use std::time::{Duration, Instant};

use dfs_server::Connection;
use dfs_server::net::{Caller, Pulse};
use dfs_server::protocol::{
    FileName, Lane, PAGE_BYTES, Page, PageKind, PageNo, Reply, Request, ServerId, ToClient,
    ToServer, TxnId,
};
use futures_util::StreamExt;
use futures_util::future::{join, join_all};
use tests::{Cluster, Line, Quality};
use tokio::runtime::Runtime;
use tokio::time::timeout;

use crate::device::credentials;
use crate::options::Options;
use crate::table::Table;

/// How long the queues are kept full before anything is counted, and then while it is.
const SETTLING: Duration = Duration::from_secs(5);
const SPAN: Duration = Duration::from_secs(30);
/// The requests that each lane has open, which is far more than the link carries at once.
const DEPTH: usize = 32;
const NOISE_BYTES: usize = 1000;
const PINGS: usize = 21;

const BOTH: &[Lane] = &[Lane::Fetch, Lane::Replay];
const ALL: &[Lane] = &[Lane::Interactive, Lane::Fetch, Lane::Replay];

/// One server, with a calendar that has a page of noise.
struct Site {
    cluster: Cluster,
    caller: Caller,
    server: ServerId,
}

struct Client {
    connection: Connection,
    serial: u64,
}

fn file() -> FileName {
    FileName::new("csl", "noise")
}

fn noise(bytes: usize) -> Page {
    let noise: Vec<_> = (0..bytes).map(|_| fastrand::u8(..)).collect();
    Page::new(PageKind::Detail, &noise).expect("a page")
}

fn stage(pages: Vec<(PageNo, Page)>) -> Request {
    let (txn, file) = (TxnId(fastrand::u128(..).to_le_bytes()), file());
    Request::Write { txn, file, pages }
}

fn write() -> Request {
    stage(vec![(0, noise(NOISE_BYTES))])
}

impl Site {
    fn new() -> Self {
        let cluster = Cluster::behind_proxies(1);
        let noise: String = (0..NOISE_BYTES / 2)
            .map(|_| fastrand::alphanumeric())
            .collect();
        let admin = &cluster.admin;
        admin.ok(&["calendar", "create", "Noise.CSL"]);
        admin.ok(&[
            "add",
            "Noise.CSL",
            "Noise",
            "--start",
            "2026-03-02",
            "--description",
            &noise,
        ]);
        let (caller, server) = credentials(admin);
        Self {
            caller,
            server,
            cluster,
        }
    }

    /// Connections that share a new line.
    async fn connect<const N: usize>(&self, quality: Quality) -> [Client; N] {
        self.cluster.switch_to(&Line::new(quality));
        let (address, pulse) = (self.cluster.proxy().address().to_string(), Pulse::default());
        let dials = [(); N].map(|()| self.caller.connect(self.server, &address, &pulse));
        let mut dialled = join_all(dials).await.into_iter().flatten();
        [(); N].map(|()| Client {
            connection: dialled.next().expect("a connection").0,
            serial: 0,
        })
    }

    /// A request for the calendar's fullest page.
    async fn read(&self) -> Request {
        let [mut client] = self.connect(Quality::FAST).await;
        let Reply::Opened(stats) = client
            .call(Request::Peek {
                files: vec![file()],
            })
            .await
        else {
            unreachable!("a peek is answered with headers");
        };
        let header = &stats[0].header;
        let read = |pages| Request::Read {
            file: file(),
            version: header.version.number,
            pages,
        };
        let all = (0..header.body.as_ref().expect("the calendar").size).collect();
        let Reply::Pages { pages, .. } = client.call(read(all)).await else {
            unreachable!("a read is answered with pages");
        };
        let fullest = pages.iter().max_by_key(|page| page.page.bytes().len());
        read(vec![fullest.expect("a page").number])
    }
}

impl Client {
    fn send(&mut self, lane: Lane, request: Request) -> u64 {
        self.serial += 1;
        (self.connection.outgoing)(ToServer::Request(lane.request(self.serial), request));
        lane.request(self.serial)
    }

    async fn reply(&mut self) -> (Lane, Reply) {
        loop {
            let message = self.connection.incoming.next().await.expect("a message");
            if let (lane, ToClient::Reply(_, result)) = (message.lane(), message) {
                return (lane, result.expect("no refusal"));
            }
        }
    }

    async fn call(&mut self, request: Request) -> Reply {
        self.send(Lane::Interactive, request);
        self.reply().await.1
    }

    fn fill(&mut self, lanes: &[Lane], request: &dyn Fn() -> Request) {
        for &lane in lanes.iter().cycle().take(lanes.len() * DEPTH) {
            self.send(lane, request());
        }
    }

    /// Replaces each request that is answered for `span`, and counts those of each lane.
    async fn keep_full(&mut self, request: &dyn Fn() -> Request, span: Duration) -> [f64; 4] {
        let mut counts = [0.0; 4];
        let refill = async {
            loop {
                let (lane, _) = self.reply().await;
                counts[lane as usize] += 1.0;
                self.send(lane, request());
            }
        };
        let _: Result<(), _> = timeout(span, refill).await;
        counts
    }

    /// The median and the longest of some interactive round trips. Replay stays as full as it is.
    async fn ping(&mut self) -> [Duration; 2] {
        self.keep_full(&write, SETTLING).await;
        let mut trips = Vec::new();
        for _ in 0..PINGS {
            let pause = Duration::from_millis(fastrand::u64(..500));
            self.keep_full(&write, pause).await;
            let start = Instant::now();
            self.send(Lane::Interactive, Request::Peek { files: Vec::new() });
            while self.reply().await.0 == Lane::Replay {
                self.send(Lane::Replay, write());
            }
            trips.push(start.elapsed());
        }
        trips.sort();
        [trips[PINGS / 2], trips[PINGS - 1]]
    }
}

fn percentages(lanes: &[Lane], amount: impl Fn(usize) -> f64) -> Vec<f64> {
    let amounts = lanes.iter().map(|&lane| amount(lane as usize));
    let total: f64 = amounts.clone().sum();
    amounts.map(|own| own / total * 100.0).collect()
}

/// Each trial has a line of its own, so they all run at once.
pub fn shares(_: &Options, table: &mut Table) {
    let site = Site::new();
    let measure = async {
        let read = site.read().await;
        let read = || read.clone();
        let ways: [(_, &dyn Fn() -> Request); 2] = [("up", &write), ("down", &read)];
        let mut trials = Vec::new();
        for (way, request) in ways {
            for (lanes, tickets) in [(BOTH, "8:3:1"), (BOTH, "8:2:3"), (ALL, "8:3:1")] {
                let [client] = site.connect(Quality::WEAK).await;
                trials.push((
                    way,
                    request,
                    lanes,
                    tickets.parse().expect("tickets"),
                    client,
                ));
                // A server hangs up on a client that is silent for long.
                let beat = |trial: &(_, _, _, _, Client)| {
                    (trial.4.connection.outgoing)(ToServer::Heartbeat)
                };
                trials.iter().for_each(beat);
            }
        }
        let runs = trials
            .into_iter()
            .map(async |(way, request, lanes, shares, mut client)| {
                (client.connection.outgoing)(ToServer::Shares(shares));
                client.fill(lanes, request);
                client.keep_full(request, SETTLING).await;
                let counts = client.keep_full(request, SPAN).await;
                (way, lanes, shares, counts)
            });
        join_all(runs).await
    };
    let mut worst = 0.0_f64;
    for (way, lanes, shares, counts) in Runtime::new().expect("a runtime").block_on(measure) {
        let measured = percentages(lanes, |lane| counts[lane]);
        let due = percentages(lanes, |lane| shares.tickets()[lane].into());
        let misses = measured
            .iter()
            .zip(&due)
            .map(|(own, due)| (own - due).abs());
        worst = misses.fold(worst, f64::max);
        let [measured, due] = [measured, due].map(|parts| {
            let parts: Vec<_> = parts.iter().map(|part| format!("{part:.0}")).collect();
            parts.join(" : ") + " %"
        });
        let names = if lanes == ALL {
            "all three lanes"
        } else {
            "fetch and replay"
        };
        let work = format!("shares of {names}, {way} a weak link");
        table.state(work, measured, (&format!("the tickets, at {shares}"), due));
    }
    table.note(format!(
        "The shares are within {worst:.1} points of the tickets'; the promise is 5."
    ));
}

/// Bulk over a fast and long link, beside what the link could carry.
pub fn throughput(_: &Options, table: &mut Table) {
    const LONG: Quality = Quality {
        bits_per_second: 20_000_000,
        delay: Duration::from_millis(50),
    };
    const REQUESTS: usize = 40;
    const PAGES: usize = 64;
    let site = Site::new();
    let bulk = || {
        let pages = (0..PAGES as u32).map(|number| (number, noise(PAGE_BYTES)));
        stage(pages.collect())
    };
    let measure = async {
        let [mut client] = site.connect(LONG).await;
        let (requests, start) = ([(); REQUESTS].map(|()| bulk()), Instant::now());
        for request in requests {
            client.send(Lane::Replay, request);
        }
        for _ in 0..REQUESTS {
            client.reply().await;
        }
        start.elapsed()
    };
    let taken = Runtime::new().expect("a runtime").block_on(measure);
    let bits = (REQUESTS * PAGES * PAGE_BYTES * 8) as f64;
    let least = Duration::from_secs_f64(bits / LONG.bits_per_second as f64) + LONG.delay * 2;
    table.compare(
        "send 10 MiB on a new connection, at 20 Mbit/s and 50 ms".into(),
        Some(taken),
        ("the link's limit", Some(least)),
    );
}

/// Replay fills three connections over one line, as a commit to three servers does.
pub fn delay(_: &Options, table: &mut Table) {
    let site = Site::new();
    let measure = async {
        let [mut idle] = site.connect(Quality::WEAK).await;
        let mut busy: [_; 3] = site.connect(Quality::WEAK).await;
        // A replay opens its calendars before it sends pages.
        let peek = || Request::Peek { files: Vec::new() };
        join_all(busy.iter_mut().map(|client| client.call(peek()))).await;
        busy.iter_mut()
            .for_each(|client| client.fill(&[Lane::Replay], &write));
        let [asking, others @ ..] = &mut busy;
        let others = join_all(
            others
                .iter_mut()
                .map(|other| other.keep_full(&write, Duration::MAX)),
        );
        tokio::select! {
            trips = join(asking.ping(), idle.ping()) => trips,
            _ = others => unreachable!("they go on for ever"),
        }
    };
    let (busy, idle) = Runtime::new().expect("a runtime").block_on(measure);
    for (index, which) in ["median", "longest"].into_iter().enumerate() {
        table.compare(
            format!("a request during replay on a weak link, {which} of {PINGS}"),
            Some(busy[index]),
            ("Violet, with no replay", Some(idle[index])),
        );
    }
}
