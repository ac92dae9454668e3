//! `violet delete`.

use violet_core::{Error, Request};

use super::changed;
use super::context::Context;
use super::values::{self, ScopeFlags};
use crate::output::Answer;

const EXAMPLES: &str = "\
Examples:
  violet delete Work UID
  violet delete Work UID --occurrence 'mon 9:30'               skip one
  violet delete Work UID --occurrence 'mon 9:30' --following   end the series";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The view; the event is deleted from each of its calendars
    view: String,
    /// The event's UID, as `list` shows it
    uid: String,
    #[command(flatten)]
    scope: ScopeFlags,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let view = Some(values::view(self.view)?);
        let (scope, _) = self.scope.read(context)?;
        let uid = self.uid;
        let request = Request::Delete { view, uid, scope };
        changed::make(&request, ["Deleted", "from"], scope, context)
    }
}
