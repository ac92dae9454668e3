//! Recurrence rules (RFC 5545, section 3.3.10), evaluated on wall-clock time.
//!
//! A [`Pattern`] finds instances from any point on, without walking there from the series' start,
//! so an old series costs no more than a new one. All work is charged to a [`Budget`], so no rule
//! can hang its caller. Zones and `UNTIL` are the caller's business.

mod budget;
mod days;
mod pattern;
mod rule;
#[cfg(test)]
mod tests;

pub(crate) use budget::{Budget, TooMany};
pub(super) use days::weekday_of;
pub(super) use pattern::Pattern;
pub(super) use rule::{Frequency, Rule, WEEKDAYS, with_part};
