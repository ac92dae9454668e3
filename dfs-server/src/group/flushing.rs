//! Writing the log to its disk. All that arrives during one write joins the next.

use std::pin::pin;

use tokio::time::timeout;

use super::bounds::{FLUSH_LIMIT, LEISURE};
use super::state::{Core, State};
use crate::store::StoreError;

impl Core {
    /// Flushes until the member fails, or has stopped and has nothing left to flush.
    pub(super) async fn keep_flushing(&self) {
        let mut has_garbage = false;
        loop {
            let has_work = |state: &State| has_garbage || state.log.is_dirty();
            self.until_true(|state| has_work(state) || state.is_halted())
                .await;
            let is_urgent = |state: &State| state.log.is_demanded() || state.is_halted();
            drop(timeout(LEISURE, self.until_true(is_urgent)).await);
            let next = self.update(|state| {
                let is_over = state.fault.is_some() || (state.is_stopping && !state.log.is_dirty());
                (!is_over).then(|| state.log.start_flush())
            });
            let Some((write, flush)) = next else { return };
            let mut writing = pin!(self.setup.log.write(write));
            let Ok(written) = timeout(FLUSH_LIMIT, &mut writing).await else {
                self.fail(StoreError::Io("a flush does not finish".into()));
                return drop(writing.await);
            };
            match written {
                Ok(is_left) => has_garbage = is_left,
                Err(cause) => return self.fail(cause),
            }
            self.update(|state| {
                state.log.finish_flush(&flush);
                // Once memory no longer counts, all that it counted for has now reached the disk.
                if (!state.has_ups || state.is_stopping) && !state.log.is_demanded() {
                    state.log.vow(|vows| vows.is_volatile = false);
                }
            });
        }
    }
}
