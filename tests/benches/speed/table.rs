//! The results, as a Markdown table.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

const HEADINGS: [&str; 5] = ["Work", "Violet", "Peer", "Peer's time", "Times as fast"];

#[derive(Default)]
pub struct Table {
    rows: Vec<[String; 5]>,
    notes: Vec<String>,
}

impl Table {
    /// Adds Violet's time for some work, beside a peer's time for the same.
    pub fn compare(
        &mut self,
        work: String,
        ours: Option<Duration>,
        (peer, theirs): (&str, Option<Duration>),
    ) {
        let cell = |value: Option<String>| value.unwrap_or("not measured".into());
        let ratio = theirs
            .zip(ours)
            .map(|(theirs, ours)| theirs.div_duration_f64(ours));
        let [ours, theirs] = [ours, theirs].map(|time| cell(time.map(milliseconds)));
        let ratio =
            cell(ratio.map(|ratio| format!("{ratio:.*}", if ratio < 10.0 { 2 } else { 1 })));
        self.rows.push([work, ours, peer.into(), theirs, ratio]);
    }

    /// Adds a time that has no peer.
    pub fn measure(&mut self, work: String, time: Option<Duration>) {
        let time = time.map_or("not measured".into(), milliseconds);
        self.figure(work, time);
    }

    /// Adds a figure that is no time, beside the one that it is held to.
    pub fn state(&mut self, work: String, ours: String, (peer, theirs): (&str, String)) {
        self.rows
            .push([work, ours, peer.into(), theirs, String::new()]);
    }

    /// Adds a figure that is no time, and has no peer.
    pub fn figure(&mut self, work: String, ours: String) {
        self.state(work, ours, ("", String::new()));
    }

    /// Adds a line below the table, unless it is there.
    pub fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

fn milliseconds(time: Duration) -> String {
    let value = time.as_secs_f64() * 1000.0;
    format!("{value:.*} ms", usize::from(value < 100.0))
}

impl Display for Table {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let widths: [usize; 5] = std::array::from_fn(|column| {
            let cells = self.rows.iter().map(|row| row[column].chars().count());
            cells.fold(HEADINGS[column].len(), usize::max)
        });
        let top = [
            HEADINGS.map(String::from),
            widths.map(|width| "-".repeat(width)),
        ];
        for row in top.iter().chain(&self.rows) {
            for (cell, width) in row.iter().zip(widths) {
                write!(f, "| {cell:width$} ")?;
            }
            writeln!(f, "|")?;
        }
        writeln!(f)?;
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))
    }
}
