//! Servers that are upgraded in place, one at a time, under load.

use tests::Build::{New, Old};
use tests::{Cluster, Postgres, Server, wait_until};

use crate::member::{Member, rows};
use crate::team::{Team, insist, under_load, user};

/// How the old process ends.
#[derive(Clone, Copy)]
enum Stop {
    Terminate,
    /// `kill -9`, which leaves its newest commits in the old write-ahead log.
    Kill,
}

fn upgrade(server: &mut Server, stop: Stop) {
    match stop {
        Stop::Terminate => assert_eq!(server.terminate(), Some(0)),
        Stop::Kill => server.kill(),
    }
    server.install(New);
    server.restart();
}

fn with_containers(cluster: Cluster, votes: &str, annex_votes: &str) -> Cluster {
    cluster.container("CSL", votes);
    cluster.container("Annex", annex_votes);
    cluster
}

/// Has the other servers carry the load, so that they must work with each other, and then has this
/// one catch up from them.
fn without(server: &mut Server, team: &Team) {
    server.kill();
    team.works();
    server.restart();
}

#[test]
fn an_only_server_is_upgraded_after_a_stop_or_a_kill() {
    for stop in [Stop::Terminate, Stop::Kill] {
        let mut cluster = with_containers(Cluster::bare_of(Old, 1), "a=1", "a=1");
        under_load(&mut cluster, |cluster, _| upgrade(&mut cluster["a"], stop));
        // The upgraded server admits devices of either build.
        for build in [Old, New] {
            user(&mut cluster, "late", build).adds("Board.CSL", &format!("{build:?}"), 10);
        }
    }
}

#[test]
fn three_voters_are_upgraded_and_every_majority_of_old_and_new_works() {
    let votes = "a=1,b=1,c=1";
    let mut cluster = with_containers(Cluster::bare_of(Old, 3), votes, votes);
    under_load(&mut cluster, |cluster, team| {
        for (name, stop, absent) in [
            ("a", Stop::Kill, ["c", "a"]),
            ("b", Stop::Terminate, ["a", "c"]),
            ("c", Stop::Kill, ["a", "b"]),
        ] {
            upgrade(&mut cluster[name], stop);
            team.works();
            for name in absent {
                without(&mut cluster[name], team);
                team.works();
            }
        }
    });
}

#[test]
fn containers_move_between_old_and_new_servers_that_join_each_others_clusters() {
    for (founder, joiner) in [(Old, New), (New, Old)] {
        let mut cluster = with_containers(Cluster::bare_of(founder, 1), "a=1", "a=1");
        cluster.build = joiner;
        cluster.add_server("b");
        let other_admin = cluster.user("admin");
        under_load(&mut cluster, |cluster, team| {
            // Each commit of a booking then needs one server of each build.
            insist(&cluster.admin, "container set CSL --on b=1");
            team.works();
            insist(&other_admin, "container set Annex --on b=1");
            insist(&other_admin, "container set system --on b=1");
        });
    }
}

fn await_own_duties(cluster: &Cluster) {
    wait_until("each member has its own duty", || {
        let servers = serde_json::from_str(&insist(&cluster.admin, "servers --json")).unwrap();
        let group = rows(&servers).find(|server| server["name"] == "g").unwrap();
        rows(&group["members"]).all(|member| member["duty"] == member["role"])
    });
}

/// After each upgrade another member is away for a while, so that the view is formed by, and the
/// log passes between, an old and a new member.
fn upgrade_group(steps: [(&str, Stop, &[&str]); 3]) {
    let mut cluster = Cluster::bare_of(Old, 1);
    cluster.add_group(&[]);
    let mut cluster = with_containers(cluster, "g=1", "a=1");
    under_load(&mut cluster, |cluster, team| {
        for (name, stop, absent) in steps {
            upgrade(&mut cluster[name], stop);
            await_own_duties(cluster);
            team.works();
            for name in absent {
                without(&mut cluster[name], team);
                await_own_duties(cluster);
            }
        }
        upgrade(&mut cluster["a"], Stop::Terminate);
    });
}

#[test]
fn a_group_is_upgraded_from_its_witness_to_its_primary() {
    upgrade_group([
        ("w", Stop::Terminate, &["p", "b"]),
        ("b", Stop::Kill, &["p"]),
        ("p", Stop::Terminate, &["b"]),
    ]);
}

#[test]
fn a_group_is_upgraded_from_its_primary_to_its_witness() {
    upgrade_group([
        ("p", Stop::Kill, &["b"]),
        ("b", Stop::Terminate, &["p"]),
        ("w", Stop::Kill, &["p"]),
    ]);
}

#[test]
fn an_old_group_whose_members_all_died_comes_back_new_from_the_log_of_its_witness() {
    let mut cluster = Cluster::bare_of(Old, 1);
    cluster.add_group(&[]);
    let mut cluster = with_containers(cluster, "g=1", "a=1");
    under_load(&mut cluster, |cluster, team| {
        cluster["b"].kill();
        team.works();
        for name in ["p", "w", "b"] {
            cluster[name].kill();
            cluster[name].install(New);
        }
        // The commits that the backup missed can come only from the witness.
        cluster["w"].restart();
        cluster["b"].restart();
        team.works();
        cluster["p"].restart();
        await_own_duties(cluster);
    });
}

#[test]
fn old_and_new_processes_take_over_from_each_other_on_one_database() {
    let (postgres, mut cluster) = (Postgres::new(&[]), Cluster::bare_of(Old, 1));
    for name in ["one", "two"] {
        cluster.add_on_database(name, &postgres.url());
    }
    let mut cluster = with_containers(cluster, "pg=1", "a=1");
    under_load(&mut cluster, |cluster, team| {
        upgrade(&mut cluster["two"], Stop::Terminate);
        without(&mut cluster["one"], team);
        without(&mut cluster["two"], team);
        upgrade(&mut cluster["one"], Stop::Kill);
    });
}

#[test]
fn the_old_server_on_an_upgraded_folder_has_every_commit_or_refuses_and_harms_nothing() {
    for stop in [Stop::Terminate, Stop::Kill] {
        let mut cluster = with_containers(Cluster::bare_of(Old, 1), "a=1", "a=1");
        cluster.admin.does("calendar create Room.CSL");
        cluster.admin.adds("Room.CSL", "Before", 9);
        upgrade(&mut cluster["a"], Stop::Kill);
        let admin = user(&mut cluster, "admin", Old);
        admin.adds("Room.CSL", "After", 10);

        let server = &mut cluster["a"];
        match stop {
            Stop::Terminate => assert_eq!(server.terminate(), Some(0)),
            Stop::Kill => server.kill(),
        }
        server.install(Old);
        if let Err(run) = server.try_start(&mut server.command(&[])) {
            let error = run.fails(1);
            assert!(error.contains("upgrade"), "{error}");
            server.install(New);
            server.restart();
        }
        insist(&admin, "check");
        assert_eq!(admin.titles("Room.CSL"), ["Before", "After"]);
    }
}
