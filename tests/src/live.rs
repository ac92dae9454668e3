//! A command that stays running, spoken to a line at a time.

use std::io::{BufRead, BufReader, Write};
use std::process::Command;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use serde_json::Value;

use crate::run::{DEADLINE, Process, Run, drain, parse};

/// A running `batch` or `watch`. Dropping it kills it.
pub struct Live {
    process: Process,
    lines: Receiver<String>,
    stderr: Receiver<String>,
}

impl Live {
    /// Starts the command.
    pub fn start(command: &mut Command) -> Self {
        let mut process = Process::start(command);
        let stdout = BufReader::new(process.0.stdout.take().expect("a pipe"));
        let stderr = drain(process.0.stderr.take().expect("a pipe"));
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            let mut lines = stdout.lines().map_while(Result::ok);
            lines.try_for_each(|line| sender.send(line))
        });
        Self {
            process,
            lines,
            stderr,
        }
    }

    /// The process's id.
    pub fn pid(&self) -> u32 {
        self.process.0.id()
    }

    /// Writes a line to its standard input.
    #[track_caller]
    pub fn send(&mut self, line: &str) {
        let stdin = self.process.0.stdin.as_mut().expect("an open pipe");
        writeln!(stdin, "{line}").expect("the command reads its input");
    }

    /// Waits for its next line of output.
    #[track_caller]
    pub fn line(&mut self) -> String {
        match self.lines.recv_timeout(DEADLINE) {
            Ok(line) => line,
            Err(error) => {
                let _ = self.process.0.kill();
                let stderr = self.stderr.recv_timeout(DEADLINE).unwrap_or_default();
                panic!("no line came ({error}): {stderr}")
            }
        }
    }

    /// Waits for its next line, which must be JSON.
    #[track_caller]
    pub fn json(&mut self) -> Value {
        parse(&self.line())
    }

    /// Sends a line to `batch --json`, and waits for the answer.
    #[track_caller]
    pub fn ask(&mut self, line: &str) -> Value {
        self.send(line);
        self.json()
    }

    /// The `result` of a batch line that must succeed.
    #[track_caller]
    pub fn ok(&mut self, line: &str) -> Value {
        let mut answer = self.ask(line);
        assert_eq!(answer["ok"], true, "{line}: {answer}");
        answer["result"].take()
    }

    /// The `error` of a batch line that must fail with `code`.
    #[track_caller]
    pub fn fails(&mut self, code: i32, line: &str) -> String {
        let answer = self.ask(line);
        assert_eq!(answer["ok"], false, "{line}: {answer}");
        assert_eq!(answer["code"], code, "{line}: {answer}");
        answer["error"].as_str().expect("an error text").to_owned()
    }

    /// Ends its input and waits for its exit. The output is what has not been read yet.
    #[track_caller]
    pub fn finish(mut self) -> Run {
        drop(self.process.0.stdin.take());
        Run {
            code: self.process.wait(),
            stderr: self.stderr.recv_timeout(DEADLINE).expect("the errors end"),
            stdout: std::iter::from_fn(|| self.lines.recv_timeout(DEADLINE).ok())
                .map(|line| line + "\n")
                .collect(),
        }
    }
}
