//! The programs that Violet is measured beside.

pub mod calcurse;
pub mod etcd;
mod grpc;
pub mod khal;
pub mod radicale;

use std::path::{Path, PathBuf};

/// Where `tests/outside/install` puts a Python program.
fn python_program(name: &str) -> PathBuf {
    let environment = Path::new(env!("CARGO_MANIFEST_DIR")).join("../target/outside/python");
    environment.join("bin").join(name)
}
