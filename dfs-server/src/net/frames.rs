//! Length-prefixed messages on a byte stream.

use std::io;
use std::time::Duration;

use futures_util::{FutureExt, Stream, StreamExt};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, timeout};

use crate::limits::{CLIENT_SILENCE, FRAME_BYTES};

/// How often the reader of a frame that takes long says that bytes are still coming.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);
/// The bytes that are read, or gathered for writing, at a time.
const CHUNK: usize = 16 << 10;

/// Appends a message's frame, unless it would be too long.
pub(super) fn encode(message: &impl Serialize, buffer: &mut Vec<u8>) -> io::Result<()> {
    let body = postcard::to_stdvec(message).map_err(io::Error::other)?;
    if body.len() > FRAME_BYTES {
        return Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            "a message is too long",
        ));
    }
    buffer.extend((body.len() as u32).to_be_bytes());
    buffer.extend(body);
    Ok(())
}

/// Writes and flushes, for as long as the peer keeps taking bytes.
pub(super) async fn write(to: &mut (impl AsyncWrite + Unpin), bytes: &[u8]) -> io::Result<()> {
    for chunk in bytes.chunks(CHUNK) {
        timeout(CLIENT_SILENCE, to.write_all(chunk)).await??;
    }
    timeout(CLIENT_SILENCE, to.flush()).await?
}

/// Writes messages until there are no more. Those that are ready together share a packet.
pub(super) async fn pump<T>(
    mut messages: impl Stream<Item = T> + Unpin,
    mut to: impl AsyncWrite + Unpin,
    encode: impl Fn(T, &mut Vec<u8>) -> io::Result<()>,
) -> io::Result<()> {
    while let Some(message) = messages.next().await {
        let (mut buffer, mut ended) = (Vec::new(), false);
        encode(message, &mut buffer)?;
        while buffer.len() < CHUNK
            && !ended
            && let Some(next) = messages.next().now_or_never()
        {
            match next {
                Some(message) => encode(message, &mut buffer)?,
                None => ended = true,
            }
        }
        write(&mut to, &buffer).await?;
        if ended {
            break;
        }
    }
    timeout(CLIENT_SILENCE, to.shutdown()).await?
}

/// Reads frames. Memory is taken as bytes arrive, never on the word of a length.
#[derive(Default)]
pub(super) struct Reader {
    /// The length of the frame under way, and as much of it as has come.
    partial: Option<(usize, Vec<u8>)>,
}

impl Reader {
    /// The next message, or `None` if a long one is still arriving.
    pub(super) async fn next<T: DeserializeOwned>(
        &mut self,
        from: &mut (impl AsyncRead + Unpin),
        limit: usize,
    ) -> io::Result<Option<T>> {
        let (length, mut bytes) = match self.partial.take() {
            Some(partial) => partial,
            None => (from.read_u32().await? as usize, Vec::new()),
        };
        if length > limit {
            return Err(io::Error::new(
                io::ErrorKind::InvalidData,
                "a frame is too long",
            ));
        }
        let report_at = Instant::now() + PROGRESS_INTERVAL;
        while bytes.len() < length {
            let wanted = CHUNK.min(length - bytes.len());
            bytes.reserve(wanted);
            if from.take(wanted as u64).read_buf(&mut bytes).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if bytes.len() < length && Instant::now() >= report_at {
                self.partial = Some((length, bytes));
                return Ok(None);
            }
        }
        let garbled = |_| io::Error::new(io::ErrorKind::InvalidData, "a frame makes no sense");
        postcard::from_bytes(&bytes).map(Some).map_err(garbled)
    }

    pub(super) async fn whole<T: DeserializeOwned>(
        from: &mut (impl AsyncRead + Unpin),
        limit: usize,
    ) -> io::Result<T> {
        let mut reader = Self::default();
        loop {
            if let Some(message) = reader.next(from, limit).await? {
                return Ok(message);
            }
        }
    }
}
