//! Events as iCalendar text.

mod fields;

pub use fields::{Details, End, Fields, Repeat, Scope};
