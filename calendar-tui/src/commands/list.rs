//! `violet list`.

use violet_core::{Error, Reply, Request};

use super::context::Context;
use super::failure::unexpected;
use super::values::{self, WindowFlags};
use crate::output::{Agenda, Answer};

const EXAMPLES: &str = "\
Examples:
  violet list --to tomorrow                today alone
  violet list 'Work + Personal' --from mon
  violet list '{Gifford + Taylor}'         when either is busy
  violet list 'Work[review]' --from 2026-01-01 --to 2027-01-01";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// What to list [default: the default view]
    view: Option<String>,
    #[command(flatten)]
    window: WindowFlags,
    /// Show every field of each event
    #[arg(short, long)]
    long: bool,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let view = values::optional_view(self.view)?;
        let window = self.window.read(context)?;
        let request = Request::List {
            view: view.clone(),
            window,
        };
        let Reply::Rows(rows) = context.call(&request)? else {
            return Err(unexpected());
        };
        Ok(Answer::Agenda(Agenda {
            rows,
            view,
            window: Some(window),
            zone: context.zone().clone(),
            long: self.long,
        }))
    }
}
