//! Reading a request's body, within bounds on its size, its time and the memory of all.

use std::time::Duration;

use http_body_util::BodyExt;
use hyper::body::{Body, Bytes};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;

use super::rebuff::Rebuff;
use super::stall::STALL_LIMIT;

/// That of the largest event.
const MAX_BYTES: usize = 16 << 20;
/// Every connection may hold this much, and is read this far before its password is checked.
const SMALL_BYTES: usize = 64 << 10;
/// What all bodies may hold beyond that.
const BUDGET_BYTES: usize = 256 << 20;
const TIME_LIMIT: Duration = Duration::from_secs(600);

pub(super) struct Bodies(Semaphore);

pub(super) fn is_small(body: &impl Body) -> bool {
    body.size_hint()
        .upper()
        .is_some_and(|size| size <= SMALL_BYTES as u64)
}

impl Bodies {
    pub(super) fn new() -> Self {
        Self(Semaphore::new(BUDGET_BYTES))
    }

    /// The body, and its share of the budget.
    pub(super) async fn read(
        &self,
        mut body: impl Body<Data = Bytes> + Unpin,
    ) -> Result<(Bytes, Option<SemaphorePermit<'_>>), Rebuff> {
        let too_large = Rebuff::TooLarge(MAX_BYTES >> 20);
        if body.size_hint().lower() > MAX_BYTES as u64 {
            return Err(too_large);
        }
        let (mut bytes, mut share) = (Vec::new(), None::<SemaphorePermit<'_>>);
        let reading = async {
            while let Some(frame) = timeout(STALL_LIMIT, body.frame())
                .await
                .or(Err(Rebuff::TooSlow))?
            {
                let data = frame
                    .or(Err(Rebuff::CutShort))?
                    .into_data()
                    .unwrap_or_default();
                let size = bytes.len() + data.len();
                if size > MAX_BYTES {
                    return Err(too_large);
                }
                if size > SMALL_BYTES {
                    let mut more = self
                        .0
                        .try_acquire_many(data.len() as u32)
                        .or(Err(Rebuff::Busy))?;
                    share.take().into_iter().for_each(|held| more.merge(held));
                    share = Some(more);
                }
                bytes.extend_from_slice(&data);
            }
            Ok(())
        };
        timeout(TIME_LIMIT, reading)
            .await
            .or(Err(Rebuff::TooSlow))??;
        Ok((bytes.into(), share))
    }
}

#[cfg(test)]
mod tests {
    use std::pin::Pin;
    use std::task::{Context, Poll, ready};

    use http_body_util::Full;
    use hyper::body::Frame;
    use tokio::time::{Instant, Interval, interval};

    use super::*;

    /// A byte at each tick, for ever.
    struct Trickle(Interval);

    impl Body for Trickle {
        type Data = Bytes;
        type Error = ();

        fn poll_frame(
            mut self: Pin<&mut Self>,
            context: &mut Context<'_>,
        ) -> Poll<Option<Result<Frame<Bytes>, ()>>> {
            ready!(self.0.poll_tick(context));
            Poll::Ready(Some(Ok(Frame::data("x".into()))))
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_sender_that_stalls_or_trickles_is_given_up() {
        for (pace, limit) in [
            (STALL_LIMIT * 2, STALL_LIMIT),
            (STALL_LIMIT / 2, TIME_LIMIT),
        ] {
            let (bodies, began) = (Bodies::new(), Instant::now());
            let read = bodies.read(Trickle(interval(pace))).await;
            assert_eq!(
                (read.err(), began.elapsed()),
                (Some(Rebuff::TooSlow), limit)
            );
        }
    }

    #[tokio::test]
    async fn large_bodies_share_a_budget_that_small_ones_do_not_need() {
        let bodies = Bodies(Semaphore::new(3 * SMALL_BYTES));
        let read = |size| bodies.read(Full::new(Bytes::from(vec![0; size])));
        let first = read(2 * SMALL_BYTES).await.unwrap();
        assert_eq!(read(2 * SMALL_BYTES).await.err(), Some(Rebuff::Busy));
        assert!(read(SMALL_BYTES).await.is_ok());
        drop(first);
        assert!(read(2 * SMALL_BYTES).await.is_ok());
    }
}
