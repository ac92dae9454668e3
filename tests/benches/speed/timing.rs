//! Timing commands, in turns.

use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use tests::Home;

use crate::machine::Memory;

/// One trial of a contestant, which prepares untimed and returns the time that counts.
pub type Trial<'a> = &'a mut dyn FnMut() -> Option<Duration>;

/// Runs a command that must succeed, from its start until it has exited and its output is read.
pub fn time(command: &mut Command) -> Duration {
    timed(|| output(command))
}

/// The time of a command that must succeed, and the peaks of its memory and its agent's together.
pub fn time_and_peak(home: &Home, command: &mut Command) -> (Duration, u64) {
    let (began, mut peak) = (Instant::now(), 0);
    let mut child = command.stdout(Stdio::null()).spawn().expect("it starts");
    let status = loop {
        peak = Memory::Peak.of(child.id()).max(peak);
        match child.try_wait().expect("a child of ours") {
            Some(status) => break status,
            None => thread::sleep(Duration::from_millis(2)),
        }
    };
    let taken = began.elapsed();
    assert!(status.success(), "{command:?} failed");
    let agent = home.agent_pid().expect("a running agent");
    (taken, peak + Memory::Peak.of(agent))
}

/// How long some work takes.
pub fn timed<T>(work: impl FnOnce() -> T) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// The standard output of a command that must succeed.
pub fn output(command: &mut Command) -> Vec<u8> {
    let output = command.stdin(Stdio::null()).output();
    let output = output.expect("the command starts");
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed: {errors}");
    output.stdout
}

/// Each contestant's median, or `None` for one that is absent. They take turns, so that a change in
/// the machine's load falls on all alike, and a first round that warms the caches is not counted.
pub fn medians<const N: usize>(rounds: usize, mut trials: [Trial; N]) -> [Option<Duration>; N] {
    let mut samples = [const { Vec::new() }; N];
    for round in 0..=rounds {
        for (trial, samples) in trials.iter_mut().zip(&mut samples) {
            samples.extend(trial().filter(|_| round > 0));
        }
    }
    samples.map(|mut samples| {
        samples.sort();
        samples.get(samples.len() / 2).copied()
    })
}

/// The median of `count` times in a row.
pub fn median_of(count: usize, trial: impl FnMut() -> Duration) -> Duration {
    let mut samples: Vec<_> = std::iter::repeat_with(trial).take(count).collect();
    samples.sort();
    samples[count / 2]
}
