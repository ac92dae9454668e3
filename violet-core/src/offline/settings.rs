//! What a person chooses about working offline.

use std::collections::BTreeMap;
use std::fmt;

use dfs_server::protocol::Shares;
use serde::{Deserialize, Serialize};

use crate::level3::calendars::{Name, fold};
use crate::level3::error::{Error, Fault};

/// How reads and commits reach the servers. Calendars in `local` are the same in every mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Mode {
    /// As `Connected`. For a container without a majority, as `Disconnected` until it has one.
    #[default]
    Auto,
    /// Reads are current and commits are at the servers, or they fail.
    Connected,
    /// Reads come from the cache, which is kept fresh. Commits are logged, and replayed unasked.
    Partial,
    /// Reads come from the cache, unchecked, and what it lacks is fetched. Commits are logged.
    FetchOnly,
    /// Reads come from the cache, or fail. Commits are logged.
    Disconnected,
}

impl Mode {
    /// Every mode, from the most use of the network to the least.
    pub const ALL: [Self; 5] = [
        Self::Auto,
        Self::Connected,
        Self::Partial,
        Self::FetchOnly,
        Self::Disconnected,
    ];

    /// The word for it on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Connected => "connected",
            Self::Partial => "partial",
            Self::FetchOnly => "fetch-only",
            Self::Disconnected => "disconnected",
        }
    }

    /// Whether the cache and the log are used even while the servers are in reach.
    pub(crate) fn reads_cache(self) -> bool {
        !matches!(self, Self::Auto | Self::Connected)
    }

    pub(crate) fn keeps_in_touch(self) -> bool {
        !matches!(self, Self::FetchOnly | Self::Disconnected)
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A wish to keep calendars in the cache.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HoardEntry {
    /// `Object.Group` in any case, in which `*` stands for any text and `?` for any character.
    pub pattern: String,
    /// Under the size limit, calendars of a lower priority make room for those of a higher.
    pub priority: u32,
}

impl HoardEntry {
    /// The priority of an entry that gives none.
    pub const DEFAULT_PRIORITY: u32 = 100;
    /// The priority that one's own calendars and those of the default view have at least.
    pub(crate) const OWN_PRIORITY: u32 = 500;
    /// The highest priority.
    pub const MAX_PRIORITY: u32 = 1000;

    /// An entry whose pattern and priority are sound.
    pub fn new(pattern: &str, priority: u32) -> Result<Self, Error> {
        let entry = Self {
            pattern: pattern.into(),
            priority,
        };
        entry.check()?;
        Ok(entry)
    }

    fn check(&self) -> Result<(), Fault> {
        let plain = self.pattern.replace(['*', '?'], "x");
        if Name::parse(&plain).is_err() || plain.trim() != plain {
            let message = format!(
                "{:?} is no pattern for the names of calendars",
                self.pattern
            );
            return Err(Fault::usage(
                message,
                "write it as `Seminars.CSL` or `*.CSL`",
            ));
        }
        if self.priority > Self::MAX_PRIORITY {
            let message = format!("the priority {} is too high", self.priority);
            return Err(Fault::usage(
                message,
                format!("use 0 to {}", Self::MAX_PRIORITY),
            ));
        }
        Ok(())
    }

    /// `name` is in lower case.
    pub(super) fn matches(&self, name: &str) -> bool {
        let name: Vec<_> = name.chars().collect();
        // For each length, whether the pattern so far matches that much of the name.
        let mut fits: Vec<_> = (0..=name.len()).map(|length| length == 0).collect();
        for wanted in fold(&self.pattern).chars() {
            let first = fits.iter().position(|&fit| fit).unwrap_or(usize::MAX);
            fits = match wanted {
                '*' => (0..fits.len()).map(|length| length >= first).collect(),
                _ => {
                    let steps = fits
                        .iter()
                        .zip(&name)
                        .map(|(&fit, &found)| fit && (wanted == '?' || wanted == found));
                    std::iter::once(false).chain(steps).collect()
                }
            };
        }
        fits.last() == Some(&true)
    }
}

/// A change to the hoard's entries. Calendars stay cached until their room is needed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum HoardChange {
    /// Adds an entry, in place of any other with its pattern.
    Add(HoardEntry),
    /// Removes the entry with this pattern, if there is one.
    Delete(String),
    /// Removes all entries.
    Clear,
}

const MAX_ENTRIES: usize = 10_000;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) mode: Mode,
    pub(crate) hoard: Vec<HoardEntry>,
    pub(crate) limit_bytes: u64,
    pub(crate) shares: Shares,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            mode: Mode::default(),
            hoard: Vec::new(),
            limit_bytes: 1 << 30,
            shares: Shares::default(),
        }
    }
}

impl Settings {
    /// Makes all of the changes, or none.
    pub(crate) fn change_hoard(&mut self, changes: &[HoardChange]) -> Result<(), Fault> {
        let keyed = |entry: &HoardEntry| (fold(&entry.pattern), entry.clone());
        let mut all: BTreeMap<_, _> = self.hoard.iter().map(keyed).collect();
        for change in changes {
            match change {
                HoardChange::Add(entry) => {
                    entry.check()?;
                    all.extend([keyed(entry)]);
                }
                HoardChange::Delete(pattern) => drop(all.remove(&fold(pattern))),
                HoardChange::Clear => all.clear(),
            }
        }
        if all.len() > MAX_ENTRIES {
            let message =
                format!("the hoard would have more than {MAX_ENTRIES} entries, the limit");
            return Err(Fault::failed(message, "use patterns such as `*.CSL`"));
        }
        self.hoard = all.into_values().collect();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_whole_names_in_any_case() {
        for (pattern, name, matches) in [
            ("*.CSL", "seminars.csl", true),
            ("*.CSL", "seminars.csl2", false),
            ("Sem*", "seminars.csl", true),
            ("*", "a.b", true),
            ("Room-?.*", "room-4.parc", true),
            ("Room-?.*", "room-42.parc", false),
            ("*a*a*.x", "banana.x", true),
            ("Seminars", "seminars.csl", false),
        ] {
            let entry = HoardEntry {
                pattern: pattern.into(),
                priority: 1,
            };
            assert_eq!(
                (entry.matches(name), entry.check()),
                (matches, Ok(())),
                "{pattern}"
            );
        }
    }
}
