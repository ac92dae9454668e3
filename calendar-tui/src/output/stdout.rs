//! Standard output: buffered, and aware of whether a person or a program reads it.

use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::json;
use super::tone::{Tone, takes_colour};
use crate::text;

const BUFFER_BYTES: usize = 64 << 10;
/// The space between two columns.
pub(super) const GAP: usize = 2;

/// One cell of a table.
pub(crate) type Cell = (Tone, String);

/// Where answers go.
pub(crate) struct Output {
    writer: BufWriter<StdoutLock<'static>>,
    json: bool,
    colour: bool,
    terminal: bool,
}

impl Output {
    pub(crate) fn new(json: bool) -> Self {
        let stdout = io::stdout();
        Self {
            json,
            colour: takes_colour(&stdout),
            terminal: stdout.is_terminal(),
            writer: BufWriter::with_capacity(BUFFER_BYTES, stdout.lock()),
        }
    }

    pub(crate) fn wants_json(&self) -> bool {
        self.json
    }

    /// The terminal's width, if there is a terminal.
    pub(super) fn columns(&self) -> Option<usize> {
        let size = rustix::termios::tcgetwinsize(self.writer.get_ref()).ok()?;
        (size.ws_col > 0).then_some(size.ws_col.into())
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }

    /// One JSON value on one line.
    pub(crate) fn json(&mut self, value: &impl Serialize) -> io::Result<()> {
        json::write(&mut self.writer, value)?;
        self.end_line()
    }

    pub(super) fn put(&mut self, tone: Tone, text: &str) -> io::Result<()> {
        tone.write(&mut self.writer, self.colour, text)
    }

    pub(super) fn pad(&mut self, columns: usize) -> io::Result<()> {
        (0..columns).try_for_each(|_| self.writer.write_all(b" "))
    }

    pub(super) fn end_line(&mut self) -> io::Result<()> {
        self.writer.write_all(b"\n")
    }

    pub(crate) fn line(&mut self, tone: Tone, text: &str) -> io::Result<()> {
        self.put(tone, text)?;
        self.end_line()
    }

    /// Rows in aligned columns. A row's last cell is free to be as long as it likes.
    pub(super) fn table(&mut self, rows: &[Vec<Cell>]) -> io::Result<()> {
        let mut widths = Vec::new();
        for (_, leading) in rows.iter().filter_map(|row| row.split_last()) {
            widths.resize(widths.len().max(leading.len()), 0);
            for (widest, (_, text)) in widths.iter_mut().zip(leading) {
                *widest = width(text).max(*widest);
            }
        }
        for row in rows {
            if let Some(((tone, text), leading)) = row.split_last() {
                for (widest, (tone, text)) in widths.iter().zip(leading) {
                    self.put(*tone, text)?;
                    self.pad(widest - width(text) + GAP)?;
                }
                self.put(*tone, text)?;
            }
            self.end_line()?;
        }
        Ok(())
    }

    /// A text of Violet's own, or with `--json` one string.
    pub(crate) fn text(&mut self, text: &str) -> io::Result<()> {
        if self.json {
            self.json(&text)
        } else {
            self.writer.write_all(text.as_bytes())
        }
    }

    /// A file's content: byte for byte, except on a terminal.
    pub(super) fn document(&mut self, content: &str) -> io::Result<()> {
        if self.terminal {
            let mut lines = content.lines();
            lines.try_for_each(|line| self.line(Tone::Plain, line))
        } else {
            self.writer.write_all(content.as_bytes())
        }
    }
}

/// How many columns text takes once it is made safe.
pub(super) fn width(text: &str) -> usize {
    text::plain(text).width()
}
