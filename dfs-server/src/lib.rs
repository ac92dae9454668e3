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
//!
//! ```
//! use std::sync::Arc;
//!
//! use dfs_server::protocol::{FileName, Principal, Reply, Request, ServerId, ToClient, ToServer};
//! use dfs_server::{Host, Identity, Volume, store::MemoryStore};
//! use futures_util::StreamExt;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let identity = Identity { id: ServerId([1; 16]), seal_key: [7; 32] };
//! let volume = Volume::load(Arc::new(MemoryStore::default())).await?;
//! let (host, _chores) = Host::new(identity, volume)?;
//! tokio::spawn(host.clone().run());
//!
//! let connection = host.connect(Principal::Server(host.id())).await?;
//! let after = FileName::root_of("csl");
//! (connection.outgoing)(ToServer::Request(1, Request::List { after }));
//! let mut replies = connection.incoming.filter(|message| {
//!     std::future::ready(matches!(message, ToClient::Reply(..)))
//! });
//! let no_files = ToClient::Reply(1, Ok(Reply::Names(Vec::new())));
//! assert_eq!(replies.next().await, Some(no_files));
//! # Ok(())
//! # }
//! ```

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
