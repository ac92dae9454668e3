//! The threads that serve connections.
//!
//! Each connection has one to itself, so that a long import or a front end that does not read holds
//! up nobody else. A few wait for the next, since a command would otherwise spend a fifth of its
//! time on the making of a thread and of its stack.

use std::io;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

pub(super) const STACK_BYTES: usize = 8 << 20;
/// The threads that stay when their connections have closed.
const SPARE: usize = 2;
/// The pause after a failed accept, which mostly means that descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

struct Threads<F> {
    listener: UnixListener,
    serve: F,
    idle: AtomicUsize,
}

/// Has `serve` called with each connection, until the process ends.
pub(super) fn accept(
    listener: UnixListener,
    serve: impl Fn(UnixStream) + Send + Sync + 'static,
) -> io::Result<()> {
    let idle = AtomicUsize::new(0);
    Arc::new(Threads {
        listener,
        serve,
        idle,
    })
    .add()
}

impl<F: Fn(UnixStream) + Send + Sync + 'static> Threads<F> {
    fn add(self: &Arc<Self>) -> io::Result<()> {
        self.idle.fetch_add(1, SeqCst);
        let threads = self.clone();
        let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
        let spawned = builder.spawn(move || threads.work()).map(drop);
        spawned.inspect_err(|_| {
            self.idle.fetch_sub(1, SeqCst);
        })
    }

    fn work(self: Arc<Self>) {
        loop {
            // The last idle thread serves nobody unless another can take its place.
            let accepted = self.listener.accept().and_then(|(stream, _)| {
                let leave = |idle: usize| (idle > 1).then(|| idle - 1);
                while self.idle.fetch_update(SeqCst, SeqCst, leave).is_err() {
                    self.add()?;
                }
                Ok(stream)
            });
            match accepted {
                Ok(stream) => (self.serve)(stream),
                Err(error) => {
                    tracing::warn!(%error, "a connection could not be served");
                    std::thread::sleep(ACCEPT_PAUSE);
                    continue;
                }
            }
            let stay = |idle: usize| (idle < SPARE).then_some(idle + 1);
            if self.idle.fetch_update(SeqCst, SeqCst, stay).is_err() {
                return;
            }
        }
    }
}
