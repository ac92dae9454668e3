//! Agents and commands of different versions. The greeting's form never changes, so these tests
//! spell it out, and play the other version themselves.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::thread::{self, JoinHandle};

use tests::{DEADLINE, Home};

use crate::probes::{add, assert_mentions, await_exit, home_with, uids};

type Release = [u32; 4];

const OLDER: Release = [0, 0, 1, 1];
const NEWER: Release = [999, 2, 3, 1];

/// Sends a release, and returns the other end's.
fn greet(mut stream: &UnixStream, release: Release) -> Release {
    stream.set_read_timeout(Some(DEADLINE)).unwrap();
    let numbers = release.map(u32::to_le_bytes);
    let greeting = [b"violet\0\n", numbers.as_flattened()].concat();
    stream.write_all(&greeting).unwrap();
    let mut answer = [0; 24];
    stream.read_exact(&mut answer).unwrap();
    let numbers = answer.strip_prefix(b"violet\0\n").unwrap().as_chunks().0;
    std::array::from_fn(|index| u32::from_le_bytes(numbers[index]))
}

/// An agent that turns older commands away, and exits for a newer one.
fn play_agent(home: &Home, release: Release) -> JoinHandle<()> {
    fs::create_dir_all(home.path()).unwrap();
    let path = home.path().join("agent.sock");
    let listener = UnixListener::bind(&path).unwrap();
    thread::spawn(move || {
        let mut streams = listener.incoming().map(Result::unwrap);
        let _open = streams.find(|stream| greet(stream, release) > release);
        fs::remove_file(path).unwrap();
    })
}

/// Greets the real agent, which must then close the connection with no more said.
fn play_command(home: &Home, release: Release) {
    let mut stream = UnixStream::connect(home.path().join("agent.sock")).unwrap();
    let agent = greet(&stream, release);
    assert!(OLDER < agent && agent < NEWER);
    assert_eq!(stream.read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_command_replaces_an_older_agent() {
    let home = Home::new();
    let older = play_agent(&home, OLDER);
    add(&home, "Personal", "kept").ok();
    older.join().unwrap();
    assert_eq!(uids(&home, "Personal"), ["kept"]);
}

#[test]
fn a_command_refuses_a_newer_agent_but_can_stop_it() {
    let home = Home::new();
    let newer = play_agent(&home, NEWER);
    let error = home.fails(1, &["list"]);
    assert_mentions(&error, "newer Violet (999.2.3)");
    assert_mentions(&error, "violet agent stop");
    assert_eq!(home.json(&["agent", "stop"])["stopped"], true);
    newer.join().unwrap();
    home.ok(&["list"]);
}

#[test]
fn the_agent_stays_for_an_older_command_and_exits_for_a_newer() {
    let home = home_with(&[]);
    add(&home, "Personal", "kept").ok();
    let agent = home.agent_pid().unwrap();
    play_command(&home, OLDER);
    assert_eq!(home.agent_pid(), Some(agent));
    play_command(&home, NEWER);
    await_exit(agent);
    assert_eq!(uids(&home, "Personal"), ["kept"]);
}
