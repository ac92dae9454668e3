//! A disk that is full, and files that are damaged.

use std::fs;

use test_inputs::first_changes;
use tests::wait_until;

use crate::probes::{DAY, add, assert_mentions, database, home_with, kill, uids};

/// One event that takes this many bytes, however it is compressed.
pub fn bulky_calendar(bytes: u64) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let text: String = (0..2 * bytes).map(|_| random.alphanumeric()).collect();
    format!(
        "BEGIN:VCALENDAR\nBEGIN:VEVENT\nUID:bulky\nDTSTART:20260302T090000Z\n\
         DESCRIPTION:{text}\nEND:VEVENT\nEND:VCALENDAR\n"
    )
}

#[test]
fn a_change_that_does_not_fit_the_disk_is_refused_until_there_is_room() {
    let home = home_with(&["A"]);
    add(&home, "A", "before").ok();
    let size = fs::metadata(database(&home)).unwrap().len();
    home.write("bulky.ics", bulky_calendar(size));
    home.limit_files(Some(size));
    let error = home.fails(1, &["import", "A", "bulky.ics"]);
    assert_mentions(&error, "the disk is full");
    assert_eq!(uids(&home, "A"), ["before"]);

    home.limit_files(None);
    home.ok(&["import", "A", "bulky.ics"]);
    kill(home.agent_pid().unwrap());
    assert_eq!(uids(&home, "A"), ["before", "bulky"]);
    home.ok(&["check"]);
}

#[test]
fn an_agent_that_can_write_nothing_not_even_its_log_says_so_and_recovers() {
    let home = home_with(&["A"]);
    add(&home, "A", "before").ok();
    let agent = home.agent_pid();
    home.limit_files(Some(0));
    for uid in ["first", "second"] {
        let run = add(&home, "A", uid);
        assert!(matches!(run.code, Some(1 | 6)), "{run:?}");
        assert_mentions(&run.stderr, "the disk is full");
    }
    home.limit_files(None);
    wait_until("the agent recovers", || {
        home.run(&["list", "A"]).code == Some(0)
    });
    add(&home, "A", "after").ok();
    assert_eq!(uids(&home, "A"), ["after", "before"]);
    assert_eq!(home.agent_pid(), agent);
}

#[test]
fn a_damaged_database_is_named_and_left_as_it_is() {
    let home = home_with(&["A"]);
    add(&home, "A", "kept").ok();
    home.ok(&["agent", "stop"]);
    let sound = fs::read(database(&home)).unwrap();
    for damaged in [&b""[..], b"no database", &sound[..sound.len() / 3]] {
        fs::write(database(&home), damaged).unwrap();
        let error = home.fails(1, &["list"]);
        assert_mentions(&error, "local.redb");
        assert_mentions(&error, "put back a copy");
        assert!(fs::read(database(&home)).unwrap() == damaged);
    }
    fs::write(database(&home), sound).unwrap();
    assert_eq!(uids(&home, "A"), ["kept"]);
}

#[test]
fn damage_to_the_last_commit_is_refused_or_harmless_after_a_kill() {
    let home = home_with(&["A"]);
    add(&home, "A", "first").ok();
    let before = fs::read(database(&home)).unwrap();
    add(&home, "A", "last").ok();
    kill(home.agent_pid().unwrap());
    let (after, mut refusals) = (fs::read(database(&home)).unwrap(), 0);
    for at in first_changes(&before, &after) {
        let mut damaged = after.clone();
        damaged[at] ^= 1;
        fs::write(database(&home), damaged).unwrap();
        let run = home.run(&["check"]);
        if run.code == Some(0) {
            assert_eq!(uids(&home, "A"), ["first", "last"], "byte {at}");
            kill(home.agent_pid().unwrap());
        } else {
            assert_mentions(&run.stderr, "local.redb: the data is damaged");
            assert_mentions(&run.stderr, "put back a copy");
            refusals += 1;
        }
    }
    assert!(refusals > 0);
    fs::write(database(&home), after).unwrap();
    assert_eq!(uids(&home, "A"), ["first", "last"]);
}

#[test]
fn check_fails_on_a_calendar_with_one_changed_letter() {
    // No four letters repeat, so compression leaves the title as it is.
    const TITLE: &str = "QzXwVuTsRqPo";
    let home = home_with(&["A"]);
    home.ok(&["add", "A", TITLE, "--start", DAY]);
    home.ok(&["check"]);
    home.ok(&["agent", "stop"]);
    let mut bytes = fs::read(database(&home)).unwrap();
    let is_title = |&at: &usize| bytes[at..].starts_with(TITLE.as_bytes());
    let places: Vec<_> = (0..bytes.len()).filter(is_title).collect();
    assert!(!places.is_empty());
    places.into_iter().for_each(|at| bytes[at] = b'q');
    fs::write(database(&home), bytes).unwrap();
    assert_mentions(&home.fails(1, &["check"]), "damage");
    assert_mentions(&home.fails(1, &["list", "A", "--from", DAY]), "damage");
}
