//! Failures as front ends see them.

use serde::{Deserialize, Serialize};

/// Why a request failed, and what to try.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// What a caller may conclude.
    pub kind: ErrorKind,
    /// The cause. It may quote users' text and span lines.
    pub message: String,
    /// The next step.
    pub hint: Option<String>,
}

/// The kinds of failure that call for different next moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    /// A bad file, no such calendar or event, a failed disk.
    Failed,
    /// Wrong usage, or a bad view expression.
    Usage,
    /// Nothing changed: a taken slot, a conflicting edit, an aborted transaction.
    Refused,
    /// Nothing changed: the data cannot be reached.
    Unavailable,
    /// Contact was lost during a commit, which may or may not have happened.
    OutcomeUnknown,
}

impl ErrorKind {
    /// The exit code of a command that fails this way.
    pub fn exit_code(self) -> u8 {
        match self {
            Self::Failed => 1,
            Self::Usage => 2,
            Self::Refused => 3,
            Self::Unavailable => 4,
            Self::OutcomeUnknown => 6,
        }
    }
}

impl Error {
    /// An error without a hint.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            hint: None,
        }
    }

    /// Adds the next step.
    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }
}
