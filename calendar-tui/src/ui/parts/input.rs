//! What the person does. A click names what it hit in the frame that was on the screen, so it keeps
//! its meaning even if it has to wait for an answer.

use chrono::NaiveDate;
use crossterm::event::KeyEvent;
use violet_core::Window;

use super::catalogue::Item;
use super::clock::Clock;
use super::entry::EntryId;
use crate::settings::Command;

#[derive(Clone, Debug)]
pub(crate) enum Input {
    Key(KeyEvent),
    Paste(String),
    Click(Target),
    /// The pointer, pressed on a target at one spot, is now at another.
    Drag(Target, Spot, Spot),
    /// It is let go after a drag.
    Drop,
    /// A turn of the wheel over a target: -1 up, 1 down.
    Wheel(Target, isize),
}

/// A day, or one row of it in a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spot {
    Day(NaiveDate),
    Time(Window),
}

impl Spot {
    pub fn date(self, clock: &Clock) -> NaiveDate {
        match self {
            Self::Day(date) => date,
            Self::Time(time) => clock.zone.wall(time.from).date(),
        }
    }
}

/// What is under the pointer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Button(Command),
    Spot(Spot),
    Entry(NaiveDate, EntryId),
    /// The end of an entry, which is dragged to resize it.
    End(NaiveDate, EntryId),
    /// The mark that names an entry which is out of sight.
    Beyond(NaiveDate, EntryId),
    /// The mark that a day has more entries above (-1) or below (1).
    More(NaiveDate, isize),
    /// A day that is named elsewhere than in its own place.
    Date(NaiveDate),
    Panel(Item),
    /// A part of the dialog that was on top in the numbered scene.
    Dialog(u64, Part),
}

/// A part of a dialog.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Body,
    /// A form's field, and the character clicked on, if any.
    Field(usize, Option<usize>),
    /// A line of the list under a form, by its place.
    Listed(usize),
    /// The way from one line to the full form.
    Unfold,
    /// An item of the draft, by its id.
    Item(u64),
    Choice(usize),
}
