//! A TCP connection, and the greetings that come before its frames.

use std::io;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout, timeout_at};

use super::frames;
use crate::limits::CLIENT_SILENCE;

/// What is written with one time limit, and what the kernel may hold that it has not sent.
const CHUNK_BYTES: usize = 16 << 10;

/// Has small writes leave at once, and keeps the rest where a later one can overtake it.
pub(super) fn tune(tcp: &TcpStream) -> io::Result<()> {
    // Without it the kernel's queue is still bounded, by the pace.
    #[cfg(target_os = "linux")]
    drop(socket2::SockRef::from(tcp).set_tcp_notsent_lowat(CHUNK_BYTES as u32));
    tcp.set_nodelay(true)
}

/// Writes and flushes, for as long as the peer keeps taking bytes.
pub(super) async fn write(to: &mut (impl AsyncWrite + Unpin), bytes: &[u8]) -> io::Result<()> {
    for chunk in bytes.chunks(CHUNK_BYTES) {
        timeout(CLIENT_SILENCE, to.write_all(chunk)).await??;
    }
    timeout(CLIENT_SILENCE, to.flush()).await?
}

/// Appends a greeting or a verdict, after its length.
pub(super) fn put_whole(message: &impl Serialize, out: &mut Vec<u8>) -> io::Result<()> {
    let body = frames::encode(message)?;
    out.extend((body.len() as u32).to_be_bytes());
    out.extend(body);
    Ok(())
}

/// Reads one.
pub(super) async fn read_whole<T: DeserializeOwned>(
    from: &mut (impl AsyncRead + Unpin),
    limit: usize,
) -> io::Result<T> {
    postcard::from_bytes(&read_bytes(from, limit).await?).map_err(|_| frames::garbled())
}

/// Reads a length, and that many bytes. Memory is taken as they arrive, never on its word.
pub(super) async fn read_bytes(
    from: &mut (impl AsyncRead + Unpin),
    limit: usize,
) -> io::Result<Vec<u8>> {
    let length = from.read_u32().await?;
    if length as usize > limit {
        return Err(frames::too_long());
    }
    let mut bytes = Vec::with_capacity(CHUNK_BYTES.min(length as usize));
    if from.take(length.into()).read_to_end(&mut bytes).await? < length as usize {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(bytes)
}

/// When bytes last came from a server, be they a part of a handshake or of a TLS record. That
/// tells a slow link from a dead one.
#[derive(Clone, Debug)]
pub struct Pulse(Arc<Mutex<Instant>>, Option<Arc<Self>>);

impl Default for Pulse {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Instant::now())), None)
    }
}

impl Pulse {
    /// The pulse of one of several connections that this one stands for.
    #[must_use]
    pub fn branch(&self) -> Self {
        Self(Self::default().0, Some(Arc::new(self.clone())))
    }

    /// Waits for `work`, unless no byte comes for as long as `silence`.
    pub async fn attend<T>(&self, silence: Duration, work: impl Future<Output = T>) -> Option<T> {
        let (mut work, mut since) = (pin!(work), Instant::now());
        loop {
            if let Ok(result) = timeout_at(since + silence, &mut work).await {
                return Some(result);
            }
            let last = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
            since = Some(last).filter(|&last| last > since)?;
        }
    }

    fn beat(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now();
        self.1.iter().for_each(|stem| stem.beat());
    }
}

/// A connection that keeps a pulse.
pub(super) struct Watched(pub(super) TcpStream, pub(super) Pulse);

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let polled = Pin::new(&mut self.0).poll_read(context, buffer);
        if polled.is_ready() {
            self.1.beat();
        }
        polled
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.0.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}
