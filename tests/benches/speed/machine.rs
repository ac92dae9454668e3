//! What the figures were measured on.

use std::fs;
use std::thread::available_parallelism;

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
