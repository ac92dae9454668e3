//! Errors and warnings, on standard error. If that cannot be written, nobody can be told.

use std::io::{self, Write};

use violet_core::Error;

use super::tone::{Tone, takes_colour};

/// Prints `error: …`, and `hint: …` if there is one.
pub(crate) fn error(error: &Error) {
    let _ = labelled(Tone::Fault, "error: ", &error.message);
    if let Some(hint) = &error.hint {
        self::hint(hint);
    }
}

/// Prints `hint: …`.
pub(crate) fn hint(message: &str) {
    let _ = labelled(Tone::Accent, "hint: ", message);
}

/// Prints `warning: …`.
pub(crate) fn warning(message: &str) {
    let _ = labelled(Tone::Warning, "warning: ", message);
}

fn labelled(tone: Tone, label: &str, message: &str) -> io::Result<()> {
    let mut text = Vec::new();
    tone.write(&mut text, takes_colour(&io::stderr()), label)?;
    for line in message.trim_end().split('\n') {
        Tone::Plain.write(&mut text, false, line)?;
        text.push(b'\n');
    }
    io::stderr().write_all(&text)
}
