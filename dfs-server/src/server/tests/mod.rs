//! The server's behaviour, told as exchanges of messages with a [`Rig`].

mod arbitrary;
mod attendance;
mod bounds;
mod copying;
mod decisions;
mod files;
mod locks;
mod outcomes;
mod prepares;
mod proofs;
mod rig;
mod rights;

use std::time::Duration;

use self::rig::*;
use super::seals::Word;
use super::{Chore, ClientId};
use crate::limits;
use crate::protocol::Lock::{IntentionWrite, Read};
use crate::protocol::Outcome::{Aborted, Committed};
use crate::protocol::*;

const MOMENT: Duration = Duration::from_millis(25);
