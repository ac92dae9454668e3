//! Counts the pages that this thread reads and writes, so that tests can bound work without a clock.

use std::cell::Cell;

thread_local!(static PAGES: Cell<usize> = const { Cell::new(0) });

pub(super) fn count(pages: usize) {
    PAGES.set(PAGES.get() + pages);
}

/// The pages that `work` reads and writes, whether or not they are cached.
pub(crate) async fn of<T>(work: impl Future<Output = T>) -> usize {
    let before = PAGES.get();
    work.await;
    PAGES.get() - before
}
