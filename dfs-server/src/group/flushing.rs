//! Writing the log to its disk. All that arrives during one write joins the next.

use tokio::time::timeout;

use super::bounds::LEISURE;
use super::state::{Core, Disk, State, Write};

impl Core {
    /// Flushes until a write fails, or the member has halted and has nothing left to flush.
    pub(super) async fn keep_flushing(&self) {
        let mut has_garbage = false;
        loop {
            let has_work = |state: &State| has_garbage || state.log.is_dirty();
            self.until_true(|state| has_work(state) || state.is_halted())
                .await;
            let is_urgent = |state: &State| state.log.is_demanded() || state.is_halted();
            drop(timeout(LEISURE, self.until_true(is_urgent)).await);
            let next = self.update(|state| {
                let is_over = state.is_halted() && !state.log.is_dirty();
                (!is_over).then(|| state.log.start_flush())
            });
            let Some((write, flush)) = next else { return };
            let bytes = write.records.iter().map(|(_, record)| record.len() as u64);
            let (disk, bytes, is_flush) = (Disk::Log, bytes.sum(), true);
            let kind = Write {
                disk,
                bytes,
                is_flush,
            };
            match self.watch_write(kind, self.setup.log.write(write)).await {
                Ok(is_left) => has_garbage = is_left,
                Err(cause) => return self.fail(cause),
            }
            self.update(|state| {
                state.log.finish_flush(&flush);
                // Once memory no longer counts, all that it counted for has now reached the disk.
                let is_safe = (!state.has_ups || state.is_stopping) && !state.log.is_demanded();
                if is_safe && state.log.vows().is_volatile {
                    state.log.vow(|vows| vows.is_volatile = false);
                    state.log.demand();
                }
            });
        }
    }
}
