//! Sessions side by side in one process, on a real server and a clock that moves when all wait.

mod batches;
mod drafts;
mod folding;
mod growth;
mod outlines;
mod rig;
mod sharing;

use std::time::Duration;

use self::rig::*;
use super::protocol::SessionKind::{Batch, Command, Interactive};
use super::protocol::{Reply, Request};
use crate::level3::error::ErrorKind;
