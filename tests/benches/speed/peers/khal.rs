//! The slower peer on one machine.

use std::fs;
use std::path::Path;
use std::process::Command;

use chrono::NaiveDate;
use tempfile::TempDir;

use super::python_program;
use crate::table::Table;

pub const NAME: &str = "khal";

/// khal with a folder of its own, and one calendar.
pub struct Khal(TempDir);

impl Khal {
    /// `None` if it is not installed. The table is told its version, or that it is missing.
    pub fn new(table: &mut Table) -> Option<Self> {
        let Ok(output) = Command::new(python_program(NAME)).arg("--version").output() else {
            table.note("khal is MISSING, so there are no ratios: `tests/outside/install`".into());
            return None;
        };
        let version = String::from_utf8_lossy(&output.stdout);
        let version = version.split_whitespace().last()?;
        table.note(format!("khal is version {version}."));
        let folder = tempfile::tempdir().expect("a temporary folder");
        let path = folder.path().display();
        let settings = format!(
            "[calendars]\n[[work]]\npath = {path}/work\n[sqlite]\npath = {path}/cache.db\n\
             [locale]\nlocal_timezone = UTC\ndefault_timezone = UTC\ntimeformat = %H:%M\n\
             dateformat = %Y-%m-%d\nlongdateformat = %Y-%m-%d\n\
             datetimeformat = %Y-%m-%d %H:%M\nlongdatetimeformat = %Y-%m-%d %H:%M\n"
        );
        fs::write(folder.path().join("config"), settings).expect("a writable file");
        fs::create_dir(folder.path().join("work")).expect("a writable folder");
        Some(Self(folder))
    }

    pub fn import(&self, file: &Path) -> Command {
        let mut command = self.command();
        command.args(["import", "--batch", "-a", "work"]).arg(file);
        command
    }

    pub fn week(&self, from: NaiveDate) -> Command {
        let mut command = self.command();
        command.args(["list", &from.to_string(), "7d"]);
        command
    }

    fn command(&self) -> Command {
        let mut command = Command::new(python_program(NAME));
        command.arg("--config").arg(self.0.path().join("config"));
        command
    }
}
