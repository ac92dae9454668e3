//! The lines of a batch, split into words as a shell would, whichever editor saved them.

use std::io::{self, BufRead, Read};

use violet_core::Error;

use crate::commands::failure::misuse;

/// Room for the largest event, with its quoting.
const MAX_LINE_BYTES: usize = 32 << 20;

pub(super) struct Script<R> {
    input: R,
    number: u64,
    /// Whether the rest of a line that was too long is yet to be passed over.
    mid_line: bool,
}

impl<R: BufRead> Script<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            input,
            number: 0,
            mid_line: false,
        }
    }

    /// The number of the line that was read last.
    pub(super) fn number(&self) -> u64 {
        self.number
    }

    /// The words of the next line that has any, or why it has none; `None` at the end.
    pub(super) fn next(&mut self) -> io::Result<Option<Result<Vec<String>, Error>>> {
        loop {
            if std::mem::take(&mut self.mid_line) {
                self.input.skip_until(b'\n')?;
            }
            let mut line = Vec::new();
            let mut bounded = self.input.by_ref().take(MAX_LINE_BYTES as u64 + 1);
            if bounded.read_until(b'\n', &mut line)? == 0 {
                return Ok(None);
            }
            self.number += 1;
            line.pop_if(|last| *last == b'\n');
            self.mid_line = line.len() > MAX_LINE_BYTES;
            let words = words(&line);
            if !words.as_ref().is_ok_and(Vec::is_empty) {
                return Ok(Some(words));
            }
        }
    }
}

fn words(line: &[u8]) -> Result<Vec<String>, Error> {
    if line.len() > MAX_LINE_BYTES {
        let limit = MAX_LINE_BYTES >> 20;
        return Err(misuse(format!("a line may have at most {limit} MiB")));
    }
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    let line = line.strip_suffix(b"\r").unwrap_or(line);
    if line.trim_ascii_start().starts_with(b"#") {
        return Ok(Vec::new());
    }
    let line = str::from_utf8(line)
        .ok()
        .filter(|line| !line.contains('\0'))
        .ok_or_else(|| misuse("the line is not UTF-8 text").hint("save the script as UTF-8"))?;
    shlex::split(line).ok_or_else(|| {
        misuse("the line ends inside quotes, or with a backslash")
            .hint("a command is one line, and an apostrophe needs quotes: \"Taylor's talk\"")
    })
}
