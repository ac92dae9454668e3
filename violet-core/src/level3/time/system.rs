//! Finding the zone that this machine, or this process, is set to.
//!
//! A zone's name is preferred to its file wherever one can be told, because the database may be
//! newer than the file, and because other programs understand an event that names its zone.

use std::fs;
use std::path::Path;

use super::files::{read, system_folder};
use super::zone::{Zone, ZoneError};

const LOCALTIME: &str = "/etc/localtime";
const TIMEZONE: &str = "/etc/timezone";

impl Zone {
    /// The zone that `TZ` gives as a name, a POSIX rule or a file; else that of `/etc/localtime`;
    /// else UTC.
    pub fn system() -> Result<Zone, ZoneError> {
        match std::env::var_os("TZ") {
            Some(value) => from_variable(&value.to_string_lossy()),
            None => Ok(from_file(Path::new(LOCALTIME)).unwrap_or_else(Zone::utc)),
        }
    }
}

pub(super) fn from_variable(value: &str) -> Result<Zone, ZoneError> {
    let name = value.strip_prefix(':').unwrap_or(value);
    if name.is_empty() {
        return Ok(Zone::utc());
    }
    Zone::iana(name)
        .or_else(|| Zone::posix(name))
        .or_else(|| from_file(&system_folder().unwrap_or_else(|| "/".into()).join(name)))
        .ok_or_else(|| ZoneError::Environment(value.to_owned()))
}

fn from_file(path: &Path) -> Option<Zone> {
    named_by(path)
        .or_else(|| named_by(&fs::read_link(path).ok()?))
        .or_else(|| named_by(&fs::canonicalize(path).ok()?))
        .or_else(|| {
            let data = read(path)?;
            original_of(&data).or_else(|| Zone::tzif(&data))
        })
}

/// The zone that a path within a `zoneinfo` folder names.
fn named_by(path: &Path) -> Option<Zone> {
    let (_, name) = path.to_str()?.rsplit_once("zoneinfo/")?;
    Zone::iana(name.strip_prefix("posix/").unwrap_or(name))
}

/// The zone that `/etc/timezone` names, if `data` is a copy of its file.
fn original_of(data: &[u8]) -> Option<Zone> {
    let name = String::from_utf8(read(Path::new(TIMEZONE))?).ok()?;
    let original = read(&system_folder()?.join(name.trim()))?;
    Zone::iana(name.trim()).filter(|_| original == data)
}
