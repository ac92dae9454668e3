//! `violet export`.

use violet_core::{Error, Reply, Request};

use super::context::Context;
use super::failure::unexpected;
use super::values;
use crate::output::Answer;

const EXAMPLES: &str = "\
Examples:
  violet export Work > work.ics
  violet export 'Work[review]' | violet import Reviews -";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// What to export [default: the default view]
    view: Option<String>,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let view = values::optional_view(self.view)?;
        match context.call(&Request::Export { view })? {
            Reply::Exported(text) => Ok(Answer::Document(text)),
            _ => Err(unexpected()),
        }
    }
}
