//! Asking about the agent itself, and stopping it. Neither starts one.

use super::home::Home;
use super::launch::{await_exit, greet, reach};
use super::socket;
use super::wire::{self, FromAgent, Release, ToAgent};
use crate::level3::error::Error;

/// A running agent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AgentStatus {
    /// Its process.
    pub pid: u32,
    /// The version of Violet that it is.
    pub version: String,
    /// The front ends that it is serving.
    pub sessions: u32,
    /// How long it has run.
    pub uptime_seconds: u64,
}

/// The home's agent, if one is running.
pub fn status(home: &Home) -> Result<Option<AgentStatus>, Error> {
    let Some(stream) = reach(home)? else {
        return Ok(None);
    };
    Ok(
        match wire::send(&stream, &ToAgent::<()>::Status).and_then(|()| wire::receive(&stream)) {
            Ok(FromAgent::Status {
                pid,
                sessions,
                uptime_seconds,
            }) => Some(AgentStatus {
                pid,
                version: Release::own().to_string(),
                sessions,
                uptime_seconds,
            }),
            _ => None,
        },
    )
}

/// Stops the home's agent, whatever its version, and waits until it has exited. Returns whether
/// one was running.
pub fn stop(home: &Home) -> Result<bool, Error> {
    let Some(stream) = socket::connect(home).map_err(|error| home.unusable(&error))? else {
        return Ok(false);
    };
    let agent = greet(&stream, Release::LAST, &[])?;
    Ok(agent.inspect(|_| await_exit(&stream)).is_some())
}
