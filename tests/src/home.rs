//! One client's state, in a temporary folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, prlimit};
use serde_json::Value;
use tempfile::TempDir;

use crate::binary::Build;
use crate::live::Live;
use crate::run::{Run, run, wait_until};
use crate::server::signal;

/// A fresh `VIOLET_HOME`, a working folder and a time zone. Dropping it stops its agent.
pub struct Home {
    folder: TempDir,
    state: PathBuf,
    zone: String,
    build: Build,
}

impl Home {
    /// A home in UTC.
    pub fn new() -> Self {
        Self::in_zone("UTC")
    }

    /// A home whose commands run with `TZ` set to `zone`.
    pub fn in_zone(zone: &str) -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        Self {
            state: folder.path().join("home"),
            folder,
            zone: zone.to_owned(),
            build: Build::New,
        }
    }

    /// A home in UTC, at this path within its working folder.
    pub fn at(path: &str) -> Self {
        let mut home = Self::new();
        home.state = home.folder.path().join(path);
        home
    }

    /// A home in UTC whose commands are those of `build`.
    pub fn of(build: Build) -> Self {
        let mut home = Self::new();
        home.install(build);
        home
    }

    /// Has later commands be those of `build`. An agent that runs is left running.
    pub fn install(&mut self, build: Build) {
        self.build = build;
    }

    /// `VIOLET_HOME`, which the first command creates.
    pub fn path(&self) -> &Path {
        &self.state
    }

    /// Writes a file in the commands' working folder, and returns its full path.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().expect("a folder")).expect("a writable folder");
        fs::write(&path, content).expect("a writable file");
        path
    }

    /// `violet ARGS`, ready to be adjusted and run.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(self.build.binary());
        command
            .args(args)
            .current_dir(self.folder.path())
            .env("VIOLET_HOME", &self.state)
            .env("TZ", &self.zone)
            .env("USER", "gifford")
            .env_remove("CLICOLOR_FORCE")
            .env_remove("NO_COLOR");
        command
    }

    /// Runs a command with no input.
    #[track_caller]
    pub fn run(&self, args: &[&str]) -> Run {
        self.feed(args, "")
    }

    /// Runs a command with `input` on its standard input.
    #[track_caller]
    pub fn feed(&self, args: &[&str], input: impl AsRef<[u8]>) -> Run {
        run(&mut self.command(args), input.as_ref())
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, args: &[&str]) -> String {
        self.run(args).ok()
    }

    /// The answer of a command that must succeed; `--json` is added.
    #[track_caller]
    pub fn json(&self, args: &[&str]) -> Value {
        self.run(&[&["--json"], args].concat()).json()
    }

    /// The standard error of a command that must exit with `code`.
    #[track_caller]
    pub fn fails(&self, code: i32, args: &[&str]) -> String {
        self.run(args).fails(code)
    }

    /// Starts a command that stays running. Drop it before the home, or it may start a new agent.
    pub fn spawn(&self, args: &[&str]) -> Live {
        Live::start(&mut self.command(args))
    }

    /// The process id of the agent, if one runs.
    #[track_caller]
    pub fn agent_pid(&self) -> Option<u32> {
        let pid = self.json(&["agent", "status"])["pid"].as_u64()?;
        pid.try_into().ok()
    }

    /// `kill -9` of its agent, which has lost its socket once this returns.
    #[track_caller]
    pub fn kill_agent(&self) {
        let pid = self.agent_pid().expect("a running agent");
        signal(pid, Signal::KILL);
        wait_until("the agent is gone", || {
            self.run(&["agent", "status", "--json"])
                .stdout
                .contains("null")
        });
    }

    /// Has its agent's writes fail beyond this offset in any file, as on a full disk.
    #[track_caller]
    pub fn limit_files(&self, bytes: Option<u64>) {
        let agent = self
            .agent_pid()
            .and_then(|pid| Pid::from_raw(pid.cast_signed()));
        let maximum = getrlimit(Resource::Fsize).maximum;
        let limit = Rlimit {
            current: bytes.or(maximum),
            maximum,
        };
        prlimit(
            Some(agent.expect("a running agent")),
            Resource::Fsize,
            limit,
        )
        .expect("our own process");
    }
}

impl Default for Home {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        // Without a folder there was no agent, and perhaps no binary to ask.
        if self.state.exists() {
            let _ = self.command(&["agent", "stop"]).output();
        }
    }
}
