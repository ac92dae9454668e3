//! Events, kept as the iCalendar text that they came in.
//!
//! An [`Event`] is the text of all `VEVENT`s of one UID. Whatever Violet does not understand in it
//! survives, because reading corrects nothing and editing rewrites only the properties that
//! change. Its [`Schedule`] is derived from the text, and answers all questions about time.
//!
//! The module is pure: it has no I/O, clock or randomness. From the bottom up:
//!
//! | module | job |
//! |---|---|
//! | `syntax` | content lines and their values |
//! | `recur` | recurrence rules on wall-clock time |
//! | `zones` | `TZID`s and `VTIMEZONE`s |
//! | `schedule` | occurrences in a window |
//! | `timing`, `details`, `event`, `assemble` | from text to an event |
//! | `alarms` | when alarms are due |
//! | `read`, `write` | files |
//! | `filter`, `instances` | the queries of other programs |
//! | `draft`, `edit`, `merge`, `stamps` | changes |

mod alarms;
mod assemble;
mod details;
mod draft;
mod edit;
mod error;
mod event;
mod fields;
mod filter;
mod instances;
mod merge;
mod read;
mod recur;
mod schedule;
mod stamps;
mod syntax;
#[cfg(test)]
mod tests;
mod timing;
mod write;
mod zone_file;
mod zones;

pub(crate) use alarms::Alarms;
pub(crate) use assemble::combine;
pub(crate) use details::{details, uid_of};
pub(crate) use edit::Editor;
pub(crate) use error::EventError;
pub(crate) use event::Event;
pub use fields::{Attendee, Details, End, Fields, Repeat, Scope};
pub use filter::{Collation, Filter, TextMatch};
pub(crate) use merge::{merge, merge_over};
pub use read::Unfit;
pub(crate) use read::{ReadError, ReadOptions, Reading, is_ambiguous, read, read_single};
pub(crate) use recur::{Budget, TooMany};
pub(crate) use schedule::{Occurrence, Schedule, Span};
pub(crate) use write::{SingleWriter, Writer};
pub(crate) use zone_file::zone_file;
