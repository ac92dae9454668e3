//! Waiting for progress, which must come.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::desk::Desk;
use crate::Error;

/// How long anything may take once a majority is back. It allows for a dead client's connection
/// to be found silent, and for every other time-out after that.
pub(super) const PROGRESS_LIMIT: Duration = Duration::from_secs(30);
pub(super) const POLL: Duration = Duration::from_millis(100);

/// Has a client try until it succeeds, which it must within the limit.
pub(super) async fn insist<T, F>(
    what: &str,
    desk: &Arc<Desk>,
    attempt: impl Fn(Arc<Desk>) -> F,
) -> T
where
    T: Send + 'static,
    F: Future<Output = Result<T, Error>> + Send + 'static,
{
    insist_for(PROGRESS_LIMIT, what, desk, attempt).await
}

pub(super) async fn insist_for<T, F>(
    limit: Duration,
    what: &str,
    desk: &Arc<Desk>,
    attempt: impl Fn(Arc<Desk>) -> F,
) -> T
where
    T: Send + 'static,
    F: Future<Output = Result<T, Error>> + Send + 'static,
{
    let mut last = None;
    let attempts = async {
        loop {
            match desk.machine.process().run(attempt(desk.clone())).await {
                Some(Ok(value)) => return value,
                Some(Err(error)) => last = Some(error),
                None => {}
            }
            sleep(POLL).await;
        }
    };
    let result = timeout(limit, attempts).await;
    result.unwrap_or_else(|_| panic!("no progress: {} cannot {what}: {last:?}", desk.machine.name))
}

pub(super) async fn until(what: &str, limit: Duration, holds: impl Fn() -> bool) {
    let wait = async {
        while !holds() {
            sleep(POLL).await;
        }
    };
    assert!(
        timeout(limit, wait).await.is_ok(),
        "no progress: it never comes true that {what}"
    );
}
