//! How the screen opens and closes, and what it leaves of the terminal.

use std::os::unix::process::ExitStatusExt;

use rustix::process::Signal;
use tests::{Home, Pty};

#[test]
fn without_a_terminal_it_points_to_list() {
    assert!(Home::new().fails(2, &[]).contains("violet list"));
}

#[test]
fn a_bad_view_is_an_ordinary_error_on_a_restored_terminal() {
    let home = Home::new();
    for (view, code, cause) in [("{Personal", 2, "column 10"), ("Nobody.local", 1, "Nobody")] {
        let mut pty = Pty::start(&home, &[view]);
        assert_eq!(pty.wait_for_exit().code(), Some(code));
        assert!(pty.screen().contains(cause), "{}", pty.screen());
        assert!(pty.is_restored());
    }
}

#[test]
fn quit_restores_the_terminal() {
    let home = Home::new();
    let mut pty = Pty::open(&home, &[]);
    assert!(!pty.is_restored());
    assert!(pty.click("Quit").wait_for_exit().success());
    assert!(pty.is_restored());
}

#[test]
fn a_signal_restores_the_terminal_and_then_takes_its_course() {
    let home = Home::new();
    for signal in [Signal::TERM, Signal::HUP, Signal::INT] {
        let mut pty = Pty::open(&home, &[]);
        pty.keys("a").sees("Create in").signal(signal);
        assert_eq!(pty.wait_for_exit().signal(), Some(signal.as_raw()));
        assert!(pty.is_restored());
    }
}

#[test]
fn ctrl_z_lends_the_terminal_back_and_keeps_the_form() {
    let home = Home::new();
    let mut pty = Pty::open(&home, &[]);
    pty.keys("aHalf typ").sees("Half typ");
    assert!(pty.keys("\x1a").wait_for_stop().is_restored());
    pty.signal(Signal::CONT).sees("Half typ");
    pty.keys("ed").sees("Half typed");
}

#[test]
fn the_process_ends_when_its_terminal_is_gone() {
    let home = Home::new();
    let mut pty = Pty::open(&home, &[]);
    assert!(!pty.hang_up().wait_for_exit().success());
}

#[test]
fn the_screen_follows_the_terminals_size() {
    let home = Home::new();
    let mut pty = Pty::open(&home, &["--date", "1979-01-17"]);
    pty.resize(40, 12).until("fewer days", |pty| {
        pty.screen().contains("v Set View") && !pty.screen().contains("Sun 14")
    });
    pty.resize(132, 40).sees("Sat 20").sees("│  Previous Week ");
}

#[test]
fn a_default_view_that_no_longer_works_opens_the_screen_with_the_reason() {
    let home = Home::new();
    home.ok(&["calendar", "create", "Old"]);
    home.ok(&["view", "default", "Old"]);
    let mut earlier = Pty::open(&home, &[]);
    home.ok(&["calendar", "delete", "Old", "--yes"]);
    earlier.sees("This view cannot be shown");

    let mut pty = Pty::open(&home, &[]);
    pty.sees("This view cannot be shown").sees("Old.local");
    pty.keys("vpe\t\r").stops_seeing("cannot be shown");
    pty.stops_seeing("Esc Cancel").sees("  Personal.local  ");
}
