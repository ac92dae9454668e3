//! The colours that calendars have been given, kept in the home's file `colours`.
//!
//! After the line with its version it has a line for each calendar: the colour, a space, the name.
//! Losing it costs only the colours, so it is not flushed, and damaged lines are passed over.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::settings::HUES;
use crate::ui::parts::colours::Hues;

const MAGIC: &str = "violet colours ";
const VERSION: u32 = 1;
const MAX_BYTES: u64 = 1 << 20;

pub(super) struct ColourFile(PathBuf);

impl ColourFile {
    /// The file in a home's folder and what it holds, or else why it is left alone.
    pub fn open(folder: &Path) -> Result<(Self, Hues), String> {
        let (path, mut bytes) = (folder.join("colours"), Vec::new());
        drop(File::open(&path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes)));
        let text = String::from_utf8_lossy(&bytes);
        let mut lines = text.lines();
        let version = lines.next().and_then(|line| line.strip_prefix(MAGIC));
        if version.and_then(|version| version.parse().ok()) > Some(VERSION) {
            let path = path.display();
            return Err(format!(
                "{path} is from a newer Violet: upgrade to get its colours."
            ));
        }
        let hues = lines.filter_map(|line| {
            let (hue, name) = line.split_once(' ')?;
            Some((name.to_owned(), HUES.iter().position(|it| *it == hue)?))
        });
        Ok((Self(path), hues.collect()))
    }

    pub fn save(&self, hues: &Hues) -> io::Result<()> {
        let lines = hues.iter();
        let lines: String = lines
            .map(|(name, hue)| format!("{} {name}\n", HUES[*hue]))
            .collect();
        let new = self.0.with_extension(std::process::id().to_string());
        fs::write(&new, format!("{MAGIC}{VERSION}\n{lines}"))
            .and_then(|()| fs::rename(&new, &self.0))
            .inspect_err(|_| drop(fs::remove_file(&new)))
    }
}
