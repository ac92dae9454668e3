//! Level 3: calendars, their names and views, on a tuple store.
//!
//! From the bottom up: [`time`] and [`events`] are pure; [`tuples`] keeps B+trees in a file;
//! [`calendars`] keeps events in those, and finds calendars by name; [`views`] answers questions
//! across calendars, and [`resources`] those of other programs; [`changes`] holds every way to
//! alter them.

pub(crate) mod answers;
pub(crate) mod calendars;
pub(crate) mod changes;
pub(crate) mod error;
pub(crate) mod events;
pub(crate) mod refusal;
pub(crate) mod resources;
pub(crate) mod time;
pub(crate) mod tuples;
pub(crate) mod views;
