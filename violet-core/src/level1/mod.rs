//! Level 1: file suites on servers that fail, behind transactions that do not show it.
//!
//! - [`network`] keeps links to servers, and notices when one is dead or frozen.
//! - [`containers`] remembers where each container's suites are kept, and with which votes.
//! - [`transactions`] opens, reads and commits suites by weighted voting, and tells those who
//!   registered when a transaction ends.
//! - [`weak`] keeps a client's own copies of suites.
//! - [`keeper`] works beside a server: it settles commits in doubt, and repairs obsolete copies.
//!
//! The clock is Tokio's; tasks, randomness and the date come from a [`Platform`], and connections
//! from a [`network::Dialer`]. A simulation replaces all of them.

mod ballots;
mod changed;
pub(crate) mod containers;
mod decision;
mod error;
mod incarnation;
pub(crate) mod keeper;
pub(crate) mod network;
mod platform;
mod quorum;
mod retry;
mod spacing;
pub(crate) mod transactions;
pub(crate) mod weak;

pub(crate) use changed::Changed;
pub(crate) use decision::Receipt;
pub(crate) use error::Error;
pub(crate) use incarnation::Incarnation;
pub(crate) use platform::{Machine, Platform, Task, lock};
pub(crate) use retry::Retry;
pub(crate) use spacing::Spacing;
pub(crate) use transactions::Age;
