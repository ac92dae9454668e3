//! Backups that one build writes and the other reads.

use serde_json::Value;
use tests::Build::{self, New, Old};
use tests::{Cluster, Home};

use crate::member::{Member, WEEK};

fn cluster(build: Build) -> Cluster {
    let cluster = Cluster::bare_of(build, 1);
    cluster.container("CSL", "a=1");
    cluster
}

fn filled(build: Build) -> Cluster {
    let cluster = cluster(build);
    for line in [
        "calendar create Room.CSL --exclusive --zone Asia/Tokyo --colour '#336699'",
        "calendar share Room.CSL everyone write",
        "add Room.CSL Seminar --uid seminar --start 2026-03-02T09:00 --repeat daily --alarm 5m",
        "edit Room.CSL seminar --occurrence 2026-03-03 --title Moved --start 15:00",
        "add Personal Lunch --start 2026-03-02T12:00 --zone Europe/Paris --location Café",
        "view save all 'Personal + Room.CSL'",
    ] {
        cluster.admin.does(line);
    }
    cluster
}

/// Each occurrence's fields, and each calendar's, that the last release shows.
fn contents(home: &Home) -> Vec<Value> {
    let occurrence = "uid title location start end calendars alarms rule zone";
    let calendar = "name zone events right exclusive colour";
    let mut values = Vec::new();
    for (line, fields) in [
        (&*format!("list @all {WEEK}"), occurrence),
        ("calendar list", calendar),
    ] {
        for row in home.asks(line).as_array().unwrap() {
            values.extend(fields.split(' ').map(|field| row[field].clone()));
        }
    }
    values
}

fn assert_restored(restored: &Cluster, original: &Cluster) {
    assert_eq!(contents(&restored.admin), contents(&original.admin));
    let taylor = restored.user("taylor");
    taylor.is_refused(3, "add Room.CSL Clash --start 2026-03-04T09:30", "Seminar");
    taylor.adds("Room.CSL", "Allowed", 20);
    restored.admin.does("check");
}

#[test]
fn an_old_backup_is_restored_and_then_replaced_in_its_folder() {
    let (mut old, folder) = (filled(Old), tempfile::tempdir().unwrap());
    let path = folder.path().display();
    old.admin.does(&format!("backup {path}"));
    let restore = |original: &Cluster| {
        let new = cluster(New);
        new.admin.does(&format!("restore {path}"));
        assert_restored(&new, original);
    };
    restore(&old);

    old.admin.does("agent stop");
    old.admin.install(New);
    old.admin.adds("Room.CSL", "Since", 11);
    old.admin.does(&format!("backup {path}"));
    restore(&old);
}

#[test]
fn the_old_program_restores_a_new_backup_whole_or_says_that_it_is_newer() {
    let (new, old, folder) = (filled(New), cluster(Old), tempfile::tempdir().unwrap());
    let path = folder.path().display();
    new.admin.does(&format!("backup {path}"));
    let run = old.admin.attempt(&format!("restore {path}"));
    if run.code == Some(0) {
        assert_restored(&old, &new);
    } else {
        let error = run.fails(1);
        assert!(error.contains("newer"), "{error}");
    }
}
