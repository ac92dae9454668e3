//! Why two edits cannot both be kept.

use crate::level3::events::error::EventError;
use crate::level3::events::event::CONTINUED_IN;
use crate::level3::events::recur::TooMany;
use crate::level3::events::syntax::text::quoted;

/// The field of all time properties but `EXDATE`. No property can have this name.
pub(super) const TIME: &str = "(time)";

/// What both sides changed. It is shown as a noun, such as "the title".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Clash(String);

impl Clash {
    pub(super) fn new(what: &str) -> Clash {
        Clash(what.to_owned())
    }

    pub(super) fn over(field: &str) -> Clash {
        Clash::new(match field {
            TIME => "the time",
            "SUMMARY" => "the title",
            "LOCATION" => "the place",
            "DESCRIPTION" => "the description",
            "VALARM" => "the alarms",
            "TRANSP" => "the busy setting",
            "STATUS" => "the status",
            "ATTENDEE" => "the attendees",
            CONTINUED_IN => "the following occurrences",
            _ => return Clash(format!("the property {}", quoted(field))),
        })
    }

    /// The same clash, in one occurrence of a series.
    pub(super) fn in_occurrence(self) -> Clash {
        Clash(format!("{} of one occurrence", self.0))
    }
}

/// A merge that cannot be worked out, or would be too large, is left to a person.
impl From<EventError> for Clash {
    fn from(error: EventError) -> Clash {
        Clash(format!("the event ({error})"))
    }
}

impl From<TooMany> for Clash {
    fn from(error: TooMany) -> Clash {
        EventError::from(error).into()
    }
}
