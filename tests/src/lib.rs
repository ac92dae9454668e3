//! The harness for end-to-end tests: the real `violet` binary, run in a home of its own.
//!
//! Nothing outlives its test. A [`Live`] command is killed, and a [`Home`]'s agent stopped, when
//! it is dropped; and every wait has a deadline, so a hang fails instead of stalling the run.

#![expect(
    clippy::expect_used,
    clippy::panic,
    reason = "a harness reports by failing the test"
)]

mod binary;
mod cluster;
mod gateway;
mod home;
mod live;
mod postgres;
mod proxy;
mod pty;
mod release;
mod run;
mod server;

pub use binary::{Build, binary};
pub use cluster::Cluster;
pub use gateway::{App, Gateway, Response};
pub use home::Home;
pub use live::Live;
pub use postgres::{PASSWORD, Postgres};
pub use proxy::{Line, Proxy, Quality};
pub use pty::Pty;
pub use run::{DEADLINE, Run, run, wait_until};
pub use server::{Server, signal};
