//! Clients that book against each other for as long as something else goes on.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;

use tests::{Home, wait_until};

use crate::bookings::{self, Outcome};

/// Ends the bookings, even by a panic.
struct Ending<'a>(&'a AtomicBool);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

/// Has the clients book while `faults` runs, which is given a way to wait for more bookings.
pub fn book_during(homes: &[Home], faults: impl FnOnce(&dyn Fn())) -> Vec<Outcome> {
    let (is_over, booked) = (&AtomicBool::new(false), &AtomicUsize::new(0));
    let book = |client, home| {
        let slots = (0..).take_while(|_| !is_over.load(SeqCst));
        let count = |outcome: &Outcome| _ = booked.fetch_add((outcome.1 == Some(0)).into(), SeqCst);
        Vec::from_iter(
            slots
                .map(|slot| bookings::book(client, home, slot))
                .inspect(count),
        )
    };
    thread::scope(|scope| {
        let ending = Ending(is_over);
        let clients = Vec::from_iter(
            homes
                .iter()
                .enumerate()
                .map(|(client, home)| scope.spawn(move || book(client, home))),
        );
        faults(&|| {
            let goal = booked.load(SeqCst) + 5;
            wait_until("bookings go on", || booked.load(SeqCst) >= goal);
        });
        drop(ending);
        clients
            .into_iter()
            .flat_map(|client| client.join().unwrap())
            .collect()
    })
}
