//! The one table of commands, which feeds the keys, the buttons, the help and `docs/screen.md`.

use std::fmt::{self, Display, Formatter};

use crossterm::event::KeyCode::{
    self, Char, Delete, Down, Enter, Left, PageDown, PageUp, Right, Up,
};
use crossterm::event::{KeyEvent, KeyModifiers};

use self::Key::{Control, Plain};

/// Something that the person can ask for while no dialog is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Command {
    Help,
    Quit,
    NextWeek,
    PreviousWeek,
    SetView,
    Create,
    Change,
    Delete,
    Commit,
    Abort,
    Copy,
    PreviousDay,
    NextDay,
    PreviousEntry,
    NextEntry,
    Today,
    GoTo,
    Details,
    Review,
    Refresh,
    Suspend,
}

/// A key that a command is bound to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Plain(KeyCode),
    Control(char),
}

/// One row of the table.
pub(crate) struct Binding {
    pub command: Command,
    /// The first is the one that buttons and hints show.
    pub keys: &'static [Key],
    pub button: Option<&'static str>,
    pub help: &'static str,
}

const fn row(
    command: Command,
    keys: &'static [Key],
    button: Option<&'static str>,
    help: &'static str,
) -> Binding {
    Binding {
        command,
        keys,
        button,
        help,
    }
}

/// Every command, with the paper's buttons first and in the paper's order.
#[rustfmt::skip]
pub(crate) const TABLE: &[Binding] = &[
    row(Command::Help, &[Plain(Char('?'))], Some("?"), "Show the keys"),
    row(Command::Quit, &[Plain(Char('q')), Control('c')], Some("Quit"), "Leave; asks first if there is a draft"),
    row(Command::NextWeek, &[Plain(Char(']')), Plain(PageDown)], Some("Next Week"), "Show the week after"),
    row(Command::PreviousWeek, &[Plain(Char('[')), Plain(PageUp)], Some("Previous Week"), "Show the week before"),
    row(Command::SetView, &[Plain(Char('v'))], Some("Set View"), "Choose the calendars to show"),
    row(Command::Create, &[Plain(Char('a')), Plain(Char('n'))], Some("Create"), "Add an event on the selected day"),
    row(Command::Change, &[Plain(Char('e')), Plain(Enter)], Some("Change"), "Edit the selected entry"),
    row(Command::Delete, &[Plain(Char('d')), Plain(Delete)], Some("Delete"), "Delete the selected entry"),
    row(Command::Commit, &[Plain(Char('c')), Control('s')], Some("Commit"), "Save the draft, for everyone to see"),
    row(Command::Abort, &[Plain(Char('x'))], Some("Abort"), "Throw the draft away"),
    row(Command::Copy, &[Plain(Char('y'))], Some("Copy"), "Copy the selected entry into a view"),
    row(Command::PreviousDay, &[Plain(Char('h')), Plain(Left)], None, "Select the day before"),
    row(Command::NextDay, &[Plain(Char('l')), Plain(Right)], None, "Select the day after"),
    row(Command::PreviousEntry, &[Plain(Char('k')), Plain(Up)], None, "Select the entry above"),
    row(Command::NextEntry, &[Plain(Char('j')), Plain(Down)], None, "Select the entry below"),
    row(Command::Today, &[Plain(Char('t'))], None, "Go to today"),
    row(Command::GoTo, &[Plain(Char('g'))], None, "Go to a date"),
    row(Command::Details, &[Plain(Char('i')), Plain(Char(' '))], None, "Show all about the selected entry"),
    row(Command::Review, &[Plain(Char('r'))], None, "Review the draft and its conflicts"),
    row(Command::Refresh, &[Control('l')], None, "Read and paint the screen again"),
    row(Command::Suspend, &[Control('z')], None, "Suspend to the shell"),
];

impl Command {
    /// The command that a key is bound to.
    pub fn of(event: KeyEvent) -> Option<Self> {
        let key = Key::of(event)?;
        let binding = TABLE.iter().find(|binding| binding.keys.contains(&key))?;
        Some(binding.command)
    }

    /// The name of its first key.
    pub fn key(self) -> String {
        let binding = TABLE.iter().find(|binding| binding.command == self);
        let key = binding.and_then(|binding| binding.keys.first());
        key.map(Key::to_string).unwrap_or_default()
    }
}

impl Key {
    pub fn of(event: KeyEvent) -> Option<Self> {
        match (event.code, event.modifiers - KeyModifiers::SHIFT) {
            (code, KeyModifiers::NONE) => Some(Plain(code)),
            (Char(letter), KeyModifiers::CONTROL) => Some(Control(letter)),
            _ => None,
        }
    }
}

impl Display for Key {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Control(letter) => return write!(f, "Ctrl-{}", letter.to_ascii_uppercase()),
            Plain(Left) => "←",
            Plain(Right) => "→",
            Plain(Up) => "↑",
            Plain(Down) => "↓",
            Plain(PageUp) => "PgUp",
            Plain(PageDown) => "PgDn",
            // Spelt out because crossterm's names for these differ between systems.
            Plain(Enter) => "Enter",
            Plain(Delete) => "Del",
            Plain(code) => return code.fmt(f),
        })
    }
}
