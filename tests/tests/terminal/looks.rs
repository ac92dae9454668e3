//! Settings, colours and wide characters, as a terminal gets them.

use std::fs;

use tests::{Home, Pty, wait_until};
use vt100::Color;

use crate::week::{WEDNESDAY, add, committed, open};

fn configured(text: &str) -> Home {
    let home = Home::new();
    home.ok(&["list"]);
    fs::write(home.path().join("config.toml"), text).unwrap();
    home
}

/// The colour behind a block's title.
fn ground(pty: &mut Pty, title: &str) -> Color {
    let (x, y) = pty.find(&format!("▐{title}"));
    let cell = pty.cells().cell(y as u16 - 1, x as u16);
    cell.unwrap().bgcolor()
}

#[test]
fn settings_and_rebound_keys_take_effect() {
    let home = configured("clock = 12\nautocommit = true\n[keys]\ncreate = 'o'");
    let mut pty = open(&home, "Personal");
    pty.sees("o add").keys("oTea 4pm\r").sees("4–5pm");
    assert!(pty.keys("q").wait_for_exit().success());
    assert_eq!(committed(&home, "Personal"), ["17T16:00 Tea"]);
}

#[test]
fn a_mistake_in_the_settings_names_its_line() {
    let home = configured("clock = 12\n[keys]\nserch = 'o'");
    let mut pty = Pty::run(&mut home.command(&[]), 200, 10);
    assert_eq!(pty.wait_for_exit().code(), Some(1));
    pty.sees("config.toml, line 3").sees("did you mean search?");
}

#[test]
fn a_calendar_keeps_its_colour_from_run_to_run() {
    let home = Home::new();
    home.ok(&["calendar", "create", "Work"]);
    add(&home, "Personal", "Gym", "10:00", &[]);
    add(&home, "Work", "Review", "13:00", &[]);
    let mut first = open(&home, "Personal + Work");
    first.keys("l").sees("no entries");
    let work = ground(&mut first, "Review");
    assert_ne!(work, ground(&mut first, "Gym"));
    let file = home.path().join("colours");
    wait_until("the colours are kept", || file.exists());
    let mut second = open(&home, "Work");
    assert_eq!(ground(second.keys("l").sees("no entries"), "Review"), work);

    fs::write(&file, "violet colours 2\n").unwrap();
    let mut third = open(&home, "Work");
    third.sees("newer Violet").sees("Review");
    assert!(third.keys("q").wait_for_exit().success());
    assert_eq!(fs::read_to_string(file).unwrap(), "violet colours 2\n");
}

#[test]
fn a_calendar_is_shown_in_the_colour_that_it_was_given() {
    let home = Home::new();
    home.ok(&["calendar", "create", "Work", "--colour", "#FF2D85"]);
    add(&home, "Work", "Review", "13:00", &[]);
    let mut pty = open(&home, "Work");
    pty.keys("l").sees("no entries");
    let (x, y) = pty.find("▐Review");
    pty.until("it is rose", |pty| {
        let cell = pty.cells().cell(y as u16 - 1, x as u16);
        cell.unwrap().bgcolor() == Color::Idx(125)
    });
}

#[test]
fn no_color_sends_none_and_wide_characters_keep_the_lines_straight() {
    let home = Home::new();
    add(
        &home,
        "Personal",
        "設計レビュー会議 🎉 Zürich",
        "10:00",
        &[],
    );
    for (columns, rows) in [(80, 24), (200, 60)] {
        let mut command = home.command(&["--date", WEDNESDAY]);
        let mut pty = Pty::run(command.env("NO_COLOR", "1"), columns, rows);
        let (_, y) = pty.sees("設計").find("10:00│");
        let lines = |row: usize| -> Vec<_> {
            let cell = |x| pty.cells().cell(row as u16 - 1, x).unwrap().contents();
            let is_line = |x: &u16| matches!(cell(*x), "│" | "▐");
            (0..columns).filter(is_line).collect()
        };
        assert_eq!(lines(y), lines(y - 1));
        assert_eq!(lines(y + 1), lines(y - 1));
        assert!(!pty.output().contains("8;5;"));
    }
}
