//! What the commands do differently for a person at a terminal.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::process::Command;
use std::thread;
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};
use tests::{Home, wait_until};

use crate::user::{User, WEEK};

const SIZE: Winsize = Winsize {
    ws_row: 24,
    ws_col: 80,
    ws_xpixel: 0,
    ws_ypixel: 0,
};

/// Runs a command on a pseudo-terminal with `typed` waiting, and gives its exit code and all that
/// the terminal received.
fn at_terminal(mut command: Command, typed: &str) -> (Option<i32>, String) {
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&master).unwrap();
    unlockpt(&master).unwrap();
    let name = ptsname(&master, Vec::new()).unwrap();
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let end = || rustix::fs::open(&name, flags, Mode::empty()).unwrap();
    command.stdin(end()).stdout(end()).stderr(end());
    tcsetwinsize(&master, SIZE).unwrap();
    let mut child = command.env("TERM", "xterm").spawn().unwrap();
    let mut master = File::from(master);
    master.write_all(typed.as_bytes()).unwrap();
    drop(command);
    let mut received = Vec::new();
    // Linux reports the closing of the other end as an error.
    let _ = master.read_to_end(&mut received);
    let code = child.wait().unwrap().code();
    (code, String::from_utf8(received).unwrap())
}

#[test]
fn deleting_a_calendar_asks_first() {
    let user = User::with(&["Work"]);
    user.ok("add Work Talk --start 2026-03-02");
    let (code, screen) = at_terminal(user.command("calendar delete work"), "\n");
    assert!(screen.contains("Work.local (1 event)"), "{screen}");
    assert_eq!(code, Some(1));
    assert_eq!(user.week("Work").len(), 1);
    let (code, _) = at_terminal(user.command("calendar delete work"), "y\n");
    assert_eq!(code, Some(0));
    user.fails(1, "list Work", "Work");
}

#[test]
fn colour_is_for_terminals_that_want_it() {
    let user = User::with(&[]);
    user.ok("add Talk --start 2026-03-02 --uid x");
    for line in [&format!("list {WEEK}"), "list Nowhere"] {
        assert!(at_terminal(user.command(line), "").1.contains('\x1b'));
        let mut plain = user.command(line);
        plain.env("NO_COLOR", "1");
        let piped = user.feed(line, "");
        let shown = at_terminal(plain, "").1.replace("\r\n", "\n");
        assert_eq!(shown, piped.stdout + &piped.stderr);
    }
}

#[test]
fn a_uid_that_would_wrap_is_left_to_the_long_form() {
    let user = User::with(&[]);
    let uid = "0400".repeat(28);
    user.ok(&format!("add Talk --start 2026-03-02 --uid {uid}"));
    let (_, screen) = at_terminal(user.command(&format!("list {WEEK}")), "");
    assert!(
        !screen.contains(&uid) && screen.contains("--long"),
        "{screen}"
    );
    let (_, screen) = at_terminal(user.command(&format!("list {WEEK} --long")), "");
    assert!(screen.contains(&uid), "{screen}");
}

#[test]
fn an_export_to_the_screen_is_only_text() {
    let user = User::with(&[]);
    user.ok("add 'a\u{9b}2J' --start 2026-03-02");
    let (_, screen) = at_terminal(user.command("export"), "");
    assert!(screen.contains("SUMMARY:a�2J"), "{screen}");
}

#[test]
fn an_import_that_keeps_a_person_waiting_shows_progress() {
    let home = Home::new();
    home.write("a.ics", "BEGIN:VEVENT\nDTSTART:20260302\nEND:VEVENT\n");
    // The agent cannot start while this is locked, which makes the import long on any machine.
    let lock = File::open(home.write("home/agent.lock", "")).unwrap();
    lock.lock().unwrap();
    let import = home.command(&["import", "Personal", "a.ics"]);
    let import = thread::spawn(|| at_terminal(import, ""));
    wait_until("the import is under way", || {
        fs::exists(home.path().join("agent.log")).unwrap()
    });
    thread::sleep(Duration::from_millis(250));
    lock.unlock().unwrap();
    let (code, screen) = import.join().unwrap();
    assert!(screen.contains("Reading"), "{screen}");
    assert!(screen.contains("Imported 1 event"), "{screen}");
    assert_eq!(code, Some(0));
}
