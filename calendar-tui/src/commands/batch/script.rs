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
    /// Whether the last line ended with a carriage return, which a line feed may follow.
    after_return: bool,
}

impl<R: BufRead> Script<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            input,
            number: 0,
            mid_line: false,
            after_return: false,
        }
    }

    /// The number of the line that was read last.
    pub(super) fn number(&self) -> u64 {
        self.number
    }

    /// The words of the next line that has any, or why it has none; `None` at the end.
    pub(super) fn next(&mut self) -> io::Result<Option<Result<Vec<String>, Error>>> {
        while let Some(line) = self.line()? {
            self.number += 1;
            let words = words(&line);
            if !words.as_ref().is_ok_and(Vec::is_empty) {
                return Ok(Some(words));
            }
        }
        Ok(None)
    }

    /// The next line, or at most one byte more than a line may have. It reads nothing past the
    /// line's end, since the writer may be waiting for an answer.
    fn line(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        for byte in self.input.by_ref().bytes() {
            let byte = byte?;
            let after_return = std::mem::replace(&mut self.after_return, byte == b'\r');
            match byte {
                b'\n' if after_return => {}
                b'\r' | b'\n' if self.mid_line => self.mid_line = false,
                b'\r' | b'\n' => return Ok(Some(line)),
                _ if self.mid_line => {}
                _ => line.push(byte),
            }
            if line.len() > MAX_LINE_BYTES {
                self.mid_line = true;
                break;
            }
        }
        Ok((!line.is_empty()).then_some(line))
    }
}

fn words(line: &[u8]) -> Result<Vec<String>, Error> {
    if line.len() > MAX_LINE_BYTES {
        let limit = MAX_LINE_BYTES >> 20;
        return Err(misuse(format!("a line may have at most {limit} MiB")));
    }
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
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
