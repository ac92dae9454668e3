//! What the person does. A click names what it hit in the frame that was on the screen, so it keeps
//! its meaning even if it has to wait for an answer.

use chrono::NaiveDate;
use crossterm::event::KeyEvent;

use super::commands::Command;
use super::week::EntryId;

#[derive(Clone, Debug)]
pub(crate) enum Input {
    Key(KeyEvent),
    Paste(String),
    Click(Target),
    /// A turn of the wheel over a target: -1 up, 1 down.
    Wheel(Target, isize),
}

/// What is under the pointer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Button(Command),
    Day(NaiveDate),
    Entry(NaiveDate, EntryId),
    /// The mark that a day has more entries above (-1) or below (1).
    More(NaiveDate, isize),
    /// A part of the dialog that was on top in the numbered scene.
    Dialog(u64, Part),
}

/// A part of a dialog.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Body,
    /// A form's field, and the character clicked on, if any.
    Field(usize, Option<usize>),
    /// A name offered for completion, by its place in the list.
    Name(usize),
    /// An item of the draft, by its id.
    Item(u64),
    Choice(usize),
}
