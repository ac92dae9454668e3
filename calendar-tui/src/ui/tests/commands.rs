//! The keys, the buttons, the help and the documentation agree.

use ratatui::layout::Position;

use super::paper::seminars;
use crate::settings::{BUTTONS, Keymap, Settings, TABLE};
use crate::ui::parts::input::Target;

const PAPER: &str =
    "?│Quit│Next Week│Previous Week│Set View│Create│Change│Delete│Commit│Abort│Copy";

#[test]
fn the_buttons_are_the_papers_and_each_stands_over_its_key() {
    let mut desk = seminars();
    let Position { mut x, y } = desk.find(PAPER);
    let (frame, marks) = desk.frame();
    for (label, (command, _)) in PAPER.split('│').zip(BUTTONS) {
        let cells = x..x + label.len() as u16;
        let under: String = cells.clone().map(|x| frame[(x, y + 1)].symbol()).collect();
        assert_eq!(under.trim_matches(['─', ' ']), desk.model.key(command));
        for x in cells.clone() {
            assert_eq!(
                marks.target(Position::new(x, y)),
                Some(Target::Button(command))
            );
        }
        x = cells.end + 1;
    }
}

#[test]
fn a_grid_and_a_narrow_screen_keep_every_button() {
    for mut desk in [seminars().in_grid(), seminars().sized(50, 20)] {
        for (label, (command, _)) in PAPER.split('│').zip(BUTTONS) {
            assert_eq!(desk.target(label), Target::Button(command));
        }
    }
}

#[test]
fn the_help_has_every_command_with_its_key() {
    for size in [(80, 34), (50, 65)] {
        let mut desk = seminars().sized(size.0, size.1);
        let screen = desk.keys("?").screen();
        let words = screen.split_whitespace().collect::<Vec<_>>().join(" ");
        for entry in TABLE.iter().flat_map(|(_, entries)| *entries) {
            let keys = desk
                .model
                .settings
                .keys
                .keys(entry.command)
                .map(|key| key.to_string());
            let line = format!(" {} {} ", keys.collect::<Vec<_>>().join(" "), entry.help);
            assert!(words.contains(&line), "no {line:?} in\n{screen}");
        }
    }
}

#[test]
fn rebound_keys_work_and_are_the_ones_shown_and_do_not_get_in_the_way_of_typing() {
    let text = "[keys]\ncreate = 'o'\ndown = 'n'\nhelp = 'F2'\nrefresh = 'R'";
    let mut desk = seminars().reopen(|settings| *settings = Settings::parsed(text));
    desk.keys("a").lacks("Create in").shows("o add");
    desk.keys("oRondo").shows("“Rondo”");
    desk.keys("<Esc><F2>").shows("o          Add an event");
    desk.keys("n").shows("▲ 1");
}

#[test]
fn the_documented_table_is_the_real_one() {
    let keymap = Keymap::default();
    let rows = TABLE.iter().flat_map(|(_, entries)| *entries).map(|entry| {
        let keys: Vec<_> = keymap
            .keys(entry.command)
            .map(|key| format!("`{key}`"))
            .collect();
        let button = BUTTONS
            .iter()
            .find(|(command, _)| *command == entry.command);
        let button = button
            .map(|(_, label)| format!("{label} "))
            .unwrap_or_default();
        format!(
            "| {} | {button}| {} | `{}` |\n",
            keys.join(" "),
            entry.help,
            entry.name
        )
    });
    let head = "| keys | button | what it does | name in `[keys]` |\n|---|---|---|---|\n";
    let table = format!("{head}{}\n", rows.collect::<String>());
    let page = include_str!("../../../../docs/screen.md");
    assert!(
        page.contains(&table),
        "docs/screen.md should have:\n{table}"
    );
}
