//! The state behind the screen, in pieces that know nothing of the agent or of drawing.

pub(super) mod clock;
pub(super) mod commands;
pub(super) mod dialog;
pub(super) mod form;
pub(super) mod input;
pub(super) mod week;
pub(super) mod words;
