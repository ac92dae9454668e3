//! `violet hoard`.

use std::path::PathBuf;

use chrono::Utc;
use clap::Subcommand;
use serde_json::{Value, json};
use violet_core::{Error, Hoard, HoardChange, HoardEntry, Hoarded, OfflineRequest, Reply, Stale};

use super::{ask, profile};
use crate::commands::context::Context;
use crate::commands::failure::{failed, unexpected};
use crate::commands::size;
use crate::output::{Answer, Cell, Stamp, Tone, phrase, report};

pub(super) const EXAMPLES: &str = "\
Your own calendars and those of the default view are hoarded unasked.

Examples:
  violet hoard add '*.CSL'
  violet hoard walk";

const LOAD: &str = "\
Each line is `PATTERN [PRIORITY]`, `delete PATTERN` or `clear`, and # begins a
comment. A file with an error changes nothing.

Example:
  violet hoard load travel.hoard";

#[derive(Subcommand)]
pub(in crate::commands) enum Command {
    /// Keep the calendars that match, now and in future
    #[command(
        after_help = "Examples:\n  violet hoard add '*.CSL'\n  violet hoard add Seminars.CSL --priority 600"
    )]
    Add {
        /// A calendar's full name, in which * stands for any text and ? for any character
        pattern: String,
        /// From 0 to 1000: when room is short, the lowest go first
        #[arg(long, value_name = "N", default_value_t = HoardEntry::DEFAULT_PRIORITY)]
        priority: u32,
    },
    /// Remove an entry; its calendars stay cached until their room is needed
    #[command(after_help = "Example:\n  violet hoard delete '*.CSL'")]
    Delete {
        /// The entry's pattern
        pattern: String,
    },
    /// Remove all entries
    #[command(after_help = "Example:\n  violet hoard clear")]
    Clear,
    /// List the entries, and what the cache holds
    #[command(after_help = "Example:\n  violet hoard list")]
    List,
    /// Add the entries of a profile
    #[command(after_help = LOAD)]
    Load {
        /// The profile, or - for standard input
        file: PathBuf,
    },
    /// Fetch what is hoarded, and bring the cache up to date
    #[command(after_help = "Example:\n  violet hoard walk")]
    Walk,
    /// See or set the size that the cache is kept under
    #[command(after_help = "Example:\n  violet hoard limit 200M")]
    Limit {
        /// Such as 500M or 2G
        size: Option<String>,
    },
}

impl Command {
    pub(super) fn run(self, context: &mut Context) -> Result<Answer, Error> {
        let mut call = |request| match ask(request, context)? {
            Reply::Hoard(hoard) => Ok(hoard),
            _ => Err(unexpected()),
        };
        let change = |change| OfflineRequest::ChangeHoard(vec![change]);
        let (hoard, sentence) = match self {
            Self::Add { pattern, priority } => {
                let entry = HoardChange::Add(HoardEntry::new(&pattern, priority)?);
                warn_of_local(&entry);
                (
                    call(change(entry))?,
                    format!("Hoarding {pattern} at priority {priority}"),
                )
            }
            Self::Delete { pattern } => {
                let before = call(OfflineRequest::Hoard)?.entries;
                let hoard = call(change(HoardChange::Delete(pattern.clone())))?;
                if hoard.entries == before {
                    let error = failed(format!("the hoard has no entry {pattern}"));
                    return Err(error.hint("`violet hoard list` shows the entries"));
                }
                (hoard, format!("Removed {pattern} from the hoard"))
            }
            Self::Clear => (
                call(change(HoardChange::Clear))?,
                "Removed all entries from the hoard".into(),
            ),
            Self::Load { file } => {
                let changes = profile::read(&file)?;
                changes.iter().for_each(warn_of_local);
                let lines = phrase::count(changes.len() as u64, "line");
                let hoard = call(OfflineRequest::ChangeHoard(changes))?;
                let patterns = phrase::count(hoard.entries.len() as u64, "pattern");
                (hoard, format!("Loaded {lines}; the hoard has {patterns}"))
            }
            Self::List => {
                let hoard = call(OfflineRequest::Hoard)?;
                return Ok(Answer::table(to_json(&hoard), rows(&hoard)));
            }
            Self::Walk => with_usage(call(OfflineRequest::Walk)?),
            Self::Limit { size: None } => with_usage(call(OfflineRequest::Hoard)?),
            Self::Limit { size: Some(text) } => {
                let bytes = size::read(&text)?;
                with_usage(call(OfflineRequest::LimitCache { bytes })?)
            }
        };
        Ok(Answer::sentence(to_json(&hoard), sentence))
    }
}

fn warn_of_local(change: &HoardChange) {
    if let HoardChange::Add(HoardEntry { pattern, .. }) = change
        && !pattern.contains(['.', '*', '?'])
    {
        report::warning(&format!(
            "{pattern} has no group, so it is on this machine anyway; {pattern}.* matches shared calendars"
        ));
    }
}

fn cached(hoard: &Hoard) -> impl Iterator<Item = &Hoarded> {
    hoard.calendars.iter().filter(|one| one.checked.is_some())
}

fn used_bytes(hoard: &Hoard) -> u64 {
    cached(hoard).map(|one| one.bytes).sum()
}

fn usage(hoard: &Hoard) -> String {
    let calendars = phrase::count(cached(hoard).count() as u64, "calendar");
    let (used, limit) = (size::show(used_bytes(hoard)), size::show(hoard.limit_bytes));
    format!("The cache holds {calendars}: {used} of {limit}")
}

fn with_usage(hoard: Hoard) -> (Hoard, String) {
    let sentence = usage(&hoard);
    (hoard, sentence)
}

fn to_json(hoard: &Hoard) -> Value {
    let describe = |one: &Hoarded| {
        json!({
            "name": one.name,
            "priority": one.priority,
            "bytes": one.bytes,
            "cached": one.checked.is_some(),
            "checked": one.checked.map(Stamp::Instant),
        })
    };
    json!({
        "entries": hoard.entries,
        "calendars": hoard.calendars.iter().map(describe).collect::<Value>(),
        "used_bytes": used_bytes(hoard),
        "limit_bytes": hoard.limit_bytes,
    })
}

fn rows(hoard: &Hoard) -> Vec<Vec<Cell>> {
    let heading = |words: &[&str]| {
        words
            .iter()
            .map(|&word| (Tone::Faint, word.into()))
            .collect()
    };
    let entry = |entry: &HoardEntry| {
        vec![
            (Tone::Strong, entry.pattern.clone()),
            (Tone::Plain, entry.priority.to_string()),
        ]
    };
    let calendar = |one: &Hoarded| {
        let state = match one.checked {
            Some(checked) => {
                let calendar = one.name.clone();
                (
                    Tone::Plain,
                    format!("{} ago", Stale { calendar, checked }.age(Utc::now())),
                )
            }
            None => (Tone::Warning, "not cached".into()),
        };
        vec![
            (Tone::Strong, one.name.clone()),
            (Tone::Plain, one.priority.to_string()),
            (Tone::Plain, size::show(one.bytes)),
            state,
        ]
    };
    let mut rows = Vec::new();
    if hoard.entries.is_empty() {
        rows.push(heading(&[
            "No entries. `violet hoard add PATTERN` makes one.",
        ]));
    } else {
        rows.push(heading(&["pattern", "priority"]));
        rows.extend(hoard.entries.iter().map(entry));
    }
    if !hoard.calendars.is_empty() {
        rows.extend([
            Vec::new(),
            heading(&["calendar", "priority", "size", "checked"]),
        ]);
        rows.extend(hoard.calendars.iter().map(calendar));
    }
    rows.extend([Vec::new(), vec![(Tone::Plain, usage(hoard))]]);
    rows
}
