//! Level 0 of Violet: a transactional server for files of pages.
//!
//! - [`protocol`] is what clients and servers say to each other.
//! - [`store`] is the narrow interface through which a server persists, and its implementations.
//! - [`group`] makes one store of two machines and a witness.
//! - `server` is the protocol's logic, free of I/O: messages and time go in, actions come out.
//! - [`Host`] runs that logic on a store, and hands out connections to it.
//! - [`net`] carries those connections over TLS.
//!
//! A server knows nothing of calendars. It reaches the disk only through its store and the clock
//! only through Tokio's, so the same code runs in a simulation.

mod crypto;
pub mod group;
mod host;
pub mod limits;
pub mod net;
pub mod protocol;
mod server;
pub mod store;
mod volume;

pub use host::{Connection, Host};
pub use server::{Chore, Gauges, Identity, Roster};
pub use volume::Volume;
