//! Why an event cannot be made, changed or read back.

use super::recur::TooMany;
use crate::level3::time::Moment;

/// The most stored text in one event, with all its overrides.
pub(super) const MAX_EVENT_BYTES: usize = 16 << 20;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum EventError {
    #[error("the event has no occurrence {}; give a start as it is listed", describe(.start))]
    NoSuchOccurrence { start: Moment },
    /// The fields or the rule make no sense: wrong usage.
    #[error("{0}")]
    Invalid(String),
    #[error("the event is larger than 16 MiB, the limit for one event")]
    TooLarge,
    /// What was stored is not an event.
    #[error("a stored event cannot be read: {0}")]
    Unreadable(String),
    #[error(transparent)]
    TooMany(#[from] TooMany),
}

impl EventError {
    pub(super) fn invalid(reason: impl Into<String>) -> EventError {
        EventError::Invalid(reason.into())
    }
}

fn describe(start: &Moment) -> String {
    match start {
        Moment::Date(date) => format!("on {date}"),
        Moment::Local(wall) => format!("that starts at {wall}"),
        Moment::Utc(instant) => format!("that starts at {instant}"),
    }
}
