//! What every long-running process of Violet does first.

use std::io;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

const DESCRIPTORS: u64 = 65_536;

/// Lets this process open more files, and has it log to standard error at the level that
/// `VIOLET_LOG` names.
pub fn prepare_process() {
    let files = getrlimit(Resource::Nofile);
    let current = files.maximum.map(|most| most.min(DESCRIPTORS));
    // With fewer descriptors it only serves fewer clients.
    let _ = setrlimit(Resource::Nofile, Rlimit { current, ..files });
    let level = std::env::var("VIOLET_LOG").ok();
    let level = level.and_then(|level| level.parse().ok());
    let log = tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        // Reporting that the log cannot be written would panic, just when the disk is full.
        .log_internal_errors(false)
        .with_max_level(level.unwrap_or(tracing::Level::INFO));
    drop(log.try_init());
}
