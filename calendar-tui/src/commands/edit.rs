//! `violet edit`.

use violet_core::{Error, Fields, Request};

use super::changed;
use super::context::Context;
use super::event_flags::EventFlags;
use super::failure::misuse;
use super::values::{self, ScopeFlags};
use crate::output::Answer;

const EXAMPLES: &str = "\
Examples:
  violet edit Work UID --title 'Design review' --location 'Room 4'
  violet edit Work UID --start 'fri 15:00'                     keeps the length
  violet edit Work UID --occurrence 'mon 9:30' --start 11:00   one occurrence
  violet edit Work UID --occurrence 'mon 9:30' --following --duration 30m";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The view that has the event; through {…} its new time must be free
    view: String,
    /// The event's UID, as `list` shows it
    uid: String,
    /// What it is called
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    title: Option<String>,
    #[command(flatten)]
    event: EventFlags,
    #[command(flatten)]
    scope: ScopeFlags,
    /// Give it another UID
    #[arg(long = "uid", value_name = "UID", allow_hyphen_values = true)]
    new_uid: Option<String>,
    /// Change it in this calendar alone
    #[arg(long, value_name = "CALENDAR")]
    into: Option<String>,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let view = values::view(self.view)?;
        let (scope, day) = self.scope.read(context)?;
        let base = amended!(Fields {
            title: self.title,
            ..Fields::default()
        });
        let fields = self.event.read(base, day, context)?;
        if fields == Fields::default() && self.new_uid.is_none() {
            let error = misuse("nothing to change");
            return Err(error.hint("give a flag such as --title or --start; --help lists them"));
        }
        let request = Request::Edit {
            view: Some(view),
            uid: self.uid,
            scope,
            fields,
            new_uid: self.new_uid,
            into: self.into.map(values::calendars).transpose()?,
        };
        changed::make(&request, ["Changed", "in"], scope, context)
    }
}
