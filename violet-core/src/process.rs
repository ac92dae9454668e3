//! What every long-running process of Violet does first.

use std::io;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

const DESCRIPTORS: u64 = 65_536;
/// The limit that macOS documents for `setrlimit`.
const OPEN_MAX: u64 = 10_240;

/// Lets this process open more files, and has it log to standard error at the level that
/// `VIOLET_LOG` names.
pub fn prepare_process() {
    raise_file_limit(getrlimit(Resource::Nofile), |limit| {
        setrlimit(Resource::Nofile, limit).is_ok()
    });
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

/// Raises the soft limit on open files as far as `try_set` allows, up to [`DESCRIPTORS`].
///
/// macOS calls its hard limit unlimited, yet refuses a soft one above [`OPEN_MAX`] or
/// `kern.maxfilesperproc`, depending on its version. So ever lower ones are tried. With fewer
/// descriptors a process only serves fewer clients.
fn raise_file_limit(files: Rlimit, mut try_set: impl FnMut(Rlimit) -> bool) {
    let mut wanted = files.maximum.unwrap_or(u64::MAX).min(DESCRIPTORS);
    while files.current.is_some_and(|current| current < wanted) {
        let current = Some(wanted);
        if try_set(Rlimit { current, ..files }) {
            return;
        }
        wanted = match wanted > OPEN_MAX {
            true => OPEN_MAX.max(wanted / 2),
            false => wanted / 2,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The soft limit that results on a system which refuses any above `ceiling`.
    fn raised(current: u64, maximum: Option<u64>, ceiling: u64) -> u64 {
        let (mut result, current) = (current, Some(current));
        raise_file_limit(Rlimit { current, maximum }, |limit| {
            assert_eq!(limit.maximum, maximum);
            let allowed = limit.current.filter(|&wanted| wanted <= ceiling);
            allowed.inspect(|&wanted| result = wanted).is_some()
        });
        result
    }

    #[test]
    fn the_file_limit_rises_to_the_hard_limit_or_to_what_is_needed() {
        assert_eq!(raised(1024, Some(4096), u64::MAX), 4096);
        assert_eq!(raised(1024, Some(1 << 20), u64::MAX), DESCRIPTORS);
        assert_eq!(raised(1024, None, u64::MAX), DESCRIPTORS);
    }

    #[test]
    fn the_file_limit_stays_under_the_ceiling_of_macos() {
        assert_eq!(raised(256, None, OPEN_MAX), OPEN_MAX);
        assert_eq!(raised(256, None, 24_576), 16_384);
        assert_eq!(raised(256, None, 3000), 2560);
    }

    #[test]
    fn the_file_limit_is_never_lowered() {
        assert_eq!(raised(100_000, None, u64::MAX), 100_000);
        assert_eq!(raised(256, None, 200), 256);
    }
}
