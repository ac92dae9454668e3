//! `violet [VIEW]`: opens the terminal UI.

use std::io::{self, IsTerminal};

use violet_core::{Error, ErrorKind, SessionKind};

use super::context::Context;
use super::failure::misuse;
use super::usage;
use super::values::{self, day_of, flag};
use crate::{typed, ui};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The view to open in the terminal UI [default: the default view]
    view: Option<String>,
    /// A day in the week to open at [default: today]
    #[arg(long, value_name = "WHEN")]
    date: Option<String>,
}

impl Args {
    /// A misspelt command arrives here as a view, so `commands` is consulted when that fails.
    pub(super) fn run(self, commands: fn() -> clap::Command) -> Result<(), Error> {
        let word = self.view.clone().unwrap_or_default();
        let view = values::optional_view(self.view)?;
        let context = Context::new(SessionKind::Interactive)?;
        let date = self
            .date
            .map(|text| typed::moment_near(&text, context.now()));
        let date = flag("--date", date.transpose())?.map(|date| day_of(date, context.zone()));
        ui::run(view, date).map_err(|error| {
            let commands = commands();
            if !(io::stdin().is_terminal() && io::stdout().is_terminal()) {
                return usage::misspelt(&word, &commands).unwrap_or(error);
            }
            match usage::near_command(&word, &commands) {
                Some(meant) if error.kind == ErrorKind::Failed => {
                    error.hint(format!("did you mean `violet {meant}`?"))
                }
                _ => error,
            }
        })
    }

    pub(super) fn refuse_beside_a_command(
        self,
        commands: fn() -> clap::Command,
    ) -> Result<(), Error> {
        match (self.view, self.date) {
            (None, None) => Ok(()),
            (Some(word), _) => Err(usage::misspelt(&word, &commands()).unwrap_or_else(|| {
                misuse(format!("\"{word}\" is not a command"))
                    .hint("the command comes first, as in `violet list Work`")
            })),
            (None, Some(_)) => Err(misuse("--date is for the terminal UI alone")
                .hint("`list` and `free` take --from and --to")),
        }
    }
}
