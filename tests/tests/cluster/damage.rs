//! Servers that are killed, and whose last writes are then damaged.

use std::fs;
use std::path::PathBuf;

use test_inputs::first_changes;
use tests::{Cluster, Server};

use crate::member::Member;

const BLOCK: usize = 4096;

#[derive(PartialEq)]
enum Copies {
    First,
    Both,
}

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

    /// Flips a bit in each block of the entries that were written since.
    fn damage(&self, copies: Copies) {
        let mut bytes = fs::read(&self.path).unwrap();
        let changes = first_changes(&self.before, &bytes);
        let (salt, mut start, mut hits) = (bytes[BLOCK..][..8].to_vec(), BLOCK, 0);
        // An entry begins with the salt and its length, and its second half is the copy.
        while bytes[start..].starts_with(&salt) {
            let length = u32::from_le_bytes(bytes[start + 8..][..4].try_into().unwrap());
            let size = 16 + length as usize;
            let end = start
                + if copies == Copies::Both {
                    size
                } else {
                    size / 2
                };
            for &at in changes.iter().filter(|at| (start..end).contains(at)) {
                bytes[at] ^= 1;
                hits += 1;
            }
            start += size;
        }
        assert!(hits > 0);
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

    wal.damage(Copies::Both);
    let refusal = server.try_start(&mut server.command(&[])).unwrap_err();
    for words in ["server.redb", "both copies", "restore a backup"] {
        assert!(refusal.stderr.contains(words), "{refusal:?}");
    }

    fs::write(&wal.path, sound).unwrap();
    wal.damage(Copies::First);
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
    wal.damage(Copies::First);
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
    wals.iter().for_each(|wal| wal.damage(Copies::First));
    for name in ["w", "b", "p"] {
        cluster[name].restart();
    }
    assert_eq!(titles(&cluster), ["Review"]);
}
