//! Level 3: calendars, their names and views, on a tuple store.

pub(crate) mod events;
pub(crate) mod time;
