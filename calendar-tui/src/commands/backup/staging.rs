//! Writing a new backup to the staging folder, as its pieces arrive.
//!
//! The files count for nothing until the manifest is beside them, and that is written only when the
//! agent has answered and all of them are flushed.

use std::collections::{BTreeSet, VecDeque};
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use violet_core::{Backup, Error, Piece};

use super::folder::{Folder, MANIFEST, PREVIOUS, cannot, flush, manifest_in, unless_gone};
use super::manifest::{Entry, Manifest};

/// Leaves room for a number and `.ics` within the limits of common file systems.
const MAX_STEM_BYTES: usize = 120;
/// The agent's transaction waits for each flush that is made on the way, and others may commit
/// meanwhile and abort it. So this many files are left open, to be flushed at the end.
const MAX_UNFLUSHED: usize = 128;

/// A backup that is not whole yet. Dropping it removes its files.
pub(super) struct Staging<'a> {
    folder: &'a Folder,
    path: PathBuf,
    /// The backup that it is to replace, and the files of that.
    old: Option<Manifest>,
    replaced: BTreeSet<String>,
    /// Each calendar so far, and its file.
    files: Vec<(String, String)>,
    /// The last one is being written.
    unflushed: VecDeque<File>,
    failure: Option<io::Error>,
    is_sealed: bool,
}

impl<'a> Staging<'a> {
    pub(super) fn new(folder: &'a Folder) -> Result<Self, Error> {
        let old = manifest_in(&folder.path)?;
        let replaced = old.iter().flat_map(Manifest::files).map(String::from);
        Ok(Self {
            folder,
            path: folder.staging(),
            replaced: replaced.collect(),
            old,
            files: Vec::new(),
            unflushed: VecDeque::new(),
            failure: None,
            is_sealed: false,
        })
    }

    /// Writes a piece. If that fails, the rest are dropped and [`Self::finish`] says why.
    pub(super) fn take(&mut self, piece: Piece) {
        if self.failure.is_none() {
            self.failure = self.write(piece).err();
        }
    }

    fn write(&mut self, piece: Piece) -> io::Result<()> {
        match piece {
            Piece::Start => {
                (self.files, self.unflushed) = Default::default();
                unless_gone(fs::remove_dir_all(&self.path))?;
                DirBuilder::new().mode(0o700).create(&self.path)
            }
            Piece::Calendar(name) => {
                self.flush_all_but(MAX_UNFLUSHED - 1)?;
                let is_free = |file: &String| {
                    let is_in = |folder: &Path| folder.join(file).symlink_metadata().is_ok();
                    !is_in(&self.path)
                        && (self.replaced.contains(file) || !is_in(&self.folder.path))
                };
                let file = file_names(&name).find(is_free).unwrap_or_default();
                self.unflushed.push_back(create(&self.path.join(&file))?);
                self.files.push((name, file));
                Ok(())
            }
            Piece::Text(text) => {
                let file = self.unflushed.back_mut().ok_or_else(misfit)?;
                file.write_all(text.as_bytes())
            }
        }
    }

    fn flush_all_but(&mut self, newest: usize) -> io::Result<()> {
        let oldest = ..self.unflushed.len().saturating_sub(newest);
        (self.unflushed.drain(oldest)).try_for_each(|file| file.sync_all())
    }

    /// Puts the backup in place of the old one. Returns the calendars that only the old one had.
    pub(super) fn finish(mut self, backup: &Backup) -> Result<Vec<String>, Error> {
        self.seal(backup).map_err(|error| {
            cannot("write a backup to", &self.folder.path, &error)
                .hint("an earlier backup there is as it was")
        })?;
        self.folder.install()?;
        Ok(self.old.iter().flat_map(|old| old.beyond(backup)).collect())
    }

    /// Writes the manifest, after which the new backup counts.
    fn seal(&mut self, backup: &Backup) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), Err)?;
        let names = backup.calendars.iter().map(|calendar| &calendar.name);
        if !names.eq(self.files.iter().map(|(name, _)| name)) {
            return Err(misfit());
        }
        self.flush_all_but(0)?;
        if let Some(old) = (self.old.as_ref()).filter(|old| !old.beyond(backup).is_empty()) {
            let aside = self.path.join(PREVIOUS);
            DirBuilder::new().mode(0o700).create(&aside)?;
            for file in BTreeSet::from_iter(old.files().chain([MANIFEST])) {
                unless_gone(copy(&self.folder.path.join(file), &aside.join(file)))?;
            }
            flush(&aside)?;
        }
        let entries =
            (backup.calendars.iter().zip(&self.files)).map(|(calendar, (_, file))| Entry {
                name: calendar.name.clone(),
                file: file.clone(),
                zone: calendar.zone.clone(),
                everyone: calendar.everyone,
                users: calendar.users.clone(),
                properties: calendar.properties.clone(),
                subscription: calendar.subscription.clone(),
            });
        let manifest = Manifest::new(entries.collect(), backup.views.clone());
        let draft = self.path.join("draft");
        let mut file = create(&draft)?;
        file.write_all(&manifest.to_bytes()?)?;
        file.sync_all()?;
        flush(&self.path)?;
        fs::rename(draft, self.path.join(MANIFEST))?;
        flush(&self.path).and_then(|()| flush(&self.folder.path))?;
        self.is_sealed = true;
        Ok(())
    }
}

impl Drop for Staging<'_> {
    fn drop(&mut self) {
        if !self.is_sealed {
            self.unflushed.clear();
            drop(fs::remove_file(self.path.join(MANIFEST)));
            drop(fs::remove_dir_all(&self.path));
        }
    }
}

fn misfit() -> io::Error {
    io::Error::other("the files that the agent sent do not fit its reply")
}

/// The names that a calendar's file may have, the best first.
fn file_names(calendar: &str) -> impl Iterator<Item = String> {
    let stem = calendar.replace(|c: char| !c.is_alphanumeric() && !"-.".contains(c), "_");
    let stem = stem[..stem.floor_char_boundary(MAX_STEM_BYTES)].to_owned();
    (1..u32::MAX).map(move |number| match number {
        1 => format!("{stem}.ics"),
        _ => format!("{stem}~{number}.ics"),
    })
}

fn create(path: &Path) -> io::Result<File> {
    (File::options().write(true).create_new(true).mode(0o600)).open(path)
}

fn copy(from: &Path, to: &Path) -> io::Result<()> {
    // Opening a named pipe would wait for ever.
    if !fs::metadata(from)?.is_file() {
        return Err(io::Error::other(format!(
            "{} is not a plain file",
            from.display()
        )));
    }
    let (mut from, mut to) = (File::open(from)?, create(to)?);
    io::copy(&mut from, &mut to)?;
    to.sync_all()
}

#[cfg(test)]
mod tests {
    use violet_core::{BackupCalendar, Right};

    use super::*;

    fn backup(names: &[&str], content: &str) -> Backup {
        let calendar = |name: &&str| BackupCalendar {
            name: (*name).into(),
            zone: "UTC".into(),
            everyone: Right::Busy,
            users: [("taylor".into(), Right::Owner)].into(),
            properties: Default::default(),
            subscription: None,
            ics: format!("{name} {content}").into_bytes(),
        };
        Backup {
            calendars: names.iter().map(calendar).collect(),
            views: Vec::new(),
        }
    }

    /// Takes a backup's files as the agent sends them.
    fn receive<'a>(folder: &'a Folder, backup: &Backup) -> Staging<'a> {
        let mut staging = Staging::new(folder).unwrap();
        send(&mut staging, backup);
        staging
    }

    fn send(staging: &mut Staging<'_>, backup: &Backup) {
        staging.take(Piece::Start);
        for calendar in &backup.calendars {
            staging.take(Piece::Calendar(calendar.name.clone()));
            for text in str::from_utf8(&calendar.ics).unwrap().split_inclusive(' ') {
                staging.take(Piece::Text(text.into()));
            }
        }
    }

    fn write(folder: &Folder, backup: &Backup) {
        receive(folder, backup).finish(backup).unwrap();
    }

    fn listing(folder: &Path) -> Vec<String> {
        let entries = fs::read_dir(folder).unwrap();
        let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        Vec::from_iter(names.collect::<BTreeSet<_>>())
    }

    #[test]
    fn a_backup_that_stops_at_any_step_leaves_the_old_one_or_the_new() {
        let (old, new) = (
            backup(&["A.x", "B.x"], "old"),
            backup(&["B.x", "C.x"], "new"),
        );
        for steps in 0..=4 {
            let scratch = tempfile::tempdir().unwrap();
            let (path, folder) = (scratch.path(), Folder::to_write(scratch.path()).unwrap());
            write(&folder, &old);
            let mut staging = receive(&folder, &new);
            staging.seal(&new).unwrap();
            // A process that is killed cleans nothing up.
            std::mem::forget(staging);
            let staged = |file| folder.staging().join(file);
            if steps == 0 {
                fs::remove_file(staged(MANIFEST)).unwrap();
            } else if steps > 1 {
                fs::remove_file(path.join("A.x.ics")).unwrap();
                for file in &["B.x.ics", "C.x.ics"][..steps - 2] {
                    fs::rename(staged(file), path.join(file)).unwrap();
                }
            }
            let expected = if steps == 0 { &old } else { &new };
            assert_eq!(&folder.read().unwrap(), expected, "after {steps} steps");
            drop(folder);
            assert_eq!(&Folder::to_write(path).unwrap().read().unwrap(), expected);
            if steps == 0 {
                assert_eq!(listing(path), ["A.x.ics", "B.x.ics", MANIFEST]);
            } else {
                assert_eq!(listing(path), [PREVIOUS, "B.x.ics", "C.x.ics", MANIFEST]);
                let previous = Folder::to_read(&path.join(PREVIOUS)).unwrap();
                assert_eq!(previous.read().unwrap(), old);
            }
        }
    }

    #[test]
    fn a_backup_that_starts_again_keeps_nothing_of_its_first_attempt() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::to_write(scratch.path()).unwrap();
        let mut staging = receive(&folder, &backup(&["A.x", "B.x"], "first"));
        let second = backup(&["B.x"], "second");
        send(&mut staging, &second);
        staging.finish(&second).unwrap();
        assert_eq!(folder.read().unwrap(), second);
        assert_eq!(listing(scratch.path()), ["B.x.ics", MANIFEST]);
    }

    #[test]
    fn a_backup_that_fails_midway_leaves_only_the_old_one() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::to_write(scratch.path()).unwrap();
        let [old, new] = ["old", "new"].map(|content| backup(&["A.x"], content));
        write(&folder, &old);
        let is_as_it_was =
            || folder.read().unwrap() == old && listing(scratch.path()) == ["A.x.ics", MANIFEST];

        drop(receive(&folder, &new));
        assert!(is_as_it_was(), "after the agent has failed");
        let longer = backup(&["A.x", "B.x"], "new");
        assert!(receive(&folder, &new).finish(&longer).is_err());
        assert!(is_as_it_was(), "after a calendar has not arrived");

        let mut staging = receive(&folder, &new);
        staging.unflushed[0] = File::open(folder.staging().join("A.x.ics")).unwrap();
        staging.take(Piece::Text("lost".into()));
        assert!(staging.finish(&new).is_err());
        assert!(is_as_it_was(), "after a write has failed");
    }

    #[test]
    fn files_of_others_are_kept_and_long_names_stay_apart() {
        let scratch = tempfile::tempdir().unwrap();
        let (path, long) = (scratch.path(), "会".repeat(99));
        fs::write(path.join("A.x.ics"), "someone else's").unwrap();
        let names = [
            "A.x",
            &format!("{long}a.x"),
            &format!("{long}b.x"),
            "../B.x",
        ];
        for content in ["first", "second"] {
            let folder = Folder::to_write(path).unwrap();
            write(&folder, &backup(&names, content));
            assert_eq!(folder.read().unwrap(), backup(&names, content));
        }
        write(&Folder::to_write(path).unwrap(), &backup(&[], ""));
        assert_eq!(listing(path), [PREVIOUS, "A.x.ics", MANIFEST]);
        assert_eq!(fs::read(path.join("A.x.ics")).unwrap(), b"someone else's");
    }
}
