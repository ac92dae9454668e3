//! The per-user agent, which serves sessions on a Unix socket.
//!
//! The agent owns the local database and the buffers, so that every command is instant and all
//! agree. The first command starts it, and it exits when it has been idle for a while. A
//! [`Client`](crate::Client) is the other end.

pub(crate) mod client;
mod control;
mod guests;
pub(crate) mod home;
mod launch;
mod process;
mod refreshing;
mod serving;
mod shelf;
mod socket;
mod threads;
pub(crate) mod waker;
mod wire;
mod zone_data;

pub use control::{AgentStatus, status, stop};
pub use process::run;
