//! Dates, times, durations and whole events as people type them.
//!
//! Text is first parsed by its shape and then resolved against a given `now`, so that `30 February`
//! is refused for what is wrong with it. What could mean two things is refused, never guessed.
//! Nothing here reads a clock or knows a zone.

mod clock;
mod day;
mod error;
mod length;
mod moment;
mod quick;
mod repeat;
#[cfg(test)]
mod tests;
mod words;

pub(crate) use clock::hours;
pub(crate) use error::TypedError;
pub(crate) use length::length;
pub(crate) use moment::{is_time_alone, moment, moment_after, moment_near};
pub(crate) use quick::{quick_add, quick_add_at};
pub(crate) use repeat::repeat;
