//! Hoard profiles: `PATTERN [PRIORITY]` a line, or Coda's `add`, `delete` and `clear` lines.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use violet_core::{Error, HoardChange, HoardEntry};

use crate::commands::failure::{failed, misuse};
use crate::commands::utf16;

const MAX_BYTES: u64 = 8 << 20;

/// The changes that a file asks for, in order. `-` is standard input.
pub(super) fn read(path: &Path) -> Result<Vec<HoardChange>, Error> {
    let is_stdin = path == Path::new("-");
    let name = if is_stdin {
        "standard input".into()
    } else {
        path.display().to_string()
    };
    let content = || {
        let input = match is_stdin {
            true => utf16::narrowed(io::stdin().lock())?,
            false => utf16::narrowed(BufReader::new(File::open(path)?))?,
        };
        let mut bytes = Vec::new();
        input.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        io::Result::Ok(bytes)
    };
    let bytes = content().map_err(|error| {
        failed(format!("cannot read {name}: {error}")).hint("nothing was loaded")
    })?;
    if bytes.len() as u64 > MAX_BYTES {
        let error = failed(format!(
            "{name} is larger than {} MiB, the limit for a profile",
            MAX_BYTES >> 20
        ));
        return Err(error.hint("use patterns such as `*.CSL`"));
    }
    parse(&bytes).map_err(|(line, error)| {
        let advice = error
            .hint
            .map(|hint| format!("; {hint}"))
            .unwrap_or_default();
        failed(format!("{name}, line {line}: {}", error.message))
            .hint(format!("nothing was loaded{advice}"))
    })
}

/// An error comes with the number of its line.
fn parse(bytes: &[u8]) -> Result<Vec<HoardChange>, (usize, Error)> {
    let lines = bytes.split(|&byte| byte == b'\n').flat_map(|line| {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        line.split(|&byte| byte == b'\r')
    });
    let numbered = |(index, line)| change(line).map_err(|error| (index + 1, error)).transpose();
    lines.enumerate().filter_map(numbered).collect()
}

fn change(line: &[u8]) -> Result<Option<HoardChange>, Error> {
    // A comment may be in any encoding.
    let line = line.split(|&byte| byte == b'#').next().unwrap_or_default();
    let line = str::from_utf8(line)
        .ok()
        .filter(|line| !line.contains('\0'));
    let line = line.ok_or_else(|| misuse("it is not UTF-8 text").hint("save the file as UTF-8"))?;
    // Files that were joined have a byte-order mark within, and DOS ends one with Ctrl-Z.
    let line = line.trim_matches(['\u{feff}', '\x1a']);
    let words: Vec<_> = line
        .split_whitespace()
        .map(|word| word.trim_matches(['\'', '"']))
        .collect();
    let is = |word: &str, verb: &str| {
        word.eq_ignore_ascii_case(verb) || word.eq_ignore_ascii_case(&verb[..1])
    };
    let entry = |words: &[&str]| match *words {
        [pattern] => HoardEntry::new(pattern, HoardEntry::DEFAULT_PRIORITY),
        // Coda's flags after a colon are about folders.
        [pattern, number] => HoardEntry::new(
            pattern,
            priority(number.split(':').next().unwrap_or(number))?,
        ),
        _ => Err(misuse("a line is `PATTERN [PRIORITY]`").hint("a comment begins with #")),
    };
    Ok(Some(match words[..] {
        [] => return Ok(None),
        [verb] if is(verb, "clear") => HoardChange::Clear,
        [verb, ref rest @ ..] if is(verb, "delete") => HoardChange::Delete(entry(rest)?.pattern),
        [verb, ref rest @ ..] if is(verb, "add") => HoardChange::Add(entry(rest)?),
        _ => HoardChange::Add(entry(&words)?),
    }))
}

fn priority(text: &str) -> Result<u32, Error> {
    text.parse().map_err(|_| {
        let error = misuse(format!("\"{text}\" is no priority"));
        error.hint(format!(
            "use a whole number from 0 to {}",
            HoardEntry::MAX_PRIORITY
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(pattern: &str, priority: u32) -> HoardChange {
        HoardChange::Add(HoardEntry::new(pattern, priority).unwrap())
    }

    #[test]
    fn both_kinds_of_line_are_read_with_any_line_ends() {
        let text = b"\xef\xbb\xbfclear\r\n# caf\xe9\r'*.CSL'\n\ta Room-?.PARC 600:d+\r\nA.B\t7 # mine\ndelete A.B\n\x1a";
        let deleted = HoardChange::Delete("A.B".into());
        let expected = [
            HoardChange::Clear,
            add("*.CSL", 100),
            add("Room-?.PARC", 600),
            add("A.B", 7),
            deleted,
        ];
        assert_eq!(parse(text).unwrap(), expected);
    }

    #[test]
    fn an_error_names_its_line() {
        for (line, cause) in [
            (&b"A.B high"[..], "\"high\" is no priority"),
            (b"A.B 1001", "the priority 1001 is too high"),
            (b"A.B 1 2", "a line is `PATTERN [PRIORITY]`"),
            (b"add", "a line is `PATTERN [PRIORITY]`"),
            (
                b"A.B,5",
                "\"A.B,5\" is no pattern for the names of calendars",
            ),
            (b"Caf\xe9.B", "it is not UTF-8 text"),
        ] {
            let (number, error) = parse(&[b"A.B\r\n\r\n", line].concat()).unwrap_err();
            assert_eq!((number, error.message.as_str()), (3, cause));
        }
    }
}
