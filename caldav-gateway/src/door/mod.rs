//! The way in: sockets, TLS, passwords and bounds. Whatever a peer does costs only its own
//! connection.
//!
//! | module | job |
//! |---|---|
//! | `process` | starting, and stopping on a signal |
//! | `tls`, `connections`, `stall` | taking connections, and closing those that are in the way |
//! | `reception`, `rebuff` | taking a request to a session, or turning it away |
//! | `caller`, `throttle` | who sent it, and how often they were wrong |
//! | `bodies` | reading it within bounds |
//! | `sessions` | the pool of users' sessions |

mod bodies;
mod caller;
mod connections;
mod process;
mod rebuff;
mod reception;
mod sessions;
mod stall;
mod throttle;
mod tls;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use self::process::{Options, run};
pub use self::tls::Certificate;

/// One request's panic must not stop the others, so poison is ignored.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
