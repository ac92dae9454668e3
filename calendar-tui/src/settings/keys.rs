//! Keys, their names, and the commands that they are bound to.

use std::fmt::{self, Display, Formatter};

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::commands::{Command, entries};
use super::value::{Mistake, Value};

/// Each key's names. The first is the one shown.
const NAMES: [(KeyCode, &[&str]); 15] = [
    (KeyCode::Left, &["←", "Left"]),
    (KeyCode::Right, &["→", "Right"]),
    (KeyCode::Up, &["↑", "Up"]),
    (KeyCode::Down, &["↓", "Down"]),
    (KeyCode::PageUp, &["PgUp", "PageUp"]),
    (KeyCode::PageDown, &["PgDn", "PageDown"]),
    (KeyCode::Home, &["Home"]),
    (KeyCode::End, &["End"]),
    (KeyCode::Enter, &["Enter", "Return"]),
    (KeyCode::Esc, &["Esc", "Escape"]),
    (KeyCode::Tab, &["Tab"]),
    (KeyCode::Char(' '), &["Space"]),
    (KeyCode::Backspace, &["Backspace"]),
    (KeyCode::Delete, &["Del", "Delete"]),
    (KeyCode::Insert, &["Ins", "Insert"]),
];
const MODIFIERS: [(KeyModifiers, &str); 3] = [
    (KeyModifiers::CONTROL, "Ctrl"),
    (KeyModifiers::ALT, "Alt"),
    (KeyModifiers::SHIFT, "Shift"),
];

/// A key with its modifiers, spelt in the one way that terminals report it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Key {
    code: KeyCode,
    modifiers: KeyModifiers,
}

impl Key {
    fn new(code: KeyCode, modifiers: KeyModifiers) -> Self {
        let (shift, control) = (KeyModifiers::SHIFT, KeyModifiers::CONTROL);
        let (code, modifiers) = match code {
            KeyCode::BackTab => (KeyCode::Tab, modifiers | shift),
            KeyCode::Char(c) if modifiers.contains(control) => {
                (KeyCode::Char(c.to_ascii_lowercase()), modifiers - shift)
            }
            KeyCode::Char(c) if modifiers.contains(shift) => {
                (KeyCode::Char(c.to_ascii_uppercase()), modifiers - shift)
            }
            _ => (code, modifiers),
        };
        Self { code, modifiers }
    }

    /// Reads `x`, `X`, `Enter`, `F5`, `Ctrl-X` or `shift+left`.
    pub fn named(mut name: &str) -> Option<Self> {
        let mut modifiers = KeyModifiers::NONE;
        while let Some((word, rest)) = name.split_once(['-', '+']).filter(|at| !at.0.is_empty()) {
            modifiers |= (MODIFIERS.iter())
                .find(|known| known.1.eq_ignore_ascii_case(word))?
                .0;
            name = rest;
        }
        let is_it = |known: &&str| known.eq_ignore_ascii_case(name);
        let code = match (
            NAMES.iter().find(|key| key.1.iter().any(is_it)),
            name.parse::<char>(),
        ) {
            (Some((code, _)), _) => *code,
            (None, Ok(c)) if !crate::text::is_active(c) => KeyCode::Char(c),
            (None, _) => {
                let number = name.strip_prefix(['f', 'F'])?.parse().ok();
                KeyCode::F(number.filter(|number| (1..=12).contains(number))?)
            }
        };
        Some(Self::new(code, modifiers))
    }

    /// Whether a terminal can tell it from other keys: Ctrl-I is Tab, and Ctrl-1 is nothing.
    fn can_be_sent(self) -> bool {
        match self.code {
            KeyCode::Char(c) if self.modifiers.contains(KeyModifiers::CONTROL) => {
                c == ' ' || c.is_ascii_lowercase() && !matches!(c, 'i' | 'm')
            }
            KeyCode::Enter | KeyCode::Esc => (self.modifiers - KeyModifiers::ALT).is_empty(),
            _ => true,
        }
    }

    /// Whether it types a character.
    pub fn is_text(self) -> bool {
        matches!(self.code, KeyCode::Char(_)) && self.modifiers.is_empty()
    }
}

impl From<KeyEvent> for Key {
    fn from(event: KeyEvent) -> Self {
        Self::new(event.code, event.modifiers)
    }
}

impl From<KeyCode> for Key {
    fn from(code: KeyCode) -> Self {
        Self::new(code, KeyModifiers::NONE)
    }
}

impl From<Key> for KeyEvent {
    fn from(key: Key) -> Self {
        match (key.code, key.modifiers) {
            (KeyCode::Tab, KeyModifiers::SHIFT) => KeyCode::BackTab.into(),
            (code, modifiers) => Self::new(code, modifiers),
        }
    }
}

impl Display for Key {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (_, name) in MODIFIERS.iter().filter(|it| self.modifiers.contains(it.0)) {
            write!(f, "{name}-")?;
        }
        match (NAMES.iter().find(|key| key.0 == self.code), self.code) {
            (Some((_, [name, ..])), _) => f.write_str(name),
            (_, KeyCode::Char(c)) if self.modifiers.contains(KeyModifiers::CONTROL) => {
                c.to_ascii_uppercase().fmt(f)
            }
            (_, code) => code.fmt(f),
        }
    }
}

/// Which key runs which command.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Keymap(Vec<(Key, Command)>);

impl Default for Keymap {
    fn default() -> Self {
        let bindings = entries().flat_map(|entry| {
            let keys = entry.keys.split(' ').filter_map(Key::named);
            keys.map(|key| (key, entry.command))
        });
        Self(bindings.collect())
    }
}

impl Keymap {
    /// The usual keys, but for the commands in `values`, which take their keys from any other.
    pub(super) fn read(values: &[Value]) -> Result<Self, Mistake> {
        let mut keymap = Self::default();
        let mut taken: Vec<(Key, &str)> = Vec::new();
        for &value in values {
            let entry = entries().find(|entry| entry.name == value.name);
            let unknown = || value.unknown("command", entries().map(|entry| entry.name));
            let command = entry.ok_or_else(unknown)?.command;
            keymap.0.retain(|(_, bound)| *bound != command);
            for item in value.list().unwrap_or(vec![value]) {
                let key = read_key(item)?;
                if let Some((_, other)) = taken.iter().find(|(other, _)| *other == key) {
                    let cause = format!("{key} is bound to {other} already");
                    return Err(item.mistake(cause, "give each key to one command"));
                }
                taken.push((key, value.name));
                keymap.0.retain(|(bound, _)| *bound != key);
                keymap.0.push((key, command));
            }
        }
        match values
            .last()
            .filter(|_| keymap.keys(Command::Quit).next().is_none())
        {
            Some(last) => {
                let value = values
                    .iter()
                    .find(|value| value.name == "quit")
                    .unwrap_or(last);
                Err(value.mistake("no key is left for quit", "for example: quit = \"q\""))
            }
            None => Ok(keymap),
        }
    }

    pub fn command(&self, key: impl Into<Key>) -> Option<Command> {
        let key = key.into();
        let binding = self.0.iter().find(|(bound, _)| *bound == key);
        binding.map(|(_, command)| *command)
    }

    pub fn keys(&self, command: Command) -> impl Iterator<Item = Key> {
        let bindings = self.0.iter().filter(move |(_, bound)| *bound == command);
        bindings.map(|(key, _)| *key)
    }

    /// The name of a command's first key; empty if it has none.
    pub fn name(&self, command: Command) -> String {
        let key = self.keys(command).next();
        key.map(|key| key.to_string()).unwrap_or_default()
    }
}

fn read_key(value: Value) -> Result<Key, Mistake> {
    let name = (value.digits())
        .ok_or_else(|| value.must_be("a key or a list of keys", r#"["a", "Ctrl-N"]"#))?;
    match Key::named(name) {
        Some(key) if key.can_be_sent() => Ok(key),
        Some(key) => Err(value.mistake(
            format!("terminals do not tell {key} from other keys"),
            "choose another",
        )),
        None => Err(value.mistake(
            format!("\"{name}\" is not a key"),
            "use one character, or a name such as Enter, PgDn, F5, Ctrl-N or Shift-Left",
        )),
    }
}
