//! How the agent starts and ends, and what it keeps of the command that started it.

use std::fs;
use std::path::Path;
use std::process::Command;

use rustix::process::{Pid, Signal, getsid};
use tests::{Home, binary, run, signal, wait_until};

use crate::probes::{DAY, add, assert_mentions, await_exit, home_with, kill, uids};

#[test]
fn asking_about_the_agent_starts_none() {
    let home = Home::new();
    assert_eq!(home.agent_pid(), None);
    assert_eq!(home.json(&["agent", "stop"])["stopped"], false);
    assert!(!home.path().exists());
}

#[test]
fn the_socket_of_a_dead_agent_is_replaced() {
    let home = home_with(&[]);
    add(&home, "Personal", "kept").ok();
    kill(home.agent_pid().unwrap());
    assert!(home.path().join("agent.sock").exists());
    assert_eq!(home.agent_pid(), None);
    assert_eq!(home.json(&["agent", "stop"])["stopped"], false);
    assert_eq!(uids(&home, "Personal"), ["kept"]);
}

#[test]
fn an_agent_that_is_told_to_terminate_tidies_up() {
    let home = home_with(&[]);
    let agent = home.agent_pid().unwrap();
    signal(agent, Signal::TERM);
    await_exit(agent);
    assert!(!home.path().join("agent.sock").exists());
}

#[test]
fn the_agent_keeps_no_pipe_descriptor_folder_or_terminal_session_of_its_command() {
    let home = Home::new();
    let held = home.write("held", "");
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"exec "$0" list 7<held 8>&1 9>&2"#]);
    shell.arg(binary()).current_dir(held.parent().unwrap());
    // It returns only when every copy of its pipes is closed.
    run(shell.env("VIOLET_HOME", "home"), b"").ok();

    let agent = home.agent_pid().unwrap();
    let link = |name: &str| fs::read_link(format!("/proc/{agent}/{name}")).unwrap();
    assert_eq!(link("cwd"), Path::new("/"));
    assert_eq!(link("fd/0"), Path::new("/dev/null"));
    for descriptor in fs::read_dir(format!("/proc/{agent}/fd")).unwrap().flatten() {
        let target = fs::read_link(descriptor.path()).unwrap_or_default();
        assert!(!target.ends_with("held"));
    }
    let pid = Pid::from_raw(agent.cast_signed());
    assert_eq!(getsid(pid).ok(), pid);
}

#[test]
fn each_front_end_of_one_agent_has_its_own_zone_and_working_folder() {
    let home = Home::in_zone("Asia/Tokyo");
    home.ok(&["add", "Personal", "East", "--start", "2026-03-03T09:00"]);
    let agent = home.agent_pid();
    let floating = "BEGIN:VEVENT\nUID:f\nDTSTART:20260304T090000\nEND:VEVENT\n";
    let file = home.write("west/floating.ics", floating);
    let in_new_york = |args: &[&str]| {
        let mut command = home.command(args);
        command.current_dir(file.parent().unwrap());
        run(command.env("TZ", "America/New_York"), b"")
    };
    in_new_york(&["add", "Personal", "West", "--start", "2026-03-03T09:00"]).ok();
    in_new_york(&["import", "Personal", "floating.ics"]).ok();

    let list = ["list", "--from", DAY, "--json"];
    let (east, west) = (home.run(&list).json(), in_new_york(&list).json());
    for rows in [&east, &west] {
        assert_eq!(rows[0]["start"], "2026-03-03T00:00:00Z");
        assert_eq!(rows[1]["start"], "2026-03-03T14:00:00Z");
    }
    assert_eq!(east[2]["start"], "2026-03-04T00:00:00Z");
    assert_eq!(west[2]["start"], "2026-03-04T14:00:00Z");
    assert_eq!(home.agent_pid(), agent);
}

#[test]
fn an_agent_exits_when_it_is_idle_but_not_while_it_has_a_session() {
    let hasty = |home: &Home, args: &[&str]| {
        let mut command = home.command(args);
        tests::Live::start(command.env("VIOLET_IDLE_SECONDS", "1"))
    };
    let (watched, idle) = (Home::new(), Home::new());
    let mut watch = hasty(&watched, &["watch", "--json"]);
    watch.line();
    let agent = watched.agent_pid().unwrap();

    // Agents that come and go in another home show that the limit has passed twice over.
    for _ in 0..2 {
        hasty(&idle, &["list"]).finish().ok();
        wait_until("the agent exits", || {
            !idle.path().join("agent.sock").exists()
        });
    }
    assert_eq!(watched.agent_pid(), Some(agent));
    drop(watch);
    await_exit(agent);
}

#[test]
fn an_agent_that_a_large_import_has_bloated_makes_way_for_a_lean_one() {
    let (home, notes) = (Home::new(), "x".repeat(1 << 20));
    let event = |uid| {
        format!("BEGIN:VEVENT\nUID:{uid}\nDTSTART:20260302\nDESCRIPTION:{notes}\nEND:VEVENT\n")
    };
    let events: String = (0..12).map(event).collect();
    let file = format!("BEGIN:VCALENDAR\n{events}END:VCALENDAR\n");
    home.feed(&["import", "Personal", "-"], file).ok();
    // The deadline of a wait is well within the usual idle limit.
    wait_until("the agent exits", || {
        !home.path().join("agent.sock").exists()
    });
    let rows = home.json(&["list", "--from", "2026-03-02"]);
    assert_eq!(rows.as_array().unwrap().len(), 12);
}

#[test]
fn an_idle_limit_that_is_no_number_is_refused() {
    let home = Home::new();
    let mut list = home.command(&["list"]);
    let error = run(list.env("VIOLET_IDLE_SECONDS", "soon"), b"").fails(1);
    assert_mentions(&error, "VIOLET_IDLE_SECONDS");
}
