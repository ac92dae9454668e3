//! The file as people write and save it.

use chrono::{Weekday, WeekdaySet};
use violet_core::Zone;

use super::file::parse;
use super::{Command, Dial, Key, Keymap, Layout, Settings, commands};

const FULL: &str = r#"# Zoë's settings
layout = "Agenda"
week_start = "mon"
clock = 12
working_hours = "8am-4:30pm"
working_days = ["Sunday", "thu"]
second_zone = "Asia/Tokyo"
autocommit = true

[colours]
Work = "green"
Seminars.CSL = "blue"

[remind]
command = ["notify-send", "-t", 5000, "Café"]
"#;

fn full() -> Settings {
    Settings {
        layout: Layout::Agenda,
        week_start: Weekday::Mon,
        dial: Dial::Twelve,
        working_hours: ("08:00".parse().unwrap(), "16:30".parse().unwrap()),
        working_days: WeekdaySet::from_array([Weekday::Sun, Weekday::Thu]),
        second_zone: Zone::named("Asia/Tokyo").ok(),
        autocommit: true,
        colours: vec![("work.local".into(), 1), ("seminars.csl".into(), 0)],
        keys: Keymap::default(),
        remind_command: ["notify-send", "-t", "5000", "Café"].map(Into::into).into(),
    }
}

fn complaint(text: impl AsRef<[u8]>) -> String {
    let (line, mistake) = parse(text.as_ref()).unwrap_err();
    format!("{line}: {}; {}", mistake.cause, mistake.advice)
}

#[test]
fn an_empty_file_gives_the_defaults() {
    assert_eq!(parse(b"").unwrap(), Settings::default());
}

#[test]
fn every_setting_is_read_however_the_file_was_saved() {
    let windows = format!("\u{feff}{}", FULL.replace('\n', "\r\n"));
    let wide = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let files: [Vec<u8>; 6] = [
        FULL.into(),
        FULL.replace('\n', "\r").into(),
        wide(&windows, u16::to_le_bytes),
        wide(&windows, u16::to_be_bytes),
        wide(FULL, u16::to_le_bytes),
        windows.into(),
    ];
    for file in files {
        assert_eq!(parse(&file).unwrap(), full());
    }
}

#[test]
fn another_code_page_is_harmless_in_a_comment_and_refused_in_a_value() {
    assert!(parse(b"# Zo\xeb\nautocommit = true").unwrap().autocommit);
    assert_eq!(
        complaint(b"[remind]\ncommand = [\"caf\xe9\"]"),
        "2: command is not in UTF-8; save the file as UTF-8"
    );
}

#[test]
fn a_mistake_is_named_with_its_line_and_the_way_out() {
    for (text, expected) in [
        (
            "\r\n\r\nweekstart = 'mon'",
            "3: there is no setting \"weekstart\"; did you mean week_start?",
        ),
        (
            "layout = 'year'",
            "1: layout cannot be \"year\"; use one of day, week, month",
        ),
        ("clock = 13", "1: clock must be 12 or 24"),
        ("autocommit = 'yes'", "1: autocommit must be true or false"),
        (
            "working_hours = 'all day'",
            "1: \"all day\" is not a range of hours",
        ),
        (
            "working_days = [\n'mon',\n'fry']",
            "3: \"fry\" is not a day of the week",
        ),
        (
            "working_days = []",
            "1: working_days must be a list of days",
        ),
        (
            "second_zone = \"Mars\\u001b\"",
            "1: there is no time zone \"Mars�\"",
        ),
        (
            "[remind]\ncommand = 'say hello'",
            "2: command must be a list of the program",
        ),
        (
            "[remind]\ncommand = ['']",
            "2: command must be a list of the program",
        ),
        (
            "[remind]\nclock = 12",
            "2: clock does not belong under [remind]; move it",
        ),
        (
            "[colours]\nWork = 'gren'",
            "2: Work cannot be \"gren\"; did you mean green?",
        ),
        (
            "[keys]\nserch = 'o'",
            "2: there is no command \"serch\"; did you mean search?",
        ),
        ("[keys]\nsearch = 'gg'", "2: \"gg\" is not a key"),
        (
            "[keys]\nsearch = true",
            "2: search must be a key or a list of keys",
        ),
        (
            "[keys]\nsearch = 'ctrl-i'",
            "2: terminals do not tell Ctrl-I from other keys",
        ),
        (
            "[keys]\nundo = 'o'\n\nredo = ['O', 'o']",
            "4: o is bound to undo already",
        ),
        (
            "[keys]\nquit = []\nundo = 'o'",
            "2: no key is left for quit",
        ),
        ("clock = 12\nclock = 24", "2: duplicate key"),
        ("clock = 12\nlayout = “week”", "2: "),
    ] {
        let complaint = complaint(text);
        assert!(complaint.starts_with(expected), "{complaint}");
    }
}

#[test]
fn every_usual_key_runs_its_own_command_and_reads_back_from_its_name() {
    let keymap = Keymap::default();
    for entry in commands::entries() {
        for name in entry.keys.split(' ') {
            let key = Key::named(name).expect(name);
            assert_eq!(keymap.command(key), Some(entry.command), "{name}");
            assert_eq!(Key::named(&key.to_string()), Some(key));
        }
    }
}

#[test]
fn a_rebound_command_loses_its_old_keys_and_takes_the_new_from_others() {
    let text = "[keys]\ncreate = ['d', 'ctrl+n', 'Alt--']\nsearch = 1\nzoom = []";
    let keys = parse(text.as_bytes()).unwrap().keys;
    let command = |name| keys.command(Key::named(name).unwrap());
    assert_eq!(
        ["d", "Ctrl-N", "Alt--"].map(command),
        [Some(Command::Create); 3]
    );
    assert_eq!(["a", "/", "z"].map(command), [None; 3]);
    assert_eq!(command("1"), Some(Command::Search));
    assert_eq!(keys.name(Command::Delete), "Del");
}

#[test]
fn the_documented_example_is_a_valid_file() {
    let page = include_str!("../../../docs/settings.md");
    let example = page.split("```").find_map(|part| part.strip_prefix("toml"));
    assert_ne!(
        parse(example.unwrap().as_bytes()).unwrap(),
        Settings::default()
    );
}

impl Settings {
    pub(crate) fn parsed(text: &str) -> Self {
        parse(text.as_bytes()).unwrap()
    }
}
