//! Refreshing the feeds that are due, for as long as the agent runs.
//!
//! Each refresh has a thread of its own, so that no command and no other feed waits for it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};

use super::threads::STACK_BYTES;
use crate::level3::calendars::Name;
use crate::session::Backend;

/// The least time between two looks. The first lets the command that started the agent go first.
const SHORTEST_PAUSE: Duration = Duration::from_millis(250);
/// The longest, since timers stand still while the machine sleeps.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// The pause while a feed waits for its turn, or for another mode.
const OVERDUE_PAUSE: Duration = Duration::from_secs(2);
/// How long a feed rests if not even its failure could be noted.
const REST: Duration = Duration::from_secs(60);
const MAX_AT_ONCE: usize = 4;

pub(super) async fn keep_refreshing(backend: Arc<Backend>) {
    let mut running = BTreeMap::<String, JoinHandle<()>>::new();
    loop {
        sleep(SHORTEST_PAUSE).await;
        running.retain(|_, thread| !thread.is_finished());
        let mut feeds = backend.feeds.list().await.unwrap_or_default();
        feeds.sort_by_key(|feed| feed.due);
        let now = backend.node.platform().now();
        let mut pause = LONGEST_PAUSE;
        for feed in feeds {
            let left = (feed.due - now).to_std().unwrap_or_default();
            pause = pause.min(if left.is_zero() { OVERDUE_PAUSE } else { left });
            let may_start = running.len() < MAX_AT_ONCE && backend.offline.mode().keeps_in_touch();
            if left.is_zero() && may_start && !running.contains_key(&feed.calendar) {
                let thread = start(backend.clone(), &feed.calendar);
                running.extend(thread.map(|thread| (feed.calendar, thread)));
            }
        }
        drop(timeout(pause, backend.feeds.news.notified()).await);
    }
}

fn start(backend: Arc<Backend>, calendar: &str) -> Option<JoinHandle<()>> {
    let (name, runtime) = (Name::parse(calendar).ok()?, Handle::current());
    let work = move || {
        if let Err(error) = runtime.block_on(backend.feeds.refresh(&name, &drop)) {
            tracing::info!(%error, "a refresh was not noted");
            thread::sleep(REST);
        }
    };
    let builder = thread::Builder::new().stack_size(STACK_BYTES);
    builder.spawn(work).ok()
}
