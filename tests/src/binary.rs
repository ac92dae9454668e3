//! Finds the binary, which Cargo builds unasked only for the tests of its own package.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

use crate::release;

/// Which `violet` a home or a server runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Build {
    /// The last release. Only the suite `upgrade` uses it, since it needs the Git history.
    Old,
    /// The working tree.
    New,
}

impl Build {
    /// Its binary, which the first call builds.
    pub fn binary(self) -> &'static Path {
        // A failure is kept, so that every test names its cause.
        static OLD: LazyLock<Result<PathBuf, String>> = LazyLock::new(build_release);
        match self {
            Self::Old => OLD.as_ref().unwrap_or_else(|why| panic!("{why}")),
            Self::New => binary(),
        }
    }
}

/// The `violet` binary, brought up to date once per process in this process's own profile.
pub fn binary() -> &'static Path {
    static BINARY: LazyLock<PathBuf> = LazyLock::new(|| {
        build(&mut cargo(workspace(), &target())).unwrap_or_else(|why| panic!("{why}"))
    });
    &BINARY
}

fn build_release() -> Result<PathBuf, String> {
    if let Some(given) = release::given(workspace())? {
        return Ok(given);
    }
    let export = release::export(workspace(), &target().join("last-release"))?;
    // Both builds use one folder for intermediate files, so that common dependencies are compiled
    // once. Cargo would mistake the release's own crates for today's, which have the same names,
    // but it files those that pass through a wrapper separately, by the wrapper's path.
    let mut cargo = cargo(&export.sources, &export.target);
    cargo
        .arg("--locked")
        .env("CARGO_BUILD_BUILD_DIR", target())
        .env("RUSTC_WORKSPACE_WRAPPER", &export.wrapper);
    build(&mut cargo)
}

fn workspace() -> &'static Path {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR"));
    tests.parent().expect("a workspace")
}

/// Tests, benchmarks and examples are all at TARGET/PROFILE/FOLDER/NAME.
fn profile_folder() -> PathBuf {
    let this = std::env::current_exe().expect("the test's own path");
    this.ancestors().nth(2).expect("a profile's folder").into()
}

fn target() -> PathBuf {
    profile_folder().parent().expect("a target folder").into()
}

/// The command that builds the `violet` of a workspace, in this process's own profile.
fn cargo(workspace: &Path, target: &Path) -> Command {
    let output = profile_folder();
    let profile = output.file_name().filter(|name| *name != "debug");
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or(env!("CARGO").into()));
    // Cargo sets these for a test. Build scripts watch them, and would have everything built again.
    for (name, _) in std::env::vars_os() {
        let is = |prefix: &str| name.as_encoded_bytes().starts_with(prefix.as_bytes());
        if is("CARGO_PKG_") || is("CARGO_MANIFEST_") {
            cargo.env_remove(name);
        }
    }
    cargo
        .current_dir(workspace)
        .args(["build", "--workspace", "--bin", "violet"])
        // `--examples` selects the features that `cargo test --workspace` does, so that the
        // dependencies which that has built are used again. A release build is the users' own.
        .args(profile.is_none().then_some("--examples"))
        .arg("--message-format=json-render-diagnostics")
        .arg("--target-dir")
        .arg(target)
        .arg("--profile")
        .arg(profile.unwrap_or("dev".as_ref()));
    cargo
}

fn build(cargo: &mut Command) -> Result<PathBuf, String> {
    let built = cargo.output().expect("cargo runs");
    if !built.status.success() {
        let log = String::from_utf8_lossy(&built.stderr);
        return Err(format!("cannot build violet:\n{log}"));
    }
    let binary = serde_json::Deserializer::from_slice(&built.stdout)
        .into_iter::<Value>()
        .flatten()
        .filter(|message| message["target"]["name"] == "violet")
        .find_map(|message| message["executable"].as_str().map(PathBuf::from));
    Ok(binary.expect("cargo names the binary"))
}
