//! The zones that events name, whether the database or a file's `VTIMEZONE` defines them.
//!
//! An IANA name of the baseline, which every version of Violet knows, always means the database, so
//! its `VTIMEZONE` is neither evaluated nor kept. Any other name means the file's definition; the
//! database stands in where that is absent, broken or too short and the name tells which zone is
//! meant.
//!
//! A zone that was added to the database after the baseline is given a definition when an event
//! first names it. So stored text has the same meaning for every client, whatever names it knows.

mod clocks;
mod definition;
mod generate;
pub(super) mod names;
mod resolver;
mod table;
mod yearly;

pub(super) use clocks::{Clocks, Frame, Time};
pub(super) use definition::Definition;
pub(super) use generate::{first_year, vtimezone};
pub(super) use resolver::Resolver;
