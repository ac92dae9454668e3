//! Importing and listing on one machine, beside calcurse and khal.

use std::process::Command;

use tests::Home;

use crate::data::Calendar;
use crate::options::Options;
use crate::peers::calcurse::{self, Calcurse};
use crate::peers::khal::{self, Khal};
use crate::table::Table;
use crate::timing::{medians, output, time};

const IMPORT_ROUNDS: usize = 5;
const WEEK_ROUNDS: usize = 51;

pub fn import_into(home: &Home, calendar: &Calendar) -> Command {
    let mut command = home.command(&["import", "Personal"]);
    command.arg(&calendar.path);
    command
}

pub fn import(options: &Options, table: &mut Table) {
    let calendar = Calendar::new(options.ics.as_ref(), 10_000);
    let has_peer = Calcurse::is_installed(table);
    let [warm, cold, peer] = medians(
        IMPORT_ROUNDS,
        [
            &mut || {
                let home = Home::new();
                home.ok(&["list"]);
                Some(time(&mut import_into(&home, &calendar)))
            },
            &mut || Some(time(&mut import_into(&Home::new(), &calendar))),
            &mut || has_peer.then(|| time(&mut Calcurse::new().import(&calendar.path))),
        ],
    );
    let (work, peer) = (format!("import {}", calendar.label), (calcurse::NAME, peer));
    table.compare(work.clone(), warm, peer);
    table.compare(work + ", as a home's first command", cold, peer);
}

pub fn small_week(options: &Options, table: &mut Table) {
    let calendar = Calendar::new(options.ics.as_ref(), 10_000);
    let peer = Calcurse::is_installed(table).then(Calcurse::new);
    week(&calendar, peer, options, table);
}

pub fn large_week(options: &Options, table: &mut Table) {
    let peer = Calcurse::is_installed(table).then(Calcurse::new);
    week(&Calendar::new(None, 100_000), peer, options, table);
}

/// khal's import takes over a minute, so each imports once.
pub fn beside_khal(options: &Options, table: &mut Table) {
    let Some(peer) = Khal::new(table) else {
        return;
    };
    let (home, calendar) = (Home::new(), Calendar::new(options.ics.as_ref(), 10_000));
    table.compare(
        format!("import {}", calendar.label),
        Some(time(&mut import_into(&home, &calendar))),
        (khal::NAME, Some(time(&mut peer.import(&calendar.path)))),
    );
    let list = ["list", "Personal", "--from", &options.week.to_string()];
    let [ours, theirs] = medians(
        IMPORT_ROUNDS,
        [&mut || Some(time(&mut home.command(&list))), &mut || {
            Some(time(&mut peer.week(options.week)))
        }],
    );
    let work = format!("list a week of {}", calendar.label);
    table.compare(work, ours, (khal::NAME, theirs));
}

fn week(calendar: &Calendar, peer: Option<Calcurse>, options: &Options, table: &mut Table) {
    let (running, stopped) = (Home::new(), Home::new());
    for home in [&running, &stopped] {
        output(&mut import_into(home, calendar));
    }
    if let Some(peer) = &peer {
        peer.fill(&calendar.path);
    }
    let list = ["list", "Personal", "--from", &options.week.to_string()];
    let [warm, cold, theirs] = medians(
        WEEK_ROUNDS,
        [
            &mut || Some(time(&mut running.command(&list))),
            &mut || {
                stopped.ok(&["agent", "stop"]);
                Some(time(&mut stopped.command(&list)))
            },
            &mut || Some(time(&mut peer.as_ref()?.week(options.week))),
        ],
    );
    for (how, ours) in [("", warm), (", with no agent running", cold)] {
        let work = format!("list a week of {}{how}", calendar.label);
        match peer {
            Some(_) => table.compare(work, ours, (calcurse::NAME, theirs)),
            None => table.measure(work, ours),
        }
    }

    // Speed means nothing unless both have listed the same.
    let rows = running.json(&list);
    let rows = rows.as_array().expect("a list");
    let mut note = format!(
        "The week of {} has {} occurrences",
        calendar.label,
        rows.len()
    );
    if let Some(peer) = peer {
        let listed = output(&mut peer.week(options.week));
        let listed = String::from_utf8_lossy(&listed);
        let titles = rows.iter().filter_map(|row| row["title"].as_str());
        let shared = titles.filter(|title| listed.contains(title)).count();
        note += &format!("; calcurse shows the titles of {shared}");
    }
    table.note(note + ".");
}
