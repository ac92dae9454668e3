//! `violet import`.

mod sources;

use std::path::PathBuf;

use serde_json::json;
use violet_core::{Error, Reply, Request};

use super::context::Context;
use super::failure::{misuse, unexpected};
use super::values;
use crate::output::{Answer, phrase};

const EXAMPLES: &str = "\
All the files are one transaction. An event replaces the one with its UID, so
importing a file twice changes nothing.

Examples:
  violet import Personal calendar.ics
  violet import Work ~/.calendars/work/
  unzip -p export.zip '*.ics' | violet import Personal -";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The calendar to import into
    calendar: String,
    /// iCalendar files, folders of .ics files, or - for standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Leave out invalid events, instead of importing nothing
    #[arg(long)]
    skip_invalid: bool,
}

impl Args {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let calendar = values::calendar(self.calendar)?;
        if context.in_batch() && self.files.iter().any(|path| sources::is_stdin(path)) {
            let error = misuse("a batch cannot import standard input, which holds its commands");
            return Err(error.hint("name a file instead"));
        }
        let request = Request::Import {
            calendar,
            files: sources::read(&self.files)?,
            skip_invalid: self.skip_invalid,
        };
        let Reply::Imported(report) = context.call(&request)? else {
            return Err(unexpected());
        };
        let counts = [
            (report.added, "new"),
            (report.replaced, "replaced"),
            (report.unchanged, "unchanged"),
            (report.skipped, "skipped"),
        ];
        let events = phrase::count(report.added + report.replaced + report.unchanged, "event");
        let mut sentence = format!("Imported {events} into {}", report.calendar);
        let mut separator = ":";
        for (count, what) in counts.into_iter().filter(|(count, _)| *count > 0) {
            sentence += &format!("{separator} {count} {what}");
            separator = ",";
        }
        sentence += phrase::state(report.state);
        Ok(Answer::sentence(json!(report), sentence))
    }
}
