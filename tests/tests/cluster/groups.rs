//! Replica groups: `p`, `b` and `w` are the group `g`, which alone keeps the container `CSL`.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};
use tests::{Cluster, Server, signal, wait_until};

use crate::load::Load;
use crate::member::{Member, WEEK, add, column, rows};

const ROLES: [&str; 3] = ["primary", "backup", "witness"];

fn group(flags: &[&str]) -> Cluster {
    let cluster = Cluster::with_group(flags);
    cluster.admin.does("calendar create Room.CSL");
    cluster
}

fn members(cluster: &Cluster) -> Vec<Value> {
    let servers = cluster.admin.asks("servers");
    rows(&servers[1]["members"]).cloned().collect()
}

#[track_caller]
fn await_duties(cluster: &Cluster, duties: Value) {
    wait_until("the members have their duties", || {
        Value::from_iter(members(cluster).iter().map(|it| it["duty"].clone())) == duties
    });
}

#[test]
fn a_group_is_one_server_whose_members_show_their_role_view_and_lag() {
    let cluster = group(&[]);
    cluster.admin.adds("Room.CSL", "Review", 9);
    assert_eq!(column(&cluster.admin.asks("servers"), "name"), ["a", "g"]);
    wait_until("the members are level", || {
        let members = members(&cluster);
        let is_level = |it: &Value| it["lag_bytes"] == 0 && it["view"] == members[0]["view"];
        members
            .iter()
            .all(|it| is_level(it) && it["duty"] == it["role"])
    });
    assert_eq!(column(&members(&cluster).into(), "role"), ROLES);
    let text = cluster.admin.does("servers");
    assert!(
        text.contains("  w ") && text.contains("witness, view "),
        "{text}"
    );
    let metrics = cluster["b"].http("GET /metrics");
    assert!(
        metrics.contains("\nviolet_group_member{role=\"backup\",duty="),
        "{metrics}"
    );
    assert!(
        cluster["b"].metric("group_view") > 0 && cluster["b"].metric("group_applied_bytes") > 0
    );
    assert!(metrics.contains("\nviolet_group_lag_bytes "), "{metrics}");
    assert!(!cluster["w"].data().join("pages.redb").exists());
}

#[test]
fn two_groups_outlive_a_machine_that_is_primary_of_one_and_witness_of_the_other() {
    let mut cluster = group(&[]);
    for (name, role) in ["p2", "b2", "w2"].into_iter().zip(ROLES) {
        cluster.add_member(name, "h", role, &[]);
    }
    cluster.container("SSL", "h=1");
    cluster.admin.does("calendar create Hall.SSL");
    wait_until("the second backup is in its view", || {
        cluster["b2"]
            .http("GET /metrics")
            .contains("duty=\"backup\"")
    });
    cluster["p"].kill();
    cluster["w2"].kill();
    cluster.admin.adds("{Room.CSL + Hall.SSL}", "Both", 9);
    for calendar in ["Room.CSL", "Hall.SSL"] {
        assert_eq!(cluster.admin.titles(calendar), ["Both"]);
    }
}

#[test]
fn no_commit_fails_or_is_repeated_when_any_member_is_killed_or_frozen() {
    let mut cluster = group(&[]);
    cluster.admin.does("calendar share Room.CSL everyone write");
    let taylor = cluster.user("taylor");
    let added = Load::during(&taylor, "Room.CSL", |load| {
        for name in ["p", "b", "w"] {
            cluster[name].kill();
            load.goes_on();
            cluster[name].restart();
            await_duties(&cluster, json!(ROLES));
        }
        for name in ["p", "b", "w"] {
            cluster[name].freeze();
            load.goes_on();
            cluster[name].thaw();
            await_duties(&cluster, json!(ROLES));
        }
    });
    assert_eq!(cluster.admin.titles("Room.CSL"), added);
}

#[test]
fn a_watch_repaints_and_a_draft_stays_when_the_backup_takes_over() {
    let mut cluster = group(&[]);
    let other = cluster.user("admin");
    let mut watch = other.begin(&format!("watch Room.CSL {WEEK} --json"));
    assert_eq!(watch.json(), json!([]));
    let mut draft = cluster.admin.begin("batch --json");
    draft.ok(&add("Room.CSL", "Drafted", 9));
    cluster["p"].kill();
    assert_eq!(draft.ok("commit")["state"], "committed");
    wait_until("it repaints", || {
        column(&watch.json(), "title") == ["Drafted"]
    });
    await_duties(&cluster, json!([null, "primary", "backup"]));
    let text = cluster.admin.does("servers");
    assert!(
        text.contains("backup, acting as primary") && text.contains("witness, promoted"),
        "{text}"
    );
}

#[test]
fn a_thawed_primary_gives_no_stale_answer() {
    let cluster = group(&[]);
    let reader = cluster.user("admin");
    assert!(reader.titles("Room.CSL").is_empty());
    let agent = reader.agent_pid().unwrap();
    signal(agent, Signal::STOP);
    cluster["p"].freeze();
    cluster.admin.adds("Room.CSL", "Later", 9);
    cluster["p"].thaw();
    signal(agent, Signal::CONT);
    assert_eq!(reader.titles("Room.CSL"), ["Later"]);
}

#[test]
fn with_two_members_gone_the_group_refuses_and_says_why() {
    let mut cluster = group(&[]);
    cluster.admin.adds("Room.CSL", "Kept", 9);
    cluster["p"].kill();
    cluster["w"].kill();
    wait_until("the backup says why", || {
        let error = cluster
            .admin
            .attempt(&add("Room.CSL", "Refused", 10))
            .fails(4);
        error.contains("can form no view with the primary") && error.contains("or the witness")
    });
    assert!(cluster["b"].http("GET /health").starts_with("HTTP/1.1 503"));
    cluster["w"].restart();
    await_duties(&cluster, json!([null, "primary", "backup"]));
    assert_eq!(cluster.admin.titles("Room.CSL"), ["Kept"]);
}

#[test]
fn every_member_in_turn_is_replaced_under_load() {
    let mut cluster = group(&[]);
    let writer = cluster.user("admin");
    let mut old = Vec::new();
    let added = Load::during(&writer, "Room.CSL", |load| {
        for (name, role) in ["p", "b", "w"].into_iter().zip(ROLES) {
            cluster[name].kill();
            load.goes_on();
            old.push(std::mem::take(&mut cluster[name]));
            cluster.add_member(name, "g", role, &[]);
            await_duties(&cluster, json!(ROLES));
            wait_until("it has its vote", || {
                members(&cluster).iter().all(|it| it["warning"].is_null())
            });
        }
    });
    assert_eq!(cluster.admin.titles("Room.CSL"), added);
    let mut command = old[0].command(&[]);
    let code = old[0]
        .try_start(&mut command)
        .map_or_else(|run| run.code, |()| old[0].wait());
    assert!(
        code == Some(5) && old[0].log().contains("has been replaced"),
        "{code:?}"
    );
}

#[test]
fn a_client_that_slept_through_the_primarys_replacement_is_led_to_the_new_one() {
    let mut cluster = group(&[]);
    cluster.admin.does("container set system --on g=1");
    let sleeper = cluster.user("admin");
    sleeper.adds("Room.CSL", "Before", 9);
    sleeper.does("agent stop");
    cluster["p"].kill();
    await_duties(&cluster, json!([null, "primary", "backup"]));
    cluster.add_member("p", "g", "primary", &[]);
    await_duties(&cluster, json!(ROLES));
    // It could have told of the new one.
    cluster["a"].kill();
    assert_eq!(sleeper.titles("Room.CSL"), ["Before"]);
}

#[test]
fn a_role_is_not_taken_from_a_running_member_and_flags_must_fit_the_folder() {
    let mut cluster = group(&[]);
    let (invitation, mut server) = (cluster.invite(&["--server", "x"]), Server::new());
    let refusal = |server: &mut Server, flags: &str, code| {
        let flags = flags.replace("JOIN", &format!("--join {invitation}"));
        let mut command = server.command(&Vec::from_iter(flags.split(' ')));
        server.try_start(&mut command).unwrap_err().fails(code)
    };
    for (flags, code, cause) in [
        ("--group g --role backup", 2, "give --join"),
        ("JOIN --group g", 2, "--role"),
        ("JOIN --ups", 2, "members of a group"),
        (
            "JOIN --group a --role backup",
            3,
            "a is a server, and no group",
        ),
        ("JOIN --group G --role backup", 3, "b, which is running"),
    ] {
        let error = refusal(&mut server, flags, code);
        assert!(error.contains(cause), "{flags}: {error}");
    }
    cluster["b"].kill();
    let error = refusal(&mut cluster["b"], "--group g --role primary", 2);
    assert!(error.contains("is the backup of g"), "{error}");
    cluster["w"].kill();
    let error = refusal(&mut server, "JOIN --group g --role backup", 4);
    assert!(error.contains("without the witness, w"), "{error}");
}

#[test]
fn with_ups_a_stop_or_a_power_warning_loses_nothing() {
    let mut cluster = group(&["--ups"]);
    cluster.admin.adds("Room.CSL", "Stopped", 9);
    for name in ["w", "p", "b"] {
        assert_eq!(cluster[name].terminate(), Some(0));
    }
    // Without the backup, which only a primary that has lost nothing may do.
    for name in ["w", "p"] {
        cluster[name].start(&["--ups"]);
    }
    await_duties(&cluster, json!(["primary", null, "backup"]));
    assert_eq!(members(&cluster)[0]["ups"], true);
    signal(cluster["p"].pid().unwrap(), Signal::POWER);
    wait_until("it heeds the warning", || {
        members(&cluster)[0]["ups"] == false
    });
    cluster.admin.adds("Room.CSL", "Warned", 10);
    for name in ["p", "w"] {
        cluster[name].kill();
    }
    for name in ["p", "w"] {
        cluster[name].restart();
    }
    await_duties(&cluster, json!(["primary", null, "backup"]));
    assert_eq!(cluster.admin.titles("Room.CSL"), ["Stopped", "Warned"]);
}

#[test]
fn a_full_witness_warns_first_then_refuses_commits_and_serves_reads() {
    let mut cluster = group(&["--log-limit", "64K"]);
    cluster["b"].kill();
    await_duties(&cluster, json!(["primary", null, "backup"]));
    let (mut added, mut is_warned) = (0, false);
    let error = loop {
        let noise: String = std::iter::repeat_with(fastrand::alphanumeric)
            .take(6000)
            .collect();
        let line = format!("add Room.CSL E{added} --start 2026-03-02T09:00 --description {noise}");
        let run = cluster.admin.attempt(&line);
        if run.code != Some(0) {
            break run.fails(4);
        }
        added += 1;
        is_warned = is_warned
            || cluster
                .admin
                .attempt("servers")
                .stderr
                .contains("% of its bound");
    };
    assert!(
        is_warned && error.contains("its witness's log is full"),
        "{error}"
    );
    assert_eq!(cluster.admin.titles("Room.CSL").len(), added);
    cluster.admin.does("container set CSL --everyone read");
    let by_member = "container set CSL --on w=1";
    cluster
        .admin
        .is_refused(1, by_member, "a member of the group g");
    cluster["b"].restart();
    wait_until("commits are taken", || {
        cluster.admin.attempt(&add("Room.CSL", "Again", 12)).code == Some(0)
    });
}

#[test]
fn a_group_votes_beside_servers_and_can_keep_the_directory_alone() {
    let mut cluster = group(&[]);
    cluster.add_server("c");
    let admin = cluster.user("admin");
    admin.does("container set CSL --on a=1,g=1,c=1");
    admin.does("container set system --on g=1");
    cluster["a"].kill();
    cluster["p"].kill();
    admin.adds("Room.CSL", "Review", 9);
    // Another address, and a lost copy of the pages, with only the group to ask.
    let mut moved = Server::new();
    fs::rename(cluster["p"].data(), moved.data()).unwrap();
    fs::remove_file(moved.data().join("pages.redb")).unwrap();
    moved.restart();
    wait_until("it serves from there", || {
        moved.http("GET /metrics").contains("duty=\"primary\"")
    });
    admin.does("servers");
    cluster["b"].kill();
    let invitation = admin.does("invite taylor");
    tests::Home::new().ok(&["join", invitation.trim()]);
    assert_eq!(admin.titles("Room.CSL"), ["Review"]);
}
