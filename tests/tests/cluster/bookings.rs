//! Clients that book against each other, and what must be true afterwards.

use std::collections::BTreeSet;

use chrono::{NaiveDate, TimeDelta};
use tests::{Cluster, Home};

use crate::member::{Member, column};

pub const CLIENTS: usize = 3;
/// Every booking is in both.
pub const ROOMS: [&str; 2] = ["Room.CSL", "Room.Annex"];
const YEARS: &str = "--from 2026-01-01 --to 2036-01-01";

/// An attempt's title and exit code.
pub type Outcome = (String, Option<i32>);

/// Creates the rooms, and returns the clients.
pub fn open(cluster: &Cluster) -> Vec<Home> {
    for room in ROOMS {
        cluster.admin.does(&format!("calendar create {room}"));
        cluster
            .admin
            .does(&format!("calendar share {room} everyone write"));
    }
    (0..CLIENTS)
        .map(|n| cluster.user(&format!("user{n}")))
        .collect()
}

/// Different clients' bookings of a slot overlap without being the same.
pub fn book(client: usize, home: &Home, slot: usize) -> Outcome {
    let day = NaiveDate::from_ymd_opt(2026, 3, 2).unwrap() + TimeDelta::days(slot as i64 / 20);
    let (title, start) = (
        format!("{client}-{slot}"),
        format!("{day}T{:02}:{client}0", slot % 20),
    );
    let view = ROOMS.join(" + ");
    let run = home.attempt(&format!(
        "add '{{{view}}}' {title} --start {start} --duration 40m"
    ));
    if !matches!(run.code, Some(0 | 3)) {
        eprintln!("{title}: {}", run.stderr);
    }
    (title, run.code)
}

/// Checks that nothing overlaps and that no exit code has lied. Returns how many slots are taken.
pub fn check(admin: &Home, outcomes: &[Outcome]) -> usize {
    let [booked, other] = ROOMS.map(|room| admin.asks(&format!("list {room} {YEARS}")));
    let [titles, starts, ends] = ["title", "start", "end"].map(|field| column(&booked, field));
    assert_eq!(column(&other, "title"), titles);
    for (end, next) in ends.iter().zip(&starts[1..]) {
        assert!(end <= next, "{next} is booked twice");
    }
    for (title, code) in outcomes {
        match code {
            Some(0) => assert!(titles.contains(title), "{title} was lost"),
            Some(3 | 4) => assert!(!titles.contains(title), "{title} was refused"),
            code => assert_eq!(*code, Some(6), "{title}"),
        }
    }
    ROOMS.iter().for_each(|room| admin.sees_repaired(room));
    admin.does("check");
    let slots = titles.iter().map(|title| title.split_once('-').unwrap().1);
    slots.collect::<BTreeSet<_>>().len()
}
