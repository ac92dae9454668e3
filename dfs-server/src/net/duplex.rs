//! The two halves of a connection that has been greeted: frames meet the socket here.

use std::future::poll_fn;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::{BoxStream, Fuse};
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::sync::Notify;
use tokio::task::unconstrained;
use tokio::time::{sleep, timeout};

use super::frames::{self, Assembler, HEADER_BYTES, Header, Scheduler};
use super::socket;
use crate::limits::CLIENT_SILENCE;
use crate::protocol::{Lane, Shares};

/// How often the reader of a message that takes long says that bytes are still coming.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(5);

/// Each lane's encoded messages. One is taken only when the one before has left.
pub(super) type Sources = [BoxStream<'static, io::Result<Vec<u8>>>; 4];

/// What the writer has yet to hear.
#[derive(Default)]
struct News {
    receipts_come: u16,
    receipts_owed: u16,
    shares: Option<Shares>,
    is_reader_gone: bool,
}

/// Tells the writer things.
#[derive(Clone, Default)]
pub(super) struct Hatch(Arc<(Mutex<News>, Notify)>);

impl Hatch {
    pub(super) fn set_shares(&self, shares: Shares) {
        self.tell(|news| news.shares = Some(shares));
    }

    fn tell(&self, change: impl FnOnce(&mut News)) {
        change(&mut self.news());
        self.0.1.notify_one();
    }

    fn news(&self) -> MutexGuard<'_, News> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn split<S: AsyncRead + AsyncWrite>(stream: S) -> (Reader<S>, Writer<S>, Hatch) {
    let ((from, to), hatch, now) = (tokio::io::split(stream), Hatch::default(), Instant::now());
    let reader = Reader {
        from,
        hatch: hatch.clone(),
        assembler: Assembler::default(),
        reported: now,
    };
    let writer = Writer {
        to,
        hatch: hatch.clone(),
        scheduler: Scheduler::new(fastrand::u64(..), now),
    };
    (reader, writer, hatch)
}

pub(super) struct Reader<S> {
    from: ReadHalf<S>,
    hatch: Hatch,
    assembler: Assembler,
    reported: Instant,
}

impl<S: AsyncRead> Reader<S> {
    /// The next message, or `None` if a long one is still arriving.
    pub(super) async fn next<T: DeserializeOwned>(&mut self) -> io::Result<Option<T>> {
        let count = |counter: &mut u16, more| *counter = counter.saturating_add(more);
        loop {
            // Frames come from a buffer, and a flood of them must leave time for other work.
            tokio::task::consume_budget().await;
            let mut header = [0; HEADER_BYTES];
            self.from.read_exact(&mut header).await?;
            let part = match Header::parse(header)? {
                Header::Part(part) => part,
                Header::Receipts(more) => {
                    self.hatch.tell(|news| count(&mut news.receipts_come, more));
                    continue;
                }
            };
            self.from
                .read_exact(self.assembler.room_for(&part)?)
                .await?;
            if part.asks() {
                self.hatch.tell(|news| count(&mut news.receipts_owed, 1));
            }
            let message = self.assembler.finish(&part)?;
            if message.is_some() {
                return Ok(message);
            }
            if self.reported.elapsed() >= PROGRESS_INTERVAL {
                self.reported = Instant::now();
                return Ok(None);
            }
        }
    }
}

impl<S> Drop for Reader<S> {
    fn drop(&mut self) {
        self.hatch.tell(|news| news.is_reader_gone = true);
    }
}

pub(super) struct Writer<S> {
    to: WriteHalf<S>,
    hatch: Hatch,
    scheduler: Scheduler,
}

impl<S: AsyncWrite> Writer<S> {
    /// Writes messages until there are no more, or the peer has stopped taking them.
    pub(super) async fn run(mut self, sources: Sources) -> io::Result<()> {
        let (mut sources, hatch) = (sources.map(StreamExt::fuse), self.hatch.clone());
        loop {
            let waited = self
                .scheduler
                .pace
                .waiting_since()
                .map(|since| since.elapsed());
            let patience = CLIENT_SILENCE.saturating_sub(waited.unwrap_or_default());
            // With a budget, a lane might seem empty when it is not, and be overtaken.
            let gathered = unconstrained(poll_fn(|context| self.gather(&mut sources, context)));
            let packet = tokio::select! {
                biased;
                packet = gathered => packet?,
                () = hatch.0.1.notified() => continue,
                () = sleep(patience), if waited.is_some() => match patience.is_zero() {
                    true => return Err(io::ErrorKind::TimedOut.into()),
                    false => continue,
                },
            };
            if packet.is_empty() {
                return timeout(CLIENT_SILENCE, self.to.shutdown()).await?;
            }
            socket::write(&mut self.to, &packet).await?;
        }
    }

    /// About one turn's worth of frames, which share a packet. None means that it is all over.
    fn gather(
        &mut self,
        sources: &mut [Fuse<BoxStream<'static, io::Result<Vec<u8>>>>; 4],
        context: &mut Context<'_>,
    ) -> Poll<io::Result<Vec<u8>>> {
        let (scheduler, now, mut packet) = (&mut self.scheduler, Instant::now(), Vec::new());
        let news = std::mem::take(&mut *self.hatch.news());
        if !(0..news.receipts_come).all(|_| scheduler.pace.receive(now)) {
            return Poll::Ready(Err(frames::garbled()));
        }
        if let Some(shares) = news.shares {
            scheduler.lottery.set_shares(shares);
        }
        if news.receipts_owed > 0 {
            frames::put_receipts(news.receipts_owed, &mut packet);
        }
        while packet.len() < scheduler.pace.turn_bytes() {
            // The urgent lane is looked at last, so it has all that was sent before the others'.
            for (lane, source) in Lane::ALL.into_iter().zip(&mut *sources) {
                if scheduler.is_free(lane)
                    && let Poll::Ready(Some(message)) = source.poll_next_unpin(context)
                {
                    scheduler.load(lane, message?);
                }
            }
            if scheduler.put_frame(now, &mut packet).is_none() {
                break;
            }
        }
        if news.is_reader_gone {
            self.hatch.news().is_reader_gone = true;
        }
        let is_over = news.is_reader_gone || sources.iter().all(Fuse::is_done);
        match packet.is_empty() && !is_over {
            true => Poll::Pending,
            false => Poll::Ready(Ok(packet)),
        }
    }
}
