//! The limits on what commands are given.

use std::fs;

use tests::Home;

use super::{Cap, GIB, MIB, filled, is_taken, lines, trial};
use crate::options::Options;
use crate::table::Table;

pub fn of_arguments(_: &Options, table: &mut Table) {
    let (_cap, home) = (Cap::at(GIB), Home::new());
    let run = |line: String| is_taken(home.run(&Vec::from_iter(line.split(' '))));
    let add = |flags: String| run(format!("add Long --start {flags}"));
    trial(table, "bytes in a line of a batch", 32 * MIB, |bytes| {
        is_taken(home.feed(&["batch"], filled("list*", " ", bytes) + "\n"))
    });
    trial(table, "nesting of a view", 64, |depth| {
        run(format!(
            "list {}Personal{}",
            "{".repeat(depth),
            "}".repeat(depth)
        ))
    });
    trial(table, "terms of a view", 10_000, |count| {
        run(format!("list {}", vec!["Personal"; count].join("+")))
    });
    trial(table, "characters in a name", 100, |count| {
        run(format!("calendar create {}", "é".repeat(count)))
    });
    trial(table, "days in a duration", 36_525, |days| {
        add(format!("2026-03-02T09:00 --duration {days}d"))
    });
    trial(table, "a year", 9999, |year| add(format!("{year}-03-02")));
    trial(table, "days from an alarm to its event", 366, |days| {
        add(format!("2026-03-02T09:00 --alarm {days}d"))
    });
    for (flag, limit) in [("display-name", 1 << 10), ("description", 64 << 10)] {
        trial(
            table,
            &format!("bytes in a calendar's {flag}"),
            limit,
            |bytes| {
                run(format!(
                    "calendar set Personal --{flag} {}",
                    "x".repeat(bytes)
                ))
            },
        );
    }
    trial(table, "passwords", 100, |count| {
        let made = home
            .json(&["password", "list"])
            .as_array()
            .map_or(0, Vec::len);
        (made..count).all(|it| run(format!("password create app{it}")))
    });
    trial(table, "bytes of settings", MIB, |bytes| {
        let path = home.path().join("config.toml");
        fs::write(&path, filled("#*", "x", bytes)).expect("room for it");
        let error = home.run(&["remind", "Missing"]).stderr;
        fs::remove_file(path).expect("a file");
        error.contains("no calendar")
    });
    let load = |profile: String| is_taken(home.feed(&["hoard", "load", "-"], profile));
    trial(table, "hoard entries", 10_000, |count| {
        load(lines(count, |it| format!("Room-{it}.*")))
    });
    trial(table, "bytes in a hoard profile", 8 * MIB, |bytes| {
        load(filled("clear\n*", "\n", bytes))
    });
}
