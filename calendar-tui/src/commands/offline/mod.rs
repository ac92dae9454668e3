//! The commands for working without the servers.

mod conflicts;
mod hoard;
mod mode;
mod pending;
mod profile;
mod resolve;
mod sides;
mod sync;

use clap::Subcommand;
use violet_core::{Error, OfflineRequest, Reply, Request, SessionKind};

use super::context::Context;
use crate::output::Answer;

#[derive(Subcommand)]
pub(super) enum Command {
    /// See or choose how reads and commits reach the servers
    Mode(mode::Args),
    /// Choose the shared calendars that are kept for use offline
    #[command(subcommand, after_help = hoard::EXAMPLES)]
    Hoard(hoard::Command),
    /// List or withdraw the transactions that have yet to reach the servers
    Pending(pending::Args),
    /// Send the pending transactions now, in any mode
    #[command(after_help = sync::EXAMPLES)]
    Sync,
    /// Show the transactions that are parked, with both versions
    #[command(after_help = conflicts::EXAMPLES)]
    Conflicts,
    /// Decide a conflict
    Resolve(resolve::Args),
}

impl Command {
    pub(super) fn run(self) -> Result<Answer, Error> {
        let context = &mut Context::new(SessionKind::Command)?;
        match self {
            Self::Mode(args) => args.run(context),
            Self::Hoard(command) => command.run(context),
            Self::Pending(args) => args.run(context),
            Self::Sync => sync::run(context),
            Self::Conflicts => conflicts::run(context),
            Self::Resolve(args) => args.run(context),
        }
    }
}

fn ask(request: OfflineRequest, context: &mut Context) -> Result<Reply, Error> {
    context.call(&Request::Offline(request))
}
