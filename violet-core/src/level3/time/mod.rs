//! Points and stretches of time, and the zones that relate them to wall clocks.
//!
//! Zone rules come from the IANA database built into the binary, so every client of one version
//! agrees on them, however stale its system is. No other module knows where they come from.

mod names;
pub(crate) mod seconds;
mod system;
#[cfg(test)]
mod tests;
mod values;
mod windows;
mod zone;

pub use values::{Length, Moment, When, Window};
pub use zone::{Zone, ZoneError};
