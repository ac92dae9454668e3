//! How time, memory and the room on disk grow with a calendar.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::thread;
use std::time::Duration;

use tests::Home;

use super::local::import_into;
use crate::data::Calendar;
use crate::machine::{Memory, mebibytes};
use crate::options::Options;
use crate::table::Table;
use crate::timing::{medians, output, time, time_and_peak};

const WEEK_ROUNDS: usize = 51;
const EDITS: usize = 100_000;
const EDITS_IN_A_COMMIT: usize = 5;

fn agent(home: &Home) -> u32 {
    home.agent_pid().expect("a running agent")
}

/// The room that the calendars take on disk, once the agent has stopped.
fn stored(home: &Home) -> u64 {
    home.ok(&["agent", "stop"]);
    let file = fs::metadata(home.path().join("local.redb")).expect("a database");
    file.blocks() * 512
}

fn beside_file(bytes: u64, calendar: &Calendar) -> String {
    let ratio = bytes as f64 / calendar.bytes() as f64;
    format!("{}, or {ratio:.1} times the file", mebibytes(bytes))
}

/// The time of an import, and the peaks of the command and its agent together.
fn import(home: &Home, calendar: &Calendar) -> (Duration, u64) {
    home.ok(&["list"]);
    time_and_peak(home, &mut import_into(home, calendar))
}

/// The larger calendars have the same events in the 2020s as the smallest.
pub fn events(options: &Options, table: &mut Table) {
    let homes = [10_000, 100_000, 1_000_000].map(|events| {
        let (home, calendar) = (Home::new(), Calendar::padded(10_000, events));
        let ((taken, peak), label) = (import(&home, &calendar), &calendar.label);
        let each = taken.as_secs_f64() * 1e6 / f64::from(events);
        table.figure(format!("import {label}"), format!("{each:.1} µs each"));
        table.figure("its peak memory".into(), beside_file(peak, &calendar));
        thread::sleep(Duration::from_secs(8));
        home.ok(&["list"]);
        let idle = mebibytes(Memory::Resident.of(agent(&home)));
        table.figure("the agent, after a pause and a list".into(), idle);
        table.figure(
            "the room on disk".into(),
            beside_file(stored(&home), &calendar),
        );
        home
    });
    let [small, _, large] = &homes;
    let list = ["list", "Personal", "--from", &options.week.to_string()];
    assert_eq!(small.ok(&list), large.ok(&list));
    let [in_small, in_large] = medians(
        WEEK_ROUNDS,
        [&mut || Some(time(&mut small.command(&list))), &mut || {
            Some(time(&mut large.command(&list)))
        }],
    );
    let work = "list a week of 1,000,000 events".into();
    table.compare(work, in_large, ("the same week of 10,000", in_small));

    for year in 1970..2020 {
        let [from, to] = ["01", "03"].map(|month| format!("{year}-{month}-01"));
        output(&mut large.command(&["list", "Personal", "--from", &from, "--to", &to]));
    }
    let peak = mebibytes(Memory::Peak.of(agent(large)));
    table.figure("the agent's peak, listing 100 months of them".into(), peak);
}

pub fn edits(_: &Options, table: &mut Table) {
    let (home, calendar) = (Home::new(), Calendar::new(None, 10_000));
    output(&mut import_into(&home, &calendar));
    let mut random = fastrand::Rng::with_seed(1979);
    let mut sizes = vec![mebibytes(stored(&home))];
    for _ in 0..4 {
        let mut script = String::new();
        for number in 1..=EDITS / 4 {
            let (uid, title) = (random.u32(..10_000), "x".repeat(random.usize(10..40)));
            script += &format!("edit Personal {uid}@bench.example --title {title}\n");
            if number % EDITS_IN_A_COMMIT == 0 {
                script += "commit\n";
            }
        }
        home.feed(&["batch"], script).ok();
        sizes.push(mebibytes(stored(&home)));
    }
    let work = format!("room for {}, and after every 25,000 edits", calendar.label);
    table.figure(work, sizes.join(", "));
}
