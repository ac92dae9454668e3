//! The commands for working without the servers.

mod mode;

use clap::Subcommand;
use violet_core::{Error, SessionKind};

use super::context::Context;
use crate::output::Answer;

#[derive(Subcommand)]
pub(super) enum Command {
    /// See or choose how reads and commits reach the servers
    Mode(mode::Args),
}

impl Command {
    pub(super) fn run(self) -> Result<Answer, Error> {
        let context = &mut Context::new(SessionKind::Command)?;
        match self {
            Self::Mode(args) => args.run(context),
        }
    }
}
