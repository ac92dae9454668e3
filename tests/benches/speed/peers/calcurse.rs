//! The peer on one machine.

use std::fs;
use std::path::Path;
use std::process::Command;

use chrono::NaiveDate;
use tempfile::TempDir;

use crate::table::Table;
use crate::timing::output;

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

    /// Has it hold the calendar. Its import takes quadratic time, so the events are imported in
    /// portions, whose files of appointments are then joined.
    pub fn fill(&self, file: &Path) {
        const BEGIN: &str = "BEGIN:VEVENT";
        let text = fs::read_to_string(file).expect("a calendar in UTF-8");
        let text = text.trim_end().trim_end_matches("END:VCALENDAR");
        let (opening, events) = text.split_once(BEGIN).expect("an event");
        let (portion, stored) = (self.0.path().join("portion"), self.0.path().join("apts"));
        let mut all = Vec::new();
        for events in Vec::from_iter(events.split(BEGIN)).chunks(10_000) {
            let text = format!("{opening}{BEGIN}{}END:VCALENDAR\r\n", events.join(BEGIN));
            fs::write(&portion, text).expect("a writable file");
            output(&mut self.import(&portion));
            all.extend(fs::read(&stored).expect("its appointments"));
            fs::write(&stored, "").expect("a writable file");
        }
        // It keeps them by kind and by start, and reads them far more slowly in any other order.
        let text = String::from_utf8_lossy(&all);
        let mut lines = Vec::from_iter(text.split_inclusive('\n'));
        lines.sort_by_key(|line| {
            (
                !line.contains('{'),
                !line.contains('@'),
                line.get(6..10),
                *line,
            )
        });
        fs::write(&stored, lines.concat()).expect("a writable file");
        // An import of nothing has it save them in exactly its own.
        fs::write(&portion, format!("{opening}END:VCALENDAR\r\n")).expect("a writable file");
        output(&mut self.import(&portion));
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
