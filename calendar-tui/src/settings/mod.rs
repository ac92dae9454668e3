//! What a person has chosen in `config.toml`.
//!
//! The file is optional, and is taken whole or not at all: a setting that is misspelt or has a
//! value of the wrong kind is refused with its line, never passed over.

mod commands;
mod file;
mod hues;
mod keys;
mod read;
#[cfg(test)]
mod tests;
mod value;

use chrono::{NaiveTime, Weekday, WeekdaySet};
use violet_core::{Error, Zone};

pub(crate) use self::commands::{BUTTONS, Command, TABLE};
pub(crate) use self::hues::{HUES, hue_code, nearest_hue};
pub(crate) use self::keys::{Key, Keymap};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    /// The layout that the screen opens in.
    pub layout: Layout,
    pub week_start: Weekday,
    pub dial: Dial,
    /// When work begins, and when it ends: on the next day, unless that is later.
    pub working_hours: (NaiveTime, NaiveTime),
    pub working_days: WeekdaySet,
    pub second_zone: Option<Zone>,
    /// Whether each edit is committed as soon as it is made.
    pub autocommit: bool,
    /// Calendars' full names in lower case, each with its place in [`HUES`].
    pub colours: Vec<(String, usize)>,
    pub keys: Keymap,
    /// The program that `violet remind` calls, and its first arguments. Empty if there is none.
    pub remind_command: Vec<String>,
}

/// A way to lay the days out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Day,
    Week,
    Month,
    Agenda,
    /// The paper's compact week.
    Columns,
}

/// How many hours the clock counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dial {
    Twelve,
    TwentyFour,
}

impl Layout {
    pub const ALL: [(&str, Self); 5] = [
        ("Day", Self::Day),
        ("Week", Self::Week),
        ("Month", Self::Month),
        ("Agenda", Self::Agenda),
        ("Columns", Self::Columns),
    ];

    /// Whether time runs down the screen to scale.
    pub fn is_grid(self) -> bool {
        matches!(self, Self::Day | Self::Week)
    }
}

impl Default for Settings {
    fn default() -> Self {
        use Weekday::{Fri, Mon, Sun, Thu, Tue, Wed};
        let hour = |hour| NaiveTime::from_hms_opt(hour, 0, 0).unwrap_or_default();
        Self {
            layout: Layout::Week,
            week_start: Sun,
            dial: Dial::TwentyFour,
            working_hours: (hour(9), hour(17)),
            working_days: WeekdaySet::from_array([Mon, Tue, Wed, Thu, Fri]),
            second_zone: None,
            autocommit: false,
            colours: Vec::new(),
            keys: Keymap::default(),
            remind_command: Vec::new(),
        }
    }
}

impl Settings {
    /// The settings in `config.toml`, or the defaults if there is no such file.
    pub fn load() -> Result<Self, Error> {
        file::path().map_or_else(|| Ok(Self::default()), |path| file::load(&path))
    }
}
