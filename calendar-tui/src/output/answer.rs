//! What a command has to say, in a form that can be printed as text or as JSON.

use std::io;

use serde::{Serialize, Serializer};
use serde_json::Value;
use violet_core::Error;

use super::agenda::Agenda;
use super::document::Document;
use super::json::Occurrence;
use super::stdout::{Cell, Output};
use super::tone::Tone;

/// A command's answer. It serialises as its `--json` form.
pub(crate) enum Answer {
    Table {
        json: Value,
        rows: Vec<Vec<Cell>>,
        /// Why the command fails although it has an answer to print.
        failure: Option<Error>,
    },
    Agenda(Agenda),
    /// A file's content, or a JSON string.
    Document(Document),
}

impl Answer {
    pub(crate) fn table(json: Value, rows: Vec<Vec<Cell>>) -> Self {
        let failure = None;
        Self::Table {
            json,
            rows,
            failure,
        }
    }

    pub(crate) fn sentence(json: Value, text: impl Into<String>) -> Self {
        Self::table(json, vec![vec![(Tone::Plain, text.into())]])
    }

    pub(crate) fn failure(&self) -> Option<&Error> {
        match self {
            Self::Table { failure, .. } => failure.as_ref(),
            Self::Agenda(_) | Self::Document(_) => None,
        }
    }

    /// Prints the answer in the form that was asked for, and flushes.
    pub(crate) fn print(&self, out: &mut Output) -> io::Result<()> {
        match self {
            _ if out.wants_json() => out.json(self)?,
            Self::Table { rows, .. } => out.table(rows)?,
            Self::Agenda(agenda) => agenda.print(out)?,
            Self::Document(content) => content.read(|lines| out.document(lines))?,
        }
        out.flush()
    }
}

impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Table { json, .. } => json.serialize(serializer),
            Self::Agenda(agenda) => {
                serializer.collect_seq(agenda.rows.iter().map(Occurrence::from))
            }
            Self::Document(content) => content.serialize(serializer),
        }
    }
}
