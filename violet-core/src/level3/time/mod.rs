//! Points and stretches of time, and the zones that relate them to wall clocks.
//!
//! Zone rules come from the IANA database: the copy built into the binary, or the system's if that
//! is of a later release. So two clients of one calendar may have different rules, and even
//! different names. All have at least the *baseline*, and a calendar stores what goes beyond it.

mod baseline;
mod database;
mod files;
mod names;
mod overrides;
mod release;
pub(crate) mod seconds;
mod system;
#[cfg(test)]
mod tests;
mod values;
mod windows;
mod zone;

pub(crate) use database::{ZoneDatabase, ZoneFile};
pub(crate) use overrides::ZoneOverrides;
pub(crate) use release::ZoneRelease;
pub use values::{Length, Moment, When, Window};
pub use zone::{Zone, ZoneError};
