//! `violet agent`.

use clap::Subcommand;
use serde_json::json;
use violet_core::{Home, agent};

use super::failure::Failure;
use crate::output::{Answer, Output, phrase};

const NONE_RUNS: &str = "No agent is running.";

#[derive(Subcommand)]
pub(super) enum Command {
    /// Say whether the agent runs, without starting it
    #[command(after_help = "Example:\n  violet agent status --json")]
    Status,
    /// Stop the agent and wait for its exit; the next command starts another
    #[command(after_help = "Example:\n  violet agent stop")]
    Stop,
    /// Be the agent
    #[command(hide = true)]
    Run,
}

impl Command {
    /// The output is opened late, since the agent itself must not hold it.
    pub(super) fn run(self, output: impl FnOnce() -> Output) -> Result<(), Failure> {
        let home = Home::from_env()?;
        let answer = match self {
            Self::Run => return Ok(agent::run(&home)?),
            Self::Stop => {
                let stopped = agent::stop(&home)?;
                let sentence = if stopped {
                    "Stopped the agent."
                } else {
                    NONE_RUNS
                };
                Answer::sentence(json!({ "stopped": stopped }), sentence)
            }
            Self::Status => match agent::status(&home)? {
                None => Answer::sentence(json!({ "pid": null }), NONE_RUNS),
                Some(status) => Answer::sentence(
                    json!({
                        "pid": status.pid,
                        "version": status.version,
                        "sessions": status.sessions,
                        "uptime_seconds": status.uptime_seconds,
                    }),
                    format!(
                        "The agent is running: pid {}, version {}, up {}, {}.",
                        status.pid,
                        status.version,
                        phrase::seconds(status.uptime_seconds),
                        phrase::count(status.sessions.into(), "session"),
                    ),
                ),
            },
        };
        answer.print(&mut output()).map_err(Failure::Output)
    }
}
