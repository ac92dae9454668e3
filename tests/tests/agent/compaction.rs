//! A home gives back the space of a deleted calendar.

use std::fs;

use tests::{Home, wait_until};

use crate::disk::bulky_calendar;
use crate::probes::{add, database, home_with, uids};

const SMALL_BYTES: u64 = 1 << 20;

fn size(home: &Home) -> u64 {
    fs::metadata(database(home)).unwrap().len()
}

/// A home whose calendar `Large` takes some megabytes, ahead of the pages of `A`.
fn large_home() -> Home {
    let home = home_with(&["Large"]);
    for number in 0..4 {
        let text = bulky_calendar(400_000).replace("UID:bulky", &format!("UID:{number}"));
        home.feed(&["import", "Large", "-"], text).ok();
    }
    home.ok(&["calendar", "create", "A"]);
    add(&home, "A", "kept").ok();
    assert!(size(&home) > 4 * SMALL_BYTES);
    home
}

#[test]
fn an_idle_agent_compacts_its_database() {
    let home = large_home();
    home.ok(&["calendar", "delete", "Large", "--yes"]);
    wait_until("the database is small", || size(&home) < SMALL_BYTES);
    add(&home, "A", "later").ok();
    assert_eq!(uids(&home, "A"), ["kept", "later"]);
    home.ok(&["check"]);
}

#[test]
fn a_compaction_that_fails_leaves_the_home_usable() {
    let home = large_home();
    home.ok(&["calendar", "delete", "Large", "--yes"]);
    // This leaves room for the agent's log, and for the header of the database.
    home.limit_files(Some(4096));
    // On a very slow machine the compaction may have come before the limit.
    wait_until("the agent tries to compact", || {
        let log = fs::read_to_string(home.path().join("agent.log")).unwrap();
        log.contains("compacted")
    });
    assert_eq!(uids(&home, "A"), ["kept"]);
    home.limit_files(None);
    add(&home, "A", "later").ok();
    home.ok(&["agent", "stop"]);
    wait_until("the database is small", || size(&home) < SMALL_BYTES);
    assert_eq!(uids(&home, "A"), ["kept", "later"]);
}
