//! A slow and long line on loopback.
//!
//! All connections over one [`Line`] share its rate, first come first served, behind a queue
//! without a bound. That is the worst that a modem can do to a sender who does not hold back.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

/// What a line is like, in each direction.
#[derive(Clone, Copy, Debug)]
pub struct Quality {
    /// The rate for all that TCP carries. Its own headers are not counted.
    pub bits_per_second: u64,
    /// The time on the way, which a round trip takes twice.
    pub delay: Duration,
}

impl Quality {
    /// The modem of the paper on partially connected operation, and a long way.
    pub const WEAK: Self = Self {
        bits_per_second: 38_400,
        delay: Duration::from_millis(200),
    };
    /// As fast as the proxy can be.
    pub const FAST: Self = Self {
        bits_per_second: u64::MAX,
        delay: Duration::ZERO,
    };

    /// A slow line delivers in packets of the paper's size.
    fn packet_bytes(self) -> usize {
        (self.bits_per_second / 8000).clamp(576, 64 << 10) as usize
    }
}

/// The way from a client to the servers.
#[derive(Clone)]
pub struct Line {
    up: Arc<Way>,
    down: Arc<Way>,
}

struct Way {
    quality: Quality,
    free_at: Mutex<Instant>,
    bytes: AtomicU64,
}

impl Line {
    /// A line that has carried nothing.
    pub fn new(quality: Quality) -> Self {
        let [up, down] = [(); 2].map(|()| {
            Arc::new(Way {
                quality,
                free_at: Mutex::new(Instant::now()),
                bytes: AtomicU64::new(0),
            })
        });
        Self { up, down }
    }

    /// The bytes that have been sent towards the servers.
    pub fn bytes_up(&self) -> u64 {
        self.up.bytes.load(Ordering::Relaxed)
    }

    /// The bytes that the servers have sent.
    pub fn bytes_down(&self) -> u64 {
        self.down.bytes.load(Ordering::Relaxed)
    }
}

impl Way {
    /// When a packet that is sent now arrives.
    fn book(&self, bytes: usize) -> Instant {
        self.bytes.fetch_add(bytes as u64, Ordering::Relaxed);
        let takes = bytes as f64 * 8.0 / self.quality.bits_per_second as f64;
        let mut free_at = self.free_at.lock().expect("no panic");
        *free_at = free_at.max(Instant::now()) + Duration::from_secs_f64(takes);
        *free_at + self.quality.delay
    }

    /// Carries bytes until either end closes.
    fn carry(&self, mut from: &TcpStream, mut to: &TcpStream) {
        let (sender, packets) = mpsc::channel::<(Instant, Vec<u8>)>();
        thread::scope(move |scope| {
            scope.spawn(move || {
                for (due, packet) in packets {
                    thread::sleep(due.saturating_duration_since(Instant::now()));
                    if to.write_all(&packet).is_err() {
                        break;
                    }
                }
                drop(to.shutdown(Shutdown::Both));
            });
            let mut buffer = vec![0; self.quality.packet_bytes()];
            while let Ok(length @ 1..) = from.read(&mut buffer) {
                drop(sender.send((self.book(length), buffer[..length].to_vec())));
            }
        });
    }
}

/// A loopback port that leads to a server. Dropping it closes the port.
pub struct Proxy {
    address: SocketAddr,
    shared: Arc<Shared>,
}

struct Shared {
    line: Mutex<Line>,
    connections: AtomicUsize,
    is_closed: AtomicBool,
}

impl Proxy {
    /// A proxy for `server`, on a fast line.
    pub fn new(server: SocketAddr) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).expect("a free port");
        let proxy = Self {
            address: listener.local_addr().expect("a bound socket"),
            shared: Arc::new(Shared {
                line: Mutex::new(Line::new(Quality::FAST)),
                connections: AtomicUsize::new(0),
                is_closed: AtomicBool::new(false),
            }),
        };
        let shared = proxy.shared.clone();
        thread::spawn(move || {
            let is_open = |_: &_| !shared.is_closed.load(Ordering::Relaxed);
            for client in listener.incoming().take_while(is_open).flatten() {
                let (line, shared) = (
                    shared.line.lock().expect("no panic").clone(),
                    shared.clone(),
                );
                thread::spawn(move || shared.relay(&client, server, &line));
            }
        });
        proxy
    }

    /// What the server is to advertise.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Puts the connections that are made from now on over `line`. Earlier ones keep theirs.
    pub fn switch_to(&self, line: &Line) {
        *self.shared.line.lock().expect("no panic") = line.clone();
    }

    /// The connections that are open.
    pub fn connections(&self) -> usize {
        self.shared.connections.load(Ordering::Relaxed)
    }
}

impl Shared {
    fn relay(&self, client: &TcpStream, server: SocketAddr, line: &Line) {
        let Ok(server) = TcpStream::connect(server) else {
            return;
        };
        drop((client.set_nodelay(true), server.set_nodelay(true)));
        self.connections.fetch_add(1, Ordering::Relaxed);
        // TCP's own handshake.
        thread::sleep(line.up.quality.delay * 2);
        thread::scope(|scope| {
            scope.spawn(|| line.up.carry(client, &server));
            line.down.carry(&server, client);
        });
        self.connections.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, Ordering::Relaxed);
        drop(TcpStream::connect(self.address));
    }
}
