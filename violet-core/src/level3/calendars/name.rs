//! `Object.Group` names, and the files that they stand for.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use dfs_server::protocol::FileName;
use serde::{Deserialize, Serialize};
use views_grammar::CalendarName;

use crate::level3::error::Fault;

/// The container that the agent embeds.
pub(crate) const LOCAL: &str = "local";

/// A calendar's full name. The group is its container and the object its file, both in lower
/// case, so names are equal whatever their case, and finding a calendar takes no look-up.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Name {
    file: FileName,
    spelling: Arc<str>,
}

impl Name {
    pub(crate) fn parse(text: &str) -> Result<Self, Fault> {
        Ok(Self::from(&text.parse::<CalendarName>()?))
    }

    /// The calendar in a file, unless no calendar could have that file.
    pub(crate) fn of_file(file: &FileName) -> Option<Self> {
        Self::parse(&file.to_string())
            .ok()
            .filter(|name| name.file == *file)
    }

    pub(crate) fn file(&self) -> &FileName {
        &self.file
    }

    pub(crate) fn is_local(&self) -> bool {
        self.file.container() == LOCAL
    }

    /// The name as `label` spells it, provided that is the same name.
    pub(crate) fn respelt(&self, label: &str) -> Self {
        Self::parse(label)
            .ok()
            .filter(|other| other == self)
            .unwrap_or_else(|| self.clone())
    }

    /// The name with its group spelt as `label`.
    pub(crate) fn in_group(&self, label: &str) -> Self {
        self.respelt(&format!(
            "{}.{label}",
            self.spelling.split('.').next().unwrap_or_default()
        ))
    }

    /// The name as a view expression holds it.
    pub(crate) fn to_syntax(&self) -> Result<CalendarName, Fault> {
        Ok(self.spelling.parse()?)
    }
}

impl From<&CalendarName> for Name {
    fn from(name: &CalendarName) -> Self {
        let (object, group) = (name.object(), name.group().unwrap_or(LOCAL));
        let file = FileName::new(&fold(group), &fold(object));
        Self {
            file,
            spelling: format!("{object}.{group}").into(),
        }
    }
}

/// Lower case, letter by letter: a final sigma and any other are the same letter.
pub(crate) fn fold(text: &str) -> String {
    text.chars()
        .flat_map(char::to_lowercase)
        .map(|letter| if letter == 'ς' { 'σ' } else { letter })
        .collect()
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelling)
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.file == other.file
    }
}

impl Eq for Name {}

impl Ord for Name {
    fn cmp(&self, other: &Self) -> Ordering {
        self.file.cmp(&other.file)
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
