//! What the system tells of the machine and of a process.

use std::fs;
use std::io::ErrorKind;
use std::thread::{available_parallelism, sleep};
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

/// A measure of a process's memory.
#[derive(Clone, Copy)]
pub enum Memory {
    /// All that is in memory, the program's own code included.
    Resident,
    /// The most that has been.
    Peak,
    /// That which no file backs.
    Private,
}

impl Memory {
    /// In bytes. Only Linux tells.
    pub fn of(self, pid: u32) -> u64 {
        let name = match self {
            Self::Resident => "VmRSS:",
            Self::Peak => "VmHWM:",
            Self::Private => "RssAnon:",
        };
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        let line = status.lines().find_map(|line| line.strip_prefix(name));
        let kibibytes = line.and_then(|line| line.trim_end_matches("kB").trim().parse().ok());
        kibibytes.unwrap_or(0) << 10
    }
}

pub fn mebibytes(bytes: u64) -> String {
    format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20))
}

/// The files and sockets that a process has open. Only Linux tells.
pub fn descriptors(pid: u32) -> usize {
    fs::read_dir(format!("/proc/{pid}/fd")).map_or(0, Iterator::count)
}

/// Has a process that leads a session give way to others. Linux shares the processors equally among
/// sessions, so a thousand agents would starve servers that in earnest have machines of their own.
pub fn give_way(pid: u32) {
    let set = || fs::write(format!("/proc/{pid}/autogroup"), "19");
    while set().is_err_and(|error| error.kind() == ErrorKind::WouldBlock) {
        sleep(Duration::from_millis(20));
    }
}
