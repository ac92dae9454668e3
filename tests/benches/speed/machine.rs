//! What the figures were measured on.

use std::fs;
use std::thread::available_parallelism;
use std::time::Duration;

/// The processor, and how busy the machine has been, as far as the system tells.
pub fn describe() -> String {
    let [processors, load] =
        ["/proc/cpuinfo", "/proc/loadavg"].map(|path| fs::read_to_string(path).unwrap_or_default());
    let model = processors
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(':'))
        .map_or(std::env::consts::ARCH, |(_, model)| model.trim());
    let cores = available_parallelism().map_or(1, usize::from);
    let load = load.split_whitespace().next().unwrap_or("unknown");
    format!("Measured on {cores} cores of {model}, ending at a load average of {load}.")
}

/// The time that a process's present threads have run. Only Linux tells.
pub fn cpu_time(pid: u32) -> Option<Duration> {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).ok()?;
    let times = threads.map(|thread| {
        let text = fs::read_to_string(thread.ok()?.path().join("schedstat")).ok()?;
        Some(Duration::from_nanos(text.split(' ').next()?.parse().ok()?))
    });
    times.sum()
}
