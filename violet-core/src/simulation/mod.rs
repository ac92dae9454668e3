//! The real client and server code in a seeded world where things go wrong.
//!
//! Everything from sessions down to the page server runs unchanged, on one thread and on Tokio's
//! paused clock. Only tasks, randomness, the date, disks and connections are replaced, by
//! [`world`]. A seed chooses the servers, their votes, the work and the faults, and so gives one
//! trace. `docs/testing.md` says how to run many seeds, or print one.

mod cluster;
mod copied_homes;
mod deposed;
mod desk;
mod failing_disks;
mod fairness;
mod faults;
mod groups;
mod history;
mod machine;
mod member;
mod outage;
mod patience;
mod run;
mod seeds;
mod timing;
mod travel;
mod workload;
mod world;
mod wrong_clocks;

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    /// While this thread simulates: the first panic. Tokio would swallow that of a task.
    static FIRST_PANIC: RefCell<Option<Option<String>>> = const { RefCell::new(None) };
}

/// Runs a story on simulated time. It fails if any of its tasks panics.
fn simulate<T>(story: impl Future<Output = T>) -> Result<T, String> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            FIRST_PANIC.with_borrow_mut(|first| match first {
                Some(first) => drop(first.get_or_insert_with(|| info.to_string())),
                None => usual(info),
            });
        }));
    });
    FIRST_PANIC.set(Some(None));
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build();
    let result = panic::catch_unwind(AssertUnwindSafe(|| runtime.unwrap().block_on(story)));
    match (FIRST_PANIC.take().flatten(), result) {
        (None, Ok(value)) => Ok(value),
        (panic, _) => Err(panic.unwrap_or_default()),
    }
}
