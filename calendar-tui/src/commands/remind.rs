//! `violet remind`.

use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use chrono::SecondsFormat;
use serde::Serialize;
use violet_core::{Alarm, Error, Listener, Notice, Request, Row, SessionKind, When, Zone};

use super::context::Context;
use super::failure::{Failure, failed};
use super::values;
use crate::output::{Occurrence, Output, Stamp, Tone, phrase, report};
use crate::settings::Settings;
use crate::text;

const EXAMPLES: &str = "\
The program is run directly, never through a shell. After its own arguments it gets the event's
title, start, end, location, calendars and UID. To choose, give it any of these as whole arguments:
{title} {when} {start} {end} {location} {calendars} {uid} {description}. A value that starts
with - or + is given a space in front, so that it is not taken for an option.

Without a program, here or as remind.command in the settings, each alarm is printed as a line.

Examples:
  violet remind
  violet remind Work -- notify-send {title} {when}";

/// The arguments that a program gets if it names none.
const USUAL: [&str; 6] = [
    "{title}",
    "{start}",
    "{end}",
    "{location}",
    "{calendars}",
    "{uid}",
];
/// A longer value is cut, since systems limit the size of an argument.
const MAX_CHARS: usize = 4000;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The view whose alarms to fire [default: the default view]
    view: Option<String>,
    /// The program to call for each alarm [default: remind.command in the settings]
    #[arg(long, value_name = "PROGRAM", conflicts_with = "program")]
    command: Option<String>,
    /// The program to call, with arguments of its own
    #[arg(last = true)]
    program: Vec<String>,
}

#[derive(Serialize)]
struct Fired<'a> {
    #[serde(flatten)]
    event: Occurrence<'a>,
    due: Stamp,
}

impl Args {
    /// Runs until it is killed, or nobody reads what it prints.
    pub(super) fn run(self, out: &mut Output) -> Result<(), Failure> {
        let mut context = Context::new(SessionKind::Command)?;
        let (view, zone) = (values::optional_view(self.view)?, context.zone().clone());
        let words = match self.command {
            Some(program) => vec![program],
            None if self.program.is_empty() => Settings::load()?.remind_command,
            None => self.program,
        };
        // An alarm fires only once, so a misspelt program must not use any up.
        words
            .first()
            .map(|program| require_program(program))
            .transpose()?;
        let prints = words.is_empty() || out.wants_json();
        let client = context.client()?;
        if prints {
            client.watch_stdout();
        }
        let (mut early, listener) = (Vec::new(), Listener::Reminder);
        client.call(&Request::Alarms { view, listener }, &mut |notice| {
            early.push(notice)
        })?;
        let later = std::iter::from_fn(|| client.wait().transpose());
        for notice in early.into_iter().map(Ok).chain(later) {
            match notice? {
                Notice::Warning(warning) => report::warning(&warning),
                Notice::Alarm(alarm) => {
                    let called = call(&words, &alarm.row, &zone);
                    if let Err(error) = &called {
                        report::warning(&format!("cannot run {}: {error}", words.join(" ")));
                    }
                    if prints || called.is_err() {
                        print(&alarm, &zone, out).map_err(Failure::Output)?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}

fn require_program(program: &str) -> Result<(), Error> {
    let runs = |path: &Path| {
        path.metadata()
            .is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    };
    let is_found = match std::env::var_os("PATH").filter(|_| !program.contains('/')) {
        Some(folders) => std::env::split_paths(&folders).any(|folder| runs(&folder.join(program))),
        None => runs(Path::new(program)),
    };
    is_found.then_some(()).ok_or_else(|| {
        failed(format!("there is no program \"{program}\" to run"))
            .hint("no shell is used; give its arguments apart: violet remind -- PROGRAM ARGUMENT…")
    })
}

fn print(Alarm { due, row }: &Alarm, zone: &Zone, out: &mut Output) -> io::Result<()> {
    if out.wants_json() {
        out.json(&Fired {
            event: row.into(),
            due: Stamp::Instant(*due),
        })?;
    } else {
        let mut line = format!("{}  {}", phrase::when(row.when, zone), row.details.title);
        if !row.details.location.is_empty() {
            line = format!("{line} ({})", row.details.location);
        }
        out.line(Tone::Plain, &line)?;
    }
    out.flush()
}

/// Starts the program, if there is one. One that stays open holds up no later alarm.
fn call(words: &[String], row: &Row, zone: &Zone) -> io::Result<()> {
    let Some((program, own)) = words.split_first() else {
        return Ok(());
    };
    let names_none = own.iter().all(|word| field(word, row, zone).is_none());
    let words = own
        .iter()
        .map(String::as_str)
        .chain(USUAL.into_iter().filter(|_| names_none));
    let arguments = words
        .map(|word| field(word, row, zone).map_or_else(|| word.into(), |value| harmless(&value)));
    // Standard output is kept for the alarms themselves.
    let mut child = Command::new(program)
        .args(arguments)
        .stdin(Stdio::null())
        .stdout(io::stderr())
        .spawn()?;
    let program = program.clone();
    let reap = move || {
        if let Some(status) = child.wait().ok().filter(|status| !status.success()) {
            report::warning(&format!("{program} failed ({status})"));
        }
    };
    std::thread::Builder::new().spawn(reap).map(drop)
}

fn field(word: &str, row: &Row, zone: &Zone) -> Option<String> {
    let (start, end) = match row.when {
        When::AllDay { start, end } => [start, end].map(|date| date.to_string()),
        When::Timed { start, end } => {
            [start, end].map(|instant| instant.to_rfc3339_opts(SecondsFormat::Secs, true))
        }
    }
    .into();
    Some(match word {
        "{title}" => row.details.title.clone(),
        "{when}" => phrase::when(row.when, zone),
        "{start}" => start,
        "{end}" => end,
        "{location}" => row.details.location.clone(),
        "{calendars}" => row.calendars.join(","),
        "{uid}" => row.uid.as_deref().unwrap_or_default().into(),
        "{description}" => row.details.description.clone(),
        _ => return None,
    })
}

/// Anyone who may write a calendar chooses this text, so it must not act as an option or on a
/// terminal.
fn harmless(value: &str) -> String {
    let value: String = text::plain(value).chars().take(MAX_CHARS).collect();
    if value.starts_with(['-', '+']) {
        format!(" {value}")
    } else {
        value
    }
}
