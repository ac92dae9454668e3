//! The commands that are one step of a transaction.

use clap::Subcommand;
use violet_core::Error;

use super::context::Context;
use super::{add, calendar, check, delete, edit, export, free, import, list, search, status, view};
use crate::output::Answer;

#[derive(Subcommand)]
#[command(defer = true)]
pub(super) enum Step {
    /// Add an event
    Add(add::Args),
    /// Change an event, or some of its occurrences
    Edit(edit::Args),
    /// Delete an event, or some of its occurrences
    Delete(delete::Args),
    /// List the events of the coming week, or of any window
    List(list::Args),
    /// Find events by their text
    Search(search::Args),
    /// Find time that is free in every calendar of a view
    Free(free::Args),
    /// Read iCalendar files into a calendar
    Import(import::Args),
    /// Write a view as iCalendar
    Export(export::Args),
    /// Create, set, share, rename, delete and list calendars
    #[command(after_help = "Examples:\n  violet calendar create Work\n  violet calendar list")]
    #[command(subcommand)]
    Calendar(calendar::Command),
    /// Save views under a name, and choose the default
    #[command(
        after_help = "Examples:\n  violet view save team 'Gifford + Taylor'\n  violet list @team"
    )]
    #[command(subcommand)]
    View(view::Command),
    /// Show the mode, the servers, and what is pending
    #[command(after_help = "Example:\n  violet status --json")]
    Status,
    /// Verify the stored calendars
    #[command(after_help = "Example:\n  violet check Work")]
    Check(check::Args),
}

impl Step {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        match self {
            Self::Add(args) => args.run(context),
            Self::Edit(args) => args.run(context),
            Self::Delete(args) => args.run(context),
            Self::List(args) => args.run(context),
            Self::Search(args) => args.run(context),
            Self::Free(args) => args.run(context),
            Self::Import(args) => args.run(context),
            Self::Export(args) => args.run(context),
            Self::Calendar(command) => command.run(context),
            Self::View(command) => command.run(context),
            Self::Status => status::run(context),
            Self::Check(args) => args.run(context),
        }
    }
}
