//! Answers that are much larger than the pieces in which they travel.

use std::fs;

use violet_core::{Client, Home, Notice, Person, Piece, Request, SessionKind, Zone};

use crate::user::{User, ics};

/// Someone whose calendar `Work` makes a file of about 5 MiB.
fn with_long_events() -> User {
    let user = User::with(&["Work"]);
    let notes = "é\"".repeat(20_000);
    let event =
        |it| format!("UID:{it}|DTSTART;TZID=Asia/Tokyo:20260302T090000|DESCRIPTION:{notes}");
    let events = Vec::from_iter((0..80).map(event));
    let file = ics(&Vec::from_iter(events.iter().map(String::as_str)));
    user.feed("import Work -", file).ok();
    user
}

#[test]
fn a_long_export_and_a_backup_hold_every_event() {
    let user = with_long_events();
    let exported = user.ok("export Work");
    assert!(user.json("export Work") == exported);
    assert!(exported.find("END:VTIMEZONE").unwrap() < exported.find("BEGIN:VEVENT").unwrap());
    user.ok("backup saved");
    let saved = user.home.path().with_file_name("saved/Work.local.ics");
    assert!(fs::read_to_string(saved).unwrap() == exported);
    let again = user.feed("import Work - --json", exported).json();
    assert_eq!(again["unchanged"], 80);
}

#[test]
fn a_backup_that_is_overtaken_or_loses_its_agent_starts_again_and_is_one_snapshot() {
    let user = with_long_events();
    user.ok("calendar create Zoo");
    let (name, zone) = ("gifford".into(), Zone::named("UTC").unwrap());
    let home = Home::at(user.home.path()).unwrap();
    let mut client = Client::connect(&home, SessionKind::Command, Person { name, zone }).unwrap();
    let (mut starts, mut text) = (0, String::new());
    // The agent waits for this reader in the middle of Work, which lies between the other two.
    let mut read = |notice| match notice {
        Notice::Piece(Piece::Start) => (starts, text) = (starts + 1, String::new()),
        Notice::Piece(Piece::Calendar(name)) if name == "Work.local" => match starts {
            1 => drop(user.ok("add 'Personal + Zoo' Outing --start 2026-03-02")),
            2 => {
                user.home.kill_agent();
                user.ok("list");
            }
            _ => {}
        },
        Notice::Piece(Piece::Text(piece)) => text += &piece,
        _ => {}
    };
    let skip_unavailable = false;
    let request = Request::StreamBackup { skip_unavailable };
    client.call(&request, &mut read).unwrap();
    assert_eq!(starts, 3);
    assert_eq!(text.matches("SUMMARY:Outing").count(), 2);
    assert_eq!(text.matches("BEGIN:VEVENT").count(), 82);
}

#[test]
fn a_long_export_without_room_for_its_temporary_file_prints_nothing() {
    let user = with_long_events();
    let export = |view: &str| {
        let mut command = user.command(&format!("export {view}"));
        tests::run(command.env("TMPDIR", user.home.path().join("missing")), b"")
    };
    let run = export("Work");
    assert_eq!(run.stdout, "");
    assert!(run.fails(1).contains("set TMPDIR"));
    assert!(export("Personal").ok().ends_with("END:VCALENDAR\r\n"));
}

#[test]
fn ten_years_of_a_daily_event_with_thousands_of_attendees_are_listed_and_watched() {
    let user = User::with(&[]);
    let people = String::from_iter((0..2000).map(|it| format!("|ATTENDEE:mailto:{it:0150}@x")));
    let event =
        format!("UID:all|SUMMARY:Standup|DTSTART:20260302T090000Z|RRULE:FREQ=DAILY{people}");
    user.feed("import Personal -", ics(&[&event])).ok();
    let decade = "--from 2026-03-02 --to 2036-03-02";
    let text = user.ok(&format!("list {decade}"));
    assert_eq!(text.matches("Standup").count(), 3653);
    let rows = user.json(&format!("list {decade}"));
    assert_eq!(rows.as_array().unwrap().len(), 3653);

    let mut watch = user.spawn(&format!("watch {decade} --json"));
    assert!(watch.json() == rows);
    user.ok("edit Personal all --title Sync");
    assert_eq!(watch.json()[3652]["title"], "Sync");
}
