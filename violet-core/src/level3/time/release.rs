//! The name of a release of the IANA database, and how a folder of zone files states it.

use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::files::read_start;

/// Enough for the first line of a file that states a release.
const HEADER_BYTES: u64 = 64;

/// A release such as `2026f`. Later ones compare as greater.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct ZoneRelease {
    year: u16,
    /// After `z` come `za` to `zz`, so the order is alphabetical.
    letters: String,
}

impl ZoneRelease {
    /// Reads the release at the start of `text`, which may go on as in `2026f-dirty`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (year, rest) = text.split_at_checked(4)?;
        let letters: String = rest.chars().take_while(char::is_ascii_lowercase).collect();
        let year = year.parse().ok().filter(|_| !letters.is_empty())?;
        Some(Self { year, letters })
    }

    /// The release that a `zoneinfo` folder states, as Linux does it or as macOS does.
    pub(super) fn of_folder(folder: &Path) -> Option<Self> {
        let stated = |(file, prefix): (&str, &str)| {
            let header = read_start(&folder.join(file), HEADER_BYTES)?;
            Self::parse(String::from_utf8_lossy(&header).strip_prefix(prefix)?)
        };
        let files = [("tzdata.zi", "# version "), ("+VERSION", "")];
        files.into_iter().filter_map(stated).max()
    }
}

impl fmt::Display for ZoneRelease {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.year, self.letters.escape_debug())
    }
}
