//! The few colours in use, all from the terminal's own palette.

use std::env;
use std::io::{self, IsTerminal, Write};

use crate::text;

/// What a piece of text is to the reader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tone {
    Plain,
    Strong,
    Faint,
    Accent,
    Warning,
    Fault,
}

impl Tone {
    /// Writes text, made safe for one line, in this tone if `colour` is on.
    pub(super) fn write(self, to: &mut impl Write, colour: bool, text: &str) -> io::Result<()> {
        let text = text::plain(text);
        let code = match self {
            Self::Plain => "",
            Self::Strong => "1",
            Self::Faint => "2",
            Self::Accent => "35",
            Self::Warning => "1;33",
            Self::Fault => "1;31",
        };
        if colour && !code.is_empty() && !text.is_empty() {
            write!(to, "\x1b[{code}m{text}\x1b[0m")
        } else {
            to.write_all(text.as_bytes())
        }
    }
}

pub(super) fn takes_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && env::var_os("TERM").is_none_or(|name| name != "dumb")
}
