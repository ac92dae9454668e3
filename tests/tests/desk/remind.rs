//! An event that starts in an hour, with an alarm of two hours, is due at once.

use std::fs;

use chrono::{SecondsFormat, TimeDelta, Utc};
use tests::{Home, wait_until};

/// Returns the event's start.
fn add_due(home: &Home, title: &str) -> String {
    let start = (Utc::now() + TimeDelta::hours(1)).to_rfc3339_opts(SecondsFormat::Secs, true);
    let flags = ["--start", &start, "--alarm", "2h", "--location", "Room 4"];
    home.ok(&[&["add"], &flags[..], &["--", title]].concat());
    start
}

#[test]
fn an_alarm_is_printed_once_across_restarts_of_the_command_and_the_agent() {
    let home = Home::new();
    let start = add_due(&home, "First");
    let mut remind = home.spawn(&["remind", "--json"]);
    let fired = remind.json();
    assert_eq!(
        (&fired["title"], &fired["start"]),
        (&"First".into(), &start.into())
    );
    home.ok(&["agent", "stop"]);
    add_due(&home, "Second");
    assert_eq!(remind.json()["title"], "Second");
    drop(remind);

    add_due(&home, "Third");
    let line = home.spawn(&["remind"]).line();
    assert!(line.ends_with("  Third (Room 4)"), "{line}");
}

#[test]
fn a_quiet_spell_may_see_any_number_of_agents() {
    let home = Home::new();
    let mut remind = home.spawn(&["remind"]);
    for _ in 0..6 {
        wait_until("an agent has served it for a while", || {
            let status = home.json(&["agent", "status"]);
            status["sessions"].as_u64() >= Some(1) && status["uptime_seconds"].as_u64() >= Some(2)
        });
        home.ok(&["agent", "stop"]);
    }
    add_due(&home, "Lunch");
    assert!(remind.line().contains("Lunch"));
}

#[test]
fn the_program_gets_the_event_as_arguments_that_cannot_act() {
    let home = Home::new();
    let script = home.write("note.sh", "printf '[%s]' \"$@\" > part && mv part noted\n");
    let noted = || {
        let path = script.with_file_name("noted");
        wait_until("the program has run", || path.exists());
        let text = fs::read_to_string(&path).unwrap();
        fs::remove_file(path).unwrap();
        text
    };
    let start = add_due(&home, "--help $(touch x); {uid}");
    let remind = home.spawn(&["remind", "--", "sh", "note.sh", "own"]);
    let text = noted();
    assert!(
        text.starts_with(&format!("[own][ --help $(touch x); {{uid}}][{start}][")),
        "{text}"
    );
    assert!(text.contains("[Room 4][Personal.local]["), "{text}");
    drop(remind);

    let settings =
        "[remind]\ncommand = ['sh', 'note.sh', '{location}', '-t', '{title}', 'a {title}']";
    fs::write(home.path().join("config.toml"), settings).unwrap();
    add_due(&home, "Lunch");
    let _remind = home.spawn(&["remind"]);
    assert_eq!(noted(), "[Room 4][-t][Lunch][a {title}]");
}

#[test]
fn a_wrong_program_or_view_uses_up_no_alarm() {
    let home = Home::new();
    add_due(&home, "Lunch");
    let error = home.fails(1, &["remind", "--command", "echo hello"]);
    assert!(error.contains("no program \"echo hello\""), "{error}");
    assert!(
        home.fails(1, &["remind", "Persnal"])
            .contains("did you mean Personal.local?")
    );
    assert!(home.spawn(&["remind"]).line().contains("Lunch"));
}
