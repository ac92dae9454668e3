//! The sources of the last release, taken from the Git history.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The last release. This is the only place that names it.
const COMMIT: &str = "65e67d0bcb27444f3abb71ebd545c5f279312c05";
/// Names a binary to use in place of one built from [`COMMIT`].
const VARIABLE: &str = "VIOLET_OLD_BINARY";

/// Where the release is built.
pub(crate) struct Export {
    pub(crate) sources: PathBuf,
    pub(crate) target: PathBuf,
    /// A wrapper for `rustc` that changes nothing. Its path is this commit's alone.
    pub(crate) wrapper: PathBuf,
}

/// The binary that the environment names, if it names one. A relative path starts at `workspace`.
pub(crate) fn given(workspace: &Path) -> Result<Option<PathBuf>, String> {
    let value = std::env::var_os(VARIABLE).filter(|value| !value.is_empty());
    match value.map(|value| workspace.join(value)) {
        Some(path) if !path.is_file() => Err(format!(
            "{VARIABLE} names {}, which is not a file",
            path.display()
        )),
        path => Ok(path),
    }
}

/// Writes the release's sources into `folder`, unless an earlier run has.
pub(crate) fn export(repository: &Path, folder: &Path) -> Result<Export, String> {
    let export = folder.join(COMMIT);
    if !export.exists() {
        // An interrupted run must not leave half of the sources under the final name.
        fs::create_dir_all(folder).expect("a writable target folder");
        let staging = tempfile::tempdir_in(folder).expect("a temporary folder");
        unpack(repository, staging.path())?;
        let renamed = fs::rename(staging.path(), &export);
        // Another run may have got there first.
        assert!(export.exists(), "cannot keep the sources: {renamed:?}");
    }
    Ok(Export {
        sources: export.join("sources"),
        target: export.join("target"),
        wrapper: export.join("wrapper"),
    })
}

fn unpack(repository: &Path, folder: &Path) -> Result<(), String> {
    let archive = folder.join("sources.tar");
    let mut git = Command::new("git");
    git.current_dir(repository)
        .args(["archive", "--prefix=sources/", COMMIT, "--output"]);
    succeed(git.arg(&archive)).map_err(|cause| {
        format!(
            "cannot take the last release, commit {COMMIT}, from the Git history: {cause}\n\
             Use a full clone (`git fetch --unshallow` completes a shallow one), or set \
             {VARIABLE} to that release's binary."
        )
    })?;
    let mut tar = Command::new("tar");
    succeed(tar.current_dir(folder).arg("-xf").arg(&archive))
        .map_err(|cause| format!("cannot unpack the last release with tar: {cause}"))?;
    fs::remove_file(archive).expect("a file of ours");
    let wrapper = folder.join("wrapper");
    fs::write(&wrapper, "#!/bin/sh\nexec \"$@\"\n").expect("a writable folder");
    fs::set_permissions(wrapper, PermissionsExt::from_mode(0o755)).expect("a file of ours");
    Ok(())
}

fn succeed(command: &mut Command) -> Result<(), String> {
    let output = command.output().map_err(|error| error.to_string())?;
    match output.status.success() {
        true => Ok(()),
        false => Err(String::from_utf8_lossy(&output.stderr).trim().into()),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn without_the_history_the_error_names_the_commit_and_the_ways_out() {
        let [repository, target] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let error = super::export(repository.path(), target.path()).err();
        let error = error.unwrap();
        for part in [super::COMMIT, "--unshallow", super::VARIABLE] {
            assert!(error.contains(part), "{error}");
        }
        assert_eq!(target.path().read_dir().unwrap().count(), 0);
    }
}
