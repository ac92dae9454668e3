//! The command line: one file for each command.
//!
//! A command checks all that it can by itself before it asks the agent, so that a typing mistake
//! costs nothing. Those that are one [`step`] of a transaction run the same way alone and in a
//! batch.

mod add;
mod agent;
mod backup;
mod batch;
mod caldav;
mod calendar;
mod changed;
mod check;
mod cluster;
mod completions;
mod context;
mod delete;
mod demo;
mod edit;
mod event_flags;
mod export;
mod failure;
mod free;
mod import;
mod list;
mod man;
mod offline;
mod open;
mod password;
mod progress;
mod properties;
mod remind;
mod search;
mod sharing;
mod size;
mod status;
mod step;
mod subscriptions;
#[cfg(test)]
mod tests;
mod tether;
mod usage;
mod utf16;
mod values;
mod view;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use violet_core::SessionKind;

use self::context::Context;
use self::failure::Failure;
use self::step::Step;
use crate::output::{Answer, Output};

const EXAMPLES: &str = "\
Examples:
  violet                                          this week, in the terminal UI
  violet import Personal calendar.ics
  violet add \"Design review tomorrow 14:00-15:00\"
  violet list --from mon
  violet free 'Gifford + Taylor' --duration 1h
  violet add '{Gifford + Taylor}' \"Planning fri 10-11\"    only if both are free

Views:
  Work    A + B (both)    {A + B} (busy time)    A[text] (filter)    @saved";

/// A team calendar for the terminal
#[derive(Parser)]
#[command(
    name = "violet",
    bin_name = "violet",
    version,
    after_help = EXAMPLES,
    override_usage = "violet [VIEW] [--date WHEN]\n       violet COMMAND [--json]"
)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    open: open::Args,
    /// Answer in JSON
    #[arg(long, global = true, overrides_with = "json", display_order = 900)]
    json: bool,
}

// Only the command that was named has its flags built, since a short command's time is mostly its
// start. A doc comment on a struct of flags would then replace the command's summary.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    #[command(flatten)]
    Step(Box<Step>),
    /// List a view now, and again whenever it changes
    Watch(watch::Args),
    /// Stay running, and fire alarms
    Remind(remind::Args),
    /// Run commands from standard input as transactions
    #[command(after_help = batch::EXAMPLES)]
    Batch,
    /// Try three servers and sample calendars, in a temporary folder
    #[command(after_help = demo::DETAILS)]
    Demo(demo::Args),
    #[command(flatten)]
    Cluster(cluster::Command),
    #[command(flatten)]
    Offline(offline::Command),
    #[command(flatten)]
    Subscriptions(subscriptions::Command),
    /// Run a shared server, in the foreground
    Server(cluster::server::Args),
    /// Serve the calendars to phones and desktop apps, in the foreground
    Caldav(caldav::Args),
    /// Make, list and revoke the passwords of your apps
    #[command(after_help = "Examples:\n  violet password create phone\n  violet password list")]
    #[command(subcommand)]
    Password(password::Command),
    /// See or stop the background process that holds the calendars
    #[command(after_help = "Examples:\n  violet agent status\n  violet agent stop")]
    #[command(subcommand)]
    Agent(agent::Command),
    /// Print the script that completes commands and calendar names in a shell
    Completions(completions::Args),
    /// Print the manual page
    #[command(after_help = man::EXAMPLES)]
    Man,
}

/// A command line that is one step, and has nothing before it.
#[derive(Parser)]
#[command(disable_help_flag = true, disable_help_subcommand = true)]
struct StepLine {
    #[command(subcommand)]
    step: Step,
    #[arg(long, global = true, overrides_with = "json")]
    json: bool,
}

/// Runs the command that this process was started with.
pub(crate) fn main() -> ExitCode {
    // The usual commands need not wait for all others to be described.
    if let Ok(StepLine { step, json }) = StepLine::try_parse() {
        return run_step(step, json).map_or_else(Failure::report, |()| ExitCode::SUCCESS);
    }
    let outcome = match Cli::try_parse() {
        Ok(cli) => run(cli),
        Err(error) if error.use_stderr() => {
            let words = std::env::args_os().skip(1);
            let words = words.map(|word| word.to_string_lossy().into_owned());
            Err(usage::explain(&error, &Cli::command(), words).into())
        }
        Err(help) => help.print().map_err(Failure::Output),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

fn is_command(word: &str) -> bool {
    Command::has_subcommand(word)
}

/// Prints an answer, which may also say that the command has failed.
fn deliver(answer: &Answer, output: &mut Output) -> Result<(), Failure> {
    let printed = answer.print(output).map_err(Failure::Output);
    (answer.failure()).map_or(printed, |error| Err(error.clone().into()))
}

fn run(cli: Cli) -> Result<(), Failure> {
    let Some(command) = cli.command else {
        return Ok(cli.open.run(Cli::command)?);
    };
    cli.open.refuse_beside_a_command(Cli::command)?;
    let output = || Output::new(cli.json);
    match command {
        Command::Step(step) => run_step(*step, cli.json),
        Command::Watch(args) => args.run(&mut output()),
        Command::Remind(args) => args.run(&mut output()),
        Command::Batch => batch::run(&mut output()),
        Command::Cluster(command) => (command.run()?.print(&mut output())).map_err(Failure::Output),
        Command::Offline(command) => deliver(&command.run()?, &mut output()),
        Command::Subscriptions(command) => deliver(&command.run()?, &mut output()),
        Command::Demo(args) => args.run(output),
        Command::Server(args) => Ok(args.run(output)?),
        Command::Caldav(args) => Ok(args.run(output)?),
        Command::Password(command) => {
            (command.run()?.print(&mut output())).map_err(Failure::Output)
        }
        Command::Agent(command) => command.run(output),
        Command::Completions(args) => args
            .run(Cli::command(), &mut output())
            .map_err(Failure::Output),
        Command::Man => man::run(Cli::command(), &mut output()).map_err(Failure::Output),
    }
}

fn run_step(step: Step, json: bool) -> Result<(), Failure> {
    let mut context = Context::new(SessionKind::Command)?;
    let answer = step.run(&mut context)?;
    let printed = answer.print(&mut Output::new(json));
    match (answer.failure(), printed) {
        (Some(error), _) => Err(error.clone().into()),
        (None, Err(error)) if context.has_changes() => Err(Failure::Receipt(error)),
        (None, printed) => printed.map_err(Failure::Output),
    }
}
