//! The grammar of iCalendar, with no knowledge of what an event means.
//!
//! Everything above the reader works on *stored text*: the file's own content lines, unfolded,
//! decoded, each ended by a line feed, with `BEGIN` and `END` lines in capitals and balanced.

mod component;
mod line;
mod structure;
pub(super) mod text;
pub(super) mod value;

pub(super) use component::{Component, name_of};
pub(super) use line::Line;
pub(super) use structure::{
    MAX_NESTING, is_well_formed, items, lines, parts, properties, property,
};
