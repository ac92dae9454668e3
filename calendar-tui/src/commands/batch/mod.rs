//! `violet batch`: commands from standard input, grouped into transactions.
//!
//! The agent keeps the transaction, and retries or refuses it when it is aborted. This module sees
//! to it that a transaction with a failed line is never committed, nor one that the input leaves
//! open, and that every line is answered before the next is read.

mod script;

use std::io;

use clap::error::ErrorKind as ClapError;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use serde::Serialize;
use serde_json::json;
use violet_core::{Error, ErrorKind, Reply, Request, SessionKind, State};

use self::script::Script;
use super::context::Context;
use super::failure::{Failure, failed, misuse, unexpected, unwritable};
use super::step::Step;
use super::{usage, utf16};
use crate::output::{Answer, Output, report};

pub(super) const EXAMPLES: &str = "\
Each line is a command without the word `violet`, quoted as in a shell. Lines
form one transaction until `commit` or `abort`. With --json each is answered at
once by one line.

Example:
  violet batch <<'END'
  delete Work old-slot
  add '{Work + Room-4}' Planning --start 'fri 10:00'
  commit
  END";

#[derive(Parser)]
#[command(name = "violet", no_binary_name = true, disable_help_subcommand = true)]
struct Line {
    #[command(subcommand)]
    verb: Verb,
    /// Has no effect: the batch as a whole answers in JSON, or does not
    #[arg(long, global = true, overrides_with = "json")]
    json: bool,
}

#[derive(Subcommand)]
enum Verb {
    #[command(flatten)]
    Step(Box<Step>),
    Commit,
    Abort,
}

/// The answer to one line, with `--json`.
#[derive(Serialize)]
#[serde(untagged)]
enum Receipt<'a> {
    Done {
        ok: bool,
        result: &'a Answer,
    },
    Failed {
        ok: bool,
        code: u8,
        error: &'a str,
        hint: Option<&'a str>,
    },
}

/// A line that failed.
#[derive(Clone, Copy)]
struct Fault {
    line: u64,
    kind: ErrorKind,
}

struct Batch {
    context: Context,
    /// Built once, since that costs more than most lines do.
    parser: clap::Command,
    /// The first failure in the open transaction.
    doomed: Option<Fault>,
}

pub(super) fn run(out: &mut Output) -> Result<(), Failure> {
    let mut batch = Batch {
        context: Context::new(SessionKind::Batch)?,
        parser: Line::command(),
        doomed: None,
    };
    let mut first_failure = None;
    let stopped = batch.play(out, &mut first_failure).err();
    let left_open = batch.context.has_changes().then(|| {
        batch.abort();
        failed("the batch ended with uncommitted changes, which were aborted")
            .hint("end it with a line that says `commit`")
    });
    let mut errors: Vec<Error> = stopped.into_iter().chain(left_open).collect();
    errors.extend(first_failure);
    let last = errors.pop();
    errors.iter().for_each(report::error);
    last.map_or(Ok(()), |error| Err(error.into()))
}

impl Batch {
    /// Runs every line, unless the input or the output breaks. Even a closed pipe is an error
    /// here, since it leaves lines undone.
    fn play(&mut self, out: &mut Output, first_failure: &mut Option<Error>) -> Result<(), Error> {
        let unreadable = |error| failed(format!("cannot read standard input: {error}"));
        let mut script = Script::new(utf16::narrowed(io::stdin().lock()).map_err(unreadable)?);
        while let Some(words) = script.next().map_err(unreadable)? {
            let line = script.number();
            let verb = words.and_then(|words| self.parse(words));
            let ends = matches!(verb, Ok(Verb::Commit | Verb::Abort));
            let outcome = verb.and_then(|verb| self.execute(verb));
            if let Err(Error { kind, message, .. }) = &outcome {
                self.doomed.get_or_insert(Fault { line, kind: *kind });
                first_failure.get_or_insert_with(|| {
                    let mut summary = format!("the batch first failed at line {line}");
                    if out.wants_json() {
                        summary += &format!(": {message}");
                    }
                    Error::new(*kind, summary)
                });
            }
            if ends {
                self.doomed = None;
            }
            answer(out, line, outcome).map_err(|error| {
                unwritable(&error).hint(format!("the lines after line {line} were not run"))
            })?;
        }
        Ok(())
    }

    fn parse(&mut self, words: Vec<String>) -> Result<Verb, Error> {
        let matches = self.parser.try_get_matches_from_mut(&words);
        let line = matches.and_then(|mut matches| Line::from_arg_matches_mut(&mut matches));
        let error = match line {
            Ok(line) => return Ok(line.verb),
            Err(error) => error,
        };
        let first = words.iter().find(|word| *word != "--json");
        Err(match first.map_or("", String::as_str) {
            "violet" => {
                misuse("a line of a batch does not begin with `violet`").hint("leave that word out")
            }
            name if self.parser.find_subcommand(name).is_none() && super::is_command(name) => {
                misuse(format!("`{name}` cannot be part of a batch"))
                    .hint(format!("run `violet {name}` by itself"))
            }
            _ if error.kind() == ClapError::DisplayHelp => {
                misuse("--help cannot be part of a batch").hint("run `violet help` by itself")
            }
            _ => usage::explain(&error, &self.parser, words),
        })
    }

    fn execute(&mut self, verb: Verb) -> Result<Answer, Error> {
        match verb {
            Verb::Step(step) => {
                let answer = step.run(&mut self.context)?;
                answer.failure().cloned().map_or(Ok(answer), Err)
            }
            Verb::Commit => self.commit().inspect_err(|_| self.abort()),
            Verb::Abort => {
                self.context.call(&Request::Abort)?;
                Ok(Answer::sentence(json!({"state": "aborted"}), "Aborted"))
            }
        }
    }

    fn commit(&mut self) -> Result<Answer, Error> {
        if let Some(Fault { line, kind }) = self.doomed {
            let message = format!("nothing was committed, because line {line} failed");
            return Err(Error::new(kind, message));
        }
        match self.context.call(&Request::Commit)? {
            Reply::Committed(state) => {
                let sentence = match state {
                    State::Pending => "Logged (pending)",
                    _ => "Committed",
                };
                Ok(Answer::sentence(json!({ "state": state }), sentence))
            }
            _ => Err(unexpected()),
        }
    }

    /// Drops the transaction. If the agent cannot be told, it has lost the session anyway.
    fn abort(&mut self) {
        let _ = self.context.call(&Request::Abort);
    }
}

fn answer(out: &mut Output, line: u64, outcome: Result<Answer, Error>) -> io::Result<()> {
    match (outcome, out.wants_json()) {
        (Ok(answer), false) => answer.print(out)?,
        (Ok(answer), true) => out.json(&Receipt::Done {
            ok: true,
            result: &answer,
        })?,
        (Err(error), true) => out.json(&Receipt::Failed {
            ok: false,
            code: error.kind.exit_code(),
            error: &error.message,
            hint: error.hint.as_deref(),
        })?,
        (Err(mut error), false) => {
            error.message.insert_str(0, &format!("line {line}: "));
            report::error(&error);
        }
    }
    out.flush()
}
