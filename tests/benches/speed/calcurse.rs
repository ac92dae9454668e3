//! The peer on one machine.

use std::path::Path;
use std::process::Command;

use chrono::NaiveDate;
use tempfile::TempDir;

use crate::table::Table;

pub const NAME: &str = "calcurse";

/// calcurse with an empty data folder of its own.
pub struct Calcurse(TempDir);

impl Calcurse {
    /// Whether it is installed. The table is told its version, or that it is missing.
    pub fn is_installed(table: &mut Table) -> bool {
        let Ok(output) = Command::new(NAME).arg("--version").output() else {
            table
                .note("calcurse is MISSING, so there are no ratios: `apt install calcurse`".into());
            return false;
        };
        let version = String::from_utf8_lossy(&output.stdout);
        let version = version.split_whitespace().nth(1).unwrap_or_default();
        table.note(format!("calcurse is version {version}."));
        true
    }

    pub fn new() -> Self {
        Self(tempfile::tempdir().expect("a temporary folder"))
    }

    pub fn import(&self, file: &Path) -> Command {
        let mut command = self.command();
        command.args(["--quiet", "--import"]).arg(file);
        command
    }

    pub fn week(&self, from: NaiveDate) -> Command {
        let mut command = self.command();
        command.args(["--query", "--filter-type", "cal", "--input-datefmt", "4"]);
        command.args(["--from", &from.to_string(), "--days", "7"]);
        command
    }

    fn command(&self) -> Command {
        let mut command = Command::new(NAME);
        command.env("TZ", "UTC").arg("--datadir").arg(self.0.path());
        command
    }
}
