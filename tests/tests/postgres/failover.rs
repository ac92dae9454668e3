//! Several processes on a replicated database, while things go wrong.

use rustix::process::Signal;
use tests::{Cluster, Postgres, signal, wait_until};

use crate::bookings;
use crate::load::Load;
use crate::member::{Member, column};
use crate::racing::book_during;

const PROCESSES: [&str; 2] = ["one", "two"];

/// The server `a`, and the server `pg` of two processes, which alone keeps the container `CSL`.
fn cluster(url: &str) -> Cluster {
    let mut cluster = Cluster::bare(1);
    PROCESSES
        .iter()
        .for_each(|name| cluster.add_on_database(name, url));
    cluster.container("CSL", "pg=1");
    cluster
}

fn active(cluster: &Cluster) -> &'static str {
    let mut serving = Vec::new();
    wait_until("just one process serves", || {
        serving = Vec::from_iter(
            PROCESSES
                .into_iter()
                .filter(|name| cluster[name].metric("serving") == 1),
        );
        serving.len() == 1
    });
    serving[0]
}

#[test]
fn no_booking_is_lost_or_doubled_as_servers_and_then_the_primary_database_fail() {
    let mut primary = Postgres::new(&[]);
    let standby = primary.standby();
    let mut cluster = cluster(&Postgres::url_on(&[standby.host(), primary.host()]));
    cluster.container("Annex", "a=1");
    let outcomes = book_during(&bookings::open(&cluster), |goes_on| {
        goes_on();
        let name = active(&cluster);
        cluster[name].kill();
        goes_on();
        cluster[name].restart();
        goes_on();

        let name = active(&cluster);
        cluster[name].freeze();
        goes_on();
        cluster[name].thaw();
        goes_on();

        primary
            .sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'violet'");
        goes_on();
        primary.kill();
        standby.sql("SELECT pg_promote()");
        goes_on();
    });
    assert!(bookings::check(&cluster.admin, &outcomes) >= 30);
    for name in PROCESSES {
        let log = cluster[name].log();
        assert!(
            !log.contains("can lose commits") && !log.contains("s3cr"),
            "{log}"
        );
    }
}

#[test]
fn running_servers_go_on_after_a_failover_and_then_pg_upgrade() {
    let mut primary = Postgres::new(&[]);
    let mut standby = primary.standby();
    let cluster = cluster(&Postgres::url_on(&[standby.host(), primary.host()]));
    cluster.admin.does("calendar create Room.CSL");
    let adds = |title, hour| {
        wait_until("it serves", || {
            cluster.admin.attempt("list Room.CSL").code == Some(0)
        });
        cluster.admin.adds("Room.CSL", title, hour);
    };
    primary.kill();
    standby.sql("SELECT pg_promote()");
    adds("Promoted", 9);
    let timeline = "SELECT left(pg_walfile_name(pg_current_wal_lsn()), 8)";
    assert_eq!(standby.sql(timeline), "00000002");
    standby.upgrade();
    assert_eq!(standby.sql(timeline), "00000001");
    adds("Upgraded", 10);
    assert_eq!(cluster.admin.titles("Room.CSL"), ["Promoted", "Upgraded"]);
}

#[test]
fn a_thawed_server_gives_no_stale_answer() {
    let postgres = Postgres::new(&[]);
    let cluster = cluster(&postgres.url());
    cluster.admin.does("calendar create Room.CSL");
    let (reader, name) = (cluster.user("admin"), active(&cluster));
    assert!(reader.titles("Room.CSL").is_empty());
    let agent = reader.agent_pid().unwrap();
    signal(agent, Signal::STOP);
    cluster[name].freeze();
    wait_until("the other serves", || {
        cluster.admin.attempt("list Room.CSL").code == Some(0)
    });
    cluster.admin.adds("Room.CSL", "Later", 9);
    cluster[name].thaw();
    signal(agent, Signal::CONT);
    assert_eq!(reader.titles("Room.CSL"), ["Later"]);
    assert_ne!(active(&cluster), name);
}

#[test]
fn while_the_database_is_down_clients_are_told_why_and_the_server_waits_for_it() {
    let mut postgres = Postgres::new(&[]);
    let cluster = cluster(&postgres.url());
    cluster.admin.does("calendar create Room.CSL");
    cluster.admin.adds("Room.CSL", "Kept", 9);
    postgres.kill();
    wait_until("the cause is named", || {
        let run = cluster.admin.attempt("list Room.CSL");
        run.code == Some(4)
            && run
                .stderr
                .contains("cannot use its database: cannot connect to")
    });
    assert!(
        cluster["one"]
            .http("GET /health")
            .starts_with("HTTP/1.1 503")
    );
    postgres.start();
    wait_until("it serves", || {
        cluster.admin.attempt("list Room.CSL").code == Some(0)
    });
    assert_eq!(cluster.admin.titles("Room.CSL"), ["Kept"]);
}

#[test]
fn a_container_moves_between_a_folder_a_group_and_a_database_while_it_is_in_use() {
    let (postgres, mut cluster) = (Postgres::new(&[]), Cluster::with_group(&[]));
    cluster.add_on_database("one", &postgres.url());
    cluster.admin.does("calendar create Room.CSL");
    let added = Load::during(&cluster.user("admin"), "Room.CSL", |load| {
        for server in ["pg", "a", "g", "a", "pg", "g"] {
            cluster
                .admin
                .does(&format!("container set CSL --on {server}=1"));
            assert_eq!(
                column(&cluster.admin.asks("calendar replicas Room.CSL"), "server"),
                [server]
            );
            load.goes_on();
        }
    });
    assert_eq!(cluster.admin.titles("Room.CSL"), added);
}
