//! Servers that are killed, and whose last writes are then damaged.

use std::fs;
use std::path::PathBuf;

use test_inputs::first_changes;
use tests::{Cluster, Server};

use crate::member::Member;

/// A write-ahead log has its entries in its first half, and their copies in the second.
const HALF: usize = 1 << 20;

/// A write-ahead log, and what it held at an earlier time.
struct Wal {
    path: PathBuf,
    before: Vec<u8>,
}

impl Wal {
    fn of(server: &Server, name: &str) -> Self {
        let path = server.data().join(name);
        let before = fs::read(&path).unwrap();
        Self { path, before }
    }

    /// Flips a bit of every entry or copy that was written since, in each of its blocks.
    fn damage(&self, is_hit: impl Fn(usize) -> bool) {
        let mut bytes = fs::read(&self.path).unwrap();
        let mut places = first_changes(&self.before[HALF..], &bytes[HALF..]);
        assert!(!places.is_empty());
        places.extend(places.clone().into_iter().map(|at| at + HALF));
        for at in places.into_iter().filter(|&at| is_hit(at)) {
            bytes[at] ^= 1;
        }
        fs::write(&self.path, bytes).unwrap();
    }
}

/// What a client that has cached nothing finds in the room.
fn titles(cluster: &Cluster) -> Vec<String> {
    cluster.user("admin").titles("Room.CSL")
}

#[test]
fn an_only_server_repairs_its_last_commit_or_refuses_to_start() {
    let mut cluster = Cluster::new(1);
    cluster.admin.does("calendar create Room.CSL");
    let wal = Wal::of(&cluster["a"], "server.wal");
    cluster.admin.adds("Room.CSL", "Review", 9);
    let server = &mut cluster["a"];
    server.kill();
    let sound = fs::read(&wal.path).unwrap();

    wal.damage(|_| true);
    let refusal = server.try_start(&mut server.command(&[])).unwrap_err();
    for words in ["server.redb", "both copies", "restore a backup"] {
        assert!(refusal.stderr.contains(words), "{refusal:?}");
    }

    fs::write(&wal.path, sound).unwrap();
    wal.damage(|at| at < HALF);
    server.restart();
    assert_eq!(titles(&cluster), ["Review"]);
}

#[test]
fn a_voter_whose_last_entries_are_damaged_keeps_its_votes() {
    let mut cluster = Cluster::new(3);
    cluster.admin.does("calendar create Room.CSL");
    cluster.admin.sees_repaired("Room.CSL");
    cluster["c"].kill();
    let wal = Wal::of(&cluster["a"], "server.wal");
    cluster.admin.adds("Room.CSL", "Review", 9);
    cluster["a"].kill();
    cluster["b"].kill();
    cluster.admin.kill_agent();
    wal.damage(|at| at < HALF);
    cluster["a"].restart();
    cluster["c"].restart();
    assert_eq!(titles(&cluster), ["Review"]);
}

#[test]
fn a_group_whose_logs_are_both_damaged_keeps_its_last_commit() {
    let mut cluster = Cluster::with_group(&[]);
    cluster.admin.does("calendar create Room.CSL");
    let wals = ["p", "b"].map(|name| Wal::of(&cluster[name], "log.wal"));
    cluster.admin.adds("Room.CSL", "Review", 9);
    for name in ["p", "b", "w"] {
        cluster[name].kill();
    }
    wals.iter().for_each(|wal| wal.damage(|at| at < HALF));
    for name in ["w", "b", "p"] {
        cluster[name].restart();
    }
    assert_eq!(titles(&cluster), ["Review"]);
}
