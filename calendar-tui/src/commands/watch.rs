//! `violet watch`.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use violet_core::{Notice, Request, Row, SessionKind};

use super::context::Context;
use super::failure::Failure;
use super::values::{self, WindowFlags};
use crate::output::{Agenda, Answer, Output, Tone, phrase, report};

const EXAMPLES: &str = "\
With --json each list is one line.

Example:
  violet watch '{Room-4}' --from today --to tomorrow --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// What to watch [default: the default view]
    view: Option<String>,
    #[command(flatten)]
    window: WindowFlags,
    /// Show every field of each event
    #[arg(short, long)]
    long: bool,
}

impl Args {
    /// Runs until nobody reads the output, or the view can no longer be shown.
    pub(super) fn run(self, out: &mut Output) -> Result<(), Failure> {
        let mut context = Context::new(SessionKind::Command)?;
        let view = values::optional_view(self.view)?;
        let window = self.window.read(&context)?;
        let mut early = Vec::new();
        let client = context.client()?;
        client.watch_stdout();
        let request = Request::Watch {
            view: view.clone(),
            window,
        };
        client.call(&request, &mut |notice| early.push(notice))?;
        let mut early = early.into_iter();
        let mut shown = None;
        loop {
            let notice = match early.next() {
                Some(notice) => Some(notice),
                None => context.client()?.wait()?,
            };
            let rows = match notice {
                None => return Ok(()),
                Some(Notice::Screen(screen)) => screen.rows?,
                Some(Notice::Warning(warning)) => {
                    report::warning(&warning);
                    continue;
                }
                Some(_) => continue,
            };
            match &shown {
                Some(Answer::Agenda(agenda)) if are_equal(&agenda.rows, &rows) => continue,
                Some(_) if !out.wants_json() => divide(out, &context).map_err(Failure::Output)?,
                _ => {}
            }
            let answer = shown.insert(Answer::Agenda(Agenda {
                rows,
                view: view.clone(),
                window: Some(window),
                zone: context.zone().clone(),
                long: self.long,
            }));
            answer.print(out).map_err(Failure::Output)?;
        }
    }
}

/// The rows of a series share their details, which may be long, so each pair is compared once.
fn are_equal(old: &[Row], new: &[Row]) -> bool {
    let mut compared = HashSet::new();
    let is_equal = |(old, new): (&Row, &Row)| {
        let mut new = new.clone();
        if !compared.insert([&old.details, &new.details].map(Arc::as_ptr)) {
            new.details = old.details.clone();
        }
        *old == new
    };
    old.len() == new.len() && old.iter().zip(new).all(is_equal)
}

fn divide(out: &mut Output, context: &Context) -> io::Result<()> {
    let time = phrase::clock(context.now().time());
    out.line(Tone::Plain, "")?;
    out.line(Tone::Faint, &format!("── changed at {time} ──"))
}
