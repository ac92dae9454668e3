//! What the commands print.
//!
//! A command builds an [`Answer`] and never writes. All text reaches the terminal through
//! [`Output`] or [`report`], which neutralise control characters and never panic on a closed pipe.

mod agenda;
mod answer;
mod document;
mod json;
pub(crate) mod phrase;
pub(crate) mod report;
mod stdout;
mod tone;

pub(crate) use agenda::Agenda;
pub(crate) use answer::Answer;
pub(crate) use document::Document;
pub(crate) use json::{Occurrence, Stamp};
pub(crate) use stdout::{Cell, Output};
pub(crate) use tone::Tone;
