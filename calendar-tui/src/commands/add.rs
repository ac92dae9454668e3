//! `violet add`.

use violet_core::{Error, Fields, Request, Scope};

use super::context::Context;
use super::event_flags::EventFlags;
use super::failure::misuse;
use super::{changed, values};
use crate::output::Answer;
use crate::typed;

const USAGE: &str = "\
violet add [VIEW] TITLE --start WHEN [OPTIONS]
       violet add [VIEW] \"TITLE WHEN\" [OPTIONS]";

const EXAMPLES: &str = "\
Examples:
  violet add \"Design review tomorrow 14:00-15:00\"
  violet add Work Standup --start 'mon 9:30' --duration 15m --repeat weekdays
  violet add '{Gifford + Taylor}' Planning --start 'fri 10:00'    only if both are free
  violet add --start 2026-03-02 -- Work '-1 day to launch'";

#[derive(clap::Args)]
#[command(override_usage = USAGE, after_help = EXAMPLES)]
pub(super) struct Args {
    /// The view, which may be left out; then the title, which without --start also says when
    #[arg(value_name = "TITLE", required = true)]
    words: Vec<String>,
    #[command(flatten)]
    event: EventFlags,
    /// The event's UID [default: a random one]
    #[arg(long, allow_hyphen_values = true)]
    uid: Option<String>,
    /// Put it in this calendar alone, or in several joined by +; the view still says whose time must be free
    #[arg(long, value_name = "CALENDAR")]
    into: Option<String>,
}

impl Args {
    pub(super) fn run(mut self, context: &mut Context) -> Result<Answer, Error> {
        if self.words.len() > 2 {
            let error = misuse("too many words: `add` takes a view and a title");
            return Err(
                error.hint("put the title in quotes: violet add \"Lunch tomorrow at noon\"")
            );
        }
        let title = self.words.pop().unwrap_or_default();
        let view = values::optional_view(self.words.pop())?;
        let (_, now) = self.event.clock(context)?;
        let base = if self.event.start.is_some() {
            amended!(Fields {
                title: Some(title),
                ..Fields::default()
            })
        } else {
            typed::quick_add(&title, now)
                .map_err(|error| misuse(error.cause).hint(error.advice + ", or give --start"))?
        };
        let request = Request::Add {
            view,
            fields: self.event.read(base, Some(now.date()), context)?,
            uid: self.uid,
            into: self.into.map(values::calendars).transpose()?,
        };
        changed::make(&request, ["Added", "to"], Scope::All, context)
    }
}
