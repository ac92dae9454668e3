//! A client that keeps committing while something else goes on.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use tests::{Home, wait_until};

use crate::member::Member;

/// A commit that is only logged waits for no server. Without a pause the client would take the
/// processor from the servers that are coming back.
const OFFLINE_PAUSE: Duration = Duration::from_millis(200);

/// Adds events to a view, one commit after another. Every one must succeed.
#[derive(Default)]
pub struct Load {
    commits: AtomicUsize,
    is_over: AtomicBool,
}

/// Ends the load when either side does, even by a panic.
struct Ending<'a>(&'a Load);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

impl Load {
    /// Runs `work` under load, and returns the titles that were added, in the order of a list.
    pub fn during(home: &Home, view: &str, work: impl FnOnce(&Self)) -> Vec<String> {
        let load = Self::default();
        thread::scope(|scope| {
            scope.spawn(|| load.run(home, view));
            let _ending = Ending(&load);
            load.goes_on();
            work(&load);
            load.goes_on();
        });
        (0..load.commits.into_inner()).map(title).collect()
    }

    /// Waits for a commit that began after this call.
    pub fn goes_on(&self) {
        let before = self.commits.load(SeqCst);
        wait_until("the load goes on", || {
            assert!(!self.is_over.load(SeqCst), "the load has failed");
            self.commits.load(SeqCst) >= before + 2
        });
    }

    fn run(&self, home: &Home, view: &str) {
        let (_ending, mut batch) = (Ending(self), home.begin("batch --json"));
        while !self.is_over.load(SeqCst) {
            let number = self.commits.load(SeqCst);
            let (hour, minute, second) = (number / 3600, number / 60 % 60, number % 60);
            let start = format!("2026-03-02T{hour:02}:{minute:02}:{second:02}");
            batch.ok(&format!("add '{view}' {} --start {start}", title(number)));
            if batch.ok("commit")["state"] == "pending" {
                thread::sleep(OFFLINE_PAUSE);
            }
            self.commits.fetch_add(1, SeqCst);
        }
    }
}

fn title(number: usize) -> String {
    format!("load-{number}")
}
