//! Finding the file, and decoding it as an editor may have saved it.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use violet_core::{Error, ErrorKind};

use super::value::Mistake;
use super::{Settings, read};

const NAME: &str = "config.toml";
const MAX_BYTES: u64 = 1 << 20;

/// `config.toml` in `$VIOLET_HOME`, or else in `violet` in the XDG config folder.
pub(super) fn path() -> Option<PathBuf> {
    let variable = |name| {
        let value = std::env::var_os(name).filter(|value| !value.is_empty());
        value.map(PathBuf::from)
    };
    let folder = variable("VIOLET_HOME").or_else(|| {
        let config = variable("XDG_CONFIG_HOME").filter(|path| path.is_absolute());
        let config = config.or_else(|| Some(std::env::home_dir()?.join(".config")))?;
        Some(config.join("violet"))
    })?;
    Some(folder.join(NAME))
}

pub(super) fn load(path: &Path) -> Result<Settings, Error> {
    let failed =
        |cause: String| Error::new(ErrorKind::Failed, format!("{}{cause}", path.display()));
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Settings::default()),
        Err(error) => Err(failed(format!(" cannot be read: {error}"))
            .hint("make it a readable file, or remove it to use the defaults")),
        Ok(length) if length as u64 > MAX_BYTES => {
            Err(failed(" is larger than 1 MiB, the limit".into())
                .hint("remove it to use the defaults"))
        }
        Ok(_) => parse(&bytes).map_err(|(line, mistake)| {
            failed(format!(", line {line}: {}", mistake.cause)).hint(mistake.advice)
        }),
    }
}

/// The settings, or the first mistake and its line.
pub(super) fn parse(bytes: &[u8]) -> Result<Settings, (usize, Mistake)> {
    let text = decode(bytes).replace("\r\n", "\n").replace('\r', "\n");
    read::settings(&text).map_err(|mistake| {
        let before = text.bytes().take(mistake.at);
        (1 + before.filter(|byte| *byte == b'\n').count(), mistake)
    })
}

/// What cannot be decoded becomes `�`, which is harmless in a comment and refused in a value.
fn decode(bytes: &[u8]) -> String {
    let wide = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [(1..), 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, (1..), ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.trim_start_matches('\u{feff}').to_owned()
}
