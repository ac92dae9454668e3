//! Failures as front ends see them.

use serde::{Deserialize, Serialize};
use views_grammar::ParseError;

use super::events::{EventError, TooMany};
use super::refusal::Refusal;
use crate::level1;

/// Why a request failed, and what to try.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// What a caller may conclude.
    pub kind: ErrorKind,
    /// The cause. It may quote users' text and span lines.
    pub message: String,
    /// The next step.
    pub hint: Option<String>,
    /// What stood in the way of a change, where a front end can offer a way out.
    pub refusal: Option<Box<Refusal>>,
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
    /// The user lacks the right.
    Forbidden,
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
            Self::Forbidden => 5,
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
            refusal: None,
        }
    }

    /// Adds the next step.
    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub(crate) fn because(mut self, refusal: Refusal) -> Self {
        self.refusal = Some(Box::new(refusal));
        self
    }

    /// Drops the clauses of the hint that name a command or a flag, for a person who is not at a
    /// shell.
    pub(crate) fn without_commands(mut self) -> Self {
        let names_one = |clause: &&str| {
            let mut words = clause.split(' ');
            words.any(|word| word == "`violet" || word.trim_start_matches('`').starts_with("--"))
        };
        self.hint = self.hint.and_then(|hint| {
            let kept: Vec<_> = hint.split("; ").filter(|one| !names_one(one)).collect();
            (!kept.is_empty()).then(|| kept.join("; "))
        });
        self
    }
}

/// Why work in a transaction stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The transaction was aborted, for this reason. The work can be done again in another.
    Aborted(String),
    /// The work cannot be done.
    Final(Error),
}

impl Fault {
    pub(crate) fn failed(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Error::new(ErrorKind::Failed, message).hint(hint).into()
    }

    pub(crate) fn usage(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Error::new(ErrorKind::Usage, message).hint(hint).into()
    }

    pub(crate) fn refused(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::Refused, message).into()
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Final(error)
    }
}

impl From<level1::Error> for Fault {
    fn from(error: level1::Error) -> Self {
        use level1::Error as Below;
        let (kind, hint) = match &error {
            Below::Aborted(why) => return Self::Aborted(why.clone()),
            Below::Unavailable(_) => (
                ErrorKind::Unavailable,
                "nothing was changed; `violet servers` shows which servers are in reach",
            ),
            Below::NotCached(_) => (
                ErrorKind::Unavailable,
                "`violet hoard add` keeps a calendar for such times",
            ),
            Below::OutcomeUnknown(_) => (
                ErrorKind::OutcomeUnknown,
                "the change is there whole or not at all; look before you repeat it",
            ),
            Below::Forbidden(..) => (
                ErrorKind::Forbidden,
                "ask its owner; `violet calendar share` gives rights",
            ),
            Below::NotPermitted(_) => (ErrorKind::Forbidden, "ask the user admin"),
            Below::NoContainer(_) => (
                ErrorKind::Failed,
                "a calendar's name is `Object.Group`; `violet container list` shows the groups",
            ),
            Below::Diverged(_) => (
                ErrorKind::Failed,
                "`violet calendar replicas` shows the copies; replace the server that is wrong",
            ),
            Below::Damaged(..) => (
                ErrorKind::Failed,
                "run `violet check`; delete the calendar and import your last export of it",
            ),
            Below::Unsupported(..) => (
                ErrorKind::Failed,
                "update Violet, or the system's zone data, or set TZDIR to newer data; the calendar needs no repair",
            ),
            Below::Failed(_) => (ErrorKind::Failed, "nothing was changed"),
        };
        Error::new(kind, error.to_string()).hint(hint).into()
    }
}

impl From<TooMany> for Fault {
    fn from(error: TooMany) -> Self {
        Error::new(ErrorKind::Failed, error.to_string())
            .hint("ask for a shorter stretch of time, or change the event that repeats so often")
            .because(Refusal::TooMany)
            .into()
    }
}

impl From<EventError> for Fault {
    fn from(error: EventError) -> Self {
        match error {
            EventError::Invalid(message) => Error::new(ErrorKind::Usage, message).into(),
            EventError::TooMany(error) => error.into(),
            EventError::Unreadable(_) => Self::failed(error.to_string(), "run `violet check`"),
            _ => Error::new(ErrorKind::Failed, error.to_string()).into(),
        }
    }
}

impl From<ParseError> for Fault {
    fn from(error: ParseError) -> Self {
        Error::new(ErrorKind::Usage, format!("{error}\n{}", error.pointer())).into()
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Aborted(why) => Self::new(
                ErrorKind::Refused,
                format!("the transaction was aborted: {why}"),
            )
            .hint("nothing was changed; try again"),
            Fault::Final(error) => error,
        }
    }
}
