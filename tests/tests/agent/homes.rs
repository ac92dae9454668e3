//! Homes that are deep, unusable, or changed under a running agent.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use tests::{Home, binary, run};

use crate::probes::{DAY, add, assert_mentions, await_exit, database, home_with, uids};

#[test]
fn a_home_may_be_too_deep_for_a_socket_address() {
    let home = Home::at(&format!("{0}/{0}", "deep".repeat(30)));
    add(&home, "Personal", "kept").ok();
    assert!(home.path().join("agent.sock").exists());
    assert_eq!(home.json(&["agent", "stop"])["stopped"], true);
    assert_eq!(uids(&home, "Personal"), ["kept"]);
}

#[test]
fn a_home_is_for_its_owner_alone() {
    let home = home_with(&[]);
    let files = fs::read_dir(home.path()).unwrap();
    let paths = files.map(|file| file.unwrap().path());
    for path in paths.chain([home.path().into()]) {
        let mode = fs::metadata(&path).unwrap().permissions().mode();
        assert_eq!(mode & 0o077, 0, "{path:?}");
    }
}

#[test]
fn an_agent_whose_home_is_deleted_exits_unasked() {
    let home = home_with(&["A"]);
    let agent = home.agent_pid().unwrap();
    fs::remove_dir_all(home.path()).unwrap();
    await_exit(agent);
    assert!(!home.path().exists());
}

#[test]
fn after_a_home_is_deleted_an_open_session_commits_to_the_new_one() {
    let home = home_with(&[]);
    let mut batch = home.spawn(&["batch", "--json"]);
    batch.ok(&format!("add Personal old --uid old --start {DAY}"));
    batch.ok("commit");
    fs::remove_dir_all(home.path()).unwrap();
    batch.ok(&format!("add Personal new --uid new --start {DAY}"));
    batch.ok("commit");
    assert_eq!(uids(&home, "Personal"), ["new"]);
}

#[test]
fn a_copy_of_the_database_that_is_put_back_under_the_agent_gets_the_next_commit() {
    let home = home_with(&[]);
    add(&home, "Personal", "copied").ok();
    home.ok(&["agent", "stop"]);
    let copy = home.write("copy", fs::read(database(&home)).unwrap());
    add(&home, "Personal", "replaced").ok();
    fs::rename(copy, database(&home)).unwrap();
    add(&home, "Personal", "later").ok();
    home.ok(&["agent", "stop"]);
    assert_eq!(uids(&home, "Personal"), ["copied", "later"]);
}

#[test]
fn an_agent_whose_socket_is_deleted_makes_way_for_another() {
    let home = home_with(&[]);
    add(&home, "Personal", "kept").ok();
    let agent = home.agent_pid().unwrap();
    fs::remove_file(home.path().join("agent.sock")).unwrap();
    assert_eq!(uids(&home, "Personal"), ["kept"]);
    await_exit(agent);
}

#[test]
fn a_home_that_is_a_file_is_named() {
    let home = Home::at("notes");
    home.write("notes", "kept");
    let error = home.fails(1, &["list"]);
    assert_mentions(&error, home.path().to_str().unwrap());
    assert_mentions(&error, "VIOLET_HOME");
    assert_eq!(fs::read(home.path()).unwrap(), b"kept");
}

#[test]
fn a_read_only_home_is_named() {
    const NOBODY: u32 = 65_534;
    let folder = tempfile::tempdir().unwrap();
    let (home, program) = (folder.path().join("home"), folder.path().join("violet"));
    fs::create_dir(&home).unwrap();
    fs::set_permissions(&home, Permissions::from_mode(0o555)).unwrap();
    let mut list = Command::new(binary());
    // Root may write anywhere, so it runs a copy that another user can reach, as that user.
    if rustix::process::geteuid().is_root() {
        run(Command::new("cp").arg(binary()).arg(&program), b"").ok();
        for path in [folder.path(), &program] {
            fs::set_permissions(path, Permissions::from_mode(0o755)).unwrap();
        }
        list = Command::new(program);
        list.uid(NOBODY);
    }
    let error = run(list.arg("list").env("VIOLET_HOME", &home), b"").fails(1);
    assert_mentions(&error, &format!("{}: Permission denied", home.display()));
}
