//! Clients that work offline: they change modes, lose the network, crash while they replay, and
//! have their homes copied.

mod dates;
mod diary;
mod run;
mod stories;
mod traveller;

pub(super) use self::run::run;
