//! How a command ends when it does not succeed.

use std::io;
use std::process::ExitCode;

use violet_core::{Error, ErrorKind};

use crate::output::report;

/// Why a command stopped.
pub(super) enum Failure {
    Error(Error),
    /// Standard output could not be written.
    Output(io::Error),
    /// The same, after a change was committed.
    Receipt(io::Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl Failure {
    /// Tells the person, unless they only stopped reading, and gives the exit code.
    pub(super) fn report(self) -> ExitCode {
        let error = match self {
            Self::Output(error) | Self::Receipt(error)
                if error.kind() == io::ErrorKind::BrokenPipe =>
            {
                return ExitCode::SUCCESS;
            }
            Self::Output(error) => unwritable(&error),
            Self::Receipt(error) => unwritable(&error).hint("the change itself is committed"),
            Self::Error(error) => error,
        };
        report::error(&error);
        ExitCode::from(error.kind.exit_code())
    }
}

pub(super) fn unwritable(error: &io::Error) -> Error {
    failed(format!("cannot write to standard output: {error}"))
}

pub(super) fn failed(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Failed, message)
}

pub(super) fn misuse(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Usage, message)
}

/// The error for a reply of the wrong kind.
pub(super) fn unexpected() -> Error {
    failed("the agent's reply does not fit the request")
        .hint("run `violet agent stop`, and try again")
}

/// For the commands that span all containers, and so fail with any one of them.
pub(super) fn offer_skipping(error: Error) -> Error {
    match error.kind {
        ErrorKind::Unavailable => {
            error.hint("--skip-unavailable goes on with the other containers")
        }
        _ => error,
    }
}
