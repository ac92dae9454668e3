//! What a user costs a server. `docs/deployment.md` works out from these what a site needs.

use std::time::Duration;

use tests::{Cluster, Home, Live, Postgres, Server};

use crate::committer::Committer;
use crate::data::Calendar;
use crate::machine::{Memory, cpu_time};
use crate::options::Options;
use crate::table::Table;
use crate::timing::output;

const CLIENTS: u32 = 100;
const IDLE: Duration = Duration::from_secs(10);
const COMMITS: u32 = 1000;
const CALENDARS: u32 = 2000;

/// The processor time and the memory that the server takes on during `work`.
fn cost_of(server: &Server, work: impl FnOnce()) -> (Duration, f64) {
    let cpu = || server.pid().and_then(cpu_time).unwrap_or_default();
    let memory = || server.pid().map_or(0, |pid| Memory::Private.of(pid)) as f64;
    let before = (cpu(), memory());
    work();
    (cpu().saturating_sub(before.0), memory() - before.1)
}

pub fn per_user(options: &Options, table: &mut Table) {
    let mut cluster = Cluster::new(1);
    let mut state = |work: &str, figure: String| table.figure(work.into(), figure);
    let micros = |time: Duration| format!("{} µs", time.as_micros());

    let (server, mut committer) = (&cluster["a"], Committer::new(&cluster.admin, "Room"));
    let (cpu, _) = cost_of(server, || (0..COMMITS).for_each(|_| _ = committer.commit()));
    state(
        "a server's processor time for an edit and its commit",
        micros(cpu / COMMITS),
    );

    cluster
        .admin
        .ok(&["calendar", "share", "Room.CSL", "everyone", "read"]);
    drop(committer);
    let poster = cluster.user("poster");
    cluster
        .admin
        .ok(&["calendar", "share", "Room.CSL", "poster", "write"]);
    let homes: Vec<Home> = (0..CLIENTS)
        .map(|it| cluster.user(&format!("u{it}")))
        .collect();
    homes
        .iter()
        .for_each(|home| drop(home.ok(&["agent", "stop"])));
    assert_eq!(cluster["a"].terminate(), Some(0));
    cluster["a"].restart();
    let (server, mut watches) = (&cluster["a"], Vec::new());
    let watch = |home: &Home| {
        let mut watch = Live::start(&mut home.command(&[
            "watch",
            "Room.CSL",
            "--from",
            "2026-03-02",
            "--to",
            "2026-03-09",
            "--json",
        ]));
        watch.line();
        watch
    };
    let (cpu, bytes) = cost_of(server, || watches.extend(homes.iter().map(watch)));
    state(
        "its processor time for a client to connect and show a week",
        micros(cpu / CLIENTS),
    );
    state(
        "its memory for a connected client",
        format!("{:.0} KiB", bytes / 1024.0 / f64::from(CLIENTS)),
    );
    let (cpu, _) = cost_of(server, || std::thread::sleep(IDLE));
    state(
        "its processor time for a second of an idle client",
        micros(cpu / CLIENTS / IDLE.as_secs() as u32),
    );
    let (cpu, _) = cost_of(server, || {
        for _ in 0..10 {
            poster.ok(&["add", "Room.CSL", "News", "--start", "2026-03-02T09:00"]);
            watches.iter_mut().for_each(|watch| drop(watch.line()));
        }
    });
    state(
        "its processor time for one client's repaint",
        micros(cpu / CLIENTS / 10),
    );
    drop((watches, homes));

    poster.ok(&["agent", "stop"]);
    let (_, bytes) = cost_of(server, || {
        let lines = (0..CALENDARS).map(|n| format!("calendar create C{n}.CSL\ncommit\n"));
        cluster
            .admin
            .feed(&["batch"], String::from_iter(lines))
            .ok();
    });
    state(
        "its memory for a calendar",
        format!("{:.1} KiB", bytes / 1024.0 / f64::from(CALENDARS)),
    );

    // It would go on to hoard them all.
    cluster.admin.ok(&["mode", "fetch-only"]);
    for walk in ["first", "next"] {
        let (cpu, _) = cost_of(server, || drop(poster.ok(&["hoard", "walk"])));
        let work = format!("its processor time for each calendar in a client's {walk} walk");
        state(&work, format!("{:.1?}", cpu / CALENDARS));
    }
    cluster.admin.ok(&["mode", "connected"]);

    if Postgres::is_installed() {
        let (postgres, calendar) = (
            Postgres::new(&[]),
            Calendar::new(options.ics.as_ref(), 10_000),
        );
        cluster.add_on_database("pg", &postgres.url());
        cluster.container("Large", "pg=1");
        cluster.admin.ok(&["calendar", "create", "Work.Large"]);
        output(
            cluster
                .admin
                .command(&["import", "Work.Large"])
                .arg(&calendar.path),
        );
        let size = postgres.sql("SELECT pg_total_relation_size('violet.pages') / 1024");
        state(
            &format!("a database's room for {}", calendar.label),
            format!("{size} KiB"),
        );
    }
}
