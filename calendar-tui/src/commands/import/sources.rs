//! Finds and reads the files of an import. Every size that is known beforehand is checked before
//! anything is read, and a stream is read only as far as the limit.

use std::collections::HashSet;
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use violet_core::{Error, ImportFile};

use crate::commands::failure::failed;

const GIB: u64 = 1 << 30;
/// A file of this size stays on disk, and open, until the import is over.
const LARGE_BYTES: u64 = 16 << 20;

/// A file to read, and its size if it has one.
struct Source {
    path: PathBuf,
    bytes: u64,
}

pub(super) fn is_stdin(path: &Path) -> bool {
    path == "-" || path == "/dev/stdin"
}

pub(super) fn read(paths: &[PathBuf]) -> Result<Vec<ImportFile>, Error> {
    let mut sources = Vec::new();
    for path in paths {
        let metadata = if is_stdin(path) {
            open(path).and_then(|file| file.metadata())
        } else {
            fs::metadata(path)
        };
        let metadata = metadata.map_err(|error| unreadable(path, &error))?;
        if metadata.is_dir() && !is_stdin(path) {
            sources.extend(in_folder(path, &metadata)?);
        } else {
            sources.push(Source::new(path.clone(), &metadata));
        }
    }
    let mut total = 0;
    for source in &sources {
        admit(&source.path, source.bytes, &mut total)?;
    }
    let mut total = 0;
    let files = sources.iter().map(|source| {
        let file = source
            .load()
            .map_err(|error| unreadable(&source.path, &error))?;
        admit(&source.path, file.size(), &mut total).map(|()| file)
    });
    files.collect()
}

impl Source {
    fn new(path: PathBuf, metadata: &Metadata) -> Self {
        let bytes = metadata.len();
        Self { path, bytes }
    }

    /// It has at most one byte more than a file may.
    fn load(&self) -> io::Result<ImportFile> {
        let (name, file) = (name(&self.path), open(&self.path)?);
        let metadata = file.metadata()?;
        if metadata.is_file() && metadata.len() >= LARGE_BYTES && !is_stdin(&self.path) {
            return Ok(ImportFile::on_disk(name, file, metadata.len()));
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(usize::try_from(self.bytes).unwrap_or(0))?;
        file.take(ImportFile::MAX_BYTES + 1)
            .read_to_end(&mut bytes)?;
        Ok(ImportFile::new(name, bytes))
    }
}

fn open(path: &Path) -> io::Result<File> {
    if is_stdin(path) {
        io::stdin().as_fd().try_clone_to_owned().map(File::from)
    } else {
        File::open(path)
    }
}

/// The `.ics` files at any depth, by path. Hidden entries are passed over, such as the `._x.ics`
/// that macOS leaves, and no folder is entered twice however it is linked.
fn in_folder(root: &Path, metadata: &Metadata) -> Result<Vec<Source>, Error> {
    let identity = |metadata: &Metadata| (metadata.dev(), metadata.ino());
    let mut seen = HashSet::from([identity(metadata)]);
    let mut folders = vec![root.to_owned()];
    let mut found = Vec::new();
    while let Some(folder) = folders.pop() {
        let entries = fs::read_dir(&folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        for entry in entries.map_err(|error| unreadable(&folder, &error))? {
            if entry.file_name().as_encoded_bytes().starts_with(b".") {
                continue;
            }
            let path = entry.path();
            let is_ics = path
                .extension()
                .is_some_and(|e| e.eq_ignore_ascii_case("ics"));
            match fs::metadata(&path) {
                Ok(inner) if inner.is_dir() && seen.insert(identity(&inner)) => folders.push(path),
                Ok(inner) if inner.is_file() && is_ics => found.push(Source::new(path, &inner)),
                Err(error) if is_ics => return Err(unreadable(&path, &error)),
                _ => {}
            }
        }
    }
    if found.is_empty() {
        let error = failed(format!("{} holds no .ics files", name(root)));
        return Err(error.hint("name the files themselves if they end otherwise"));
    }
    found.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(found)
}

/// Counts a file towards the import's `total`, unless that breaks a limit.
fn admit(path: &Path, bytes: u64, total: &mut u64) -> Result<(), Error> {
    if bytes > ImportFile::MAX_BYTES {
        let (name, limit) = (name(path), ImportFile::MAX_BYTES / GIB);
        let error = failed(format!(
            "{name} is larger than {limit} GiB, the limit for a file"
        ));
        return Err(error.hint("split it into smaller files"));
    }
    *total += bytes;
    if *total > ImportFile::MAX_TOTAL_BYTES {
        let limit = ImportFile::MAX_TOTAL_BYTES / GIB;
        let error = failed(format!(
            "the files hold more than {limit} GiB, the limit for an import"
        ));
        return Err(error.hint("import fewer at a time"));
    }
    Ok(())
}

fn name(path: &Path) -> String {
    if is_stdin(path) {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    }
}

fn unreadable(path: &Path, error: &io::Error) -> Error {
    failed(format!("cannot read {}: {error}", name(path))).hint("nothing was imported")
}
