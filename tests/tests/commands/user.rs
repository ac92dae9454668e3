//! Someone at a shell.

use std::io::{PipeWriter, Write};

use serde_json::Value;
use tests::Home;

pub const WEEK: &str = "--from 2026-03-02 --to 2026-03-09";

/// Types command lines, without the word `violet`, in a home of their own.
pub struct User {
    pub home: Home,
}

impl User {
    /// Someone in UTC who has made these calendars.
    pub fn with(calendars: &[&str]) -> Self {
        Self::in_zone("UTC", calendars)
    }

    pub fn in_zone(zone: &str, calendars: &[&str]) -> Self {
        let home = Home::in_zone(zone);
        for name in calendars {
            home.ok(&["calendar", "create", name]);
        }
        Self { home }
    }

    pub fn command(&self, line: &str) -> std::process::Command {
        let mut command = self.home.command(&[]);
        command.args(shlex::split(line).unwrap());
        command
    }

    pub fn feed(&self, line: &str, input: impl AsRef<[u8]>) -> tests::Run {
        tests::run(&mut self.command(line), input.as_ref())
    }

    pub fn spawn(&self, line: &str) -> tests::Live {
        tests::Live::start(&mut self.command(line))
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.feed(line, "").ok()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        self.feed(&format!("{line} --json"), "").json()
    }

    /// Runs a command that must fail with `code`, print no answer, and mention `cause`.
    #[track_caller]
    pub fn fails(&self, code: i32, line: &str, cause: &str) {
        let run = self.feed(line, "");
        assert_eq!(run.stdout, "", "{line}");
        let error = run.fails(code);
        assert!(error.starts_with("error: "), "{line}: {error}");
        assert!(error.contains(cause), "{line}: {error}");
    }

    /// The week's occurrences, in brief.
    #[track_caller]
    pub fn week(&self, view: &str) -> Vec<String> {
        brief(&self.json(&format!("list '{view}' {WEEK}")))
    }

    /// One field of each of the week's occurrences.
    #[track_caller]
    pub fn column(&self, view: &str, field: &str) -> Value {
        column(&self.json(&format!("list '{view}' {WEEK}")), field)
    }
}

/// A pipe whose reader has gone, also from any child that another test is just starting.
pub fn closed_pipe() -> PipeWriter {
    let (_, mut writer) = std::io::pipe().unwrap();
    tests::wait_until("the pipe closes", || writer.write(b"x").is_err());
    writer
}

pub fn column(rows: &Value, field: &str) -> Value {
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| row[field].clone()).collect()
}

/// Each row as `START END TITLE`, with `2026-03-02T09:30:00Z` cut down to `02T09:30`.
pub fn brief(rows: &Value) -> Vec<String> {
    let row = |row: &Value| {
        let fields = ["start", "end", "title"].map(|field| row[field].as_str().unwrap_or_default());
        let line = fields.join(" ").replace("2026-03-", "").replace(":00Z", "");
        line.trim_end().to_owned()
    };
    rows.as_array().unwrap().iter().map(row).collect()
}

/// An iCalendar file of events, each given as its properties with `|` between them.
pub fn ics(events: &[&str]) -> String {
    let events: String = events
        .iter()
        .map(|event| format!("BEGIN:VEVENT|{event}|END:VEVENT|"))
        .collect();
    format!("BEGIN:VCALENDAR|VERSION:2.0|PRODID:tests|{events}END:VCALENDAR|").replace('|', "\r\n")
}
