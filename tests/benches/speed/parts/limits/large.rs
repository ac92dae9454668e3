//! Large work beside smaller or simpler work of the same kind, under a cap on memory.

use std::fs;
use std::time::Duration;

use tests::{Cluster, Home};

use super::{Cap, GIB, START, event, file, lines};
use crate::data::{Calendar, with_commas};
use crate::machine::mebibytes;
use crate::options::Options;
use crate::parts::local::import_into;
use crate::table::Table;
use crate::timing::{median_of, output, time, time_and_peak};

/// A time, and the peak memory of a command and its agent together.
type Cost = (Duration, u64);

/// The cost of a command in a fresh agent, whose peak owes nothing to earlier work.
fn cost(home: &Home, args: &[&str]) -> Cost {
    home.ok(&["agent", "stop"]);
    time_and_peak(home, &mut home.command(args))
}

fn compare(table: &mut Table, work: String, ours: Cost, (peer, theirs): (&str, Cost)) {
    let ratios = [
        ours.0.div_duration_f64(theirs.0),
        ours.1 as f64 / theirs.1 as f64,
    ];
    let [time, memory] = ratios.map(|ratio| format!("{ratio:.1} times"));
    let figures = |(taken, peak): Cost| format!("{taken:.2?} and {}", mebibytes(peak));
    let ours = format!("{}: {time} the time, {memory} the memory", figures(ours));
    table.state(work, ours, (peer, figures(theirs)));
}

pub fn booking(options: &Options, table: &mut Table) {
    let (_cap, most) = (Cap::at(GIB), 1000 / options.shrink);
    let [few, many] = [most.div_ceil(10), most].map(|count| {
        let (home, count) = (Home::new(), count as usize);
        let creations = lines(count, |it| format!("calendar create C{it}"));
        home.feed(&["batch"], creations + "commit\n").ok();
        let names = Vec::from_iter((0..count).map(|it| format!("C{it}")));
        let (view, mut day) = (format!("{{{}}}", names.join("+")), 0);
        median_of(5, || {
            day += 1;
            let start = format!("2026-03-{day:02}T09:00");
            time(&mut home.command(&["add", &view, "Meeting", "--start", &start]))
        })
    });
    let ratio = many.div_duration_f64(few);
    table.state(
        format!("one booking in {} calendars", with_commas(most)),
        format!("{many:.2?}: {ratio:.1} times the time"),
        ("in a tenth as many", format!("{few:.2?}")),
    );
}

pub fn offline_import(options: &Options, table: &mut Table) {
    let (_cap, cluster) = (Cap::at(GIB), Cluster::new(1));
    let home = cluster.user("traveller");
    let calendar = Calendar::new(None, 100_000 / options.shrink);
    let text = fs::read_to_string(&calendar.path).expect("a file");
    let import = |place: &str| {
        home.write("events.ics", text.replace("Room", place));
        let cost = cost(&home, &["import", "Team.CSL", "events.ics"]);
        assert!(
            home.ok(&["list", "Team.CSL", "--from", "2026-03-02"])
                .contains(place)
        );
        cost
    };
    home.ok(&["calendar", "create", "Team.CSL"]);
    import("Room");
    home.ok(&["hoard", "add", "Team.CSL"]);
    home.ok(&["hoard", "walk"]);
    let online = ("the same import, online", import("Hall"));
    home.ok(&["hoard", "walk"]);
    home.ok(&["mode", "disconnected"]);
    let work = format!("an offline import that replaces {}", calendar.label);
    compare(table, work, import("Barn"), online);
    assert_eq!(home.json(&["status"])["pending"], 1);
    compare(table, "its replay".into(), cost(&home, &["sync"]), online);
    assert_eq!(home.json(&["status"])["pending"], 0);
}

pub fn attendees(options: &Options, table: &mut Table) {
    let (_cap, most) = (Cap::at(GIB), 2000 / options.shrink);
    let [one, many] = [1, most].map(|count| {
        let people = lines(count as usize, |it| {
            format!("ATTENDEE;CN=Person {it};PARTSTAT=ACCEPTED:mailto:person-{it}@example.org")
        });
        let series = event(&[START, "RRULE:FREQ=DAILY\n", &people].concat());
        let home = Home::new();
        home.feed(&["import", "Personal", "-"], file(&series)).ok();
        home
    });
    let list = ["list", "--from", "2026-03-02", "--to", "2036-03-02"];
    assert_eq!(many.json(&list).as_array().map(Vec::len), Some(3653));
    let work = format!(
        "list ten years of a daily event with {} attendees",
        with_commas(most)
    );
    for (work, flags) in [(work, &[][..]), ("the same as JSON".into(), &["--json"])] {
        let [one, many] = [&one, &many].map(|home| cost(home, &[&list, flags].concat()));
        compare(table, work, many, ("with one attendee", one));
    }
}

pub fn backup(options: &Options, table: &mut Table) {
    let most = GIB / u64::from(options.shrink.get());
    let [small, large] = [most / 10, most].map(|bytes| {
        let (home, calendar) = (Home::new(), Calendar::just_under(bytes));
        output(&mut import_into(&home, &calendar));
        let (_cap, bytes) = (Cap::at(GIB / 2), calendar.bytes());
        drop(calendar);
        let saved = cost(&home, &["backup", "saved"]);
        let copy = home.path().with_file_name("saved/Personal.local.ics");
        assert!(copy.metadata().expect("a backup").len() > bytes / 100 * 99);
        fs::remove_file(copy).expect("a backup");
        (mebibytes(bytes), [saved, cost(&home, &["export"])])
    });
    for (index, verb) in ["back up", "export"].into_iter().enumerate() {
        let work = format!("{verb} a calendar of {}", large.0);
        let peer = format!("one of {}", small.0);
        compare(table, work, large.1[index], (&peer, small.1[index]));
    }
}
