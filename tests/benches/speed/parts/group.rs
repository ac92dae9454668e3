//! A replica group, beside one server and beside etcd.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use tests::{Cluster, wait_until};

use crate::committer::{COMMITS, Committer, ROUNDS};
use crate::options::Options;
use crate::peers::etcd::{self, Etcd};
use crate::table::Table;
use crate::timing::{median_of, medians, timed};

const FAILOVERS: usize = 7;
const WRITERS: usize = 16;
const LOAD: Duration = Duration::from_secs(20);

pub fn commit(_: &Options, table: &mut Table) {
    let clusters = [
        Cluster::new(1),
        Cluster::with_group(&["--ups"]),
        Cluster::with_group(&[]),
    ];
    let [mut single, mut ups, mut usual] = clusters
        .each_ref()
        .map(|it| Committer::new(&it.admin, "Room"));
    let etcd = Etcd::start(table);
    let mut gateway = etcd.as_ref().map(Etcd::gateway);
    let [single, ups, usual, theirs] = medians(
        ROUNDS,
        [
            &mut || Some(single.latency()),
            &mut || Some(ups.latency()),
            &mut || Some(usual.latency()),
            &mut || {
                let gateway = gateway.as_mut()?;
                let mut put = || gateway.put().expect("etcd takes a put");
                Some(median_of(COMMITS, || timed(&mut put)))
            },
        ],
    );
    table.compare(
        "commit on a group with --ups".into(),
        ups,
        ("one server", single),
    );
    table.compare("commit on a group".into(), usual, (etcd::NAME, theirs));
}

pub fn failover(_: &Options, table: &mut Table) {
    let (mut cluster, mut etcd) = (Cluster::with_group(&[]), Etcd::start(table));
    let mut committer = Committer::new(&cluster.admin, "Room");
    let [ours, theirs] = medians(
        FAILOVERS,
        [
            &mut || {
                committer.commit();
                let began = Instant::now();
                cluster["p"].kill();
                committer.commit();
                let taken = began.elapsed();
                cluster["p"].restart();
                wait_until("the primary serves", || {
                    cluster["w"]
                        .http("GET /metrics")
                        .contains("duty=\"witness\"")
                });
                Some(taken)
            },
            &mut || Some(etcd.as_mut()?.fail_over()),
        ],
    );
    table.compare(
        "from killing a group's primary to the next commit".into(),
        ours,
        (etcd::NAME, theirs),
    );
}

/// More writers than there are processors, and an import in the middle.
pub fn load(options: &Options, table: &mut Table) {
    let cluster = Cluster::with_group(&[]);
    let calendar = crate::data::Calendar::new(options.ics.as_ref(), 100_000);
    cluster.admin.ok(&["calendar", "create", "Large.CSL"]);
    let (view, commits, began) = (
        cluster["p"].metric("group_view"),
        AtomicU32::new(0),
        Instant::now(),
    );
    thread::scope(|scope| {
        for writer in 0..WRITERS {
            let (mut committer, commits) = (
                Committer::new(&cluster.admin, &format!("W{writer}")),
                &commits,
            );
            scope.spawn(move || {
                while began.elapsed() < LOAD {
                    committer.commit();
                    commits.fetch_add(1, Relaxed);
                }
            });
        }
        crate::timing::output(
            cluster
                .admin
                .command(&["import", "Large.CSL"])
                .arg(&calendar.path),
        );
    });
    let rate = f64::from(commits.into_inner()) / began.elapsed().as_secs_f64();
    table.figure(
        format!(
            "view changes under {WRITERS} writers and an import of {}",
            calendar.label
        ),
        format!(
            "{}, at {rate:.0} commits a second",
            cluster["p"].metric("group_view") - view
        ),
    );
}
