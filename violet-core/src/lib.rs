//! Violet's client side, from transactions up to the per-user agent.

mod level3;
mod session;

pub use level3::events::{Details, End, Fields, Repeat, Scope};
pub use level3::time::{Length, Moment, When, Window, Zone, ZoneError};
pub use session::protocol::*;
