//! Ways to change a home and to look at it and its agent.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use rustix::process::Signal;
use tests::{Home, Run, signal, wait_until};

pub const DAY: &str = "2026-03-02";

/// A home with these calendars, whose agent is running.
pub fn home_with(calendars: &[&str]) -> Home {
    let home = Home::new();
    home.ok(&["calendar", "list"]);
    for name in calendars {
        home.ok(&["calendar", "create", name]);
    }
    home
}

pub fn database(home: &Home) -> PathBuf {
    home.path().join("local.redb")
}

/// Adds an event on [`DAY`] whose title is its UID.
pub fn add(home: &Home, view: &str, uid: &str) -> Run {
    home.run(&["add", view, uid, "--uid", uid, "--start", DAY])
}

/// The UIDs in the week from [`DAY`].
#[track_caller]
pub fn uids(home: &Home, view: &str) -> Vec<String> {
    let rows = home.json(&["list", view, "--from", DAY]);
    let rows = rows.as_array().unwrap().iter();
    let uids: BTreeSet<_> = rows.map(|row| row["uid"].as_str().unwrap()).collect();
    uids.into_iter().map(String::from).collect()
}

/// Whether a process exists and is no zombie, which an orphan may stay in a container.
pub fn is_running(pid: u32) -> bool {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).into_iter();
    threads.flatten().flatten().any(|thread| {
        fs::read_to_string(thread.path().join("stat")).is_ok_and(|stat| !stat.contains(") Z "))
    })
}

#[track_caller]
pub fn await_exit(pid: u32) {
    wait_until("the agent exits", || !is_running(pid));
}

/// `kill -9`.
#[track_caller]
pub fn kill(pid: u32) {
    signal(pid, Signal::KILL);
    await_exit(pid);
}

#[track_caller]
pub fn assert_mentions(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in: {text}");
}
