//! Homes that are copied, or put back from a backup.

use std::fs;
use std::path::Path;

use tests::Home;

use crate::member::{Member, add, files_in};
use crate::office::{Office, Traveller};

/// Neither home has an agent.
fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for file in files_in(from) {
        fs::copy(&file, to.join(file.file_name().unwrap())).unwrap();
    }
}

fn copy_of(home: &Home) -> Home {
    let twin = Home::new();
    home.does("agent stop");
    copy(home.path(), twin.path());
    twin
}

#[test]
fn two_copies_of_a_home_send_their_common_edits_once_and_their_own_too() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs(&add("Team.CSL", "Common", 8));
    gifford.logs("edit Team.CSL Review --title Early");
    let twin = copy_of(&gifford);
    gifford.logs(&add("Team.CSL", "First", 14));
    twin.logs(&add("Team.CSL", "Second", 15));
    gifford.does("sync");
    taylor.does("delete Team.CSL Common");
    taylor.does("edit Team.CSL Review --title Late");
    twin.does("sync");
    for home in [&twin, &taylor] {
        assert_eq!(
            home.titles("Team.CSL"),
            ["Late", "Lunch", "First", "Second"]
        );
    }
}

#[test]
fn a_restored_home_repeats_nothing_and_gets_back_its_local_half() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs(&add("Personal + Team.CSL", "Both", 8));
    let backup = copy_of(&gifford);
    gifford.logs(&add("Team.CSL", "Since", 14));
    gifford.does("sync");
    taylor.does("delete Team.CSL Both");
    gifford.does("agent stop");
    copy(backup.path(), gifford.path());

    gifford.logs(&add("Team.CSL", "Afresh", 15));
    gifford.does("sync");
    assert_eq!(
        taylor.titles("Team.CSL"),
        ["Review", "Lunch", "Since", "Afresh"]
    );
    assert_eq!(gifford.week("Personal"), ["2T08 Both"]);
}
