//! Edits that meet at replay, and need no decision.

use crate::member::{Member, add};
use crate::office::{Office, Traveller};

#[test]
fn different_events_and_different_fields_merge() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    gifford.logs("edit Team.CSL Review --title Critique");
    gifford.logs("edit Team.CSL Lunch --start 2026-03-02T13:00");
    gifford.logs(&add("Team.CSL", "Mine", 15));
    taylor.does("edit Team.CSL Review --location Commons");
    taylor.does("edit Team.CSL Lunch --title Picnic");
    taylor.adds("Team.CSL", "Theirs", 16);
    gifford.does("sync");
    for home in [&gifford, &taylor] {
        assert_eq!(
            home.week("Team.CSL"),
            [
                "2T09 Critique @Commons",
                "2T13 Picnic",
                "2T15 Mine",
                "2T16 Theirs"
            ]
        );
    }
}

#[test]
fn the_same_change_on_both_sides_is_no_conflict() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::left();
    for home in [&gifford, &taylor] {
        home.does("edit Team.CSL Review --title Agreed");
        home.does("delete Team.CSL Lunch");
    }
    gifford.does("sync");
    assert_eq!(taylor.week("Team.CSL"), ["2T09 Agreed"]);
}

#[test]
fn different_occurrences_of_a_series_merge_and_the_same_one_conflicts() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    taylor.does("edit Team.CSL Review --repeat 'FREQ=DAILY;COUNT=5'");
    taylor.does("delete Team.CSL Lunch");
    gifford.does("hoard walk");
    gifford.does("mode disconnected");
    gifford.logs("edit Team.CSL Review --occurrence 2026-03-03 --title Mine");
    gifford.logs("delete Team.CSL Review --occurrence 2026-03-06");
    taylor.does("edit Team.CSL Review --occurrence 2026-03-04 --start 11:00");
    taylor.does("delete Team.CSL Review --occurrence 2026-03-02");
    gifford.does("sync");
    assert_eq!(
        taylor.week("Team.CSL"),
        ["3T09 Mine", "4T11 Review", "5T09 Review"]
    );

    gifford.logs("edit Team.CSL Review --occurrence 2026-03-05 --location Here");
    taylor.does("edit Team.CSL Review --occurrence 2026-03-05 --location There");
    taylor.does("edit Team.CSL Review --occurrence 2026-03-04 --location Kept");
    let [conflict] = gifford.meets();
    assert_eq!(
        [
            &conflict["mine"]["location"],
            &conflict["theirs"]["location"]
        ],
        ["Here", "There"]
    );
    gifford.settles(&conflict, "--mine");
    assert_eq!(
        taylor.week("Team.CSL"),
        ["3T09 Mine", "4T11 Review @Kept", "5T09 Review @Here"]
    );

    gifford.logs("delete Team.CSL Review --occurrence 2026-03-05");
    let edit = gifford.asks("pending")[0]["edits"][0].take();
    assert!(
        edit["before"]["location"] == "Here" && edit["after"].is_null(),
        "{edit}"
    );
    taylor.does("edit Team.CSL Review --occurrence 2026-03-05 --start 16:00");
    let [conflict] = gifford.meets();
    assert!(conflict["mine"].is_null(), "{conflict}");
    assert_eq!(conflict["theirs"]["start"], "2026-03-05T16:00:00Z");
}

#[test]
fn pending_edits_show_together_with_what_others_have_done_since() {
    let Office {
        gifford,
        taylor,
        cluster: _cluster,
    } = Office::new();
    gifford.does("mode fetch-only");
    gifford.logs("edit Team.CSL Review --title Mine");
    taylor.does("edit Team.CSL Review --location Commons");
    taylor.does("delete Team.CSL Lunch");
    gifford.does("hoard walk");
    assert_eq!(gifford.week("Team.CSL"), ["2T09 Mine @Commons ~"]);
}
