//! The state behind the screen, in pieces that know nothing of the agent or of drawing.

pub(super) mod catalogue;
pub(super) mod clock;
pub(super) mod colours;
pub(super) mod days;
pub(super) mod dialog;
pub(super) mod entry;
pub(super) mod finder;
pub(super) mod form;
pub(super) mod fresh;
pub(super) mod input;
pub(super) mod parked;
pub(super) mod placing;
pub(super) mod words;
