//! What failures cost on three servers: a frozen minority, a lost majority, a client that is lost
//! in the middle of its commit.

use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use tests::{Cluster, Home, signal, wait_until};

use crate::options::Options;
use crate::table::Table;
use crate::timing::{medians, output, time};

const SERVERS: [&str; 3] = ["a", "b", "c"];
const ROUNDS: usize = 5;
/// The commits in a row, of which the mean counts, so that a single time-out would show.
const COMMITS: u32 = 40;
const ADD: [&str; 5] = ["add", "Room.CSL", "Meeting", "--start", "2026-03-02T09:00"];

fn cluster() -> Cluster {
    let cluster = Cluster::new(SERVERS.len());
    let admin = &cluster.admin;
    admin.ok(&["calendar", "create", "Room.CSL"]);
    admin.ok(&["calendar", "share", "Room.CSL", "everyone", "write"]);
    cluster
}

fn add(home: &Home) -> Command {
    home.command(&ADD)
}

/// Waits until nothing is left of the last trial's faults.
fn heal(cluster: &Cluster) {
    wait_until("every copy is current", || {
        let replicas = cluster.admin.json(&["calendar", "replicas", "Room.CSL"]);
        let is_well = |(index, name)| {
            replicas[index]["current"] == true && cluster[name].metric("prepared") == 0
        };
        SERVERS.into_iter().enumerate().all(is_well)
    });
    output(&mut add(&cluster.admin));
}

/// Each server is frozen in turn, just before the first commit, and the worst of them counts.
pub fn frozen_minority(_: &Options, table: &mut Table) {
    let cluster = cluster();
    let trial = |frozen: &[&str]| {
        heal(&cluster);
        frozen.iter().for_each(|&name| cluster[name].freeze());
        let total: Duration = (0..COMMITS).map(|_| time(&mut add(&cluster.admin))).sum();
        frozen.iter().for_each(|&name| cluster[name].thaw());
        Some(total / COMMITS)
    };
    let [usual, frozen @ ..] = medians(
        ROUNDS,
        [
            &mut || trial(&[]),
            &mut || trial(&["a"]),
            &mut || trial(&["b"]),
            &mut || trial(&["c"]),
        ],
    );
    table.compare(
        "add on three servers, one frozen".into(),
        frozen.into_iter().flatten().max(),
        ("Violet, with none frozen", usual),
    );
    table.note("With one server frozen, the promise is at least 0.5 times as fast.".into());
}

pub fn lost_majority(_: &Options, table: &mut Table) {
    let mut cluster = cluster();
    cluster.admin.ok(&ADD);
    for (fault, is_new_agent) in [("dead", false), ("frozen", false), ("frozen", true)] {
        let mut trial = || {
            heal(&cluster);
            if is_new_agent {
                cluster.admin.ok(&["agent", "stop"]);
            }
            for name in ["a", "b"] {
                match fault {
                    "dead" => cluster[name].kill(),
                    _ => cluster[name].freeze(),
                }
            }
            let start = Instant::now();
            cluster.admin.fails(4, &ADD);
            let taken = start.elapsed();
            for name in ["a", "b"] {
                cluster[name].restart();
                cluster[name].thaw();
            }
            Some(taken)
        };
        let [taken] = medians(ROUNDS, [&mut trial]);
        let agent = if is_new_agent { ", no agent" } else { "" };
        table.compare(
            format!("exit 4 with two of three servers {fault}{agent}"),
            taken,
            ("the promised limit", Some(Duration::from_secs(3))),
        );
    }
}

/// The time from losing a client whose commit is prepared until another user has committed to the
/// same calendar.
pub fn in_doubt(_: &Options, table: &mut Table) {
    let cluster = cluster();
    let taylor = cluster.user("taylor");
    let line = ADD.join(" ");
    for (fault, how) in [("killed", Signal::KILL), ("frozen", Signal::STOP)] {
        let mut trial = || {
            heal(&cluster);
            let mut batch = taylor.spawn(&["batch", "--json"]);
            batch.ok(&line);
            let agent = taylor.agent_pid().expect("an agent");
            // With a alone awake, the commit is prepared there and gets no further.
            ["b", "c"].iter().for_each(|&name| cluster[name].freeze());
            batch.send("commit");
            wait_until("a prepares", || cluster["a"].metric("prepared") > 0);
            // The command would start another agent, and settle the commit itself.
            signal(batch.pid(), Signal::STOP);
            signal(agent, how);
            let start = Instant::now();
            ["b", "c"].iter().for_each(|&name| cluster[name].thaw());
            wait_until("it is settled", || cluster["a"].metric("prepared") == 0);
            output(&mut add(&cluster.admin));
            let taken = start.elapsed();
            drop(batch);
            signal(agent, Signal::CONT);
            taylor.ok(&["agent", "stop"]);
            Some(taken)
        };
        let [taken] = medians(ROUNDS, [&mut trial]);
        table.compare(
            format!("settle a {fault} client's commit, and make another"),
            taken,
            ("the promised limit", Some(Duration::from_secs(2))),
        );
    }
}
