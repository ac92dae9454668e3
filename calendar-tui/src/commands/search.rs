//! `violet search`.

use violet_core::{Error, Reply, Request};

use super::context::Context;
use super::failure::{misuse, unexpected};
use super::values;
use crate::output::{Agenda, Answer};

const EXAMPLES: &str = "\
Each event appears once: at its next occurrence, or else its last.

Examples:
  violet search dentist
  violet search 'design review' 'Work + Seminars'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// What to look for, in any case
    text: String,
    /// Where to look [default: the default view]
    view: Option<String>,
    /// Show every field of each event
    #[arg(short, long)]
    long: bool,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        if self.text.is_empty() {
            let error = misuse("the text to look for is empty");
            return Err(error.hint("`violet list` shows all events in a window"));
        }
        let view = values::optional_view(self.view)?;
        let request = Request::Search {
            view: view.clone(),
            text: self.text,
        };
        let Reply::Rows(rows) = context.call(&request)? else {
            return Err(unexpected());
        };
        Ok(Answer::Agenda(Agenda {
            rows,
            view,
            window: None,
            zone: context.zone().clone(),
            long: self.long,
        }))
    }
}
