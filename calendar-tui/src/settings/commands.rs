//! The one table of commands, which feeds the keys, the buttons, the help, the `[keys]` of
//! `config.toml` and `docs/screen.md`.

use super::Layout;

/// Something that the person can ask for while no dialog is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Command {
    Create,
    FindTime,
    Change,
    Delete,
    Copy,
    Paste,
    MoveUp,
    MoveDown,
    MoveLeft,
    MoveRight,
    Longer,
    Shorter,
    Commit,
    Abort,
    Review,
    Undo,
    Redo,
    Confirm,
    Cancel,
    Help,
    Quit,
    Refresh,
    Suspend,
    Left,
    Right,
    Up,
    Down,
    NextEntry,
    PreviousEntry,
    NextPage,
    PreviousPage,
    Today,
    GoTo,
    Search,
    SetView,
    Calendars,
    Busy,
    MakeDefault,
    Details,
    Show(Layout),
    Zoom,
    Panel,
    Mode,
    Sync,
    Conflicts,
}

/// One row of the table.
pub(crate) struct Entry {
    pub command: Command,
    /// What `config.toml` calls it.
    pub name: &'static str,
    /// Its usual keys, with spaces between. Buttons and hints show the first.
    pub keys: &'static str,
    pub help: &'static str,
}

const fn row(
    command: Command,
    name: &'static str,
    keys: &'static str,
    help: &'static str,
) -> Entry {
    Entry {
        command,
        name,
        keys,
        help,
    }
}

/// Every command, under its heading.
#[rustfmt::skip]
pub(crate) const TABLE: [(&str, &[Entry]); 6] = [
    ("Events", &[
        row(Command::Create, "create", "a n", "Add an event"),
        row(Command::FindTime, "find_time", "f", "Find a time to meet"),
        row(Command::Change, "change", "e", "Edit it"),
        row(Command::Delete, "delete", "d Del", "Delete it"),
        row(Command::Copy, "copy", "y", "Copy it"),
        row(Command::Paste, "paste", "p", "Paste the copy"),
        row(Command::MoveUp, "move_up", "K Shift-Up", "Move it earlier"),
        row(Command::MoveDown, "move_down", "J Shift-Down", "Move it later"),
        row(Command::MoveLeft, "move_left", "H Shift-Left", "Move it a day back"),
        row(Command::MoveRight, "move_right", "L Shift-Right", "Move it a day on"),
        row(Command::Longer, "longer", "+ =", "Make it longer"),
        row(Command::Shorter, "shorter", "-", "Make it shorter"),
    ]),
    ("The draft", &[
        row(Command::Commit, "commit", "c Ctrl-S", "Commit it, for all to see"),
        row(Command::Abort, "abort", "x", "Throw it away"),
        row(Command::Review, "review", "r", "Review it"),
        row(Command::Undo, "undo", "u", "Undo, even after Commit"),
        row(Command::Redo, "redo", "U Ctrl-R", "Redo"),
    ]),
    ("Violet", &[
        row(Command::Quit, "quit", "q Ctrl-C", "Quit"),
        row(Command::Help, "help", "? F1", "Show the keys"),
        row(Command::Confirm, "confirm", "Enter", "Open, place or book"),
        row(Command::Cancel, "cancel", "Esc", "Cancel or dismiss"),
        row(Command::Refresh, "refresh", "Ctrl-L", "Read and paint again"),
        row(Command::Suspend, "suspend", "Ctrl-Z", "Suspend to the shell"),
    ]),
    ("Getting about", &[
        row(Command::Left, "left", "h Left", "The day before"),
        row(Command::Right, "right", "l Right", "The day after"),
        row(Command::Up, "up", "k Up", "Up"),
        row(Command::Down, "down", "j Down", "Down"),
        row(Command::PreviousEntry, "previous_entry", "b", "The entry before"),
        row(Command::NextEntry, "next_entry", "w", "The entry after"),
        row(Command::PreviousPage, "previous_page", "[ PgUp", "The week or month before"),
        row(Command::NextPage, "next_page", "] PgDn", "The week or month after"),
        row(Command::Today, "today", "t Home", "Today"),
        row(Command::GoTo, "go_to", "g", "Go to a date"),
        row(Command::Search, "search", "/", "Search"),
    ]),
    ("What is shown", &[
        row(Command::Calendars, "calendars", "Tab", "Tick calendars"),
        row(Command::SetView, "set_view", "v", "Type a view"),
        row(Command::Busy, "busy", "{", "Busy time, or events"),
        row(Command::MakeDefault, "make_default", "D", "Make the view the default"),
        row(Command::Details, "details", "i Space", "All about the entry"),
        row(Command::Show(Layout::Day), "day", "1", "Day"),
        row(Command::Show(Layout::Week), "week", "2", "Week"),
        row(Command::Show(Layout::Month), "month", "3", "Month"),
        row(Command::Show(Layout::Agenda), "agenda", "4", "Agenda"),
        row(Command::Show(Layout::Columns), "columns", "5", "Compact columns"),
        row(Command::Zoom, "zoom", "z", "More hours, or fewer"),
        row(Command::Panel, "panel", "s", "Side panel on or off"),
    ]),
    ("Offline", &[
        row(Command::Mode, "mode", "m", "Change the mode"),
        row(Command::Sync, "sync", "S", "Send what is pending"),
        row(Command::Conflicts, "conflicts", "C", "Resolve conflicts"),
    ]),
];

/// The paper's buttons, in the paper's order.
pub(crate) const BUTTONS: [(Command, &str); 11] = [
    (Command::Help, "?"),
    (Command::Quit, "Quit"),
    (Command::NextPage, "Next Week"),
    (Command::PreviousPage, "Previous Week"),
    (Command::SetView, "Set View"),
    (Command::Create, "Create"),
    (Command::Change, "Change"),
    (Command::Delete, "Delete"),
    (Command::Commit, "Commit"),
    (Command::Abort, "Abort"),
    (Command::Copy, "Copy"),
];

pub(super) fn entries() -> impl Iterator<Item = &'static Entry> {
    TABLE.iter().flat_map(|(_, entries)| *entries)
}
