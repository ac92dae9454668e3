//! Calendars as other programs see them: collections of files, one for each event.
//!
//! This has the questions. The changes are in [`changes`](super::changes), like all others.

mod addresses;
mod selecting;
mod terms;

pub(crate) use self::addresses::{chosen, describe, describe_all, find, vacant};
pub(crate) use self::selecting::{look_up, select};
pub use self::terms::{
    Collection, Condition, Content, Listing, Objection, Resource, Selection, Settings, Tags,
};
