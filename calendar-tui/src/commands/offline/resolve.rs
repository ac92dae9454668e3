//! `violet resolve`.

use serde_json::json;
use violet_core::{Choice, Error, Moment, OfflineRequest, Reply};

use super::ask;
use crate::commands::context::Context;
use crate::commands::failure::{misuse, unexpected};
use crate::commands::values;
use crate::output::{Answer, phrase};
use crate::typed;

const EXAMPLES: &str = "\
A decision is about the whole transaction. Time that is taken stays refused.

Examples:
  violet resolve 3 --mine
  violet resolve 4 --mine --start 'fri 11:00'    its slot was taken
  violet resolve 5 --mine --into Personal        its calendar is gone";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("choice").required(true))]
pub(in crate::commands) struct Args {
    /// The number in `violet conflicts`
    id: u64,
    /// Apply my transaction, which wins where the two clash
    #[arg(long, group = "choice")]
    mine: bool,
    /// Drop my transaction
    #[arg(long, group = "choice")]
    theirs: bool,
    /// Apply it, with my version as a second event beside theirs
    #[arg(long, group = "choice")]
    both: bool,
    /// Use this calendar in place of the one in dispute
    #[arg(long, value_name = "CALENDAR", conflicts_with = "theirs")]
    into: Option<String>,
    /// Book this time in place of the one that was taken
    #[arg(long, value_name = "WHEN", conflicts_with = "theirs")]
    start: Option<String>,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let (choice, word, kept) = match (self.mine, self.both) {
            (true, _) => (Choice::Mine, "mine", "your version"),
            (_, true) => (Choice::Both, "both", "both versions"),
            _ => (Choice::Theirs, "theirs", "their version"),
        };
        let id = self.id;
        let request = OfflineRequest::Resolve {
            id,
            choice,
            into: self.into.map(values::calendar).transpose()?,
            start: self.start.map(|text| start(&text, context)).transpose()?,
        };
        let Reply::Committed(state) = ask(request, context)? else {
            return Err(unexpected());
        };
        let sentence = format!("Resolved {id}, keeping {kept}{}", phrase::state(state));
        Ok(Answer::sentence(
            json!({ "id": id, "kept": word, "state": state }),
            sentence,
        ))
    }
}

fn start(text: &str, context: &Context) -> Result<Moment, Error> {
    if typed::is_time_alone(text) {
        let error = misuse(format!("--start: \"{text}\" does not say which day"));
        return Err(error.hint(format!("try \"fri {text}\" or \"2 March {text}\"")));
    }
    values::flag("--start", typed::moment(text, context.now()))
}
