//! The keys, the buttons, the help and the documentation agree.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::layout::Position;

use super::paper::seminars;
use crate::ui::parts::commands::{Command, Key, TABLE};
use crate::ui::parts::input::Target;

const PAPER: &str =
    "?│Quit│Next Week│Previous Week│Set View│Create│Change│Delete│Commit│Abort│Copy";

#[test]
fn every_key_runs_its_own_command_and_two_are_kept_free() {
    for row in TABLE {
        for key in row.keys {
            let event = match *key {
                Key::Plain(code) => code.into(),
                Key::Control(letter) => KeyEvent::new(KeyCode::Char(letter), KeyModifiers::CONTROL),
            };
            assert_eq!(Command::of(event), Some(row.command), "{key}");
        }
    }
    assert_eq!(
        ['u', '/'].map(|key| Command::of(KeyCode::Char(key).into())),
        [None, None]
    );
}

#[test]
fn the_buttons_are_the_papers_and_each_stands_over_its_key() {
    let mut desk = seminars();
    let Position { mut x, y } = desk.find(PAPER);
    let (frame, marks) = desk.frame();
    for (label, row) in PAPER.split('│').zip(TABLE) {
        let cells = x..x + label.len() as u16;
        let under: String = cells.clone().map(|x| frame[(x, y + 1)].symbol()).collect();
        assert_eq!(under.trim_matches(['─', ' ']), row.command.key());
        for x in cells.clone() {
            assert_eq!(
                marks.target(Position::new(x, y)),
                Some(Target::Button(row.command))
            );
        }
        x = cells.end + 1;
    }
}

#[test]
fn a_narrow_screen_keeps_every_button() {
    let mut desk = seminars();
    desk.size = (50, 20);
    for (label, row) in PAPER.split('│').zip(TABLE) {
        assert_eq!(desk.target(label), Target::Button(row.command));
    }
}

#[test]
fn the_help_has_every_command_in_full_at_80_by_24() {
    let screen = seminars().keys("?").screen();
    for row in TABLE {
        let line = screen
            .lines()
            .find(|line| line.contains(row.help))
            .expect(row.help);
        assert!(
            row.keys
                .iter()
                .all(|key| line.contains(&format!(" {key} "))),
            "{line}"
        );
    }
}

#[test]
fn the_documented_table_is_the_real_one() {
    let rows = TABLE.iter().map(|row| {
        let keys: Vec<_> = row.keys.iter().map(|key| format!("`{key}`")).collect();
        let button = row
            .button
            .map(|label| format!("{label} "))
            .unwrap_or_default();
        format!("| {} | {button}| {} |\n", keys.join(" "), row.help)
    });
    let table = format!(
        "| keys | button | what it does |\n|---|---|---|\n{}\n",
        rows.collect::<String>()
    );
    let page = include_str!("../../../../docs/screen.md");
    assert!(
        page.contains(&table),
        "docs/screen.md should have:\n{table}"
    );
}
