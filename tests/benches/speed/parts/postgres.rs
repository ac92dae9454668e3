//! A server on PostgreSQL, beside one on its own folder and a bare transaction.

use std::time::Instant;

use tests::{Cluster, Home, Postgres};
use tokio_postgres::NoTls;

use crate::committer::{COMMITS, Committer, ROUNDS};
use crate::data::Calendar;
use crate::options::Options;
use crate::table::Table;
use crate::timing::{median_of, medians, output, time};

const WEEK_ROUNDS: usize = 31;

/// The database, a cluster whose container is there, and one whose container is in a folder.
fn site(table: &mut Table) -> Option<(Postgres, [Cluster; 2])> {
    if !Postgres::is_installed() {
        table.note("PostgreSQL is MISSING, so it is not measured: `apt install postgresql`".into());
        return None;
    }
    let (postgres, mut cluster) = (Postgres::new(&[]), Cluster::bare(1));
    table.note(format!(
        "PostgreSQL is version {}.",
        postgres.sql("SHOW server_version")
    ));
    cluster.add_on_database("pg", &postgres.url());
    cluster.container("CSL", "pg=1");
    Some((postgres, [cluster, Cluster::new(1)]))
}

pub fn commit(_: &Options, table: &mut Table) {
    let Some((postgres, clusters)) = site(table) else {
        return;
    };
    let [mut ours, mut folder] = clusters
        .each_ref()
        .map(|it| Committer::new(&it.admin, "Room"));
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .expect("a runtime");
    let connected = runtime.block_on(tokio_postgres::connect(&postgres.url(), NoTls));
    let (client, connection) = connected.expect("a connection");
    runtime.spawn(connection);
    let prepare = async {
        client
            .batch_execute("CREATE TABLE bare AS SELECT 0 count")
            .await?;
        client.prepare("UPDATE bare SET count = count + 1").await
    };
    let update = runtime.block_on(prepare).expect("a table");
    let bare = || {
        let began = Instant::now();
        runtime
            .block_on(client.execute(&update, &[]))
            .expect("an update");
        began.elapsed()
    };
    let [ours, folder, bare] = medians(
        ROUNDS,
        [
            &mut || Some(ours.latency()),
            &mut || Some(folder.latency()),
            &mut || Some(median_of(COMMITS, bare)),
        ],
    );
    table.measure("a bare update of one row".into(), bare);
    table.measure("commit on one server with its own folder".into(), folder);
    let bound = bare.zip(folder).map(|(bare, folder)| bare * 2 + folder);
    table.compare(
        "commit on PostgreSQL".into(),
        ours,
        ("twice the first, and the second", bound),
    );
}

pub fn week(options: &Options, table: &mut Table) {
    let Some((_postgres, clusters)) = site(table) else {
        return;
    };
    let calendar = Calendar::new(options.ics.as_ref(), 10_000);
    let homes = clusters.each_ref().map(|cluster| {
        cluster.admin.ok(&["calendar", "create", "Work.CSL"]);
        output(
            cluster
                .admin
                .command(&["import", "Work.CSL"])
                .arg(&calendar.path),
        );
        cluster.user("admin")
    });
    let list = |home: &Home| {
        time(&mut home.command(&["list", "Work.CSL", "--from", &options.week.to_string()]))
    };
    let cold = |home: &Home| {
        // A new agent has no pages, and has connected by the time of the list.
        home.ok(&["agent", "stop"]);
        home.ok(&["servers"]);
        list(home)
    };
    for (how, trial) in [
        ("", &list as &dyn Fn(&Home) -> _),
        (", with empty buffers", &cold),
    ] {
        let [ours, folder] = medians(
            WEEK_ROUNDS,
            [&mut || Some(trial(&homes[0])), &mut || {
                Some(trial(&homes[1]))
            }],
        );
        let work = format!("list a week of {} on PostgreSQL{how}", calendar.label);
        table.compare(work, ours, ("a server with its own folder", folder));
    }
}
