//! The simulated world: chance, processes, disks and the network. It knows nothing of calendars.

mod chance;
mod damage;
mod disk;
mod network;
mod process;

pub(crate) use self::chance::Chance;
pub(crate) use self::damage::Content;
pub(crate) use self::disk::{Condition, Disk};
pub(crate) use self::network::{Network, Port, Weather};
pub(crate) use self::process::{Death, Process, Step};
