//! The benchmark's command line.

use std::num::NonZeroU32;
use std::path::PathBuf;

use chrono::NaiveDate;

pub const USAGE: &str =
    "usage: cargo bench -p tests -- [PART...] [--ics FILE] [--week YYYY-MM-DD] [--shrink N]";

pub struct Options {
    /// A part runs if its name contains one of these, or if there are none.
    filters: Vec<String>,
    /// A calendar to use in place of the 10,000 generated events.
    pub ics: Option<PathBuf>,
    /// The first day of the week that is listed.
    pub week: NaiveDate,
    /// What the `large-` parts divide their sizes by, for a quick trial.
    pub shrink: NonZeroU32,
}

impl Options {
    pub fn parse(mut words: impl Iterator<Item = String>, parts: &[&str]) -> Result<Self, String> {
        let mut options = Self {
            filters: Vec::new(),
            ics: None,
            week: NaiveDate::from_ymd_opt(2026, 3, 2).expect("a date"),
            shrink: NonZeroU32::MIN,
        };
        while let Some(word) = words.next() {
            let mut value = || words.next().ok_or(format!("{word} needs a value"));
            match word.as_str() {
                "--bench" => {}
                "--ics" => options.ics = Some(locate(&value()?)?),
                "--week" => options.week = value()?.parse().map_err(|e| format!("--week: {e}"))?,
                "--shrink" => {
                    options.shrink = value()?.parse().map_err(|e| format!("--shrink: {e}"))?
                }
                _ if parts.iter().any(|part| part.contains(&word)) => options.filters.push(word),
                _ => return Err(format!("{word} is no flag, and matches no part")),
            }
        }
        Ok(options)
    }

    pub fn selects(&self, part: &str) -> bool {
        self.filters.is_empty() || self.filters.iter().any(|filter| part.contains(filter))
    }
}

/// Cargo runs a benchmark in its package's folder, but `PWD` is still where the path was typed.
fn locate(path: &str) -> Result<PathBuf, String> {
    let typed_in = PathBuf::from(std::env::var_os("PWD").unwrap_or_default());
    let found = typed_in.join(path).canonicalize();
    found.map_err(|error| format!("cannot read {path}: {error}"))
}
