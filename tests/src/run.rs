//! Running a command to its end, within a deadline.

use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

/// How long any one wait may last. It catches hangs, and is no measure of speed.
pub const DEADLINE: Duration = Duration::from_secs(180);

const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// What a finished command left.
#[derive(Clone, Debug)]
pub struct Run {
    /// The exit code; `None` if a signal ended it.
    pub code: Option<i32>,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Run {
    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// The one JSON value printed by a command that must have succeeded.
    #[track_caller]
    pub fn json(self) -> Value {
        parse(&self.ok())
    }

    /// The standard error of a command that must have exited with `code`.
    #[track_caller]
    pub fn fails(self, code: i32) -> String {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

/// Runs a command with `input` on its standard input, until it has exited and closed its output.
#[track_caller]
pub fn run(command: &mut Command, input: &[u8]) -> Run {
    let mut process = Process::start(command);
    let mut stdin = process.0.stdin.take().expect("a pipe");
    let stdout = drain(process.0.stdout.take().expect("a pipe"));
    let stderr = drain(process.0.stderr.take().expect("a pipe"));
    let input = input.to_vec();
    // A command may rightly exit without reading.
    thread::spawn(move || stdin.write_all(&input).ok());
    Run {
        stdout: stdout.recv_timeout(DEADLINE).expect("the output ends"),
        stderr: stderr.recv_timeout(DEADLINE).expect("the errors end"),
        code: process.wait(),
    }
}

/// Returns once `condition` holds, or fails the test at the deadline.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < DEADLINE, "gave up waiting until {what}");
        thread::sleep(POLL_INTERVAL);
    }
}

/// A child with three pipes, which is killed when dropped.
pub(crate) struct Process(pub(crate) Child);

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        let command = command.stdin(Stdio::piped());
        let command = command.stdout(Stdio::piped()).stderr(Stdio::piped());
        Self(command.spawn().expect("the command starts"))
    }

    #[track_caller]
    pub(crate) fn wait(&mut self) -> Option<i32> {
        let mut status = None;
        wait_until("the command exits", || {
            status = self.0.try_wait().expect("a child of ours");
            status.is_some()
        });
        status?.code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Reads a pipe to its end in the background.
pub(crate) fn drain(mut pipe: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let mut text = String::new();
        pipe.read_to_string(&mut text).expect("output in UTF-8");
        sender.send(text).ok()
    });
    receiver
}

#[track_caller]
pub(crate) fn parse(text: &str) -> Value {
    match serde_json::from_str(text) {
        Ok(value) => value,
        Err(error) => panic!("not one JSON value ({error}): {text}"),
    }
}
