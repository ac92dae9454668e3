//! Editing, reintegrating and refreshing, with three servers behind a proxy.

use std::time::{Duration, Instant};

use tests::{Cluster, Home, Line, Quality, wait_until};

use crate::data::Calendar;
use crate::options::Options;
use crate::table::Table;
use crate::timing::{medians, output, time};

/// An unoptimised build is run only to see that the parts work, so it gets less to do.
const SCALE: u32 = if cfg!(debug_assertions) { 10 } else { 1 };
const DAY: [&str; 4] = ["--from", "2031-03-03", "--to", "2031-03-04"];
const START: &str = "2031-03-03T09:00";

/// A user with a cached calendar of generated events, `NAME.CSL`, who reaches the servers by `line`.
fn partial_client(cluster: &Cluster, name: &str, events: &Calendar, line: &Line) -> Home {
    let (home, calendar) = (cluster.user(name), format!("{name}.CSL"));
    home.ok(&["calendar", "create", &calendar]);
    output(home.command(&["import", &calendar]).arg(&events.path));
    home.ok(&["hoard", "walk"]);
    home.ok(&["mode", "partial"]);
    home.ok(&["agent", "stop"]);
    cluster.switch_to(line);
    home.ok(&["sync"]);
    wait_until("every server is connected", || {
        let servers = home.json(&["servers"]);
        (0..3).all(|index| servers[index]["reachable"] == true)
    });
    cluster.switch_to(&Line::new(Quality::FAST));
    home
}

/// The events on [`DAY`] that have this title.
fn count(home: &Home, calendar: &str, title: &str) -> usize {
    let rows = home.json(&[&["list", calendar][..], &DAY].concat());
    let rows = rows.as_array().expect("rows").iter();
    rows.filter(|row| row["title"] == title).count()
}

/// Adds events, looks at each, changes it, and deletes every other one.
fn script(home: &Home, calendar: &str, events: u32) -> Duration {
    let mut total = Duration::ZERO;
    let mut run = |args: &[&str]| total += time(&mut home.command(args));
    for number in 0..events {
        let uid = format!("{:x}", fastrand::u64(..));
        run(&["add", calendar, "Draft", "--start", START, "--uid", &uid]);
        run(&[&["list", calendar][..], &DAY].concat());
        run(&["edit", calendar, &uid, "--title", "Final"]);
        if number % 2 == 1 {
            run(&["delete", calendar, &uid]);
        }
    }
    total
}

pub fn editing(_: &Options, table: &mut Table) {
    const ROUNDS: usize = 9;
    const EVENTS: u32 = 20;
    let (cluster, events) = (Cluster::behind_proxies(3), Calendar::new(None, 1000));
    let fast = partial_client(&cluster, "near", &events, &Line::new(Quality::FAST));
    let weak = partial_client(&cluster, "far", &events, &Line::new(Quality::WEAK));
    let [on_weak, on_fast] = medians(
        ROUNDS,
        [&mut || Some(script(&weak, "far.CSL", EVENTS)), &mut || {
            Some(script(&fast, "near.CSL", EVENTS))
        }],
    );
    weak.ok(&["sync"]);
    weak.ok(&["mode", "connected"]);
    assert_eq!(
        count(&weak, "far.CSL", "Final"),
        (ROUNDS + 1) * EVENTS as usize / 2
    );
    table.compare(
        format!("{} commands in `partial`, on a weak link", EVENTS * 7 / 2),
        on_weak,
        ("Violet, on a fast link", on_fast),
    );
    if let Some((weak, fast)) = on_weak.zip(on_fast) {
        table.note(format!(
            "Editing on a weak link takes {:.2} times as long; the promise is at most 1.06.",
            weak.div_duration_f64(fast)
        ));
    }
}

/// The line is fast, which is the hard case: a slow one costs each connected commit three trips.
pub fn reintegration(_: &Options, table: &mut Table) {
    let (cluster, edits) = (Cluster::behind_proxies(3), 1000 / SCALE as usize);
    let home = cluster.user("taylor");
    let trial = |mode: &str| {
        let calendar = format!("c{:x}.CSL", fastrand::u64(..));
        home.ok(&["calendar", "create", &calendar]);
        home.ok(&["hoard", "walk"]);
        home.ok(&["mode", mode]);
        let lines = format!("add {calendar} Talk --start {START}\ncommit\n").repeat(edits);
        let mut start = Instant::now();
        home.feed(&["batch"], lines).ok();
        if mode == "disconnected" {
            assert_eq!(home.json(&["status"])["pending"], edits);
            start = Instant::now();
            home.ok(&["sync"]);
        }
        let taken = start.elapsed();
        home.ok(&["mode", "connected"]);
        assert_eq!(count(&home, &calendar, "Talk"), edits);
        Some(taken)
    };
    let [logged, connected] = medians(
        3,
        [&mut || trial("disconnected"), &mut || trial("connected")],
    );
    table.compare(
        format!("reintegrate {edits} logged edits"),
        logged,
        ("Violet, committing each", connected),
    );
    table.note("Reintegration is promised to be at least 10 times as fast.".into());
}

/// All that passes both ways, from before another device's change until it shows.
pub fn refresh(options: &Options, table: &mut Table) {
    let events = Calendar::new(options.ics.as_ref(), 100_000 / SCALE);
    let (cluster, line) = (Cluster::behind_proxies(3), Line::new(Quality::FAST));
    let reader = partial_client(&cluster, "taylor", &events, &line);
    let writer = cluster.user("taylor");
    writer.ok(&["mode", "connected"]);
    let moved = || line.bytes_up() + line.bytes_down();
    let trial = |number| {
        let (before, title) = (moved(), format!("News {number}"));
        writer.ok(&["add", "taylor.CSL", &title, "--start", START]);
        wait_until("it shows", || count(&reader, "taylor.CSL", &title) == 1);
        moved() - before
    };
    let most = (0..5).map(trial).max().unwrap_or_default();
    table.state(
        format!("refresh after one change to {}", events.label),
        format!("{:.1} KiB", most as f64 / 1024.0),
        ("the promised limit", "64 KiB".into()),
    );
}
