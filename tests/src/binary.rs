//! Finds the binary, which Cargo builds unasked only for the tests of its own package.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

/// The `violet` binary, brought up to date once per process in this process's own profile.
pub fn binary() -> &'static Path {
    static BINARY: LazyLock<PathBuf> = LazyLock::new(build);
    &BINARY
}

fn build() -> PathBuf {
    let this = std::env::current_exe().expect("the test's own path");
    // Tests, benchmarks and examples are all at TARGET/PROFILE/FOLDER/NAME.
    let output = this.ancestors().nth(2).expect("a profile's folder");
    let target = output.parent().expect("a target folder");
    let profile = output.file_name().filter(|name| *name != "debug");
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or(env!("CARGO").into()));
    // Cargo sets these for a test. Build scripts watch them, and would have everything built again.
    for (name, _) in std::env::vars_os() {
        let is = |prefix: &str| name.as_encoded_bytes().starts_with(prefix.as_bytes());
        if is("CARGO_PKG_") || is("CARGO_MANIFEST_") {
            cargo.env_remove(name);
        }
    }
    let built = cargo
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["build", "--workspace", "--bin", "violet"])
        // `--examples` selects the features that `cargo test --workspace` does, so that the
        // dependencies which that has built are used again. A release build is the users' own.
        .args(profile.is_none().then_some("--examples"))
        .arg("--message-format=json-render-diagnostics")
        .arg("--target-dir")
        .arg(target)
        .arg("--profile")
        .arg(profile.unwrap_or("dev".as_ref()))
        .output()
        .expect("cargo runs");
    let log = String::from_utf8_lossy(&built.stderr);
    assert!(built.status.success(), "cannot build violet:\n{log}");
    serde_json::Deserializer::from_slice(&built.stdout)
        .into_iter::<Value>()
        .flatten()
        .filter(|message| message["target"]["name"] == "violet")
        .find_map(|message| message["executable"].as_str().map(PathBuf::from))
        .expect("cargo names the binary")
}
