//! Keeping a process from outliving the one that started it.

use std::io;

/// Has this process told to stop when its standard input closes.
pub(super) fn to_stdin() {
    std::thread::spawn(|| {
        drop(io::copy(&mut io::stdin(), &mut io::sink()));
        signal_hook::low_level::raise(signal_hook::consts::SIGTERM)
    });
}
